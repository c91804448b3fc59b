"""From the profiles (functions of space) that were fitted for each field to a law, and to its test in the weak form."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sldo.pde.finding.offers import in_states
from sldo.pde.finding.picks import Pick, law_of
from sldo.pde.finding.products import Products
from sldo.pde.finding.regression import TOLERATED, Estimate, Regression
from sldo.pde.finding.table import WeakForm
from sldo.pde.finding.varying.columns import Columns, extents_of, in_place_of_the_mark
from sldo.pde.finding.varying.selection import ProfileFit, ProfileProblem
from sldo.pde.givens import AnyGiven, Profile, factor_of
from sldo.pde.law import Law
from sldo.pde.record import Record
from sldo.pde.terms import Term

CLEARANCE = 10.0  # a profile has so many functions that they would fit the noise in the terms of weaker rows


class FieldFit(NamedTuple):
    """The equation of one of the user's fields."""

    pick: Pick  # of its constant terms
    carriers: list[Term]  # the terms that a profile may multiply
    fit: ProfileFit


def assembled(fields: list[FieldFit], table: WeakForm, usable: np.ndarray | None = None) -> tuple[Law, list[Pick]]:
    """Join the fields' fits into one PDE with varying coefficients, and give each field's regression for testing it.

    The regressions use a new weak form like `table`, on the snapshots in the mask `usable`. In it the fitted
    coefficient functions are held fixed, as known functions.
    """
    record = table.products.record
    givens: list[AnyGiven] = list(record.givens)
    terms_by_field = []
    covariances = []
    for field in fields:
        varying_terms, variances, givens = _varying_terms(field, givens, record)
        terms_by_field.append([*field.pick.terms, *varying_terms])
        covariances += [field.fit.scatter[0].T @ field.fit.scatter[0], np.diag(variances)]
    record = replace(record, fitted=tuple(givens[len(record.givens) :]))  # type: ignore[arg-type]
    columns = [
        [in_states(term, record, field.pick.centred) for term in terms]
        for field, terms in zip(fields, terms_by_field, strict=True)
    ]
    all_terms = [term for of_field in columns for term in of_field]
    products = Products(record, all_terms, table.products.most)
    table = WeakForm(products, all_terms, table.time_order, held_mean=False, usable=usable, clearance=CLEARANCE)
    picks = [
        Pick(terms, field.pick.centred, Regression.of(table, field.pick.regression.equations, states), states)
        for field, terms, states in zip(fields, terms_by_field, columns, strict=True)
    ]
    coefficients = np.concatenate([coefficients_of(field) for field in fields])
    return law_of(picks, Estimate(coefficients, block_diag(*covariances))), picks


def _varying_terms(
    field: FieldFit, givens: list[AnyGiven], record: Record
) -> tuple[list[Term], list[float], list[AnyGiven]]:
    """Turn a field's fitted varying coefficients and periodic forcings into PDE terms that contain known functions.

    Gives those terms, the variances of their scalar coefficients, and a copy of `givens`, the list of known functions,
    with the new ones appended.
    """
    givens = list(givens)
    terms = []
    variances = []
    for group, amounts, scatter in zip(field.fit.groups, field.fit.amounts[1:], field.fit.scatter[1:], strict=True):
        first_new = len(givens)
        if math.prod(group.sizes) > 1:
            compact_scatter = np.reshape(np.linalg.qr(scatter, mode="r"), (-1, *group.sizes))
            givens.append(Profile(extents_of(record), amounts.reshape(group.sizes), compact_scatter))
            variances.append(0.0)  # the profile carries the error
        else:
            variances.append(np.square(scatter).sum())
        if group.oscillation:
            givens.append(group.oscillation)
        factors = [factor_of(givens, k, len(record.box.axes)) for k in range(first_new, len(givens))]
        terms.append(in_place_of_the_mark(field.carriers[group.carrier], factors))
    return terms, variances, givens


def coefficients_of(field: FieldFit) -> np.ndarray:
    """The scalar coefficients of a field's equation: first of its constant terms, and then of its varying ones.

    A term with a fitted function c(x) gets 1, since that function includes its size.
    """
    constants, *groups = field.fit.amounts
    return np.array([*constants, *(1.0 if amounts.size > 1 else amounts[0] for amounts in groups)])


def misfit_of(field: FieldFit, pick: Pick, level: float = TOLERATED) -> float:
    """The reduced χ² of a field's fitted equation in the regression `pick`, which has all of its terms.

    Every fitted number, including each basis coefficient of a function c(x), costs a degree of freedom. `level` is the
    relative model error that is allowed beside the noise.
    """
    freedoms = pick.regression.freedoms
    unknowns = sum(map(np.size, field.fit.amounts))
    return pick.regression.misfit(coefficients_of(field), level) * freedoms / (freedoms - unknowns)


def refitted(field: FieldFit, pick: Pick, resized: bool = False) -> FieldFit:
    """Refit a field's constant and varying coefficients, with the rows and weights of the regression `pick`.

    That must have all of the field's terms. If `resized`, each varying coefficient's number of basis functions is
    chosen again too.
    """
    groups = field.fit.groups
    if not groups:
        return field._replace(fit=field.fit._replace(amounts=[pick.estimate.coefficients]))
    regression = pick.regression
    record = regression.table.products.record
    used = {group.carrier for group in groups}
    carriers = [in_states(term, record, pick.centred) if k in used else {} for k, term in enumerate(field.carriers)]
    columns = Columns(regression.table, list(regression.equations), carriers)
    chosen = tuple(range(len(field.pick.terms)))
    coefficients = coefficients_of(field)
    problem = ProfileProblem(regression.only(chosen), columns, regression, coefficients, regression.level(coefficients))
    if resized:
        groups = problem.resized(groups, chosen).groups
    return field._replace(fit=problem.fit(groups, chosen, final=True))
