"""Compiled loops for the solvers."""
