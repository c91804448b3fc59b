"""Making the solver's grid and steps fine enough that its error is lost in what the law leaves."""

import math
from dataclasses import replace

import numpy as np

from sldo.pde.box.axis import along_each
from sldo.pde.judge.fit import Fit
from sldo.pde.judge.measured.readings import FAINTEST_NOISE
from sldo.pde.judge.measured.sensors import Sensors
from sldo.pde.judge.starts import Sketch
from sldo.pde.solver.stepping import Diverged
from sldo.system.sampling import spread_over

MOST_NODES = {1: 400, 2: 64}  # along an axis, by the number of axes
FIRST_TOLERANCE = 3e-3

_UNRESOLVED = {1: 3e-4, 2: 1e-2}  # of the variance, at first
_NODES_A_MODE = 1.3
_SPARE_NODES = {1: 16, 2: 6}
_FINER = 1.4  # times as many nodes, in one refinement
_TIGHTER = 6.0  # times less tolerance, in one refinement
_LEAST_TOLERANCE = 1e-6
_MOST_SHARE = 0.1  # of the noise, that the solver's error may be
_LEAST_SHARE = 0.04  # the same, however many readings could show it
# At a front with a corner the error falls slowly. Then a few times what is allowed must do.
_QUICK = 2.0  # times less error from one refinement: anything less is slow
_BEARABLE = 6.0  # times what is allowed
_PROBES = 2  # stretches


def first_nodes(sketch: Sketch) -> tuple[int, ...]:
    """How many nodes the solver starts with along each axis: enough for the modes that the readings show."""
    axes = sketch.readings.sensors.axes
    ranks = sketch.finest_ranks(_UNRESOLVED[axes])
    return tuple(min(MOST_NODES[axes], round(_NODES_A_MODE * rank) + _SPARE_NODES[axes]) for rank in ranks)


def forecast_nodes(fitted: tuple[int, ...], sensors: Sensors, start: np.ndarray, noise: np.ndarray) -> tuple[int, ...]:
    """How many nodes a forecast takes along each axis: `fitted`, raised to resolve the initial state, up to a cap.

    `start` is that state, fields × sensors. `noise` is each field's standard deviation of noise, in the same units.
    """
    matrices = [modes.of_values(places) for modes, places in zip(sensors.lattice_modes, sensors.lattice, strict=True)]
    amounts = along_each(matrices, sensors.on_lattice(start))
    powers = np.square(amounts.T / np.maximum(noise, FAINTEST_NOISE)).T
    nodes = []
    for axis, count in enumerate(fitted):
        by_rank = np.moveaxis(powers, 1 + axis, 1).reshape(len(start), powers.shape[1 + axis], -1).sum(axis=2)
        # The number of modes beyond which less power is left than the noise's variance.
        rank = (np.cumsum(by_rank[:, ::-1], axis=1) > 1).sum(axis=1).max()
        while count < _NODES_A_MODE * rank:  # so that few sizes occur, and forecasts share them
            count = round(_FINER * count)
        nodes.append(min(count, MOST_NODES[sensors.axes]))
    return tuple(nodes)


def with_more_nodes(fit: Fit) -> Fit:
    """The same fit with a finer grid for the solver, as far as `MOST_NODES` allows."""
    most = MOST_NODES[len(fit.problem.nodes)]
    nodes = tuple(min(most, round(_FINER * count)) for count in fit.problem.nodes)
    return replace(fit, problem=replace(fit.problem, nodes=nodes))


def _with_shorter_steps(fit: Fit) -> Fit:
    """The same fit with a tighter tolerance for the solver's steps in time."""
    tolerance = max(_LEAST_TOLERANCE, fit.problem.tolerance / _TIGHTER)
    return replace(fit, problem=replace(fit.problem, tolerance=tolerance))


def finest(fit: Fit) -> Fit:
    """The fit with both a finer grid and shorter steps, for its last step; unchanged if that solution blows up.

    An error that no one reading shows can still, over many, shift the parameters.
    """
    problem = _with_shorter_steps(with_more_nodes(fit)).problem
    try:
        return fit.with_solver(problem.nodes, problem.tolerance)
    except Diverged:
        return fit


def _distance(fit: Fit, other: Fit, allowed: np.ndarray) -> float:
    """How far two fits' solutions differ at the sensors: root mean square / `allowed`, in the worst field."""
    try:
        changes = [a.at_knots - b.at_knots for a, b in zip(fit.solutions, other.solutions, strict=True)]
    except Diverged:
        return math.inf
    return float((np.sqrt(np.square(np.concatenate(changes)).mean(axis=(0, 2))) / allowed).max())


def refined(fit: Fit) -> tuple[Fit, np.ndarray]:
    """Refine the solver's steps and then its grid, until the solution changes by only a small share of the residuals.

    Gives the fit, which is the same object if it was fine enough; and an estimate of the solver's error in each field.
    """
    count = sum(stretch.counts.sum() for stretch in fit.problem.stretches)
    share = np.clip(math.sqrt(3 / count), _LEAST_SHARE, _MOST_SHARE)
    allowed = np.maximum(share * np.sqrt(fit.mean_squares), 2 * FAINTEST_NOISE)
    probe = first = fit.only(spread_over(len(fit.amounts), _PROBES))
    error = 0.0
    for finer_than in (_with_shorter_steps, with_more_nodes):
        change = 0.0
        while True:
            finer = finer_than(probe)
            if (finer.problem.nodes, finer.problem.tolerance) == (probe.problem.nodes, probe.problem.tolerance):
                break
            before = change or math.inf
            change = _distance(probe, finer, allowed)
            converges_slowly = before / _QUICK < change < _BEARABLE
            if change <= 1 or change == math.inf or converges_slowly:
                break
            probe = finer
        error = math.hypot(error, change)
    if probe is not first:
        fit = replace(fit, problem=replace(fit.problem, nodes=probe.problem.nodes, tolerance=probe.problem.tolerance))
    return fit, error * allowed
