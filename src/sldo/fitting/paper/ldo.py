"""The paper's LDO, (14) and (15): minimise ‖duᵢ/dt + X θ‖² + β₁ ‖Lⁱ‖² + β₂ ‖Nⁱ‖². Nothing is guaranteed."""

import numpy as np
from scipy.linalg.lapack import dposv, dtpqrt, dtrtrs

from sldo.fitting.paper.point_by_point import PointProblem, solve_each
from sldo.fitting.regression.equations import Equations
from sldo.fitting.regression.solution import Solution
from sldo.fitting.settings import Settings

DEFAULT_BETA = 1e-3  # the paper's, for its linear cases
# Up to this condition number the normal equations keep nine digits, at a third of the cost of a QR factorisation.
_WELL_CONDITIONED = 1e7


def solve(equations: Equations, settings: Settings, step: float) -> Solution:
    """Ridge regression at each point: by the normal equations where they are well conditioned, or else by QR."""
    stencils = equations.stencils
    betas = stencils.for_each_unknown(np.broadcast_to(settings.beta or DEFAULT_BETA, len(stencils.terms)))
    n = len(betas)
    regularised = betas.all()
    least_beta = betas.min()
    ridge = np.diag(betas)
    penalty = np.diag(np.append(np.sqrt(betas), 0))  # the same ridge, as further rows of [X | rate]

    def solve_point(problem: PointProblem) -> tuple[np.ndarray, bool]:
        scales = problem.factors / problem.divisor
        gram = problem.columns @ problem.columns.T * scales * scales[:, None]
        if regularised and gram.trace() - gram[n, n] < _WELL_CONDITIONED * least_beta:
            return dposv(gram[:n, :n] + ridge, -gram[:n, n])[1], False
        penalised = dtpqrt(n + 1, min(n + 1, 16), problem.triangle(), penalty)[0]  # the R factor of [R; penalty]
        if regularised:
            return dtrtrs(penalised[:n, :n], -penalised[:n, n])[0], False
        return np.linalg.lstsq(penalised[:n, :n], -penalised[:n, n])[0], False  # of least norm, if there are many

    with np.errstate(over="ignore", invalid="ignore"):  # in extreme units the Gram matrix overflows, and is not used
        return solve_each(equations, settings, solve_point)
