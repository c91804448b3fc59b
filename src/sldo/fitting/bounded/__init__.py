"""The bounded method: the exact optimum under a bound on the max-norm. It starts in `solver`."""
