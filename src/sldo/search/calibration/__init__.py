"""`sldo.calibrate` and `sldo.compare`: from what the user typed to the judge, and from its findings to a model."""
