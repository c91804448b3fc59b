"""The one way in which Clarabel, an interior-point solver of quadratic programs (QPs) over cones, is called."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import clarabel
import numpy as np

from sldo.system.progress import OutOfTime, Tick, spend, ticking

HASTY_ABOVE = 2e4  # unknowns: smaller problems take a few seconds at full accuracy
_WORK_AN_ENTRY = 2e4  # multiplications that take as long as a solve does, for each entry of the constraints
_MET = 1e-7  # of the largest term in a constraint: what the solver itself asks of a hasty solve


def run_clarabel(
    objective: Any, linear: np.ndarray, system: Any, right: np.ndarray, cones: list[Any], hasty: bool = False
) -> tuple[np.ndarray, bool]:
    """Minimise ½ xᵀ objective x + linearᵀ x so that right − system x lies in the cones. Say if that worked.

    `hasty` halves the time of a large problem: six digits of the objective, and no refinement of each linear solve.
    """
    options = clarabel.DefaultSettings()
    options.verbose = False
    options.max_threads = 1  # more gain nothing on these factorisations, and would change the rounding
    options.static_regularization_constant = 1e-11  # the default, 1e-8, stalls on stiff data
    if hasty:
        options.iterative_refinement_enable = False
        options.tol_gap_abs = options.tol_gap_rel = 1e-6
        options.tol_feas = 1e-7
    spend(_WORK_AN_ENTRY * system.nnz)
    stop = threading.Event()

    def solve(tick: Tick) -> Any:
        def after_iteration(info: Any) -> bool:
            try:
                tick(1)
            except OutOfTime:
                stop.set()
            return stop.is_set()

        solver = clarabel.DefaultSolver(objective, linear, system, right, cones, options)
        solver.set_termination_callback(after_iteration)
        return solver.solve()

    # In a thread, since Ctrl-C strikes the main one: inside the callback, Clarabel would swallow it and carry on.
    with ticking("QP iterations") as tick, ThreadPoolExecutor(1) as pool:
        try:
            result = pool.submit(solve, tick).result()
            if stop.is_set():
                raise OutOfTime
        finally:
            stop.set()
    answer = np.array(result.x)
    status = str(result.status)
    # "Almost" allows constraints to be broken by 1e-4.
    solved = status == "Solved" or (status == "AlmostSolved" and meets(answer, system, right, cones))
    return np.nan_to_num(answer, posinf=0, neginf=0), solved


@np.errstate(over="ignore", invalid="ignore")
def meets(answer: np.ndarray, system: Any, right: np.ndarray, cones: list[Any]) -> bool:
    """Whether right − system x lies in the cones."""
    slack = right - system @ answer
    sizes = abs(system) @ np.abs(answer) + np.abs(right)
    if not np.isfinite(sizes).all():
        return False
    for cone in cones:
        count = cone.dim * (cone.dim + 1) // 2 if isinstance(cone, clarabel.PSDTriangleConeT) else cone.dim
        if _outside(slack[:count], cone) > _MET * sizes[:count].max(initial=0):
            return False
        slack, sizes = slack[count:], sizes[count:]
    return True


def _outside(slack: np.ndarray, cone: Any) -> float:
    """How far `slack` lies outside the cone: its worst entry, or for a semidefinite cone its worst eigenvalue."""
    if isinstance(cone, clarabel.PSDTriangleConeT):  # a triangle of the matrix, with √2 on what is off the diagonal
        rows, columns = np.tril_indices(cone.dim)
        lower = np.zeros((cone.dim, cone.dim))
        lower[rows, columns] = slack / np.where(rows == columns, 1, np.sqrt(2))
        slack = np.linalg.eigvalsh(lower)
    violations = np.abs(slack) if isinstance(cone, clarabel.ZeroConeT) else -slack
    return float(violations.max(initial=0))
