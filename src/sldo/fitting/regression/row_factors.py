"""R factors for any mix of terms, with any weights in time. `reduction` is faster, for the terms that it knows."""

import numpy as np

from sldo.fitting.regression.equations import Equations, r_factor
from sldo.fitting.regression.time_weights import TimeWeights
from sldo.operators.terms import PointwiseKind, StencilKind
from sldo.system.progress import progress

_CHUNK_BYTES = 16e6  # small enough to stay in the processor's cache
_MOST_EQUATIONS = 1e6  # for one class: more of its points would cost time, and add nothing


def row_factors(equations: Equations, weights: TimeWeights, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The R factor of [X | rate] for each class of the points, and each point's number of equations.

    A class that was sampled has its factor scaled up, to stand for all of its points.
    """
    size = len(equations.stencils.unknown_slots()) + 1
    members = np.bincount(classes)
    order = np.argsort(classes, kind="stable")
    rank = np.arange(len(order)) - np.repeat(np.cumsum(members) - members, members)  # within its class
    strides = (members * weights.length // _MOST_EQUATIONS + 1).astype(int)
    used = order[rank % strides[classes[order]] == 0]

    factors = np.zeros((len(members), size, size))
    counts = np.full(len(classes), weights.length)
    length = max(1, int(_CHUNK_BYTES / (8 * size * (len(equations.steps) + size))))
    starts = range(0, len(used), length)
    for start in progress(starts, len(starts), "regression"):
        chunk = used[start : start + length]
        rows = equation_rows(equations, weights, equations.points[chunk])
        dropped = np.isnan(rows).any(axis=2)
        rows[dropped] = 0
        counts[chunk] = weights.length - dropped.sum(axis=1)
        by_point = r_factor(rows)
        in_chunk, firsts = np.unique(classes[chunk], return_index=True)
        alone = members[in_chunk] == 1
        factors[in_chunk[alone], : by_point.shape[1]] = by_point[firsts[alone]]
        for shared in in_chunk[~alone]:
            factors[shared] = r_factor(np.vstack([factors[shared], *by_point[classes[chunk] == shared]]))
    return factors * np.sqrt(members / np.bincount(classes[used]))[:, None, None], counts


def equation_rows(equations: Equations, weights: TimeWeights, points: np.ndarray) -> np.ndarray:
    """[X | rate] at each of `points`: points × equations × (unknowns and the rate). A gap in the data gives NaN."""
    stencils, grid = equations.stencils, equations.grid
    values, table = equations.local(points)
    series = np.vstack([values.T, np.zeros(len(values))])  # ABSENT selects the zeros
    centre = series[table[:, 0]]
    places = grid.size // grid.fields
    fields = np.array([equations.columns(points % places + k * places).T for k in range(grid.fields)])
    features: list[np.ndarray] = []
    for term, slots in zip(stencils.terms, stencils.slots, strict=True):
        if isinstance(term.kind, PointwiseKind):
            features += term.kind.features(term.labels, fields, equations.signals.T[:, None])
        elif isinstance(term.kind, StencilKind):
            features += list(term.kind.columns(series[table[:, slots].T], centre))
    columns = [weights.mean @ feature.T for feature in features] + [weights.change @ centre.T]
    return np.array(columns).transpose(2, 1, 0)
