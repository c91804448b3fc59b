"""Finding an equation in snapshots, from end to end: one search, and one test."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sldo.errors import SldoError
from sldo.pde.law import Law
from sldo.pde.offers import Shelf, reads_a_rate, shelves, users_terms
from sldo.pde.polish import polished
from sldo.pde.record import Record
from sldo.pde.regression import TOLERATED, Regression
from sldo.pde.selection import Candidate, Catalogue, close_to, ranked
from sldo.pde.settings import DEFAULT, EquationSettings
from sldo.pde.table import Products, Table
from sldo.pde.terms import Term
from sldo.system.progress import Tick, ticking

_MOST_FIELDS = 4  # real ones: they already have some 300 terms in 2-D
_MOST_RIVALS = 6  # for each field
PASS, _CHANCE = 1.25, 4.0  # a misfit passes up to the first, plus so many of its own standard deviations
_TELLING = 4.0  # times that: with no terms at all the misfit must be larger, or passing would show nothing
QUIET, _NEARLY_QUIET = 1e-5, 1e-3  # of the fields: noise under which to polish; and to try that, if the test fails
_OF_THE_NOISE, _TOLERANCES = 1e-4, (1e-9, 1e-6)  # for the error of a step, where there is no polish
_HOPELESS = 1e4  # a misfit that is not the quadrature's fault: a tenth of the rate of change is unexplained


class Found(NamedTuple):
    law: Law
    trial: Law  # the same terms, fitted to the training snapshots alone
    rivals: list[Law]
    misfit: float
    limit: float  # of the misfit; 0 if the data change too little for any test
    uncertainty: float
    polished: bool

    @property
    def explains(self) -> bool:
        return self.misfit <= self.limit


class _Pick(NamedTuple):
    """For the equations of one of the user's fields."""

    terms: list[Term]
    centred: bool
    regression: Regression
    columns: list[Term]
    coefficients: np.ndarray
    level: float


def find(record: Record, settings: EquationSettings, training: np.ndarray) -> Found:
    """The equation of the lowest order in time that passes the test; or else the best of the first order."""
    if (fields := record.snapshots.layout.grid.fields) > _MOST_FIELDS:
        raise SldoError(f"An equation takes at most {_MOST_FIELDS} real fields, not {fields}. Choose some with `var`.")
    own = users_terms(record, settings)
    lowest = 2 if any(map(reads_a_rate, own)) else 1
    if (settings.time_order or 2) < lowest:
        raise SldoError("A term has a time derivative, so the left side must be u_tt. Give time_order as 2, or none.")
    owners = record.snapshots.layout.part_owners
    groups = [np.flatnonzero(owners == owner).tolist() for owner in range(owners.max() + 1)]
    found: list[Found] = []
    products = None
    with ticking("looking for an equation") as tick:
        for order in [settings.time_order] if settings.time_order else range(lowest, 3):
            offered = [shelves(record, group, own, DEFAULT in settings.terms, order) for group in groups]
            columns = [[shelf.columns(record) for shelf in group] for group in offered]
            everything = [term for group in columns for shelf in group for term in shelf]
            products = products or Products(record, everything)
            table = Table(products, everything, order)
            picks = [_picks(table, *group, tick) for group in zip(groups, offered, columns, strict=True)]
            found.append(_tested(picks, record, order, training, tick))
            if found[-1].explains:
                return found[-1]
    return found[0]


def _picks(
    table: Table, equations: list[int], offered: list[Shelf], columns: list[list[Term]], tick: Tick
) -> list[_Pick]:
    """The best set of terms, and then its rivals."""
    catalogues = [
        Catalogue(Regression.of(table, equations, own), np.array([price for _, price in shelf.offers]), shelf.surcharge)
        for shelf, own in zip(offered, columns, strict=True)
    ]
    candidates = close_to(*ranked(catalogues, tick)) if len(table.values) else iter([Candidate(0, 0, ())])
    picks = []
    for _, number, chosen in islice(candidates, _MOST_RIVALS + 1):
        regression, shelf = catalogues[number].regression.only(chosen), offered[number]
        coefficients = regression.solved(TOLERATED)
        level = regression.level(coefficients)
        terms, own = [shelf.offers[k].term for k in chosen], [columns[number][k] for k in chosen]
        picks.append(_Pick(terms, shelf.centred, regression, own, regression.solved(level, coefficients), level))
    return picks


def _tested(picks: list[list[_Pick]], record: Record, order: int, training: np.ndarray, tick: Tick) -> Found:
    best = [own[0] for own in picks]
    law, regressions = _law(best, record, order), [pick.regression for pick in best]
    misfit = max(pick.regression.misfit(pick.coefficients) for pick in best)
    limit = PASS + _CHANCE * math.sqrt(2 / max(1, min(own.freedoms for own in regressions)))
    if not law.terms or max(own.only(()).misfit(np.empty(0)) for own in regressions) < _TELLING * limit:
        limit = 0.0
    better, noise = None, record.noise.max()
    if order == 1 and limit and misfit < _HOPELESS and noise < (QUIET if misfit <= limit else _NEARLY_QUIET):
        better = polished(law, record, training, tick)
    sizes = np.concatenate([np.linalg.norm(own.columns[:, :, :-1], axis=(0, 1)) for own in regressions])
    used = bool(better and (better.misfit <= limit or noise < QUIET))
    if better and used:
        sizes = sizes[[law.terms.index(term) for term in better.law.terms]]
        law, trial, misfit = better
    else:
        trial = _trial(law, best, training)
    doubt = float(sizes @ np.sqrt(law.covariance.diagonal())) / (float(sizes @ np.abs(law.coefficients)) or 1.0)
    return Found(law, trial, list(_rivals(picks, record, order)) if misfit <= limit else [], misfit, limit, doubt, used)


def _law(picks: list[_Pick], record: Record, order: int) -> Law:
    return Law(
        tuple(term for pick in picks for term in pick.terms),
        tuple(pick.centred for pick in picks for _ in pick.terms),
        np.concatenate([pick.coefficients for pick in picks]),
        block_diag(*(pick.regression.covariance(pick.coefficients, pick.level) for pick in picks)),
        order,
        record.units[0],
        record.units[1],
        tolerance=float(np.clip(_OF_THE_NOISE * record.noise.max(), *_TOLERANCES)),
    )


def _rivals(picks: list[list[_Pick]], record: Record, order: int) -> Iterator[Law]:
    for rank in range(1, _MOST_RIVALS + 1):
        for field, own in enumerate(picks):
            if rank < len(own):
                yield _law([others[rank * (k == field)] for k, others in enumerate(picks)], record, order)


def _trial(law: Law, picks: list[_Pick], training: np.ndarray) -> Law:
    products = picks[0].regression.table.products
    table = Table(products, [term for pick in picks for term in pick.columns], law.time_order, training)
    if not len(table.values):
        return law
    refitted = [Regression.of(table, pick.regression.equations, pick.columns) for pick in picks]
    found = [own.solved(pick.level, pick.coefficients) for own, pick in zip(refitted, picks, strict=True)]
    return replace(law, coefficients=np.concatenate(found))
