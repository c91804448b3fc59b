"""A reduced model: a fitted operator, projected on the leading modes of the data (POD-Galerkin).

With the modes of the proper orthogonal decomposition as the columns of V, and u ≈ V a, the model du/dt + f(u) = 0
becomes da/dt + Vᵀ f(V a) = 0.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.given import Given, driven_over
from sldo.dynamics.modes import leading_modes, require_modes
from sldo.errors import warn
from sldo.fitting.fitted import Fitted
from sldo.fitting.reduced.closure import MOST_EQUATIONS, closures
from sldo.fitting.regression.substeps import substeps_on_probes, usual_intervals
from sldo.operators.galerkin import project, require_projectable
from sldo.operators.gaps import fill_gaps
from sldo.operators.operator import Operator
from sldo.operators.projection import Projection
from sldo.operators.rates import nonlinear_rate
from sldo.operators.steps.reduced import ReducedSystem, edges_move
from sldo.operators.terms import SOURCE
from sldo.system.sampling import spread_over

_PROBES = 8  # intervals on which the sub-steps are chosen
_AS_POINTS = 4000  # a reduced step is given no more sub-steps than one on a grid of this size


def reduced_models(model: Fitted, snapshots: Snapshots, rank: int) -> Iterator[Fitted]:
    """The Galerkin projection; and then the same with stronger and stronger closures, which need a quadratic term."""
    operator = replace(model.operator, projection=None)
    grid = model.layout.grid
    usable = np.array([snapshots.can_start(k) for k in range(len(snapshots.values))])
    require_modes(rank, int(usable.sum()), int(grid.learned().sum()))
    require_projectable(operator, int(rank))

    states = np.zeros(snapshots.values.shape)
    for k in np.flatnonzero(usable):
        states[k] = np.where(grid.present(), operator.inward(fill_gaps(operator, snapshots.values[k])), 0)
    basis = np.zeros((grid.size, rank))
    basis[grid.learned()], largest, left_out = leading_modes(states[:, grid.learned()], int(rank))
    edges_by_run = (states[run][usable[run]][:, grid.held()] for run in snapshots.runs() if usable[run].any())
    if any(edges_move(operator, edges) for edges in edges_by_run):
        warn("The data's fixed edges move, but a reduced model holds them at their start. It cannot follow these data.")
    galerkin = project(operator, basis, largest, left_out)
    for projection in chain([galerkin], _closed(operator, galerkin, states, np.flatnonzero(usable))):
        substeps = _substeps(operator, projection, snapshots, states, usable, model.dt) or model.substeps
        yield replace(model, settings=replace(model.settings, substeps=substeps), projection=projection, held_out=None)


def _closed(operator: Operator, projection: Projection, states: np.ndarray, usable: np.ndarray) -> Iterator[Projection]:
    """Yield the projection with each closure added. They are fitted to a sample of the states numbered in `usable`."""
    sample = states[usable[spread_over(len(usable), max(1, MOST_EQUATIONS // projection.rank))]]
    linear = operator.stencils.sparse(operator.rows())
    nonlinear = nonlinear_rate(operator)
    no_signals = np.zeros(len(operator.stencils.labels(SOURCE)))
    full = np.array([linear @ state + nonlinear(state, no_signals) for state in sample]) @ projection.basis
    systems = (ReducedSystem(operator, projection, state, Given()) for state in sample)
    missing = full - np.array([system.rate(system.start) for system in systems])
    for added, cube in closures(sample @ projection.basis, missing, projection.largest):
        yield projection._replace(linear=projection.linear + added, quadratic=projection.quadratic + cube)


def _substeps(
    operator: Operator, projection: Projection, snapshots: Snapshots, states: np.ndarray, usable: np.ndarray, dt: float
) -> int:
    """How many sub-steps the reduced model needs in an interval `dt`, or 0 to keep those of the full model.

    The modes that made the full model stiff are mostly gone, so fewer may do.
    """
    starts = usual_intervals(snapshots.steps, usable, dt, _PROBES)
    if operator.scheme != "guarded" or not len(starts):
        return 0
    drive = snapshots.drive(operator.forcing)
    systems = [
        ReducedSystem(operator, projection, states[k], driven_over(None, drive, k, np.array([0, dt]))) for k in starts
    ]
    probes = [(system.unguarded_step(), system.start) for system in systems]
    return substeps_on_probes(probes, states[starts + 1] @ projection.basis, dt, _AS_POINTS)
