"""A centre and a scale for each field, so that the guarantee can hold for the equation that the fields obey.

Which norm never grows depends on how the fields exchange with one another, and not just on their sizes. So fit one
narrow stencil a field with no constraint, and take the weights that suit its coupling.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sldo.data.layout import Layout
from sldo.data.snapshots import Snapshots
from sldo.fitting.methods import METHODS
from sldo.fitting.regression.equations import Equations
from sldo.fitting.regression.row_factors import row_factors
from sldo.fitting.regression.time_weights import time_weights
from sldo.fitting.settings import Settings
from sldo.operators.box import SNAP
from sldo.operators.stencils import Stencils
from sldo.operators.terms import LINEAR, QUADRATIC, REACTION, SQUARES, cubic_term, monomials

_OPEN = 1e-9  # singular values below this share of the largest say nothing
_WEAKEST_COUPLING = 1e-3  # of the strongest term: weights that balanced a weaker one would follow the fit's errors
_FARTHEST_CENTRE = 4.0  # half ranges of the data, from their middle
_BALANCING_SWEEPS = 50  # ample for a few fields, and each is cheap
_MOST_REWEIGHTING = 1e4  # the weights stay within this factor of the fields' sizes


def with_scales(snapshots: Snapshots, settings: Settings) -> Settings:
    """`settings` with a scale for each field, and with a source or a box on the values, a centre too.

    With a source or a box, the largest scaled value is 1. Otherwise the centres are 0, and the first scale is 1.
    """
    layout = snapshots.layout
    if not (settings.boxed or settings.forcing):
        sizes = _balanced(snapshots, settings, np.empty(0), layout.part_sizes)
        return replace(settings, scales=tuple((sizes / sizes[0]).tolist()))
    lows, highs = _extremes(snapshots)
    centres = lows / 2 + highs / 2 if settings.forcing else np.zeros(len(lows))
    if settings.reacts and settings.boxed:  # a concentration's box must start at exactly 0
        centres[(lows >= -SNAP * highs) & (lows <= highs / 2)] = 0
    elif settings.reacts:
        centres = _cubic_centres(snapshots, settings, centres, _extents(layout, lows - centres, highs - centres))
    sizes = extents = _extents(layout, lows - centres, highs - centres)
    if not (settings.reacts and settings.boxed):
        sizes = _balanced(snapshots, settings, centres, extents)
    sizes = sizes * (extents / sizes).max()
    if not (settings.forcing or settings.coupled):
        sizes = np.maximum(sizes, settings.amplitude or 0)
    return replace(settings, centres=tuple(centres.tolist()), scales=tuple(sizes.tolist()), amplitude=None)


def scaled(
    snapshots: Snapshots, centres: Sequence[float] | np.ndarray, scales: Sequence[float] | np.ndarray
) -> np.ndarray:
    """Snapshots × points: the values less their field's centre, over its scale. With no `centres`, they are 0."""
    places = snapshots.layout.grid.space.size
    values = snapshots.values - (np.repeat(centres, places) if len(centres) else np.zeros(1))
    values /= np.repeat(scales, places)
    return values


def _extremes(snapshots: Snapshots) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest value of each field. Both are 0 for a field that is all gaps."""
    fields = snapshots.layout.grid.fields
    lows, highs = (
        np.nan_to_num(extreme.reduce(extreme.reduce(snapshots.values).reshape(fields, -1), axis=1).astype(float))
        for extreme in (np.fmin, np.fmax)
    )
    return lows, highs


def _extents(layout: Layout, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
    """The largest magnitude of each field, or 1 if that is 0. The two parts of a complex field have the same."""
    owners = layout.part_owners
    largest = np.maximum(-lows, highs)
    return np.array([largest[owners == owner].max() or 1.0 for owner in owners])


def _balanced(snapshots: Snapshots, settings: Settings, centres: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`sizes`, each times a factor that balances the coupling of the fields in the norm that the method bounds."""
    layout = snapshots.layout
    method = METHODS[settings.method]
    if len(layout.fields) < 2 or method.from_paper:
        return sizes
    unknowns, factors, stencils = _free_fit(snapshots, settings, centres, sizes)
    rows = stencils.rows(unknowns, LINEAR)
    owners = layout.part_owners
    weights = _for_energy(rows, factors, stencils) if method.implicit else _for_the_max_norm(rows, stencils)
    logs = np.log(np.clip(np.nan_to_num(weights / weights[0], nan=1), 1 / _MOST_REWEIGHTING, _MOST_REWEIGHTING))
    return sizes * np.exp(np.bincount(owners, logs) / np.bincount(owners))[owners]


def _cubic_centres(snapshots: Snapshots, settings: Settings, centres: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The centres about which a fitted cubic reaction has the least quadratic part.

    The energy bound has no room for a pointwise square.
    """
    grid = snapshots.layout.grid
    terms = tuple(cubic_term(grid, (2, 3)) if term.kind == REACTION else term for term in settings.terms)
    unknowns, _, stencils = _free_fit(snapshots, replace(settings, terms=terms), centres, sizes)
    labels = stencils.labels(REACTION)
    pairs = monomials(grid.fields, 2)
    reaction = unknowns[:, stencils.unknowns_of(REACTION)]
    squares = sum(stencils.rows(unknowns, kind).sum(axis=1) for kind in (QUADRATIC, SQUARES))
    reaction[np.arange(grid.fields), [pairs.index((field, field)) for field in range(grid.fields)]] += squares
    # Fields × pairs × fields: what the cubic terms add to each quadratic one when a field's centre moves by 1.
    from_shift = np.zeros((grid.fields, len(pairs), grid.fields))
    for label, coefficients in zip(labels[len(pairs) :], reaction.T[len(pairs) :], strict=True):
        for k, shifted in enumerate(label):
            from_shift[:, pairs.index(label[:k] + label[k + 1 :]), shifted] += coefficients
    shifts = np.linalg.lstsq(from_shift.reshape(-1, grid.fields), -reaction[:, : len(pairs)].ravel(), _OPEN)[0]
    return centres + sizes * np.clip(shifts, -_FARTHEST_CENTRE, _FARTHEST_CENTRE)


def _free_fit(
    snapshots: Snapshots, settings: Settings, centres: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Stencils]:
    """Fit one narrow, unconstrained stencil to the inner points of each field of the scaled data.

    Return each field's unknowns and R factor, and the stencils that they belong to.
    """
    grid = snapshots.layout.grid
    narrow = grid.sizes_up_to(5 if METHODS[settings.method].implicit else 3)
    terms = [replace(term, sizes=tuple(map(min, term.sizes, narrow)), factor=1.0) for term in settings.terms]
    stencils = Stencils.on(grid, terms).conserving()
    points = stencils.innermost(np.flatnonzero(grid.learned()))
    drive = snapshots.drive(settings.forcing)
    values = scaled(snapshots, centres, sizes)
    equations = Equations(values, snapshots.steps, stencils, points, settings.pairing, grid, drive)
    weights = time_weights(snapshots.steps, settings.pairing, settings.window)
    factors = row_factors(equations, weights, stencils.field_of(points))[0]
    unknowns = np.array([np.linalg.lstsq(factor[:, :-1], -factor[:, -1], _OPEN)[0] for factor in factors])
    return unknowns, factors, stencils


def _by_pair(measure: np.ndarray) -> np.ndarray:
    """Rearrange fields × shifts as fields × the fields read. With shift s, field i reads i + s, cyclically."""
    return np.array([np.roll(row, field) for field, row in enumerate(measure)])


def _for_energy(rows: np.ndarray, factors: np.ndarray, stencils: Stencils) -> np.ndarray:
    """A weight for each field, by Osborne's balancing: each then acts on the others as strongly as they act on it."""
    unknowns = stencils.unknowns_of(LINEAR)
    slots = stencils.unknown_slots()[unknowns]
    # Each stencil is measured on the same probe: every field's own series. All shifts list their slots alike.
    by_shift = [np.flatnonzero(stencils.field_shifts == shift) for shift in range(stencils.fields)]
    probe = factors[:, :, [unknowns[slots == slot][0] for slot in by_shift[0]]].reshape(-1, len(by_shift[0]))
    responses = [np.linalg.norm(rows[:, of_shift] @ probe.T, axis=1) for of_shift in by_shift]
    strengths = _by_pair(np.array(responses).T)
    coupling = np.maximum(strengths / (strengths.max() or 1), _WEAKEST_COUPLING) * (1 - np.eye(stencils.fields))
    weights = np.ones(stencils.fields)
    for _ in range(_BALANCING_SWEEPS):
        for field in range(stencils.fields):
            received = np.linalg.norm(coupling[field] * weights)
            given = np.linalg.norm(coupling[:, field] / weights)
            weights[field] = np.sqrt(received / given)
    return weights


def _for_the_max_norm(rows: np.ndarray, stencils: Stencils) -> np.ndarray:
    """A weight for each field: the Perron vector of the Gershgorin sums, which makes the worst of them least.

    If no sum is positive as it stands, the weights are all 1.
    """
    gains = np.abs(rows)
    gains[:, 0] = -rows[:, 0]
    sums = _by_pair(np.array([gains[:, stencils.field_shifts == k].sum(axis=1) for k in range(stencils.fields)]).T)
    if (sums.sum(axis=1) <= 0).all():
        return np.ones(stencils.fields)
    values, vectors = np.linalg.eig(sums + _OPEN * np.abs(sums).max())
    return np.abs(vectors[:, values.real.argmax()]) + _OPEN
