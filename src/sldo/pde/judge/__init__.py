"""The judge: it fits a law by solving it through the readings, and tests what is left."""
