"""One module a method. Each has a `solve` that is a `solution.Solver`, and a row in `methods.METHODS`."""
