"""How well a model forecasts what it was not fitted to, and the choice of settings by that."""
