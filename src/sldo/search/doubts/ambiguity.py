"""Terms of a stencil model that the data cannot tell apart, as u and u_xx are in one decaying sine."""

import math
from itertools import combinations

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.equation import Part
from sldo.fitting.fitted import Fitted

_SAMPLED_PLACES = 25  # enough for a majority, and quick on any data
_SAMPLED_SNAPSHOTS = 400
_SEEN = 100  # times its noise, in variance: a fainter term is lost in the noise, and not confused with another
_LOST = 4  # times its noise, in variance: a sum of two terms that is no larger could be added unnoticed


def alike_terms(model: Fitted, snapshots: Snapshots) -> list[str]:
    """The names of the terms, among each field and its first two derivatives, that are collinear at most points."""
    space = model.layout.grid.space
    axes = [axis for axis, size in enumerate(space.shape) if size > 2 and np.ptp(model.stencils.space_offsets[:, axis])]
    if space.positions is not None or not axes:
        return []
    points = _sampled_crosses(space.shape, axes)
    weights = _difference_weights(len(axes))
    along = [(), *((space.dims[axis],) * order for axis in axes for order in (1, 2))]
    names = []
    for field, name in enumerate(model.layout.parts):
        values = snapshots.values[:: len(snapshots.values) // _SAMPLED_SNAPSHOTS + 1, field * space.size + points]
        unit = float(np.nan_to_num(np.fmax.reduce(np.abs(values), axis=None))) or 1.0
        rounding = np.finfo(values.dtype if values.dtype.kind == "f" else float).eps
        noise = max(model.residual(field) * model.dt / unit, rounding, 1e-13)
        terms = (values / unit).astype(float) @ weights.T
        by_place = [terms.reshape(-1, len(weights))] if model.settings.shared else list(terms.swapaxes(0, 1))
        confused = np.mean([_collinear(at_place / noise, weights, model) for at_place in by_place], axis=0) > 0.5
        if confused.sum() > 1:
            names += [str(Part(name, along[k])) for k in np.flatnonzero(confused)]
    return names


def _sampled_crosses(shape: tuple[int, ...], axes: list[int]) -> np.ndarray:
    """Flat indices, with a row for each of a few inner points: the point, and its two neighbours along each axis."""
    inner = [size - 2 if axis in axes else size for axis, size in enumerate(shape)]
    sample = np.arange(0, math.prod(inner), math.prod(inner) // _SAMPLED_PLACES + 1)
    places = np.column_stack(np.unravel_index(sample, inner)) + np.isin(range(len(shape)), axes)
    steps = np.eye(len(shape), dtype=int)[axes]
    around = np.stack([places, *(places + sign * step for step in steps for sign in (-1, 1))], axis=1)
    return np.ravel_multi_index(tuple(np.moveaxis(around, 2, 0)), shape)


def _difference_weights(axis_count: int) -> np.ndarray:
    """The matrix from a point and its neighbours to its value, and its first and second difference along each axis."""
    size = 1 + 2 * axis_count
    weights = np.zeros((size, size))
    weights[0, 0] = 1
    weights[2::2, 0] = -2
    weights[1:, 1:] = np.kron(np.eye(axis_count), [[-1, 1], [1, 1]])
    return weights


def _collinear(terms: np.ndarray, weights: np.ndarray, model: Fitted) -> np.ndarray:
    """For each term, whether it is collinear with another: both stand out from the noise, but a combination does not.

    `terms` is snapshots × terms, in units of the values' noise, and the rows of `weights` made them from the values.
    The test is of the least singular value of each pair, once its noise is whitened.
    """
    terms = terms[np.isfinite(terms).all(axis=1)]
    confused = np.zeros(len(weights), bool)
    if len(terms) <= len(weights):
        return confused
    if model.settings.forcing:
        terms = terms - terms.mean(axis=0)
    seen = np.mean(terms**2, axis=0) > _SEEN * np.sum(weights**2, axis=1)
    if model.settings.steady:  # constant states are steady, so the model has no term in u itself
        seen[0] = False
    for pair in map(list, combinations(np.flatnonzero(seen), 2)):
        whitening = np.linalg.inv(np.linalg.cholesky(weights[pair] @ weights[pair].T))
        least = np.linalg.svd(terms[:, pair] @ whitening.T, compute_uv=False)[-1]
        confused[pair] |= least**2 < _LOST * len(terms)
    return confused
