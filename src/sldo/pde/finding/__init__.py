"""Finding an equation in a record, and testing it. The way in is `search`."""
