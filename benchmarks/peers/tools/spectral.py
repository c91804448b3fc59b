"""Integrating an equation with spectral derivatives on a ring. Such equations are too stiff for `lines`."""

import math
from typing import NamedTuple

import numpy as np

from sldo.dynamics.exponential import CoxMatthews

_SETTLED, _MOST_SUBSTEPS = 1e-11, 256  # of the state, over one interval


class Term(NamedTuple):
    """A share of one field's rate. Each factor is a field, and the order of its derivative along each axis."""

    field: int
    weight: float
    factors: tuple[tuple[int, tuple[int, ...]], ...]


@np.errstate(over="ignore", invalid="ignore")
def integrate(terms: list[Term], start: np.ndarray, spacing: float, dt: float, steps: int) -> np.ndarray:
    """`start` is fields × points. Gives it and `steps` more states; inf from where the solution blows up."""
    points = start.shape[1]
    slope = 2j * np.pi * np.fft.rfftfreq(points, spacing)
    linear, nonlinear = np.zeros((len(start), len(start), len(slope)), complex), []
    for term in terms:
        if len(term.factors) == 1:
            ((read, (order,)),) = term.factors
            linear[term.field, read] -= term.weight * slope**order
        else:
            nonlinear.append(term)
    needed = {factor for term in nonlinear for factor in term.factors}

    def rest(modes: np.ndarray, signals: np.ndarray) -> np.ndarray:
        values = {(read, orders): np.fft.irfft(slope ** orders[0] * modes[read], points) for read, orders in needed}
        total = np.zeros(start.shape)
        for term in nonlinear:
            total[term.field] -= term.weight * math.prod(values[factor] for factor in term.factors)
        return np.fft.rfft(total)

    scheme = CoxMatthews(linear, _at_each_mode, rest if nonlinear else None)

    def advance(state: np.ndarray, substeps: int) -> np.ndarray:
        modes = np.fft.rfft(state)
        for _ in range(substeps):
            modes = scheme.step(modes, dt / substeps)
        return np.fft.irfft(modes, points)

    substeps, coarse = 1, advance(start, 1)
    while substeps < _MOST_SUBSTEPS:
        fine = advance(start, 2 * substeps)
        if np.linalg.norm(fine - coarse) <= _SETTLED * np.linalg.norm(start):
            break
        substeps, coarse = 2 * substeps, fine
    states = np.full((steps + 1, *start.shape), np.inf)
    states[0] = start
    for k in range(steps):
        if not np.isfinite(state := advance(states[k], substeps)).all():
            break
        states[k + 1] = state
    return states


def _at_each_mode(matrices: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.einsum("ijm,j...m->i...m", matrices, other)
