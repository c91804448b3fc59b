"""Solving a typed law on a grid of its own, for the judge and for forecasts."""
