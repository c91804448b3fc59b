"""Terms of a stencil model that the data cannot tell apart, as u and u_xx are in one decaying sine."""

import math
from itertools import combinations

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.equation import Part
from sldo.fitting.fitted import Fitted

_PLACES, _SNAPSHOTS = 25, 400  # enough for a majority, and quick on any data
_SEEN = 100  # times its noise, in variance: a fainter term is lost in the noise, and not confused with another
_LOST = 4  # times its noise, in variance: a sum of two terms that is no larger could be added unnoticed


def alike_terms(model: Fitted, snapshots: Snapshots) -> list[str]:
    """Among a field and its first two derivatives, those that are multiples of one another at most points."""
    space, settings = model.layout.grid.space, model.settings
    axes = [axis for axis, size in enumerate(space.shape) if size > 2 and np.ptp(model.stencils.space_offsets[:, axis])]
    if space.positions is not None or not axes:
        return []
    inner = [size - 2 * (axis in axes) for axis, size in enumerate(space.shape)]
    sample = np.arange(0, math.prod(inner), math.prod(inner) // _PLACES + 1)
    places = np.column_stack(np.unravel_index(sample, inner)) + np.isin(range(len(space.shape)), axes)
    steps = np.eye(len(space.shape), dtype=int)[axes]
    around = np.stack([places, *(places + sign * step for step in steps for sign in (-1, 1))], axis=1)
    points = np.ravel_multi_index(tuple(np.moveaxis(around, 2, 0)), space.shape)
    # From a point and its neighbours to the field, and its first and second differences.
    weights = np.zeros((points.shape[1], points.shape[1]))
    weights[0, 0], weights[2::2, 0], weights[1:, 1:] = 1, -2, np.kron(np.eye(len(axes)), [[-1, 1], [1, 1]])
    along = [(), *((space.dims[axis],) * order for axis in axes for order in (1, 2))]
    found = []
    for field, name in enumerate(model.layout.parts):
        values = snapshots.values[:: len(snapshots.values) // _SNAPSHOTS + 1, field * space.size + points]
        unit = float(np.nan_to_num(np.fmax.reduce(np.abs(values), axis=None))) or 1.0
        rounding = np.finfo(values.dtype if values.dtype.kind == "f" else float).eps
        noise = max(model.residual(field) * model.dt / unit, rounding, 1e-13)
        terms = (values / unit).astype(float) @ weights.T
        by_place = [terms.reshape(-1, len(weights))] if settings.shared else list(terms.swapaxes(0, 1))
        confused = np.mean([_confused(own / noise, weights, model) for own in by_place], axis=0) > 0.5
        found += [str(Part(name, along[k])) for k in np.flatnonzero(confused)] * int(confused.sum() > 1)
    return found


def _confused(terms: np.ndarray, weights: np.ndarray, model: Fitted) -> np.ndarray:
    """`terms` is snapshots × terms, in units of the values' noise."""
    terms, confused = terms[np.isfinite(terms).all(axis=1)], np.zeros(len(weights), bool)
    if len(terms) <= len(weights):
        return confused
    terms = terms - terms.mean(axis=0) if model.settings.forcing else terms
    seen = np.mean(terms**2, axis=0) > _SEEN * np.sum(weights**2, axis=1)
    seen[0] &= not model.settings.steady
    for pair in map(list, combinations(np.flatnonzero(seen), 2)):
        whitening = np.linalg.inv(np.linalg.cholesky(weights[pair] @ weights[pair].T))
        confused[pair] |= np.linalg.svd(terms[:, pair] @ whitening.T, compute_uv=False)[-1] ** 2 < _LOST * len(terms)
    return confused
