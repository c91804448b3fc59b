"""The inequality d y/dt ≤ s + γ y − c y³ for the root mean square y of the state, from an operator's coefficients."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sldo.dynamics.inequality import Inequality
from sldo.dynamics.quartic import least_quartic
from sldo.operators.operator import Operator
from sldo.operators.stencils import symmetric_dominance
from sldo.operators.terms import QUADRATIC, REACTION, SOURCE, SQUARES
from sldo.operators.torus import Torus, uniform_unknowns
from sldo.system.rounding import EPS, rounding_of_sum

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_QUARTIC_ROUNDING = 256 * EPS  # of the largest cubic coefficient: what a small eigenvalue problem may be off by
_MOST_SCALED = 10**5  # points: a larger factorisation is too slow to repeat for each forecast
_SHIFT = 1e-12  # of the diagonal: keeps a matrix that conserves the mean from being singular
_INVERSE_ITERATIONS = 4  # any vector gives a true bound, and more only tighten it


class EnergyBound(NamedTuple):
    """The inequality for zero edges. It is sound if the quadratic terms conserve ‖u‖ and no cubic adds to it."""

    inequality: Inequality
    margin: float  # the least dissipation of the linear term: −γ, before rounding is allowed for
    tightest: int  # the point with the least diagonal dominance


def energy_bound(operator: Operator) -> EnergyBound:
    """The energy estimate dy/dt ≤ s + γ y − c y³ for the state's root mean square y, with zero Dirichlet values.

    −γ bounds the least eigenvalue of (A + Aᵀ) / 2 from below, by Gershgorin's theorem or by Fourier modes. The source
    gives s, and the cubic term c. The mean is over the places that get a stencil, and |u|² is summed over the fields.
    """
    grid = operator.grid
    stencils = operator.stencils
    points = np.flatnonzero(grid.learned())
    rows = operator.rows()
    interior = stencils.sparse(rows)[points][:, points]
    margins = symmetric_dominance(interior)
    # A margin is a sum along a row, so one that is truly zero can come out this far below.
    rounding = rounding_of_sum(stencils.width) * np.abs(rows[points]).sum(axis=1)
    margin = float(margins.min())
    within_rounding = bool((margins >= -rounding).all())
    finite = bool(np.isfinite(operator.coefficients).all())
    unknowns = uniform_unknowns(operator) if finite else None
    if unknowns is not None:  # Fourier modes then give the least eigenvalue exactly
        margin = max(margin, float(Torus(grid, stencils).dissipation(unknowns)[0].min()))
        within_rounding = bool(margin >= -rounding.max())
    if finite and within_rounding and stencils.labels(SOURCE):  # it then matters just how fast the norm decays
        margin = max(margin, scaled_dominance(interior) - float(rounding.max()))
    rate = growth_rate(margin, within_rounding, float(rounding.max()))
    damping, damps = cubic_damping(operator)
    sound = finite and damps and _conserves(operator, points)
    return EnergyBound(Inequality(rate, damping, source_size(operator), sound), margin, int(points[np.argmin(margins)]))


def growth_rate(margin: float, within_rounding: bool, rounding: float) -> float:
    """The growth rate γ = −`margin` of the norm, where `margin` bounds the least eigenvalue of (A + Aᵀ) / 2.

    It is exactly 0 if the margin is 0 but for rounding: no further below 0 than rounding explains (`within_rounding`),
    and no more than a few times the error `rounding` above.
    """
    return 0.0 if within_rounding and margin <= 4 * rounding else -margin


def cubic_damping(operator: Operator) -> tuple[float, bool]:
    """A c with u · C(u) ≥ c |u|⁴ at every point, and whether the cubic term C never adds to the norm."""
    labels = operator.stencils.labels(REACTION)
    if not labels:
        return 0.0, True
    if any(len(label) != 3 for label in labels):
        return 0.0, False
    grid = operator.grid
    cubic = operator.pointwise(REACTION)[grid.learned()].reshape(grid.fields, -1, len(labels)).swapaxes(0, 1)
    least = float(least_quartic(cubic, labels).min())
    doubt = float(_QUARTIC_ROUNDING * np.abs(cubic).max())
    damping = least if least > 4 * doubt else 0.0
    return damping, least >= -doubt


def source_size(operator: Operator) -> float:
    """A bound on the root mean square of the source term F g(t), for signals g of magnitude at most 1."""
    strongest = np.abs(operator.pointwise(SOURCE)[operator.grid.learned()]).sum(axis=1)
    return float(np.sqrt(np.square(strongest).sum() / operator.grid.places))


def comparison_matrix(matrix: "csr_array") -> "csr_array":
    """The comparison matrix of (A + Aᵀ) / 2: its diagonal, which must be positive, and −|entry| off the diagonal."""
    from scipy.sparse import diags_array

    return diags_array(2 * matrix.diagonal()) - abs(matrix + matrix.T) / 2


def scaled_dominance(matrix: "csr_array") -> float:
    """A lower bound on the least eigenvalue of (A + Aᵀ) / 2, by Gershgorin's theorem after a diagonal scaling.

    With M its comparison matrix, min (M w) / w is a bound for any positive w, and inverse iteration finds a good w.
    Unlike the unscaled bound, it sees that Dirichlet edges damp the whole interior. It is −inf if none is found.
    """
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    diagonal = matrix.diagonal()
    if not diagonal.min() > 0 or len(diagonal) > _MOST_SCALED:
        return -math.inf
    comparison = comparison_matrix(matrix)
    solve = splu((comparison + diags_array(_SHIFT * diagonal)).tocsc()).solve
    weights = np.ones(len(diagonal))
    for _ in range(_INVERSE_ITERATIONS):
        weights = solve(weights / weights.max())
    return float((comparison @ weights / weights).min()) if weights.min() > 0 else -math.inf


def _conserves(operator: Operator, points: np.ndarray) -> bool:
    """Whether the quadratic terms u ∘ (N u) + M (u ∘ u) conserve ‖u‖ on `points`: they do if M = −Nᵀ exactly."""
    stencils = operator.stencils
    if not {QUADRATIC, SQUARES} & set(stencils.kinds):
        return True
    quadratic, squares = (stencils.sparse(operator.rows(kind))[points][:, points] for kind in (QUADRATIC, SQUARES))
    return not (quadratic.T + squares).count_nonzero()
