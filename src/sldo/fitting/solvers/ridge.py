"""The paper's LDO: minimise ‖rate + X θ‖² + Σ β_k ‖θ_k‖² over the terms k. Nothing is guaranteed."""

import numpy as np
from scipy.linalg.lapack import dtpqrt, dtrtrs

from sldo.fitting.equations import Equations
from sldo.fitting.point_by_point import solve_batches
from sldo.fitting.settings import Settings
from sldo.fitting.solution import Solution

DEFAULT_BETA = 1e-3  # the paper's, for its linear cases


def solve(equations: Equations, settings: Settings, step: float) -> Solution:
    stencils = equations.stencils
    betas = stencils.for_each_unknown(np.broadcast_to(settings.beta or DEFAULT_BETA, len(stencils.terms)))
    n, regularised = len(betas), betas.all()
    penalty = np.diag(np.append(np.sqrt(betas), 0))

    def solve_point(triangle: np.ndarray, exists: np.ndarray) -> tuple[np.ndarray, bool]:
        penalised = dtpqrt(n + 1, min(n + 1, 16), triangle, penalty)[0]  # the R factor of [triangle; penalty]
        if regularised:
            return dtrtrs(penalised[:n, :n], -penalised[:n, n])[0], False
        return np.linalg.lstsq(penalised[:n, :n], -penalised[:n, n])[0], False  # of least norm, if there are many

    return solve_batches(equations, settings, solve_point)
