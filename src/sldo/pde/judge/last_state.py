"""The whole state at the last of some snapshots, for a law whose parameters are known: rates of change included."""

import numpy as np

from sldo.errors import SldoError
from sldo.pde.judge.dials import Dials
from sldo.pde.judge.fit import first_fit, roughly
from sldo.pde.judge.measured.readings import Readings
from sldo.pde.judge.measured.stretches import Stretch
from sldo.pde.judge.problem import Problem
from sldo.pde.solver.stepping import states_at
from sldo.pde.solver.system import Scheme
from sldo.pde.solver.walls import Walls

_MOST_MODES = 400
_ROUNDS = 6


def last_state(
    readings: Readings, scheme: Scheme, walls: Walls, values: dict[str, float], tolerance: float
) -> np.ndarray:
    """Components × the scheme's nodes, on the solution that fits the readings' one run best."""
    (run,) = readings.runs
    stretch = Stretch(run, slice(0, len(run.times)), np.arange(len(run.times)), readings.sensors)
    nothing = np.empty(0)
    dials = Dials((), (), nothing, np.empty((0, 0)), nothing, nothing, values)
    problem = Problem(readings, scheme.statement, walls, dials, (stretch,), scheme.units.time, scheme.shape, tolerance)
    fit = roughly(first_fit(problem, nothing, _MOST_MODES, has_offsets=False), _ROUNDS, lambda _: None)
    if fit.misfit == np.inf:
        raise SldoError("The law blows up between the snapshots of the start. Give snapshots that are closer together.")
    system, state = problem.system(
        stretch, nothing[None, None], {key: one[None, None] for key, one in fit.amounts[0].items()}
    )
    *_, state = states_at(system, state, stretch.knots, tolerance)
    fields = system.fields(state, float(stretch.knots[-1]))
    return np.concatenate([np.array(fields)[:, 0, 0], state[0, 0, len(fields) :]])
