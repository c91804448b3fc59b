"""The search for coefficients and sources that vary in space, and for forcing with a period."""
