"""A calibrated law as a model: its forecast, its bound, its report and its file."""
