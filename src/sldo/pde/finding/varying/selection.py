"""Choosing which terms of one field's equation have a profile, and how much detail each profile has."""

import math
from collections.abc import Iterator
from itertools import filterfalse, pairwise, product
from typing import NamedTuple

import numpy as np

from sldo.pde.finding.beam import VISIBLE, Chosen, best_sets
from sldo.pde.finding.offers import Shelf
from sldo.pde.finding.regression import Regression
from sldo.pde.finding.selection import MOST_TERMS, PRICE, term_price
from sldo.pde.finding.varying.columns import Columns, Group
from sldo.pde.finding.varying.frequency import likeliest_frequency, lowest_frequency, origin_of
from sldo.pde.finding.varying.smoothness import precisions
from sldo.pde.givens import Oscillation
from sldo.system.progress import Tick

_MOST_FREQUENCIES, _WIDTH = 2, 3  # and the number of sets that are carried on
_LEAST_GAIN = 0.03  # of the residual, for any term: rows share their noise, so chance gains more than χ² says
_OF_A_PROFILE = 1.5  # times the price of a plain term
_OF_A_FUNCTION = 3.0, 0.004  # in χ²; and where the residual is not noise, a share of it
_ROWS_A_FUNCTION = 6  # with fewer, profiles could fit by chance
_MOSTLY_NOISE = 0.01  # of the residual, squared: the share that is not
_RIDGE = 1e-11  # against columns of length 1: it only keeps the solve regular
_NEWTON_STEPS = 4  # on a frequency, from a scan that is already near it

Groups = tuple[Group, ...]


class ProfileChoice(NamedTuple):
    score: float
    groups: Groups
    constants: Chosen
    misfit: float


class ProfileFit(NamedTuple):
    groups: Groups
    amounts: list[np.ndarray]  # of the constant terms, and then of each group's functions
    scatter: list[np.ndarray]  # likewise, with a first axis of changes whose squares sum to their covariance


class ProfileProblem:
    """Weighted least squares on the terms of `constants` and on groups. The weights suit the `guide`, at this level."""

    def __init__(
        self, constants: Regression, columns: Columns, guide: Regression, coefficients: np.ndarray, level: float
    ) -> None:
        noise, allowance = guide.noise(coefficients), guide.allowance(level)
        self.columns, self.weights = columns, np.sqrt(guide.weights(noise + allowance)).ravel()
        self.constants = constants.columns.real.reshape(len(self.weights), -1) * self.weights[:, None]
        self._share = constants.grams(guide.weights(noise + allowance))[1]  # noise's, of their sums of products
        self.price, self.slack = term_price(guide, noise, allowance)
        self._systematic = (self.price - PRICE) / math.log(2) / len(self.weights)
        self._of_a_function = _OF_A_FUNCTION[0] + _OF_A_FUNCTION[1] * (self.price - PRICE)
        self.price += _LEAST_GAIN * len(self.weights)
        modes, self._lowest = constants.table.mode, lowest_frequency(columns.record.snapshots)
        self.modes = (modes + (modes.max() + 1) * np.arange(len(constants.equations))[:, None]).ravel()

    def rows(self, groups: Groups, chosen: Chosen | None = None) -> np.ndarray:
        """The constant terms, the groups' functions, and last the left side."""
        constants = self.constants[:, :-1] if chosen is None else self.constants[:, list(chosen)]
        return np.hstack([constants, *map(self.of, groups), self.constants[:, -1:]])

    def of(self, group: Group, by_frequency: bool = False) -> np.ndarray:
        return self.columns.of(group, by_frequency) * self.weights[:, None]

    def score(self, squares: float, groups: Groups, prices: float = 0.0) -> float:
        count, functions = len(self.weights), sum(math.prod(group.sizes) for group in groups)
        slow = any(own.oscillation and own.oscillation.frequency < self._lowest for own in groups)
        if slow or functions * _ROWS_A_FUNCTION > count:
            return math.inf
        prices += sum(_OF_A_PROFILE if math.prod(group.sizes) > 1 else 1 for group in groups)
        cost = self.price * prices + self._of_a_function * functions
        return count * math.log(max(squares, 0) / count + self.slack) + cost

    def sizer(self, others: Groups, chosen: Chosen | None = None) -> "_Sizer":
        return _Sizer(self, others, self.rows(others, chosen))

    def resized(self, groups: Groups, chosen: Chosen | None = None) -> tuple[float, Groups]:
        """With the best frequencies, and then the best detail for each profile beside the others."""
        score, groups = math.inf, self.fit(groups, chosen).groups if any(own.oscillation for own in groups) else groups
        for _ in groups:
            score, groups = self.sizer(groups[1:], chosen)(groups[0])
        return score, groups

    def fit(self, groups: Groups, chosen: Chosen | None, final: bool = False) -> ProfileFit:
        """Gauss-Newton steps find the frequencies. A `final` fit allows for what noise does."""
        frequencies, slopes = list(dict.fromkeys(own.oscillation.frequency for own in groups if own.oscillation)), []
        for _ in range(_NEWTON_STEPS * bool(frequencies)):
            pairs = list(zip(groups, self._solved(groups, chosen, [])[0][1:], strict=False))
            slopes = [sum(self.of(group, True) @ own for group, own in pairs if _has(group, at)) for at in frequencies]
            steps, reach = self._solved(groups, chosen, slopes)[0][-1], 1 / self.columns.record.snapshots.duration
            moved = dict(zip(frequencies, (frequencies + steps.clip(-reach, reach)).tolist(), strict=True))
            groups, frequencies = tuple(_retuned(group, moved) for group in groups), list(moved.values())
        amounts, scatter = self._solved(groups, chosen, [], final)
        scatter = self._solved(groups, chosen, slopes, final)[1] if slopes else scatter
        return ProfileFit(groups, amounts[:-1], scatter[:-1])

    def _solved(
        self, groups: Groups, chosen: Chosen | None, more: list, final: bool = False
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        rows = self.rows(groups, chosen)
        rows = np.column_stack([rows[:, :-1], *more, rows[:, -1]])
        lengths, counts = np.linalg.norm(rows, axis=0).clip(1e-300), [math.prod(group.sizes) for group in groups]
        cuts = np.cumsum([rows.shape[1] - 1 - len(more) - sum(counts), *counts])
        triangle = np.asarray(np.linalg.qr(rows / lengths, mode="r"))
        inverse = np.linalg.pinv(triangle[:, :-1], 1e-8) / lengths[:-1, None]
        left = triangle[:, -1] * lengths[-1]
        # What is left of clean data is one error, and does not average out.
        spread = np.linalg.norm(rows @ np.append(-inverse @ left, 1)) * math.sqrt(1 / len(rows) + self._systematic)
        if final and self._systematic < _MOSTLY_NOISE:
            each = zip(pairwise(cuts), groups, strict=True)
            profiles = [(slice(*ends), self.columns.fineness(group.sizes)) for ends, group in each]
            prior = precisions(triangle[:, :-1] * lengths[:-1] / spread, left / spread, inverse @ left, profiles)
            stacked = np.vstack([triangle[:, :-1], np.diag(spread * np.sqrt(prior) / lengths[:-1])])
            sizes = np.linalg.norm(stacked, axis=0).clip(1e-300)
            inverse = np.linalg.pinv(stacked / sizes, 1e-8) / (sizes * lengths[:-1])[:, None]
        amounts = inverse[:, : len(left)] @ left
        if final and chosen:
            amounts = self._without_bias(amounts, inverse @ inverse.T, list(chosen))
        return np.split(amounts, cuts), np.split(spread * inverse.T, cuts, axis=1)

    def _without_bias(self, amounts: np.ndarray, inverse_gram: np.ndarray, chosen: list[int]) -> np.ndarray:
        """Noise in a constant term's column makes least squares shrink it."""
        count, share = len(chosen), self._share[np.ix_(chosen, [*chosen, -1])]
        gains = inverse_gram[:count, :count] @ share[:, :-1]
        if np.abs(np.linalg.eigvals(gains)).max() > 1 - VISIBLE:
            return amounts
        own = np.linalg.solve(np.eye(count) - gains, amounts[:count] - inverse_gram[:count, :count] @ share[:, -1])
        return amounts + inverse_gram[:, :count] @ share @ np.append(own, -1)


class _Sizer:
    """Gives a further group the detail that scores best beside these others."""

    def __init__(self, problem: ProfileProblem, others: Groups, rows: np.ndarray) -> None:
        self._problem, self._others, self._span = problem, others, _span_of(rows[:, :-1])
        self._left = rows[:, -1] - self._span @ (self._span.T @ rows[:, -1])

    def __call__(self, group: Group) -> tuple[float, Groups]:
        problem, rows = self._problem, self._problem.of(group._replace(sizes=()))
        rows /= np.linalg.norm(rows, axis=0).max().clip(1e-300)
        shared, along = self._span.T @ rows, rows.T @ self._left
        gram, found = rows.T @ rows - shared.T @ shared + _RIDGE * np.eye(len(along)), []
        for sizes in product(*problem.columns.sizes):
            if group.oscillation or math.prod(sizes) > 1:
                own, groups = problem.columns.places(sizes), (*self._others, group._replace(sizes=sizes))
                gain = along[own] @ np.linalg.solve(gram[np.ix_(own, own)], along[own])
                found.append((problem.score(self._left @ self._left - gain, groups), groups))
        return min(found, key=lambda pair: pair[0])


def _span_of(rows: np.ndarray) -> np.ndarray:
    rows = rows / np.linalg.norm(rows, axis=0).clip(1e-300)
    for _ in range(2):  # once leaves them only roughly orthonormal
        sizes, directions = np.linalg.eigh(rows.T @ rows)
        rows = rows @ (directions[:, sizes > 1e-13] / np.sqrt(sizes[sizes > 1e-13]))
    return rows


def _has(group: Group, frequency: float) -> bool:
    return bool(group.oscillation and group.oscillation.frequency == frequency)


def _retuned(group: Group, moved: dict[float, float]) -> Group:
    own = group.oscillation
    return group._replace(oscillation=own._replace(frequency=moved[own.frequency])) if own else group


def choices(
    problem: ProfileProblem, beam: list[Groups], shelf: Shelf, carriers: int, sources: list[int], tick: Tick
) -> tuple[ProfileChoice | None, list[Groups]]:
    """The best with one more profile or frequency than a set of the beam, and the next beam.

    Profiles are added beside every constant term. Then the constants are thinned out, and the profiles too.
    """
    grown = {}
    for rank, groups in enumerate(beam):
        tick(1)
        for score, more in _grown(problem, groups, carriers, [] if rank else sources):
            grown[frozenset(group[:2] for group in more)] = score, more
    ranked = sorted(grown.values(), key=lambda pair: pair[0])[:_WIDTH]
    beam = [problem.resized(groups)[1] for score, groups in ranked if score < math.inf]
    return min((thinned(problem, groups, shelf) for groups in beam), key=lambda own: own.score, default=None), beam


def _grown(
    problem: ProfileProblem, groups: Groups, carriers: int, sources: list[int]
) -> Iterator[tuple[float, Groups]]:
    sized, used = problem.sizer(groups), {group.carrier for group in groups if not group.oscillation}
    yield from (sized(Group(carrier)) for carrier in range(carriers) if carrier not in used)
    if not sources or len({group.oscillation.frequency for group in groups if group.oscillation}) >= _MOST_FREQUENCIES:
        return
    if frequency := likeliest_frequency(problem.columns, problem.rows(groups), problem.weights, problem.modes):
        shape = tuple(own[min(3, len(own) - 1)] for own in problem.columns.sizes)
        pair = [Oscillation(kind, frequency, origin_of(problem.columns.record.snapshots)) for kind in ("cos", "sin")]
        more = (Group(carrier, own, shape) for carrier in sources for own in pair)
        yield problem.resized((*more, *groups))


def thinned(problem: ProfileProblem, groups: Groups, shelf: Shelf) -> ProfileChoice:
    best = _with_constants(problem, groups, shelf)
    while len(best.groups) > 1:
        fewer = (
            _with_constants(problem, best.groups[:k] + best.groups[k + 1 :], shelf) for k in range(len(best.groups))
        )
        if (found := min(fewer, key=lambda own: own.score)).score >= best.score:
            break
        best = found
    return _with_constants(problem, problem.resized(best.groups, best.constants)[1], shelf)


def _with_constants(problem: ProfileProblem, groups: Groups, shelf: Shelf) -> ProfileChoice:
    span, whole = _span_of(np.hstack(list(map(problem.of, groups)))), problem.constants
    rows = whole - span @ (span.T @ whole)
    rows[:, :-1] *= (np.linalg.norm(rows, axis=0) > 1e-5 * np.linalg.norm(whole, axis=0))[:-1]  # else a profile has it
    gram, found = rows.T @ rows, []
    by_size = best_sets(gram, 0 * gram, PRICE * shelf.prices, MOST_TERMS // 2)
    for chosen in [(), *(next(filterfalse(shelf.clashes, sets), ()) for sets in by_size)]:
        own = _span_of(rows[:, list(chosen)])
        squares = float(np.square(rows[:, -1] - own @ (own.T @ rows[:, -1])).sum())
        found.append(
            ProfileChoice(
                problem.score(squares, groups, shelf.prices[list(chosen)].sum()), groups, chosen, squares / len(rows)
            )
        )
    return min(found, key=lambda own: own.score)
