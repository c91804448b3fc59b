"""A solver meets its constraints only to a tolerance. These make the stored coefficients meet them outright."""

import numpy as np

from sldo.dynamics.quartic import least_quartic
from sldo.operators.stencils import Stencils
from sldo.operators.terms import LINEAR, REACTION
from sldo.system.rounding import EPS

_TRIES = 8  # each doubles what is added, to outrun rounding


def damp_cubic(unknowns: np.ndarray, stencils: Stencils) -> None:
    """Add the least multiple of |u|² u that makes u · C(u) ≥ 0. `unknowns` has each field's rows, one after another."""
    labels = stencils.labels(REACTION)
    if not labels:
        return
    fields = stencils.fields
    columns = stencils.unknowns_of(REACTION)
    monomials_by_field = [{tuple(sorted((field, k, k))) for k in range(fields)} for field in range(fields)]
    isotropic = np.array([[label in monomials for label in labels] for monomials in monomials_by_field])  # |u|² u
    cubic = unknowns[:, columns].reshape(fields, -1, len(labels)).swapaxes(0, 1)
    for attempt in range(_TRIES):
        lacking = np.maximum(-least_quartic(cubic, labels), 0)
        if not lacking.any():
            break
        spare = 16 * EPS * np.abs(cubic).max(axis=(1, 2)) * (lacking > 0)
        cubic = cubic + (2**attempt * (lacking + spare))[:, None, None] * isotropic
    unknowns[:, columns] = cubic.swapaxes(0, 1).reshape(len(unknowns), -1)


def raise_centres(unknowns: np.ndarray, stencils: Stencils, lacking: np.ndarray | float) -> None:
    """Raise the centre of each row's linear stencil by what it lacks, and by what the rounding of its sum may take."""
    linear = stencils.unknowns_of(LINEAR)
    magnitudes = np.abs(unknowns[:, linear]).sum(axis=1)
    centre = linear[stencils.unknown_slots()[linear] == 0][0]
    unknowns[:, centre] += np.where(np.asarray(lacking) > 0, lacking + 4 * EPS * magnitudes, 0)


def directions(fields: int) -> np.ndarray:
    """Unit vectors (fields × many) at which u · C(u) ≥ 0 is imposed."""
    if fields <= 2:
        angles = np.pi * np.arange(1 if fields == 1 else 360) / 360
        return np.array([np.cos(angles), np.sin(angles)])[:fields]
    spread = np.hstack([np.eye(fields), np.random.default_rng(0).normal(size=(fields, 400 * fields**2))])
    return spread / np.linalg.norm(spread, axis=0)


def quartic_rows(stencils: Stencils, along: np.ndarray) -> np.ndarray:
    """Directions × fields × labels: u · C(u) in each direction, as weights on the cubic coefficients."""
    features = np.array(REACTION.features(stencils.labels(REACTION), along, np.empty(0)))
    return along.T[:, :, None] * features.T[:, None, :]
