"""The whole state at the last of some snapshots, for a law whose parameters are known: rates of change included.

It is the end of the solution that fits them best (4D-Var). The linear picture of that fit also gives the state's doubt.
"""

from dataclasses import replace

import numpy as np

from sldo.errors import SldoError
from sldo.pde.judge.dials import Dials
from sldo.pde.judge.fit import Fit, first_fit, improved, roughly, with_lasting_offsets
from sldo.pde.judge.gaussian.likelihood import likeliest
from sldo.pde.judge.gaussian.linear import Flaws, posterior
from sldo.pde.judge.gaussian.priors import usual_prior
from sldo.pde.judge.measured.readings import Readings
from sldo.pde.judge.measured.stretches import Stretch
from sldo.pde.judge.problem import Amounts, Problem
from sldo.pde.solver.stepping import states_at
from sldo.pde.solver.system import Scheme
from sldo.pde.solver.walls import Walls
from sldo.system.sampling import gaussian_draws

_MOST_MODES = 400
_ROUNDS = 6
_CLEARLY = 9.0  # in −2 log likelihood: three standard errors
_TELLING = 4  # snapshots: with fewer, the start itself can take up nearly all the noise
_LINEAR = 10.0  # times a parameter's size: a dial with this scale is linear in it


def _dials(names: tuple[str, ...], values: dict[str, float], errors: np.ndarray) -> Dials:
    """A parametrisation of the named parameters that has no limits and is all but linear. The other values are fixed.

    `errors` are their standard deviations, which with their sizes set the scales.
    """
    scales = _LINEAR * (np.abs([values[name] for name in names]) + errors)
    endless = np.full(len(names), np.inf)
    fixed = {name: value for name, value in values.items() if name not in names}
    return Dials(names, (None,) * len(names), scales, np.zeros((len(names),) * 2), -endless, endless, fixed)


def rough_fit(readings: Readings, scheme: Scheme, walls: Walls, values: dict[str, float], tolerance: float) -> Fit:
    """Fit the initial and boundary values of a law with known parameters to one run of readings, by least squares.

    Its misfit is inf if the law blows up.
    """
    (run,) = readings.runs
    stretch = Stretch(run, slice(0, len(run.times)), np.arange(len(run.times)), readings.sensors)
    dials = _dials((), values, np.empty(0))
    problem = Problem(readings, scheme.statement, walls, dials, (stretch,), scheme.units.time, scheme.shape, tolerance)
    return roughly(first_fit(problem, np.empty(0), _MOST_MODES, has_offsets=False), _ROUNDS, lambda _: None)


def with_known_flaws(fit: Fit, memory: float, offsets: np.ndarray, growth: np.ndarray) -> Fit:
    """Refine a rough fit by Gauss-Newton steps, under the noise model that a calibration found.

    `memory` is the lag-one autocorrelation. For each field, `offsets` is the standard deviation of the sensors' biases,
    and `growth` the share of the variance that goes with the signal squared. The size of the noise is kept too, unless
    these readings clearly have another.
    """
    variances = fit.problem.readings.noise**2
    if offsets.any():
        fit = with_lasting_offsets(fit)
    priors = fit.flaws.priors | {key: usual_prior(0, np.log(offsets[key[1]] ** 2 + 1e-20)) for key in fit.lasting}
    fit = replace(fit, flaws=Flaws(float(variances.mean()), memory, priors, variances / variances.mean(), growth))
    is_telling = len(fit.problem.stretches[0].knots) >= _TELLING
    for _ in range(_ROUNDS):
        held = likeliest(
            fit.rows, fit.flaws._replace(variance=variances.mean()), fit.problem.keys, held=("variance", "memory")
        )
        free = likeliest(fit.rows, held.flaws, fit.problem.keys, held=("memory",)) if is_telling else held
        fit = fit.with_flaws(free.flaws if free.cost < held.cost - _CLEARLY else held.flaws)
        better = improved(fit, 0.1)
        if better is None or not better.has_derivatives:
            break
        fit = better
    return fit


def _last_states(problem: Problem, settings: np.ndarray, amounts: Amounts) -> np.ndarray:
    """Solve over the problem's one time window, and give the states at its end: members × components × the nodes.

    `settings` are the transformed parameters, and `amounts` the modal coefficients of the initial and boundary values.
    Both have a first axis of ensemble members.
    """
    (stretch,) = problem.stretches
    # Each is a group of its own, since a group shares one Jacobian and must be all but alike.
    in_groups = {key: members[:, None] for key, members in amounts.items()}
    system, state = problem.system(stretch, settings[:, None], in_groups)
    *_, state = states_at(system, state, stretch.knots, problem.tolerance)
    fields = np.stack(system.fields(state, float(stretch.knots[-1])), axis=2)
    return np.concatenate([fields[:, 0], state[:, 0, fields.shape[2] :]], axis=1)


def last_state(fit: Fit) -> np.ndarray:
    """The state at the end of a fit's one time window: components × nodes. Raises `SldoError` if the law blows up."""
    if fit.misfit == np.inf:
        raise SldoError("The law blows up between the snapshots of the start. Give snapshots that are closer together.")
    one_member = {key: amounts[None] for key, amounts in fit.amounts[0].items()}
    return _last_states(fit.problem, fit.settings[None], one_member)[0]


def drawn_states(fit: Fit, drawn: dict[str, np.ndarray], count: int, random: np.random.Generator) -> np.ndarray:
    """Draws of a fit's final state from its linearised posterior: members × components × the nodes.

    `drawn` has each member's values of the parameters. Its initial and boundary values are drawn conditionally on
    those, and the law is solved from them.
    """
    values = dict(fit.problem.dials.fixed)
    names = tuple(drawn)
    members = np.reshape([drawn[name] for name in names], (len(names), count)).T
    dials = _dials(names, values, members.std(axis=0) + 1e-300)
    centre = dials.settings(np.array([values[name] for name in names]))
    wide = replace(fit, problem=replace(fit.problem, dials=dials), settings=centre)
    (rows,) = wide.rows
    settings = np.array([dials.settings(member) for member in members])
    solutions = [posterior([rows], wide.flaws, dict(enumerate(turns))) for turns in settings - centre]
    private = slice(rows.first_private, None)
    steps = np.array([solution.steps[0][private] for solution in solutions])
    steps += gaussian_draws(solutions[0].covariance(0)[private, private], count, random)
    amounts = {key: np.tile(fitted, (count, 1)) for key, fitted in fit.amounts[0].items()}
    ends = np.cumsum([len(columns.modes) for columns in rows.private])
    for columns, step in zip(rows.private, np.split(steps, ends, axis=1), strict=False):
        amounts[columns.key][:, columns.modes] += step
    return _last_states(wide.problem, settings, amounts)
