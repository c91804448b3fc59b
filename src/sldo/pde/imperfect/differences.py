"""Differences of values at places that need not be evenly spaced."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

MEDIAN_SQUARE = 0.4549364  # of Gaussian noise, over its mean


def differenced(values: np.ndarray, places: np.ndarray, order: int, axis: int) -> np.ndarray:
    """It is 0 on a polynomial of lower degree, and leaves white noise its size."""
    near = sliding_window_view((places - places[0]) / np.diff(places).mean(), order + 1)
    weights = 1 / (near[:, :, None] - near[:, None] + np.eye(order + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    windows = sliding_window_view(np.moveaxis(values, axis, -1), order + 1, axis=-1)
    return np.moveaxis(np.einsum("...nk,nk->...n", windows, weights), -1, axis)


def usual_square(values: np.ndarray) -> float:
    """The variance of Gaussian noise, whatever stands at a few places. NaN is passed over."""
    known = values[~np.isnan(values)]
    return float(np.median(np.square(known))) / MEDIAN_SQUARE if known.size else 0.0
