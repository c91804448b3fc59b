"""What was observed: the grid, the clock and checked snapshots."""
