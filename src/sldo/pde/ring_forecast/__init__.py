"""The forecast of an equation with constant coefficients on a periodic domain (a ring), and its bound."""
