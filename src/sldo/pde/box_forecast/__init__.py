"""Forecasts of an equation that has walls (boundary conditions), varying coefficients or inputs, and their bound."""
