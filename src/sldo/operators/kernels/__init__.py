"""Compiled loops for stepping."""
