"""What the methods share: from snapshots to least-squares problems, and the solvers of small ones."""
