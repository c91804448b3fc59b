"""The one way in which Clarabel is called."""

from typing import Any

import clarabel
import numpy as np

from sldo.resources import thread_count, ticking


def run_clarabel(objective: Any, linear: np.ndarray, system: Any, right: np.ndarray, cones: list[Any]) -> Any:
    """Minimise ½ xᵀ objective x + linearᵀ x so that right − system x lies in the cones."""
    options = clarabel.DefaultSettings()
    options.verbose = False
    options.max_threads = thread_count()
    options.static_regularization_constant = 1e-11  # the default, 1e-8, stalls on stiff data
    solver = clarabel.DefaultSolver(objective, linear, system, right, cones, options)
    with ticking("QP iterations") as tick:
        solver.set_termination_callback(lambda info: bool(tick()))
        return solver.solve()
