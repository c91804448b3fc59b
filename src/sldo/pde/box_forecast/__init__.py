"""Forecasts of an equation that has walls, profiles or inputs, and their bound."""
