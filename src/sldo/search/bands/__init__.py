"""How far a forecast may be from what a sensor would read."""
