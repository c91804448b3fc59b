"""A bounded domain (a box): its axes, its boundary conditions (walls), and the smooth functions on it."""
