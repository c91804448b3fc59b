"""What may be wrong with a model, its equation or the reading of its data."""
