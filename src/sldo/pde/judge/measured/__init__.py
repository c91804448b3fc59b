"""The readings as the judge sees them: sensors, stretches of time, and smooth functions over both."""
