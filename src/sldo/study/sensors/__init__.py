"""The study of sensors: how few are enough to fit a known law, or to find an unknown one.

`data`, `fit` and `figure` are its own jobs.
"""
