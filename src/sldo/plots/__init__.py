"""The shared style of figures, and a model's diagnostic sheet."""
