"""The energy method: the optimum under a bound on the 2-norm. `solver` chooses among its parts."""
