"""Stepping an operator in time: each scheme, behind `stepping`."""
