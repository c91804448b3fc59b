"""The bound on a wave, u_t = a v and v_t = −K u − D v + f(u), from an energy that cannot rise.

The energy E is the mean of a v² / 2 + u K u / 2 + V(u), where V′ = −f. It bounds v, and so u grows at most linearly.
If V ≥ k u² + m for some k > 0, then also ‖u‖² ≤ (E − m) / k for ever.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from sldo.dynamics.inequality import Inequality
from sldo.pde.terms import VALUE, Factor, Term

_SPRINGS = 2.0 ** np.arange(-12, 13)  # the k that are tried, over the potential's curvature. The least radius is taken.
_SLIGHTLY_LESS = 1 - 1e-9
_ANY_SPEED = 1e300  # as a source, it leaves only the cap of an inequality


class Wave(NamedTuple):
    """The parts of a wave's energy. `displacement` and `velocity` are the numbers of the fields u and v."""

    displacement: int
    velocity: int
    gain: float  # a
    stiffness: np.ndarray  # K, at each mode
    potential: Polynomial  # V, but for its sines and cosines
    ripples: list[tuple[float, Factor]]  # those of f, with their weights

    @property
    def confines(self) -> bool:
        """Whether the wave equation's potential V(u) grows with |u|, so that its energy bounds u for all time."""
        return self.potential.degree() > 0

    def energy(self, pair: np.ndarray, counts: np.ndarray, values: np.ndarray, weights: np.ndarray | float) -> float:
        """The energy of a wave equation u_t = a v, v_t = −K u − V′(u): the mean of a |v|² / 2 + u K u / 2 + V(u).

        `pair` has the modal coefficients, as 2 fields × modes, and `counts` each mode's weight in Parseval's sum.
        `values` has u at the nodes of a quadrature with these `weights`.
        """
        u = pair[self.displacement]
        v = pair[self.velocity]
        density = self.potential(values)
        for weight, factor in self.ripples:  # the sinusoidal parts of V, each shifted to a minimum of 0
            phases = factor.gain * values + factor.shift
            height = weight / factor.gain
            density += abs(height) + height * (np.cos(phases) if factor.kind == "sin" else -np.sin(phases))
        return counts @ (self.gain * np.abs(v) ** 2 + self.stiffness * np.abs(u) ** 2) / 2 + (density * weights).sum()

    def inequalities(self, energy: float) -> dict[int, Inequality]:
        """Bounds on the root mean squares of a wave's displacement u and velocity v, keyed by their field numbers.

        As the energy E never exceeds its initial value `energy`, v is bounded, and so u grows at most linearly. If the
        potential has V ≥ k u² + m, then also ‖u‖² ≤ (E − m) / k; the best of several k is taken.
        """
        speed = math.sqrt(2 * max(0.0, energy - _global_minimum(self.potential)) / self.gain)
        radius = math.inf
        if self.confines:
            curvature = abs(self.potential.coef[2]) or self.potential.coef[-1]
            for spring in _SLIGHTLY_LESS * curvature * _SPRINGS:
                floor = _global_minimum(self.potential - Polynomial([0, 0, spring]))
                radius = min(radius, math.sqrt(max(0.0, energy - floor) / spring))
        return {
            self.displacement: Inequality(0.0, source=self.gain * speed, cap=radius),
            self.velocity: Inequality(0.0, source=_ANY_SPEED, cap=speed),
        }


def wave_in(system: Term, linear: np.ndarray) -> Wave | None:
    """Recognise a PDE system as a wave equation u_t = a v, v_t = −K u − D v + f(u) whose energy cannot rise.

    Returns the parts of that energy, or None if it is no such system. `linear` is its linear part: 2 × 2 × modes.
    """
    if len(linear) != 2:
        return None
    for u, v in ((0, 1), (1, 0)):
        side = [(piece, weight) for piece, weight in system.items() if piece.equation == u]
        if len(side) != 1:
            continue
        ((piece, gain),) = side
        if piece.is_linear and piece.factors[0] == Factor(v, piece.orders):
            return _as_wave(system, linear, u, v, gain) if gain > 0 and not any(piece.orders) else None
    return None


def _as_wave(system: Term, linear: np.ndarray, u: int, v: int, gain: float) -> Wave | None:
    """Extract the energy of the system u_t = gain · v, v_t = −K u − D v + f(u); None unless that energy gives a bound.

    `u` and `v` number the fields, and `linear` is the linear part, as 2 × 2 × modes. K must be real, K and D must not
    be negative, and f must be a polynomial plus sinusoids, with a potential that is bounded below.
    """
    force = np.zeros(max(len(piece.factors) for piece in system) + 1)  # f's coefficient of each power of u
    ripples = []
    for piece, weight in system.items():
        is_local = not any(piece.orders) and all(factor.field == u for factor in piece.factors)
        if is_local and all(factor.is_plain for factor in piece.factors):
            force[len(piece.factors)] += weight
        elif is_local and [factor.kind for factor in piece.factors] in (["sin"], ["cos"]):
            ripples.append((weight, piece.factors[0]))
        elif not (piece.is_linear and piece.factors[0].kind == VALUE):
            return None
    stiffness = force[1] - linear[v, u]
    softest = stiffness.real.min()  # between fixed walls it is positive, and confines as a spring does
    potential = (-Polynomial(force).integ() + Polynomial([0, 0, softest / 2])).trim()
    never_gains = not stiffness.imag.any() and softest >= 0 and linear[v, v].real.max() <= 0
    if never_gains and _global_minimum(potential) > -math.inf:
        return Wave(u, v, gain, stiffness.real - softest, potential, ripples)
    return None


def _global_minimum(polynomial: Polynomial) -> float:
    """The minimum of a polynomial over the real line; −inf if it has none."""
    polynomial = polynomial.trim()
    if polynomial.degree() == 0:
        return float(polynomial.coef[0])
    if polynomial.degree() % 2 or polynomial.coef[-1] < 0:
        return -math.inf
    return float(polynomial(polynomial.deriv().roots().real).min())
