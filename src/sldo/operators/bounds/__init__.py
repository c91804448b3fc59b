"""What bounds a forecast that has fixed edges or a source. See docs/guarantees.md."""
