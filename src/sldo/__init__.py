"""Stable learned differential operators."""
