"""The covariance of the fitted parameters, and which of them the readings leave open."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sldo.pde.judge.findings import discrepancy_columns
from sldo.pde.judge.fit import Fit
from sldo.pde.judge.gaussian.linear import Posterior, posterior
from sldo.pde.judge.gaussian.priors import Key, variances
from sldo.pde.judge.rivals import Rival

_DEPENDENT = 1e-7  # an eigenvalue of the dials' scaled information: the nudges' own error is not far below
_MOST_PATCHES = {1: 12, 2: 3}  # along an axis, by the number of axes
_PERIODS = 4  # into which a record is cut
_LEFT_BY_REFINING = 3.0  # times less than it removed
_FINEST = 1e-4  # of a value: the solver is never made more accurate than this calls for
_TAKES_PART = 1e-3  # a dial's share in a combination that nothing determines


class Uncertainty(NamedTuple):
    """How well the readings determine the dials."""

    covariance: np.ndarray  # of the dials' settings
    dependent: np.ndarray  # for each dial, whether the others can make up for it exactly
    freedoms: float  # for Student's distribution


def uncertainty_of(
    fit: Fit, discrepancy_priors: Mapping[Key, np.ndarray], rivals: Sequence[Rival], solver_shift: np.ndarray
) -> Uncertainty:
    """The covariance of the transformed parameters: the inverse Fisher information, widened for what that leaves out.

    That is the law's own error (with `discrepancy_priors`), the solver's error, and other settings that fit about as
    well (`rivals`). `solver_shift` is how far the parameters moved when the solver was last refined.
    """
    solution = posterior(fit.rows, fit.flaws)
    count = len(fit.settings)
    covariance, dependent = _linear_covariance(solution, count)
    # A law's error does not average away along a run, as noise does. So its stretches count as one.
    stretches = Counter(stretch.run.number for stretch in fit.problem.stretches)
    for k, (stretch, rows) in enumerate(zip(fit.problem.stretches, fit.rows, strict=True)):
        for key, prior in discrepancy_priors.items():
            columns, matrix = discrepancy_columns(fit, k, key[1])
            errors = matrix * np.sqrt(variances(key, prior, columns.frequencies)[0])
            white = rows.whitened(rows.matrix, fit.flaws.memory)
            changes = rows.whitened(errors, fit.flaws.memory)
            response = solution.response(k, white, changes)
            covariance += stretches[stretch.run.number] * response @ response.T
    if discrepancy_priors and count:
        for scatter in (_jackknife(fit, _by_place(fit)), _jackknife(fit, _by_time(fit))):
            covariance = _at_least(covariance, scatter)
    covariance += np.outer(solver_shift, solver_shift) / _LEFT_BY_REFINING**2
    covariance += np.diag(np.square(_FINEST * np.tanh(fit.settings)))
    dials = fit.problem.dials
    for rival in rivals:  # each lies within two standard errors, or as many as its likelihood warrants
        apart = np.linalg.solve(dials.slopes(fit.settings), dials.values(rival.settings) - dials.values(fit.settings))
        covariance = _at_least(covariance, np.outer(apart, apart) / max(4.0, rival.excess))
    memory = fit.flaws.memory
    freedoms = sum(len(rows.weights) for rows in fit.rows) * (1 - memory) / (1 + memory) / 2 - count
    return Uncertainty(covariance, dependent, max(2.0, freedoms))


def _linear_covariance(solution: Posterior, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The pseudo-inverse of the Fisher information on the `count` parameters, with all other unknowns integrated out.

    Also gives, for each parameter, whether it takes part in a combination that the readings do not determine.
    """
    whole = solution.information + np.diag(np.r_[np.zeros(count), 1 / solution.shared_variances[count:]])
    through_offsets = whole[:count, count:] @ np.linalg.solve(whole[count:, count:], whole[count:, :count])
    information = whole[:count, :count] - through_offsets
    sizes = np.sqrt(np.maximum(information.diagonal(), 1e-30))
    strengths, directions = np.linalg.eigh(information / np.outer(sizes, sizes))
    known = strengths > _DEPENDENT
    root = directions[:, known] / np.sqrt(strengths[known]) / sizes[:, None]
    return root @ root.T, np.square(directions[:, ~known]).sum(axis=1) > _TAKES_PART


def freedoms_used(fit: Fit) -> float:
    """The effective degrees of freedom that initial states, boundary values and sensor offsets take from the readings.

    Each offset, and each modal coefficient, counts by the share of its prior variance that the fit removes.
    """
    solution = fit.posterior
    shares = [1 - (solution.shared_covariance.diagonal() / solution.shared_variances)[solution.dials :]]
    for k, rows in enumerate(fit.rows):
        shares.append(1 - solution.covariance(k).diagonal()[rows.first_private :] / solution.variances[k])
    return float(np.concatenate(shares).sum())


def _by_place(fit: Fit) -> list[np.ndarray]:
    """Jackknife groups in space: for each time window, each reading's sensor or patch of them; −1 on the boundary."""
    sensors = fit.problem.sensors
    inside = ~sensors.cells_on_walls
    labels = np.zeros(len(inside), int)
    for along in sensors.cell_places.T:
        ranks = np.unique(along[inside], return_inverse=True)[1]
        patches = _MOST_PATCHES[sensors.axes]
        labels[inside] = labels[inside] * patches + ranks * patches // (ranks.max() + 1)
    return [np.where(inside, labels, -1)[np.nonzero(stretch.seen)[2]] for stretch in fit.problem.stretches]


def _by_time(fit: Fit) -> list[np.ndarray]:
    """Jackknife groups in time: for each time window, each reading's period of its run; −1 on the boundary."""
    labels = []
    for stretch in fit.problem.stretches:
        knots, _, cells = np.nonzero(stretch.seen)
        periods = (stretch.part.start + stretch.knot_rows) * _PERIODS // len(stretch.run.times)
        labels.append(np.where(fit.problem.sensors.cells_on_walls[cells], -1, periods[knots]))
    return labels


def _jackknife(fit: Fit, labels: list[np.ndarray]) -> np.ndarray:
    """The parameters' jackknife covariance, from linearised refits that each leave out the readings with one label.

    `labels` has an array for each time window. Readings that are labelled −1 are always kept.
    """
    groups = np.setdiff1d(np.concatenate(labels), [-1])
    count = len(fit.settings)
    memory = fit.flaws.memory
    if len(groups) < 2:
        return np.zeros((count, count))
    whole = [rows.gram(memory) for rows in fit.rows]
    turns = []
    for group in groups:
        by_stretch = zip(whole, fit.rows, labels, strict=True)
        grams = [gram - rows.gram(memory, label == group) for gram, rows, label in by_stretch]
        turns.append(Posterior(fit.rows, grams, fit.flaws).shared_step[:count])
    deviations = turns - np.mean(turns, axis=0)
    return (len(groups) - 1) / len(groups) * deviations.T @ deviations


def _at_least(covariance: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A covariance, widened to match the other in each direction in which that one is wider."""
    sizes = np.sqrt(np.maximum(covariance.diagonal(), other.diagonal())) + 1e-150
    excess, directions = np.linalg.eigh((other - covariance) / np.outer(sizes, sizes))
    return covariance + (directions * excess.clip(0)) @ directions.T * np.outer(sizes, sizes)
