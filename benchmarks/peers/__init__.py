"""`sldo` beside PySINDy, PyDMD and opinf. docs/evidence.md gives the method and the results."""
