"""From users' labelled arrays to checked snapshots, and back. The way in is `survey`."""
