"""The regression for one stencil on a torus (a periodic domain), with an equation for each excited Fourier mode."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sldo.fitting.energy.bands import Bands, bands_of
from sldo.fitting.energy.moments import Basis
from sldo.fitting.regression.equations import Equations, r_factor
from sldo.fitting.regression.time_weights import TimeWeights
from sldo.operators.terms import LINEAR, QUADRATIC, REACTION, SQUARES
from sldo.operators.torus import Torus
from sldo.system.progress import progress
from sldo.system.slabs import slabs

_MOST_MODES = 1500  # the strongest: enough for any stencil's few moments
_MOST_EQUATIONS = 4e5  # for each field; a longer series is sampled
_BLOCK_VALUES = 1e6  # of features held at once
_ABOVE_NOISE = 4.0  # a mode's power must be this many times the noise's, or its noise would bias the fit
_EXCITED = 1e-6  # of the strongest mode's power
_SPECTRUM_SNAPSHOTS = 64  # give a noisy mode's power to an eighth


class FourierModes(NamedTuple):
    used: np.ndarray  # their numbers
    excited: np.ndarray  # for every mode, whether the data show how it grows


def excited_modes(torus: Torus, equations: Equations, whole: np.ndarray, noisy: bool) -> FourierModes:
    """The Fourier modes to regress on, strongest first; and which of all the modes the data excite.

    `whole` lists the snapshots that have no gap. The noise's power is that of the weakest quarter of the modes.
    """
    sample = whole[:: len(whole) // _SPECTRUM_SNAPSHOTS + 1]
    power = np.zeros((torus.grid.fields, len(torus.angles)))
    for slab in slabs(len(sample), torus.grid.size):
        power += np.square(np.abs(torus.transform(torus.states(equations.values[sample[slab]])))).sum(axis=1)
    least_ratio = _ABOVE_NOISE if noisy else 0.0
    floor = least_ratio * np.percentile(power, 25, axis=1, keepdims=True)
    varying = power[:, 1:].max(axis=1, keepdims=True, initial=0)
    strength = np.where(power >= floor, power / np.where(varying > 0, varying, 1), 0).max(axis=0)
    strength[0] = max(strength[0], 1.0)  # the mean
    used = np.argsort(-strength, kind="stable")[: min(_MOST_MODES, np.count_nonzero(strength))]
    return FourierModes(used, strength > _EXCITED)


def band_factors(torus: Torus, basis: Basis, equations: Equations, weights: TimeWeights, modes: np.ndarray) -> Bands:
    """The R factors of [X | rate] for all the fields' moments, scaled to stand for every point and equation."""
    fields = torus.grid.fields
    size = len(basis.moments) + 1
    total = weights.length
    weights = weights.rows(slice(None, None, int(total * len(modes) / _MOST_EQUATIONS) + 1))
    members = bands_of(torus, modes)
    factors = np.zeros((len(members), fields, size, size))
    length = max(8, int(_BLOCK_VALUES / (size * len(modes))))
    starts = range(0, weights.length, length)
    for start in progress(starts, len(starts), "regression"):
        change, mean = weights.rows(slice(start, start + length))
        needed = np.union1d(change.indices, mean.indices)
        for field in range(fields):
            pieces = [needed[slab] for slab in slabs(len(needed), torus.grid.size)]
            features = np.concatenate([_features(torus, basis, equations, piece, field, modes) for piece in pieces])
            rows = (mean[:, needed] @ features.reshape(len(needed), -1)).reshape(-1, len(modes), size)
            rows[:, :, -1] = change[:, needed] @ features[:, :, -1]
            for factor, in_band in zip(factors[:, field], members, strict=True):
                band = rows[:, in_band].reshape(-1, size)
                factor[:] = r_factor(np.vstack([factor, band.real, band.imag]))
    factors *= np.sqrt(2 * total / weights.length / np.prod(torus.periods))  # by Parseval's theorem
    joint = [np.column_stack([block_diag(*band[:, :, :-1]), band[:, :, -1].ravel()]) for band in factors]
    return Bands(r_factor(np.array(joint)), np.array([len(in_band) for in_band in members]))


def _features(
    torus: Torus, basis: Basis, equations: Equations, snapshots: np.ndarray, field: int, modes: np.ndarray
) -> np.ndarray:
    """The Fourier transform of each moment's term in one field's equation, and last that of the field itself.

    The shape is snapshots × modes × (moments + 1).
    """
    u = torus.states(equations.values[snapshots].astype(float))
    spectrum = torus.transform(u)
    values = u[field]
    squared = torus.transform(values * values)[:, modes] if len(basis.quadratic) else None
    labels = torus.stencils.labels(REACTION)
    columns = []
    for moment, unknowns in zip(basis.moments, basis.matrix.T[:, None], strict=True):
        if moment.kind == LINEAR:
            read = spectrum[(field + moment.shift) % len(u)]
            columns.append(read[:, modes] * torus.own_symbol(unknowns, LINEAR)[:, modes])
        elif moment.kind == QUADRATIC:
            carried = values * torus.inverse(torus.own_symbol(unknowns, QUADRATIC) * spectrum[field])
            columns.append(torus.transform(carried)[:, modes] + torus.own_symbol(unknowns, SQUARES)[:, modes] * squared)
        elif moment.kind == REACTION:
            columns.append(torus.transform(REACTION.features((labels[moment.shift],), u, np.empty(0))[0])[:, modes])
        else:  # a source is uniform in space, so it acts on the mean alone
            columns.append(np.outer(equations.signals[snapshots, moment.shift], values[0].size * (modes == 0)))
    return np.stack([*columns, spectrum[field][:, modes]], axis=-1)
