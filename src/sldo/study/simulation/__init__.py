"""Data whose true equation is known."""
