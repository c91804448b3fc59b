"""Delimited text. Each layout of rows and columns yields `Records`, which one mechanism assembles into a field."""
