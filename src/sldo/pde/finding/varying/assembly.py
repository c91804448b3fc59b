"""From the profiles that were fitted for each field to a law, and to its test."""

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
from sldo.pde.givens import AnyGiven, Oscillation, Profile, factor_of
from sldo.pde.law import Law
from sldo.pde.terms import Term

CLEARANCE = 10.0  # a profile has so many functions that they would fit the noise in the terms of weaker rows


class FieldFit(NamedTuple):
    """The equation of one of the user's fields."""

    pick: Pick  # of its constant terms
    carriers: list[Term]
    fit: ProfileFit


def assembled(fields: list[FieldFit], table: WeakForm, usable: np.ndarray | None = None) -> tuple[Law, list[Pick]]:
    """The law; and for each field all its terms, in a table that has the profiles as given quantities."""
    record, axes = table.products.record, len(table.products.record.box.axes)
    extents = extents_of(record)
    givens: list[AnyGiven] = list(record.givens)
    terms, amounts, covariances = [], [], []
    for field in fields:
        own, values, variances = list(field.pick.terms), list(field.fit.amounts[0]), []
        for group, found, scatter in zip(field.fit.groups, field.fit.amounts[1:], field.fit.scatter[1:], strict=True):
            varies = math.prod(group.sizes) > 1
            small = np.reshape(np.linalg.qr(scatter, mode="r"), (-1, *group.sizes))
            more: list[Oscillation | Profile] = [Profile(extents, found.reshape(group.sizes), small)] * varies
            more += [group.oscillation] if group.oscillation else []
            givens += more
            own.append(
                in_place_of_the_mark(
                    field.carriers[group.carrier],
                    [factor_of(givens, k, axes) for k in range(len(givens) - len(more), len(givens))],
                )
            )
            values.append(1.0 if varies else found[0])
            variances.append(0.0 if varies else np.square(scatter).sum())
        terms.append(own)
        amounts += values
        covariances += [field.fit.scatter[0].T @ field.fit.scatter[0], np.diag(variances)]
    record = replace(record, fitted=tuple(givens[len(record.givens) :]))  # type: ignore[arg-type]
    columns = [
        [in_states(term, record, field.pick.centred) for term in own] for field, own in zip(fields, terms, strict=True)
    ]
    everything = [term for own in columns for term in own]
    table = WeakForm(
        Products(record, everything, table.products.most), everything, table.time_order, False, usable, CLEARANCE
    )
    picks = [
        Pick(own, field.pick.centred, Regression.of(table, field.pick.regression.equations, states), states)
        for field, own, states in zip(fields, terms, columns, strict=True)
    ]
    return law_of(picks, Estimate(np.array(amounts), block_diag(*covariances))), picks


def coefficients_of(field: FieldFit) -> np.ndarray:
    return np.array([*field.fit.amounts[0], *(1.0 if own.size > 1 else own[0] for own in field.fit.amounts[1:])])


def misfit_of(field: FieldFit, pick: Pick, level: float = TOLERATED) -> float:
    """Each function of a profile takes a little of the noise with it."""
    freedoms = pick.regression.freedoms
    return (
        pick.regression.misfit(coefficients_of(field), level)
        * freedoms
        / (freedoms - sum(map(np.size, field.fit.amounts)))
    )


def refitted(field: FieldFit, pick: Pick, resized: bool = False) -> FieldFit:
    """With the rows and weights of `pick`, which has all of the field's terms."""
    regression, coefficients, groups = pick.regression, coefficients_of(field), field.fit.groups
    if not groups:
        return field._replace(fit=field.fit._replace(amounts=[pick.estimate.coefficients]))
    record, used = regression.table.products.record, {group.carrier for group in groups}
    carriers = [in_states(term, record, pick.centred) if k in used else {} for k, term in enumerate(field.carriers)]
    columns, chosen = (
        Columns(regression.table, list(regression.equations), carriers),
        tuple(range(len(field.pick.terms))),
    )
    problem = ProfileProblem(regression.only(chosen), columns, regression, coefficients, regression.level(coefficients))
    groups = problem.resized(groups, chosen)[1] if resized else groups
    return field._replace(fit=problem.fit(groups, chosen, final=True))
