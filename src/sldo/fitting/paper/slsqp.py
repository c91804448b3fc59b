"""SciPy's SLSQP with the authors' settings, through `minimize` or through the routine that it wraps."""

from functools import cache

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from sldo.data.grid import Grid
from sldo.fitting.paper.gershgorin import constraint_form
from sldo.fitting.paper.kernels.slsqp_callbacks import backtrack, differentiate, evaluate
from sldo.fitting.settings import CONSTRAINTS, Settings
from sldo.operators.stencils import Stencils
from sldo.operators.terms import StencilTerm

# The authors' settings.
FTOL = 1e-6
MAXITER = 10000

# The modes in which SciPy's routine returns to ask for more.
_WANTS_VALUES = 1
_WANTS_SLOPES = -1


@cache
def direct_driver_works() -> bool:
    """Whether `run_directly`, which calls a private routine of SciPy's, matches `minimize` on a few problems."""
    terms = (StencilTerm("first", (5,), 0.5), StencilTerm("second", (3,), 0.2))
    stencils = Stencils.on(Grid(("x",), (9,), ("periodic",)), terms)
    random = np.random.default_rng(0)
    for constraint in CONSTRAINTS:
        # Columns of very different sizes, as in real problems, make the line search backtrack.
        triangle = np.triu(random.normal(size=(9, 9))) * np.logspace(-2, 2, 9)
        problem = (triangle, constraint_form(stencils, Settings(terms, "sldo", constraint=constraint)), np.ones(8))
        try:
            answer, succeeded = run_directly(*problem)
        except Exception:  # a private interface may change in any way
            return False
        expected, expected_success = run_minimize(*problem)
        if succeeded != expected_success or not np.array_equal(answer, expected):
            return False
    return True


def run_minimize(triangle: np.ndarray, form: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, bool]:
    """Minimise ‖R [θ; 1]‖² from `guess`, under the constraints packed in `form`. Return θ, and whether it converged."""
    n = len(guess)  # unknowns
    m = len(form) // 2 - 1  # constraints
    work = np.zeros((2, n + 1))

    def values(x: np.ndarray) -> tuple[float, np.ndarray]:
        margins = np.empty(m)
        return evaluate(triangle, form, x, work, margins), margins

    def slopes(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient = np.empty(n)
        normals = np.empty((n, m))
        values(x)  # leaves in `work` what `differentiate` reads
        differentiate(triangle, form, work, gradient, normals)
        return gradient, normals.T

    result = minimize(
        lambda x: values(x)[0],
        guess,
        jac=lambda x: slopes(x)[0],
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda x: values(x)[1], "jac": lambda x: slopes(x)[1]},
        options={"ftol": FTOL, "maxiter": MAXITER},
    )
    return result.x, result.success


def run_directly(triangle: np.ndarray, form: np.ndarray, guess: np.ndarray) -> tuple[np.ndarray, bool]:
    """The same iterates as `run_minimize`, bit for bit, from the routine that it wraps, several times as fast.

    A call to that routine costs more than a trial point does, so it is not called for trials that it would only reject.
    """
    from scipy.optimize._slsqplib import slsqp  # here, as a later SciPy may lack it

    n = len(guess)  # unknowns
    m = len(form) // 2 - 1  # constraints
    state: dict[str, float] = dict.fromkeys(("alpha", "f0", "gs", "h1", "h2", "h3", "h4", "t", "t0"), 0.0)
    state |= dict.fromkeys(("exact", "inconsistent", "reset", "iter", "line", "meq", "mode"), 0)
    state |= {"acc": FTOL, "tol": 10 * FTOL, "itermax": MAXITER, "m": m, "n": n}
    x = guess.copy()
    work = np.zeros((2, n + 1))
    no_bound = np.full(n, np.nan)
    gradient = np.empty(n)
    normals = np.empty((n, m))
    margins = np.empty(m)
    multipliers = np.zeros(m + 2 * n + 2)
    indices = np.zeros(m + 2 * n + 2, np.int64 if getattr(lapack, "HAS_ILP64", False) else np.int32)
    scratch = np.zeros(n * (n + 1) // 2 + 8 * n * n + 3 * m * n + 35 * n + 9 * m + 28)
    arrays = (gradient, normals.T, margins, x, multipliers, no_bound, no_bound.copy(), scratch, indices)

    line = scratch[n * (n + 1) // 2 :]  # the routine keeps its line search after the packed factor of the Hessian
    search_arrays = (triangle, form, x, work, margins, gradient, normals, line)

    objective = evaluate(triangle, form, x, work, margins)
    differentiate(triangle, form, work, gradient, normals)
    while True:
        slsqp(state, objective, *arrays)
        if state["mode"] == _WANTS_VALUES:
            objective, violation, length = backtrack(*search_arrays, state["t0"], state["h3"])
            if violation >= FTOL or (abs(objective - state["f0"]) >= FTOL and length >= 2 * FTOL):
                state["mode"] = _WANTS_SLOPES  # plainly not converged: on to the next iteration
            else:
                state["line"] = 11  # its last trial, which it accepts, and then tests for convergence
        elif state["mode"] != _WANTS_SLOPES:
            return x, state["mode"] == 0
