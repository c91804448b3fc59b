"""Choosing the noise, its memory and the priors by restricted maximum likelihood (REML): the likelihood of the readings
with every unknown integrated out, in the linearised problem.

Its cost, −2 log likelihood, is  n log σ² + log det(noise's correlation) + log det(posterior precision × prior
covariance) + the least sum of squares. The gradient follows from the posterior's covariance.
"""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, minimize

from sldo.pde.imperfect.noise import MOST_MEMORY
from sldo.pde.judge.gaussian.linear import Columns, Flaws, Posterior, Rows
from sldo.pde.judge.gaussian.priors import Key, limits, strangeness, variances

LEAST_VARIANCE = 1e-9  # of a reading, over its field's: no solution is more accurate

_MOST_EVALUATIONS = 40
_SETTLED = 0.03  # of the cost: a change that no test could tell


class Likeliest(NamedTuple):
    flaws: Flaws
    cost: float


def cost_and_gradient(rows: Sequence[Rows], flaws: Flaws) -> tuple[float, np.ndarray, dict[Key, np.ndarray]]:
    """−2 log of the restricted (REML) likelihood of the noise model and priors `flaws`; and its gradient.

    `rows` are the linearised problems, and a weak hyperprior is included. The gradient is in two parts: by the noise's
    log variance and lag-one autocorrelation; and by the hyperparameters of each prior.
    """
    pairs = [stretch_rows.gram_and_slope(flaws.memory) for stretch_rows in rows]
    solution = Posterior(rows, [gram for gram, _ in pairs], flaws)
    count = sum(len(stretch_rows.weights) for stretch_rows in rows)
    links = sum(stretch_rows.links for stretch_rows in rows)
    cost = count * math.log(flaws.variance) - 2 * sum(np.log(stretch_rows.weights).sum() for stretch_rows in rows)
    cost += links * math.log(1 - flaws.memory**2) + solution.log_determinant + solution.squares + solution.penalty
    by_noise = np.array([count - solution.squares, -2 * links * flaws.memory / (1 - flaws.memory**2)])
    by_prior = {key: np.zeros(len(prior)) for key, prior in flaws.priors.items()}

    def add(columns: Sequence[Columns], expected_squares: np.ndarray) -> None:
        """Add to the gradient by these unknowns' hyperparameters, from each coefficient's posterior mean square."""
        ends = np.cumsum([len(unknown.modes) for unknown in columns])
        for unknown, squares in zip(columns, np.split(expected_squares, ends), strict=False):
            prior, slopes = variances(unknown.key, flaws.priors[unknown.key], unknown.frequencies)
            by_prior[unknown.key] += slopes @ (1 - squares / prior)

    for k, (stretch_rows, (gram, slope)) in enumerate(zip(rows, pairs, strict=True)):
        covariance = solution.covariance(k)
        end = np.append(-solution.steps[k], 1)
        by_noise[0] -= (covariance * gram[:-1, :-1]).sum() / flaws.variance
        by_noise[1] += ((covariance * slope[:-1, :-1]).sum() + end @ slope @ end) / flaws.variance
        add(stretch_rows.private, solution.amounts[k] ** 2 + covariance.diagonal()[stretch_rows.first_private :])
    add(rows[0].shared, (solution.shared_amounts**2 + solution.shared_covariance.diagonal())[solution.dials :])
    for key in keys_in(rows):
        penalty, pull = strangeness(flaws.priors[key])
        cost += penalty
        by_prior[key] += pull
    return cost, by_noise, by_prior


def keys_in(rows: Sequence[Rows]) -> list[Key]:
    """The keys of all the unknowns in these linearised problems but the law's parameters, each once."""
    return list(
        dict.fromkeys(columns.key for stretch_rows in rows for columns in (*stretch_rows.shared, *stretch_rows.private))
    )


def likeliest(
    rows: Sequence[Rows],
    flaws: Flaws,
    keys: Collection[Key],
    most_memory: float = MOST_MEMORY,
    held: Collection[str] = (),
) -> Likeliest:
    """The REML estimate of the AR(1) noise model and the priors, by L-BFGS-B from `flaws`; and its −2 log likelihood.

    Of the priors, only those of `keys` are changed. `held` may name "variance" or "memory", to keep the variance of the
    noise's innovations or its lag-one autocorrelation (memory) as it is.
    """
    keys = [key for key in keys_in(rows) if key in keys]
    ends = np.cumsum([2, *(len(flaws.priors[key]) for key in keys)])
    count = sum(len(stretch_rows.weights) for stretch_rows in rows)
    faint = math.log(flaws.variance / max((stretch_rows.weights**2).sum() for stretch_rows in rows))
    bounds = [(math.log(LEAST_VARIANCE), 5.0), (0.0, math.atanh(most_memory))]
    bounds += [pair for key in keys for pair in limits(flaws.priors[key], faint - 3)]
    # In these units the cost curves about as much along each, which saves most of the evaluations.
    units = np.r_[[2 / math.sqrt(count)] * 2, *([1.0, *[0.3] * (len(flaws.priors[key]) - 1)] for key in keys)]

    def flaws_at(point: np.ndarray) -> Flaws:
        """The noise model at a scaled point of the search: log innovation variance, artanh autocorrelation, priors."""
        (log_innovation, turned_memory), *priors, _ = np.split(point * units, ends)
        memory = math.tanh(turned_memory)
        variance = math.exp(log_innovation) / (1 - memory**2)
        return flaws._replace(
            variance=variance, memory=memory, priors=flaws.priors | dict(zip(keys, priors, strict=True))
        )

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        """The cost at a point of the search, and its gradient in the units of the search."""
        tried = flaws_at(point)
        value, (by_variance, by_memory), by_prior = cost_and_gradient(rows, tried)
        by_turn = (1 - tried.memory**2) * by_memory + 2 * tried.memory * by_variance
        return value, np.r_[by_variance, by_turn, *(by_prior[key] for key in keys)] * units

    memory = min(flaws.memory, most_memory)
    first = np.r_[math.log(flaws.variance * (1 - memory**2)), math.atanh(memory), *(flaws.priors[key] for key in keys)]
    for k, name in enumerate(("variance", "memory")):
        if name in held:
            bounds[k] = first[k], first[k]
    lows, highs = np.array(bounds).T / units
    costs: list[float] = []

    def stop_once_settled(intermediate_result: OptimizeResult) -> None:
        """Stop the optimiser once its last two iterations have gained next to nothing."""
        costs.append(intermediate_result.fun)
        if len(costs) > 2 and costs[-3] - costs[-1] < 2 * _SETTLED:
            raise StopIteration

    optimum = minimize(
        cost,
        np.clip(first / units, lows, highs),
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(lows, highs, strict=True)),
        callback=stop_once_settled,
        options={"maxfun": _MOST_EVALUATIONS, "gtol": 0.1, "ftol": 0.0, "maxcor": 20},
    )
    return Likeliest(flaws_at(optimum.x), float(optimum.fun))
