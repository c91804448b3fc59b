"""The paper's S-LDO, (23) and (27): minimise ‖duᵢ/dt + X θ‖² under the condition of `gershgorin`.

Each point starts from the answer of the one before, and stops at the published tolerance, well short of the optimum.
"""

import numpy as np
import scipy

from sldo.errors import warn
from sldo.fitting.paper.gershgorin import constraint_form
from sldo.fitting.paper.point_by_point import PointProblem, solve_each
from sldo.fitting.paper.slsqp import direct_driver_works, run_directly, run_minimize
from sldo.fitting.regression.equations import Equations
from sldo.fitting.regression.solution import Solution
from sldo.fitting.settings import Settings


def solve(equations: Equations, settings: Settings, step: float) -> Solution:
    """Run SLSQP at each point in turn. A point whose answer is not finite takes the last answer that was."""
    run = run_directly if direct_driver_works() else run_minimize
    if run is run_minimize:
        warn(
            f"With SciPy {scipy.__version__}, S-LDO fits cannot take their fast path, and are 3 to 11 times slower. "
            "The results are the same. For speed, install SciPy 1.17 or 1.18."
        )
    form = constraint_form(equations.stencils, settings)
    guess = np.full(form.shape[1], settings.first_guess)

    def solve_point(problem: PointProblem) -> tuple[np.ndarray, bool]:
        nonlocal guess
        point_form = form.copy()
        point_form[1] *= problem.exists  # an absent neighbour has no gain
        answer, succeeded = run(problem.triangle(), point_form, guess * problem.exists)
        if np.isfinite(answer).all():
            guess = answer
        return guess, not succeeded

    return solve_each(equations, settings, solve_point)
