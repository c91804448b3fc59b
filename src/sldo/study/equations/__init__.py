"""The study of equations: which method finds the true one through noise, and which knows when there is none.

`data`, `fit` and `figure` are its own jobs.
"""
