"""Choosing which terms of one field's equation have a profile, and how much detail each profile has.

A choice is scored by an information criterion: N log(mean squared residual), for N rows, plus a penalty (its price) for
each constant term, for each profile and for each of a profile's basis functions.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import filterfalse, pairwise, product
from operator import attrgetter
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

_MOST_FREQUENCIES = 2
_WIDTH = 3  # sets of groups that are carried on
_LEAST_GAIN = 0.03  # of the residual, for any term: rows share their noise, so chance gains more than χ² says
_PRICE_OF_A_PROFILE = 1.5  # in plain terms
_PRICE_OF_A_FUNCTION = 3.0  # in χ²
_SHARE_FOR_A_FUNCTION = 0.004  # of what a term costs more where the residual is not noise
_ROWS_A_FUNCTION = 6  # with fewer, profiles could fit by chance
_MOSTLY_NOISE = 0.01  # of the residual, squared: the share that is not
_RIDGE = 1e-11  # against columns of length 1: it only keeps the solve regular
_NEWTON_STEPS = 4  # on a frequency, from a scan that is already near it

Groups = tuple[Group, ...]
_by_score = attrgetter("score")


class ScoredGroups(NamedTuple):
    """Some groups, with their score."""

    score: float  # in χ²; lower is better
    groups: Groups


class ProfileChoice(NamedTuple):
    """Some groups and the constant terms that go with them, with their score."""

    score: float
    groups: Groups
    constants: Chosen


class ProfileFit(NamedTuple):
    """The fitted values for some constant terms and groups."""

    groups: Groups
    amounts: list[np.ndarray]  # of the constant terms, and then of each group's functions
    scatter: list[np.ndarray]  # likewise, with a first axis of changes whose squares sum to their covariance


class ProfileProblem:
    """Weighted least squares on the terms of `constants` and on groups.

    The weights suit the equation of the `guide` with these coefficients, and with errors of this level beside the
    noise. In its methods, `chosen` has the indices of some constant terms, and None stands for them all.
    """

    def __init__(
        self, constants: Regression, columns: Columns, guide: Regression, coefficients: np.ndarray, level: float
    ) -> None:
        """Weight the rows, and set the model-selection penalties, for a regression with varying coefficients.

        `constants` has the terms with constant coefficients, and `columns` makes those with varying ones. The weights
        are inverse variances of the residual of `guide` at these coefficients, with a relative model error of `level`.
        """
        noise = guide.noise(coefficients)
        allowance = guide.allowance(level)
        weights = guide.weights(noise + allowance)
        self.columns = columns
        self.weights = np.sqrt(weights).ravel()
        self.constants = constants.columns.real.reshape(len(self.weights), -1) * self.weights[:, None]
        self._share = constants.grams(weights)[1]  # noise's, of their Gram matrix
        price, self.slack = term_price(guide, noise, allowance)
        self.price = price + _LEAST_GAIN * len(self.weights)
        self._price_of_a_function = _PRICE_OF_A_FUNCTION + _SHARE_FOR_A_FUNCTION * (price - PRICE)
        # The square of the share of the residual that is not noise, which `term_price` has put into the price.
        self._systematic = (price - PRICE) / math.log(2) / len(self.weights)
        self._lowest_frequency = lowest_frequency(columns.record.snapshots)
        modes = constants.table.mode
        # For each row, a number for its pair of an equation and a mode in space.
        self.modes = (modes + (modes.max() + 1) * np.arange(len(constants.equations))[:, None]).ravel()

    def rows(self, groups: Groups, chosen: Chosen | None = None) -> np.ndarray:
        """The weighted design matrix: the `chosen` constant terms (None for all), the `groups`, and last the left side.

        A group is a term with a varying coefficient, and has a column for each of that coefficient's basis functions.
        """
        constants = self.constants[:, :-1] if chosen is None else self.constants[:, list(chosen)]
        return np.hstack([constants, *map(self.of, groups), self.constants[:, -1:]])

    def of(self, group: Group, by_frequency: bool = False) -> np.ndarray:
        """The weighted columns of a term with a varying coefficient, as rows × that coefficient's basis functions.

        With `by_frequency`, they are differentiated with respect to the frequency of the term's oscillation in time.
        """
        return self.columns.of(group, by_frequency) * self.weights[:, None]

    def score(self, squares: float, groups: Groups, prices: float = 0.0) -> float:
        """The information criterion, N log(`squares` / N) plus penalties, of a fit to N rows with this residual.

        `groups` are its terms with varying coefficients, and `prices` is the penalty of its constant terms, in ordinary
        terms. The score is infinite if an oscillation is too slow, or if there are too many basis functions for the
        rows.
        """
        count = len(self.weights)
        functions = sum(math.prod(group.sizes) for group in groups)
        is_slow = any(group.oscillation and group.oscillation.frequency < self._lowest_frequency for group in groups)
        if is_slow or functions * _ROWS_A_FUNCTION > count:
            return math.inf
        prices += sum(_PRICE_OF_A_PROFILE if math.prod(group.sizes) > 1 else 1 for group in groups)
        cost = self.price * prices + self._price_of_a_function * functions
        return count * math.log(max(squares, 0) / count + self.slack) + cost

    def resized(self, groups: Groups, chosen: Chosen | None = None) -> ScoredGroups:
        """Choose again the number of basis functions of each varying coefficient (group) in turn, and give the score.

        Any forcing frequencies are refined first. `chosen` has the indices of the constant terms, or is None for all.
        """
        if any(group.oscillation for group in groups):
            groups = self.fit(groups, chosen).groups
        score = math.inf
        for _ in range(len(groups)):  # each pass moves the first group to the end
            score, groups = _Sizer(self, groups[1:], chosen).added(groups[0])
        return ScoredGroups(score, groups)

    def fit(self, groups: Groups, chosen: Chosen | None, final: bool = False) -> ProfileFit:
        """Fit the `chosen` constant terms, the varying coefficients (`groups`) and any frequencies, by least squares.

        A `final` fit also smooths noisy coefficient functions, and corrects the bias from noise in the constant terms.
        """
        groups, slopes = self._with_refined_frequencies(groups, chosen)
        amounts, scatter = self._solved(groups, chosen, [], final)
        if slopes:  # the error of a frequency adds to the others
            scatter = self._solved(groups, chosen, slopes, final)[1]
        return ProfileFit(groups, amounts[:-1], scatter[:-1])

    def _with_refined_frequencies(self, groups: Groups, chosen: Chosen | None) -> tuple[Groups, list[np.ndarray]]:
        """Refine the forcing frequencies of the terms `groups` by a few Gauss-Newton steps.

        Gives the updated terms, and the derivative of the fitted rows with respect to each frequency. The constant
        terms `chosen` are fitted alongside.
        """
        frequencies = list(dict.fromkeys(group.oscillation.frequency for group in groups if group.oscillation))
        slopes: list[np.ndarray] = []
        if not frequencies:
            return groups, slopes
        longest_step = 1 / self.columns.record.snapshots.duration
        for _ in range(_NEWTON_STEPS):
            coefficients = self._solved(groups, chosen, [])[0][1:-1]  # only the groups'
            slopes = [self._slope(groups, coefficients, frequency) for frequency in frequencies]
            # With the slopes as further columns, their coefficients, which come last, are the steps in frequency.
            steps = self._solved(groups, chosen, slopes)[0][-1].clip(-longest_step, longest_step)
            moved = dict(zip(frequencies, (frequencies + steps).tolist(), strict=True))
            groups = tuple(_retuned(group, moved) for group in groups)
            frequencies = list(moved.values())
        return groups, slopes

    def _slope(self, groups: Groups, amounts: list[np.ndarray], frequency: float) -> np.ndarray:
        """The derivative of the fitted rows with respect to one forcing frequency.

        `amounts` has the coefficients of the basis functions of each of the terms `groups`.
        """
        slope = np.zeros(len(self.weights))
        for group, of_group in zip(groups, amounts, strict=True):
            if group.oscillation and group.oscillation.frequency == frequency:
                slope += self.of(group, by_frequency=True) @ of_group
        return slope

    def _solved(
        self, groups: Groups, chosen: Chosen | None, slopes: Sequence[np.ndarray], final: bool = False
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The least-squares coefficients, and a square root S of their covariance SᵀS, each split into a list of parts.

        The parts are for the `chosen` constant terms, for each varying coefficient in `groups`, and last for the
        further columns `slopes`. A `final` solution is corrected for noise in the constant terms and, if the residual
        is mostly noise, has an empirical-Bayes prior that smooths the varying coefficients.
        """
        rows = self.rows(groups, chosen)
        rows = np.column_stack([rows[:, :-1], *slopes, rows[:, -1]])
        lengths = np.linalg.norm(rows, axis=0).clip(1e-300)
        counts = [math.prod(group.sizes) for group in groups]
        cuts = np.cumsum([rows.shape[1] - 1 - len(slopes) - sum(counts), *counts])
        triangle = np.asarray(np.linalg.qr(rows / lengths, mode="r"))
        inverse = np.linalg.pinv(triangle[:, :-1], 1e-8) / lengths[:-1, None]
        target = triangle[:, -1] * lengths[-1]
        # The error of a row. Its systematic part does not average out, and so is not divided by the number of rows.
        spread = np.linalg.norm(rows @ np.append(-inverse @ target, 1)) * math.sqrt(1 / len(rows) + self._systematic)
        if final and self._systematic < _MOSTLY_NOISE:
            by_group = zip(pairwise(cuts), groups, strict=True)
            profiles = [(slice(*ends), self.columns.fineness(group.sizes)) for ends, group in by_group]
            prior = precisions(triangle[:, :-1] * lengths[:-1] / spread, target / spread, inverse @ target, profiles)
            stacked = np.vstack([triangle[:, :-1], np.diag(spread * np.sqrt(prior) / lengths[:-1])])
            sizes = np.linalg.norm(stacked, axis=0).clip(1e-300)
            inverse = np.linalg.pinv(stacked / sizes, 1e-8) / (sizes * lengths[:-1])[:, None]
        amounts = inverse[:, : len(target)] @ target
        if final and chosen:
            amounts = self._without_bias(amounts, inverse @ inverse.T, list(chosen))
        return np.split(amounts, cuts), np.split(spread * inverse.T, cuts, axis=1)

    def _without_bias(self, amounts: np.ndarray, inverse_gram: np.ndarray, chosen: list[int]) -> np.ndarray:
        """Correct the least-squares coefficients `amounts` for attenuation bias, from noise in the constant terms.

        Those terms come first, and `chosen` has their indices in the library. Nothing is changed if noise makes up most
        of some linear combination of their columns.
        """
        count = len(chosen)
        share = self._share[np.ix_(chosen, [*chosen, -1])]
        gains = inverse_gram[:count, :count] @ share[:, :-1]
        if np.abs(np.linalg.eigvals(gains)).max() > 1 - VISIBLE:
            return amounts
        shrunk = amounts[:count] - inverse_gram[:count, :count] @ share[:, -1]
        constants = np.linalg.solve(np.eye(count) - gains, shrunk)
        return amounts + inverse_gram[:, :count] @ share @ np.append(constants, -1)


class _Sizer:
    """Chooses the detail of a further group, beside some other groups and constant terms that it projects out."""

    def __init__(self, problem: ProfileProblem, others: Groups, chosen: Chosen | None = None) -> None:
        """Project the left side off the varying terms `others` and the `chosen` constant terms (None for all)."""
        rows = problem.rows(others, chosen)
        self._problem = problem
        self._others = others
        self._span = _span_of(rows[:, :-1])
        self._residual = rows[:, -1] - self._span @ (self._span.T @ rows[:, -1])

    def added(self, group: Group) -> ScoredGroups:
        """Add a term with a varying coefficient, with the best-scoring number of basis functions along each axis.

        Gives that score, and the other such terms followed by this one.
        """
        problem = self._problem
        rows = problem.of(group._replace(sizes=()))
        rows /= np.linalg.norm(rows, axis=0).max().clip(1e-300)
        shared = self._span.T @ rows
        with_residual = rows.T @ self._residual
        gram = rows.T @ rows - shared.T @ shared + _RIDGE * np.eye(len(with_residual))
        candidates = []
        for sizes in product(*problem.columns.sizes):
            if group.oscillation or math.prod(sizes) > 1:  # otherwise it is a constant term
                places = problem.columns.places(sizes)
                groups = (*self._others, group._replace(sizes=sizes))
                gain = with_residual[places] @ np.linalg.solve(gram[np.ix_(places, places)], with_residual[places])
                candidates.append(ScoredGroups(problem.score(self._residual @ self._residual - gain, groups), groups))
        return min(candidates, key=_by_score)


def _span_of(rows: np.ndarray) -> np.ndarray:
    """An orthonormal basis for the span of a matrix's columns, without the directions that rounding may have made."""
    rows = rows / np.linalg.norm(rows, axis=0).clip(1e-300)
    for _ in range(2):  # once leaves them only roughly orthonormal
        sizes, directions = np.linalg.eigh(rows.T @ rows)
        rows = rows @ (directions[:, sizes > 1e-13] / np.sqrt(sizes[sizes > 1e-13]))
    return rows


def _retuned(group: Group, moved: dict[float, float]) -> Group:
    """The term with its forcing frequency, if it has one, replaced through the map `moved` from old to new."""
    if not group.oscillation:
        return group
    return group._replace(oscillation=group.oscillation._replace(frequency=moved[group.oscillation.frequency]))


def choices(
    problem: ProfileProblem, beam: list[Groups], shelf: Shelf, carriers: int, sources: list[int], tick: Tick
) -> tuple[ProfileChoice | None, list[Groups]]:
    """One step of a beam search over terms with varying coefficients (groups). Gives the best model, and the new beam.

    Each set in `beam` gains a coefficient c(x) on one of the `carriers` candidate terms, with every constant term of
    the library `shelf` present. The leaders are then pruned by backward elimination. The first set may instead gain a
    periodic forcing, on the candidates whose indices are `sources`.
    """
    grown = {}
    for rank, groups in enumerate(beam):
        tick(1)
        for longer in _grown(problem, groups, carriers, sources if rank == 0 else []):
            grown[frozenset((group.carrier, group.oscillation) for group in longer.groups)] = longer
    leaders = sorted(grown.values(), key=_by_score)[:_WIDTH]
    beam = [problem.resized(groups).groups for score, groups in leaders if score < math.inf]
    return min((thinned(problem, groups, shelf) for groups in beam), key=_by_score, default=None), beam


def _grown(problem: ProfileProblem, groups: Groups, carriers: int, sources: list[int]) -> Iterator[ScoredGroups]:
    """Yield each scored extension of `groups`, a set of terms with varying coefficients, by one more such term.

    First a coefficient c(x) is tried on each of the `carriers` candidate terms that has none. Then a forcing a(x) cos
    ωt + b(x) sin ωt is tried at the likeliest new frequency, on the candidates whose indices are `sources`.
    """
    sizer = _Sizer(problem, groups)
    used = {group.carrier for group in groups if not group.oscillation}
    yield from (sizer.added(Group(carrier)) for carrier in range(carriers) if carrier not in used)
    if not sources or len({group.oscillation.frequency for group in groups if group.oscillation}) >= _MOST_FREQUENCIES:
        return
    if frequency := likeliest_frequency(problem.columns, problem.rows(groups), problem.weights, problem.modes):
        first_sizes = tuple(sizes[min(3, len(sizes) - 1)] for sizes in problem.columns.sizes)
        origin = origin_of(problem.columns.record.snapshots)
        oscillations = [Oscillation(kind, frequency, origin) for kind in ("cos", "sin")]
        forcing = (Group(carrier, oscillation, first_sizes) for carrier in sources for oscillation in oscillations)
        yield problem.resized((*forcing, *groups))


def thinned(problem: ProfileProblem, groups: Groups, shelf: Shelf) -> ProfileChoice:
    """Backward elimination of terms with varying coefficients (`groups`), while that improves the score.

    At least one is kept. For each trial set, the constant terms are chosen anew from the library `shelf`.
    """
    best = _with_constants(problem, groups, shelf)
    while len(best.groups) > 1:
        each_dropped = (best.groups[:k] + best.groups[k + 1 :] for k in range(len(best.groups)))
        shorter = min((_with_constants(problem, fewer, shelf) for fewer in each_dropped), key=_by_score)
        if shorter.score >= best.score:
            break
        best = shorter
    return _with_constants(problem, problem.resized(best.groups, best.constants).groups, shelf)


def _with_constants(problem: ProfileProblem, groups: Groups, shelf: Shelf) -> ProfileChoice:
    """Choose from the library `shelf` the constant terms that score best beside `groups`, the varying terms.

    The groups' columns are projected out, and best-subset regression is run on what remains.
    """
    span = _span_of(np.hstack([problem.of(group) for group in groups]))
    rows = problem.constants - span @ (span.T @ problem.constants)
    is_in_a_profile = np.linalg.norm(rows, axis=0) <= 1e-5 * np.linalg.norm(problem.constants, axis=0)
    rows[:, np.flatnonzero(is_in_a_profile[:-1])] = 0
    gram = rows.T @ rows
    by_size = best_sets(gram, np.zeros_like(gram), PRICE * shelf.prices, MOST_TERMS // 2)
    candidates = []
    for chosen in [(), *(next(filterfalse(shelf.clashes, sets), ()) for sets in by_size)]:
        basis = _span_of(rows[:, list(chosen)])
        squares = float(np.square(rows[:, -1] - basis @ (basis.T @ rows[:, -1])).sum())
        score = problem.score(squares, groups, shelf.prices[list(chosen)].sum())
        candidates.append(ProfileChoice(score, groups, chosen))
    return min(candidates, key=_by_score)
