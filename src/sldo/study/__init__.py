"""What the workflow's jobs call. This package imports the library, and the library never imports it."""
