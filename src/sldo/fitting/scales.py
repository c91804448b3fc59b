"""A weight for each of several fields, so that the guarantee can hold for the equation that they obey.

Which norm never grows depends on how the fields exchange with one another, and not just on their sizes. So fit one
narrow stencil a field with no constraint, and take the weights that suit its coupling.
"""

from dataclasses import replace

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.fitting.equations import Equations
from sldo.fitting.methods import METHODS
from sldo.fitting.row_factors import row_factors
from sldo.fitting.settings import Settings
from sldo.fitting.time_weights import time_weights
from sldo.operators.stencils import Stencils
from sldo.operators.terms import LINEAR, SOURCE

_OPEN = 1e-9  # singular values below this share of the largest say nothing
_WEAKEST_COUPLING = 1e-3  # of the strongest term: weights that balanced a weaker one would follow the fit's errors
_BALANCING_SWEEPS = 50
_MOST_SHIFT = 1e4  # the weights stay within this factor of the fields' sizes


def field_scales(snapshots: Snapshots, settings: Settings) -> tuple[float, ...]:
    """The first is 1. The two parts of a complex field have the same."""
    layout, grid, method = snapshots.layout, snapshots.layout.grid, METHODS[settings.method]
    sizes = layout.part_sizes
    if len(layout.fields) > 1 and not method.from_paper:
        rows, factors, stencils = _free_fit(snapshots, settings, sizes)
        shifts = _for_energy(rows, factors, stencils) if method.implicit else _for_the_max_norm(rows, stencils)
        owners = np.repeat(np.arange(len(layout.fields)), [len(named.parts) for named in layout.fields])
        logs = np.log(np.clip(np.nan_to_num(shifts / shifts[0], nan=1), 1 / _MOST_SHIFT, _MOST_SHIFT))
        sizes = sizes * np.exp(np.bincount(owners, logs) / np.bincount(owners))[owners]
    return tuple((sizes[: grid.fields] / sizes[0]).tolist())


def _free_fit(snapshots: Snapshots, settings: Settings, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray, Stencils]:
    """The linear stencil of each field, and its R factor, for data divided by `sizes`."""
    grid = snapshots.layout.grid
    narrow = grid.sizes_up_to(5 if METHODS[settings.method].implicit else 3)
    terms = [
        replace(term, sizes=tuple(map(min, term.sizes, narrow)), factor=1.0)
        for term in settings.terms
        if term.kind != SOURCE
    ]
    stencils = Stencils.on(grid, terms).conserving()
    reads = (stencils.neighbours >= 0).sum(axis=1) * grid.learned()
    points = np.flatnonzero(reads == reads.max())
    values = snapshots.values / np.repeat(sizes, grid.space.size)
    equations = Equations(values, snapshots.steps, stencils, points, settings.pairing, grid)
    weights = time_weights(snapshots.steps, settings.pairing, settings.window)
    factors = row_factors(equations, weights, stencils.field_of(points))[0]
    unknowns = np.array([np.linalg.lstsq(factor[:, :-1], -factor[:, -1], _OPEN)[0] for factor in factors])
    return stencils.rows(unknowns, LINEAR), factors, stencils


def _by_pair(measure: np.ndarray) -> np.ndarray:
    """From fields × shifts to fields × the fields read."""
    return np.array([np.roll(row, own) for own, row in enumerate(measure)])


def _for_energy(rows: np.ndarray, factors: np.ndarray, stencils: Stencils) -> np.ndarray:
    """Osborne's balancing: each field then acts on the others as strongly as they act on it."""
    unknowns = stencils.unknowns_of(LINEAR)
    slots = stencils.unknown_slots()[unknowns]
    # Each stencil is measured on the same probe: every field's own series. All shifts list their slots alike.
    by_shift = [np.flatnonzero(stencils.field_shifts == shift) for shift in range(stencils.fields)]
    probe = factors[:, :, [unknowns[slots == slot][0] for slot in by_shift[0]]].reshape(-1, len(by_shift[0]))
    strengths = _by_pair(np.array([np.linalg.norm(rows[:, own] @ probe.T, axis=1) for own in by_shift]).T)
    coupling = np.maximum(strengths / (strengths.max() or 1), _WEAKEST_COUPLING) * (1 - np.eye(stencils.fields))
    shifts = np.ones(stencils.fields)
    for field in list(range(stencils.fields)) * _BALANCING_SWEEPS:
        received, given = np.linalg.norm(coupling[field] * shifts), np.linalg.norm(coupling[:, field] / shifts)
        shifts[field] = np.sqrt(received / given)
    return shifts


def _for_the_max_norm(rows: np.ndarray, stencils: Stencils) -> np.ndarray:
    """The Perron vector of the Gershgorin sums, which makes the worst of them least; or ones, if those will do."""
    gains = np.abs(rows)
    gains[:, 0] = -rows[:, 0]
    sums = _by_pair(np.array([gains[:, stencils.field_shifts == k].sum(axis=1) for k in range(stencils.fields)]).T)
    if (sums.sum(axis=1) <= 0).all():
        return np.ones(stencils.fields)
    values, vectors = np.linalg.eig(sums + _OPEN * np.abs(sums).max())
    return np.abs(vectors[:, values.real.argmax()]) + _OPEN
