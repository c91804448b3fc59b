"""A box: its axes, its walls, and the smooth functions on it."""
