"""The paper's LDO: minimise ‖rate + X θ‖² + Σ β_k ‖θ_k‖² over the terms k. Nothing is guaranteed."""

import numpy as np
from scipy.linalg.lapack import dtpqrt, dtrtrs

from sldo.equations import Equations
from sldo.settings import Settings
from sldo.solvers import Solution
from sldo.solvers.paper import solve_batches

DEFAULT_BETA = 1e-3


def solve(equations: Equations, settings: Settings, step: float) -> Solution:
    widths = [len(slots) for slots in equations.stencils.slots]
    betas = np.repeat(np.broadcast_to(settings.beta or DEFAULT_BETA, len(widths)), widths)
    n, regularised = len(betas), betas.all()
    penalty = np.diag(np.append(np.sqrt(betas), 0))

    def solve_point(triangle: np.ndarray, exists: np.ndarray) -> tuple[np.ndarray, bool]:
        penalised = dtpqrt(n + 1, min(n + 1, 16), triangle, penalty)[0]  # the R factor of [triangle; penalty]
        if regularised:
            return dtrtrs(penalised[:n, :n], -penalised[:n, n])[0], False
        return np.linalg.lstsq(penalised[:n, :n], -penalised[:n, n])[0], False  # of least norm, if there are many

    return solve_batches(equations, settings, solve_point)
