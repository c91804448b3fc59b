"""The table of the study of equations, which has a row for each fit."""

import pandas as pd


def over_seeds(table: pd.DataFrame) -> pd.DataFrame:
    """By equation, method and noise: how many fits there are, how many of each kind, and medians."""
    counted = dict.fromkeys(("true_terms", "wrongly_claimed", "diverged"), "sum")
    medians = dict.fromkeys(("coefficient_error", "unseen_error", "seconds"), "median")
    cells = table.groupby(["equation", "method", "noise"], sort=False)
    return cells.agg(counted | medians | {"explainable": "all", "title": "first"}).assign(fits=cells.size())
