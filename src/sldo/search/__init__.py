"""Scoring forecasts, choosing settings by those scores, and advice on the result."""
