"""An equation whose coefficients or sources vary, for data that no constant one explains."""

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
_LEAST_GAINS = (1.25, 2.0)  # times less misfit: the search ends after one step that gains less, or two
_SMALL = 0.2  # of the rate of change
_HOPEFUL = 5.0  # times the limit: the weights of the constant equation may be off by so much


def with_profiles(form: Form, tick: Tick) -> Proposal | None:
    """None unless they fit the weak form. Only the equations that need them get profiles, from their field's shelf."""
    failed, record, offered, training = form.best, form.record, form.shelves, form.training
    if record.has_a_front:  # the weak form would allow for noise that is not there, and any profile would fit
        return None
    record, order = replace(record, on_a_box=True), failed.law.time_order
    everything = [term for shelf in offered for term in shelf.columns(record)]
    everything += [term for pick in failed.picks for term in pick.columns]
    table = WeakForm(Products(record, everything), everything, order, False, clearance=CLEARANCE)
    if not len(table.values):
        return None
    picks = [
        replace(pick, regression=Regression.of(table, pick.regression.equations, pick.columns)) for pick in failed.picks
    ]
    passed = {}
    for number in np.argsort([-pick.misfit for pick in picks], kind="stable").tolist():  # the least hopeful first
        if not (field := _varied(picks[number], offered[number], tick)):
            return None
        passed[number] = field
    fields = [passed[number] for number in sorted(passed)]
    if not any(own.fit.groups for own in fields):
        return None
    law, picks = assembled(fields, table)
    if all(factor.is_given for term in law.terms for piece in term for factor in piece.factors):
        return None  # any record that repeats itself obeys such an equation
    if record.box.has_walls and (highest := _highest_order(law)) < record.highest_at_walls:
        nearer = replace(record, highest_at_walls=highest)
        table = WeakForm(Products(nearer, [], table.products.most), [], order, False, clearance=CLEARANCE)
        fields = [refitted(*pair, resized=True) for pair in zip(fields, assembled(fields, table)[1], strict=True)]
        law, picks = assembled(fields, table)
    early, early_law = assembled(fields, table, training)[1], law
    if len(early[0].regression.table.values):
        early_law = assembled([refitted(*pair) for pair in zip(fields, early, strict=True)], table)[0]
    uncertainty = max(
        float(np.linalg.norm(scatter) / np.linalg.norm(own))
        for field in fields
        for own, scatter in zip(field.fit.amounts[1:], field.fit.scatter[1:], strict=True)
    )
    return Proposal(law, picks, form.record, uncertainty, training, early_law=early_law)


def _highest_order(law: Law) -> int:
    """Of the derivatives that the tests take over; and at least 2, so that they have no kink at a wall."""
    return max(2, *(max(piece.orders) for term in law.terms for piece in term))


def _varied(pick: Pick, shelf: Shelf, tick: Tick) -> FieldFit | None:
    """With as few profiles as pass the test. Each set of them gives the weights for the next."""
    table, equations, limit = pick.regression.table, list(pick.regression.equations), limit_for([pick])
    if pick.misfit <= limit:
        amounts, covariance = pick.estimate
        sizes, directions = np.linalg.eigh(covariance)
        return FieldFit(pick, [], ProfileFit((), [amounts], [(directions * np.sqrt(sizes.clip(0))).T]))
    record, terms = table.products.record, [offer.term for offer in shelf.offers]
    carriers, states = carriers_among(terms, len(record.box.axes)), shelf.columns(record)
    columns = Columns(table, equations, [in_states(term, record, shelf.centred) for term in carriers])
    constants = Regression.of(table, equations, states)
    sources = [k for k, term in enumerate(carriers) if not any(map(unmarked, term))]

    def judged(choice: ProfileChoice) -> tuple[FieldFit, Pick]:
        own = Pick(
            [terms[k] for k in choice.constants],
            shelf.centred,
            constants.only(choice.constants),
            [states[k] for k in choice.constants],
        )
        field = FieldFit(own, carriers, problem.fit(choice.groups, choice.constants, final=True))
        return field, assembled([field], table)[1][0]

    def pruned(choice: ProfileChoice, level: float) -> tuple[FieldFit, Pick]:
        """With fixed weights, a term can gain just by cancelling the noise of another. Its own weights show that."""
        field, whole = judged(choice)
        small = [(share, k) for share, k in zip(whole.shares, choice.constants, strict=False) if share < _SMALL]
        for _, term in sorted(small):
            shorter = choice._replace(constants=tuple(k for k in choice.constants if k != term))
            shorter = shorter._replace(groups=problem.resized(shorter.groups, shorter.constants)[1])
            found = judged(shorter)
            before, after = (misfit_of(*own, level) + problem.slack for own in ((field, whole), found))
            if whole.regression.freedoms * math.log(after / before) < problem.price:
                choice, (field, whole) = shorter, found
        return field, whole

    problem, before = (
        ProfileProblem(constants, columns, pick.regression, pick.regression.solved(TOLERATED), TOLERATED),
        pick.misfit,
    )
    beam: list[Groups] = [()]
    gains: list[float] = []
    for _ in range(_MOST_STEPS):
        choice, beam = choices(problem, beam, shelf, len(carriers), sources, tick)
        if not choice:
            break
        field, whole = judged(choice)
        problem = ProfileProblem(constants, columns, whole.regression, coefficients_of(field), TOLERATED)
        if (misfit := misfit_of(field, whole)) <= _HOPEFUL * limit:
            level = whole.regression.level(coefficients_of(field))
            problem = ProfileProblem(constants, columns, whole.regression, coefficients_of(field), level)
            field, whole = pruned(
                thinned(problem, problem.resized(field.fit.groups, choice.constants)[1], shelf), level
            )
            if misfit_of(field, whole, TOLERATED) <= limit:
                return field
        gains, before = [*gains, before / misfit], misfit
        if gains[-1] < _LEAST_GAINS[0] or (len(gains) > 1 and max(gains[-2:]) < _LEAST_GAINS[1]):
            break
    return None
