"""`sldo` beside PySINDy, PyDMD and opinf. docs/choosing.md gives the method and the results."""
