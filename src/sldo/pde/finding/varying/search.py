"""An equation whose coefficients or sources vary, for data that no constant one explains.

A function of space, such as c in u_t = c(x) u_xx, is called a profile. Profiles and periodic forcings are added one by
one, by forward selection, until the weak form leaves only noise.
"""

import math
from dataclasses import replace

import numpy as np

from sldo.pde.finding.offers import Shelf, in_states
from sldo.pde.finding.picks import Pick
from sldo.pde.finding.products import Products
from sldo.pde.finding.proposal import Proposal, limit_for
from sldo.pde.finding.regression import TOLERATED, Regression
from sldo.pde.finding.search import Form
from sldo.pde.finding.table import WeakForm
from sldo.pde.finding.varying.assembly import CLEARANCE, FieldFit, assembled, coefficients_of, misfit_of, refitted
from sldo.pde.finding.varying.columns import Columns, carriers_among, unmarked
from sldo.pde.finding.varying.selection import Groups, ProfileChoice, ProfileFit, ProfileProblem, choices, thinned
from sldo.pde.law import Law
from sldo.system.progress import Tick

_MOST_STEPS = 4  # each adds a profile or a frequency
_LEAST_GAIN = 1.25  # times less misfit: the search ends after a step that gains less
_LEAST_GAIN_IN_TWO = 2.0  # or after two in a row that each gain less than this
_SMALL_TERM = 0.2  # of the rate of change
_HOPEFUL = 5.0  # times the limit of the misfit: the weights of the constant equation may be off by so much


def with_profiles(form: Form, tick: Tick) -> Proposal | None:
    """Propose a PDE with coefficients that vary in space (profiles) or a periodic forcing; None if none fits.

    `form` is the result of the search with constant coefficients. Only the equations that fail its weak-form test are
    changed, and they draw on the same library of terms.
    """
    if form.record.has_a_front:  # the weak form would allow for noise that is not there, and any profile would fit
        return None
    constant = form.best
    record = replace(form.record, on_a_box=True)
    order = constant.law.time_order
    all_terms = [term for shelf in form.shelves for term in shelf.columns(record)]
    all_terms += [term for pick in constant.picks for term in pick.columns]
    table = WeakForm(Products(record, all_terms), all_terms, order, held_mean=False, clearance=CLEARANCE)
    if not len(table.values):
        return None
    fields = _each_field_varied(form, table, tick)
    if fields is None or not any(field.fit.groups for field in fields):
        return None
    law, picks = assembled(fields, table)
    if all(factor.is_given for term in law.terms for piece in term for factor in piece.factors):
        return None  # any record that repeats itself obeys such an equation
    highest = _highest_order(law)
    if record.box.has_walls and highest < record.highest_at_walls:
        # Tests for derivatives of lower order vanish less flatly at a wall, and so see more of the profiles there.
        nearer = Products(replace(record, highest_at_walls=highest), [], table.products.most)
        table = WeakForm(nearer, [], order, held_mean=False, clearance=CLEARANCE)
        picks = assembled(fields, table)[1]
        fields = [refitted(field, pick, resized=True) for field, pick in zip(fields, picks, strict=True)]
        law, picks = assembled(fields, table)
    early_law = _fitted_to_training(fields, table, form.training) or law
    return Proposal(law, picks, form.record, _uncertainty(fields), form.training, early_law=early_law)


def _each_field_varied(form: Form, table: WeakForm, tick: Tick) -> list[FieldFit] | None:
    """Fit each field's equation to the weak form `table`, with varying coefficients where constant ones do not fit.

    `form` has the best constant-coefficient terms. None if some field's equation cannot be made to fit.
    """
    picks = [
        replace(pick, regression=Regression.of(table, pick.regression.equations, pick.columns))
        for pick in form.best.picks
    ]
    passed = {}
    for number in np.argsort([-pick.misfit for pick in picks], kind="stable").tolist():  # the least hopeful first
        pick = picks[number]
        if pick.misfit <= limit_for([pick]):
            passed[number] = _without_profiles(pick)
        elif field := _FieldSearch(pick, form.shelves[number]).run(tick):
            passed[number] = field
        else:
            return None
    return [passed[number] for number in sorted(passed)]


def _without_profiles(pick: Pick) -> FieldFit:
    """Wrap a field's constant-coefficient regression as a fit that has no varying coefficients.

    Its covariance C is stored as a square root S, with SᵀS = C.
    """
    coefficients, covariance = pick.estimate
    variances, directions = np.linalg.eigh(covariance)
    return FieldFit(pick, [], ProfileFit((), [coefficients], [(directions * np.sqrt(variances.clip(0))).T]))


def _fitted_to_training(fields: list[FieldFit], table: WeakForm, training: np.ndarray) -> Law | None:
    """The PDE with its constant and varying coefficients refitted to only the snapshots in the mask `training`.

    None if those give the weak form no rows.
    """
    picks = assembled(fields, table, training)[1]
    if not len(picks[0].regression.table.values):
        return None
    return assembled([refitted(field, pick) for field, pick in zip(fields, picks, strict=True)], table)[0]


def _uncertainty(fields: list[FieldFit]) -> float:
    """The largest relative standard error of any coefficient that varies in space, or of any forcing's amplitude."""
    # Entry 0 is for the constant terms. Each scatter is a square root of a covariance.
    return max(
        float(np.linalg.norm(scatter) / np.linalg.norm(coefficients))
        for field in fields
        for coefficients, scatter in zip(field.fit.amounts[1:], field.fit.scatter[1:], strict=True)
    )


def _highest_order(law: Law) -> int:
    """The highest order of derivative, along any one axis, that integration by parts moves to the test functions.

    It is at least 2, so that they have no kink at a boundary.
    """
    return max(2, *(max(piece.orders) for term in law.terms for piece in term))


class _FieldSearch:
    """The search for the profiles of one field, whose best constant terms, `pick`, do not fit.

    In its methods, `whole` is a pick of all the terms of an equation, with the profiles as given quantities.
    """

    def __init__(self, pick: Pick, shelf: Shelf) -> None:
        """Set up the regression columns for one field: the library's terms, and those with a coefficient c(x).

        `shelf` is the library, and `pick` has its best terms with constant coefficients. A carrier is a term that an
        unknown c(x) may multiply.
        """
        self._pick = pick
        self._shelf = shelf
        self._table = pick.regression.table
        record = self._table.products.record
        equations = list(pick.regression.equations)
        self._terms = [offer.term for offer in shelf.offers]
        self._states = shelf.columns(record)
        self._carriers = carriers_among(self._terms, len(record.box.axes))
        carriers_in_states = [in_states(term, record, shelf.centred) for term in self._carriers]
        self._columns = Columns(self._table, equations, carriers_in_states)
        self._constants = Regression.of(self._table, equations, self._states)

    def run(self, tick: Tick) -> FieldFit | None:
        """Forward selection: add varying coefficients c(x) or periodic forcings one by one, until the weak form fits.

        Each step's equation gives the row weights for the next, and one that nearly fits is pruned before it is tested.
        None if the reduced χ² stops falling, or the steps run out, before that.
        """
        pick = self._pick
        limit = limit_for([pick])
        sources = [k for k, term in enumerate(self._carriers) if not any(map(unmarked, term))]
        problem = self._problem(pick, pick.regression.solved(TOLERATED), TOLERATED)
        beam: list[Groups] = [()]
        last_misfit = pick.misfit
        last_gain = math.inf
        for _ in range(_MOST_STEPS):
            choice, beam = choices(problem, beam, self._shelf, len(self._carriers), sources, tick)
            if not choice:
                break
            field, whole = self._fitted(problem, choice)
            misfit = misfit_of(field, whole)
            is_hopeful = misfit <= _HOPEFUL * limit
            level = whole.regression.level(coefficients_of(field)) if is_hopeful else TOLERATED
            problem = self._problem(whole, coefficients_of(field), level)
            if is_hopeful:
                groups = problem.resized(field.fit.groups, choice.constants).groups
                field, whole = self._pruned(problem, thinned(problem, groups, self._shelf), level)
                if misfit_of(field, whole) <= limit:
                    return field
            gain = last_misfit / misfit
            if gain < _LEAST_GAIN or max(last_gain, gain) < _LEAST_GAIN_IN_TWO:
                break
            last_misfit = misfit
            last_gain = gain
        return None

    def _problem(self, guide: Pick, coefficients: np.ndarray, level: float) -> ProfileProblem:
        """The least-squares problem on all candidate terms, with rows weighted by the residual variance of `guide`.

        That variance is for the equation `guide` with these coefficients, and a relative model error of `level`.
        """
        return ProfileProblem(self._constants, self._columns, guide.regression, coefficients, level)

    def _fitted(self, problem: ProfileProblem, choice: ProfileChoice) -> tuple[FieldFit, Pick]:
        """Fit a choice of constant terms and of terms with varying coefficients (groups).

        Also gives a regression on all those terms, with the fitted functions held fixed, by which to test the fit.
        """
        constants = Pick(
            [self._terms[k] for k in choice.constants],
            self._shelf.centred,
            self._constants.only(choice.constants),
            [self._states[k] for k in choice.constants],
        )
        field = FieldFit(constants, self._carriers, problem.fit(choice.groups, choice.constants, final=True))
        _, (whole,) = assembled([field], self._table)
        return field, whole

    def _pruned(self, problem: ProfileProblem, choice: ProfileChoice, level: float) -> tuple[FieldFit, Pick]:
        """Fit a choice of terms, and drop each small constant one that improves the fit by less than its penalty.

        Gives the fit, and a regression on all its terms by which to test it. Each is judged with its own row weights,
        for a relative model error of `level`: with fixed weights, a term can gain just by cancelling another's noise.
        """
        field, whole = self._fitted(problem, choice)
        small = [(share, k) for share, k in zip(whole.shares, choice.constants, strict=False) if share < _SMALL_TERM]
        for _, dropped in sorted(small):
            constants = tuple(k for k in choice.constants if k != dropped)
            shorter = choice._replace(constants=constants, groups=problem.resized(choice.groups, constants).groups)
            shorter_field, shorter_whole = self._fitted(problem, shorter)
            before = misfit_of(field, whole, level) + problem.slack
            after = misfit_of(shorter_field, shorter_whole, level) + problem.slack
            if whole.regression.freedoms * math.log(after / before) < problem.price:
                choice, field, whole = shorter, shorter_field, shorter_whole
        return field, whole
