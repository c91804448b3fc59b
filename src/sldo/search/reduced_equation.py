"""A reduced model of an equation du/dt = f(u): its Galerkin projection da/dt = Vᵀ f(V a) on the POD modes V."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.modes import leading_modes, require_modes
from sldo.fitting.reduced.closure import MOST_EQUATIONS, closures
from sldo.pde.found import FoundEquation
from sldo.pde.ring_forecast.dynamics import EquationDynamics
from sldo.pde.ring_forecast.reduced import Shapes
from sldo.system.progress import progress
from sldo.system.sampling import spread_over

_TOLERANCE = 1e-3  # of what the shapes leave out: no step need be more accurate than that


def reduced_equations(model: FoundEquation, snapshots: Snapshots, rank: int) -> Iterator[FoundEquation]:
    """Yield the Galerkin projection of an equation on the first `rank` POD modes of the snapshots.

    Where the model allows, it then yields the same with stronger and stronger closures: linear and quadratic terms that
    stand in for the missing modes. Those are fitted by ridge regression to the difference between the reduced right
    side and the projection of the full one.
    """
    usable = [k for k in range(len(snapshots.values)) if snapshots.can_start(k)]
    # An empty basis is enough to find the centred and scaled variables that a reduced model uses.
    dynamics = replace(model, shapes=Shapes(np.empty((0, 0)), 0.0)).dynamics
    fields = len(model.law.scales)
    require_modes(rank, len(usable), int(model.layout.grid.learned().sum()))
    states = np.array(
        [dynamics.inward(dynamics.filled(snapshots.values[k])) for k in progress(usable, len(usable), "reading")]
    )
    if isinstance(dynamics, EquationDynamics):  # a periodic domain: keep only the solver's Fourier modes
        ring = dynamics.ring
        scheme = dynamics.in_frame
        kept = ring.modes(states.reshape(len(states), fields, *ring.points)) * scheme.kept
        states = ring.values(kept).reshape(states.shape)
    basis, largest, left_out = leading_modes(states, int(rank))
    law = replace(model.law, tolerance=float(np.clip(_TOLERANCE * left_out**2, model.law.tolerance, 1e-7)))
    plain = replace(model, law=law, shapes=Shapes(basis, left_out), held_out=None)
    yield plain

    projected = plain.dynamics.on_shapes if isinstance(plain.dynamics, EquationDynamics) else None
    if projected:
        sample = states[spread_over(len(states), max(1, MOST_EQUATIONS // rank))]
        modes = ring.modes(sample.reshape(len(sample), fields, *ring.points).swapaxes(0, 1))
        full = ring.values(scheme.rate(modes)).swapaxes(0, 1).reshape(sample.shape) @ basis
        missing = np.array([projected.rate(amplitudes) for amplitudes in sample @ basis]) - full
        for linear, quadratic in closures(sample @ basis, missing, largest):
            yield replace(plain, shapes=Shapes(basis, left_out, linear, quadratic))
