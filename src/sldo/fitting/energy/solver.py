"""Minimise the regression's residual so that an inequality bounds the state's 2-norm. See docs/guarantees.md."""

from dataclasses import replace

import numpy as np

from sldo.fitting.energy.anywhere import solve_anywhere
from sldo.fitting.energy.linear import solve_linear
from sldo.fitting.energy.on_torus import solve_on_torus
from sldo.fitting.regression.equations import Equations
from sldo.fitting.regression.solution import Solution
from sldo.fitting.regression.time_weights import time_weights
from sldo.fitting.settings import Settings


def solve(equations: Equations, settings: Settings, step: float) -> Solution:
    """Choose a solver and run it: that for one linear field, for one stencil on a periodic domain, or for any."""
    if settings.scheme == "trapezoidal":
        return solve_linear(equations, settings, step)
    # Data of size 1 make all kinds of term comparable. A power of two rounds nothing.
    unit = 2.0 ** np.frexp(settings.amplitude or 1.0)[1]
    stencils = equations.stencils.conserving()
    equations = replace(equations, values=np.divide(equations.values, unit, dtype=float), stencils=stencils)
    weights = time_weights(equations.steps, settings.pairing, settings.window)
    whole = _without_gaps(equations)
    unbroken = np.flatnonzero((abs(weights.mean) + abs(weights.change)) @ ~whole == 0)  # equations that touch no gap
    if settings.is_one_equation_on(equations.grid) and 2 * len(unbroken) >= weights.length:
        solution = solve_on_torus(equations, settings, weights.rows(unbroken), whole)
    else:
        solution = solve_anywhere(equations, settings, weights, whole)
    degrees = [term.degrees(len(slots)) for term, slots in zip(stencils.terms, stencils.slots, strict=True)]
    with np.errstate(over="ignore"):
        unknowns = solution.unknowns * unit ** (1.0 - np.concatenate(degrees))
        residuals = solution.residuals * unit * unit
    return solution._replace(unknowns=unknowns, residuals=residuals, substeps=max(1, solution.substeps))


def _without_gaps(equations: Equations) -> np.ndarray:
    """For each snapshot, whether it has a value at every point of the domain."""
    present = equations.grid.present()
    return np.array([not np.isnan(snapshot[present]).any() for snapshot in equations.values])
