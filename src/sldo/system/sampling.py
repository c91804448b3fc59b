"""Taking a few of many."""

import numpy as np


def spread_over(length: int, count: int) -> np.ndarray:
    """Up to `count` distinct indices below `length`, evenly spread from the first to the last."""
    return np.unique(np.linspace(0, length - 1, min(count, length)).round().astype(int))


def gaussian_draws(covariance: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Draws × variables, from the normal distribution with mean 0 and this covariance.

    The variables may differ in size by many orders, so it is the correlation whose root is taken. The symmetric root is
    the same on every machine.
    """
    errors = np.sqrt(np.abs(covariance.diagonal()))
    units = np.where(errors > 0, errors, 1)
    sizes, directions = np.linalg.eigh(np.nan_to_num(covariance / units / units[:, None]))
    root = directions * np.sqrt(sizes.clip(0)) @ directions.T
    return random.normal(size=(count, len(errors))) @ root * errors
