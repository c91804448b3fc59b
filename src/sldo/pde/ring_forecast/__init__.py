"""The forecast of an equation on a periodic grid, and its bound."""
