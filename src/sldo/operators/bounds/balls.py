"""The balls that hold the forecast of an `energy` model, each about a reference state.

The root-mean-square distance y from a reference w keeps to dy/dt ≤ s + γ y. Here s is the size of the rate at w, and −γ
is the least eigenvalue of the symmetric part of the Jacobian there.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from sldo.dynamics.inequality import Ball, Inequality, norm
from sldo.operators.bounds.balance import ITERATIONS, Balance, factorised
from sldo.operators.bounds.conditions import Conditions
from sldo.operators.energy_bound import EnergyBound, comparison_matrix, growth_rate, scaled_dominance
from sldo.operators.operator import Operator
from sldo.operators.stencils import symmetric_dominance
from sldo.operators.terms import REACTION

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_DENSE = 400  # unknowns: up to here the exact eigenvalue takes hundredths of a second


@np.errstate(over="ignore", invalid="ignore")
def balls(
    operator: Operator, bound: EnergyBound, conditions: Conditions, forecast: tuple[np.ndarray, float] | None = None
) -> list[Ball]:
    """Balls in the root-mean-square norm that hold a forecast, by energy estimates; none if nothing is proven.

    The first is about 0, and the next about the steady state if there is one. `bound` is the estimate for zero boundary
    values, and `conditions` has the ranges of those values and of the forcing. A `forecast` (start, duration) adds a
    ball about roughly where it ends.
    """
    undriven = bound.inequality
    places = operator.grid.places
    # Nothing rescales a step of the trapezoidal rule, and one can blow up on a mode that grows.
    if not undriven.sound or (operator.scheme == "trapezoidal" and undriven.growth_rate > 0):
        return []
    origin = np.zeros(operator.projection.rank if operator.projection else operator.grid.learned().sum())
    if not conditions.drive:
        return [Ball(origin, undriven, places)]
    balance = Balance(operator, conditions)
    references: list[np.ndarray | None] = [origin]
    if not operator.stencils.labels(REACTION):  # a cubic term need not damp the distance from any other state
        references.append(balance.steady_state())
        if forecast is not None:
            start, duration = forecast
            if duration:
                references.append(balance.implicit_step(start, duration))
    centres = [state for state in references if state is not None]
    around = [Ball(centre, _inequality_about(centre, balance, operator, bound), places) for centre in centres]
    return around if around[0].inequality.sound else []


def _inequality_about(reference: np.ndarray, balance: Balance, operator: Operator, bound: EnergyBound) -> Inequality:
    """The energy estimate dy/dt ≤ s + γ y − c y³ for the root-mean-square distance y from the state `reference`.

    s is the size of the rate at that state, and −γ bounds the least eigenvalue of the symmetric part of the Jacobian
    there. `balance` evaluates both, and `bound` is the estimate about 0 for zero boundary values. The result's `cap` is
    a radius beyond which y does not rise.
    """
    jacobian = balance.least_jacobian(reference)
    forcing = balance.forcing(reference)
    if not (np.isfinite(jacobian.data).all() and np.isfinite(forcing).all()):
        return Inequality(math.nan, sound=False)
    rounding = balance.rounding * float(abs(jacobian).sum(axis=1).max())
    least = _least_dissipation(jacobian) - rounding
    least = max(least, float(symmetric_dominance(jacobian - balance.linear).min()) - bound.inequality.growth_rate)
    rate = growth_rate(least, least >= -2 * rounding, rounding)
    source = norm(forcing) / math.sqrt(operator.grid.places)
    radius = math.inf
    if rate < 0:
        work = source * _against_dissipation(jacobian, forcing) if source else math.inf
        radius = min(work / math.sqrt(-rate), source / -rate)
    if operator.scheme != "trapezoidal":
        return Inequality(rate, bound.inequality.damping, source, cap=radius)
    if radius < math.inf:  # the trapezoidal rule does not damp stiff modes, and can overshoot
        symmetric, skew = (float(abs(jacobian + sign * jacobian.T).sum(axis=1).max()) / 2 for sign in (1, -1))
        radius += operator.step / 2 * (source + (math.sqrt(symmetric * -rate) + skew) * radius)
    return Inequality(0.0, source=source, cap=radius)


def _least_dissipation(matrix: "csr_array") -> float:
    """A lower bound on the least eigenvalue of a matrix's symmetric part."""
    if matrix.shape[0] <= _MOST_DENSE:
        return float(np.linalg.eigvalsh((matrix + matrix.T).toarray() / 2)[0])
    return max(float(symmetric_dominance(matrix).min()), scaled_dominance(matrix))


def _against_dissipation(matrix: "csr_array", forcing: np.ndarray) -> float:
    """A bound on √(rᵀ S⁻¹ r) / ‖forcing‖ for all r with |r| ≤ `forcing` entry by entry; inf if none is found.

    S is the symmetric part of `matrix`, and must be positive definite. Boundary values force only a few points, and
    strongly. This norm, unlike ‖r‖, sees that most of that is dissipated at once.
    """
    unit = forcing / norm(forcing)
    if matrix.shape[0] <= _MOST_DENSE:
        return math.sqrt(unit @ np.abs(np.linalg.inv((matrix + matrix.T).toarray() / 2)) @ unit)
    comparison = comparison_matrix(matrix)
    solve = factorised(comparison) if scaled_dominance(matrix) > 0 else None
    if solve is None:
        return math.inf
    response = np.zeros(len(unit))
    for _ in range(ITERATIONS):  # iterative refinement, since the solver's matrix is slightly shifted
        change = solve(unit - comparison @ response)
        response += change
    return math.sqrt(unit @ response) if norm(change) <= 1e-9 * norm(response) else math.inf
