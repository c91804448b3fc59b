"""The bound on a wave, u_t = a v and v_t = −K u − D v + f(u), from an energy that cannot rise."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from sldo.dynamics.inequality import Inequality
from sldo.pde.terms import VALUE, Factor, Term

_SPRINGS = 2.0 ** np.arange(-12, 13)  # of the potential's own curvature: each gives a radius, and the least is taken
_SLIGHTLY_LESS = 1 - 1e-9


class Wave(NamedTuple):
    """E is the mean of a v² / 2 + u K u / 2 + V(u), where V′ = −f."""

    displacement: int
    velocity: int
    gain: float  # a
    stiffness: np.ndarray  # K, at each mode
    potential: Polynomial  # V, but for its sines and cosines
    ripples: list[tuple[float, Factor]]  # those of f, with their weights

    @property
    def confines(self) -> bool:
        return self.potential.degree() > 0

    def inequalities(
        self, pair: np.ndarray, counts: np.ndarray, values: np.ndarray, weights: np.ndarray | float
    ) -> tuple[Inequality, Inequality]:
        """For u and for v, from both fields' modes, which count so often; and from u at nodes with these weights."""
        u, v = pair[self.displacement], pair[self.velocity]
        density = self.potential(values)
        for weight, factor in self.ripples:  # each is raised until its least value is 0
            phases, height = factor.gain * values + factor.shift, weight / factor.gain
            density += abs(height) + height * (np.cos(phases) if factor.kind == "sin" else -np.sin(phases))
        energy = counts @ (self.gain * np.abs(v) ** 2 + self.stiffness * np.abs(u) ** 2) / 2 + (density * weights).sum()
        speed, radius = math.sqrt(2 * max(0.0, energy - _least(self.potential)) / self.gain), math.inf
        if self.confines:
            curvature = abs(self.potential.coef[2]) or self.potential.coef[-1]
            for spring in _SLIGHTLY_LESS * curvature * _SPRINGS:
                rest = _least(self.potential - Polynomial([0, 0, spring]))
                radius = min(radius, math.sqrt(max(0.0, energy - rest) / spring))
        return Inequality(0.0, source=self.gain * speed, cap=radius), Inequality(0.0, source=1e300, cap=speed)


def wave_in(system: Term, linear: np.ndarray) -> Wave | None:
    """`linear` has its linear terms, as fields × fields × modes."""
    if len(linear) != 2:
        return None
    for u, v in ((0, 1), (1, 0)):
        own = [(piece, weight) for piece, weight in system.items() if piece.equation == u]
        if len(own) == 1 and (piece := own[0][0]).is_linear and piece.factors[0] == Factor(v, piece.orders):
            return _as_wave(system, linear, u, v, own[0][1]) if own[0][1] > 0 and not any(piece.orders) else None
    return None


def _as_wave(system: Term, linear: np.ndarray, u: int, v: int, gain: float) -> Wave | None:
    force, ripples = np.zeros(max(len(piece.factors) for piece in system) + 1), []
    for piece, weight in system.items():
        local = not any(piece.orders) and all(factor.field == u for factor in piece.factors)
        if local and all(factor.is_plain for factor in piece.factors):
            force[len(piece.factors)] += weight
        elif local and [factor.kind for factor in piece.factors] in (["sin"], ["cos"]):
            ripples.append((weight, piece.factors[0]))
        elif not (piece.is_linear and piece.factors[0].kind == VALUE):
            return None
    stiffness = force[1] - linear[v, u]
    least = stiffness.real.min()  # between fixed walls it is positive, and confines as a spring does
    potential = (-Polynomial(force).integ() + Polynomial([0, 0, least / 2])).trim()
    conserves = not stiffness.imag.any() and least >= 0 and linear[v, v].real.max() <= 0
    return (
        Wave(u, v, gain, stiffness.real - least, potential, ripples)
        if conserves and _least(potential) > -math.inf
        else None
    )


def _least(polynomial: Polynomial) -> float:
    polynomial = polynomial.trim()
    if polynomial.degree() == 0:
        return float(polynomial.coef[0])
    if polynomial.degree() % 2 or polynomial.coef[-1] < 0:
        return -math.inf
    return float(polynomial(polynomial.deriv().roots().real).min())
