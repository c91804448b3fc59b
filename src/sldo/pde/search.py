"""Finding an equation in snapshots, from end to end: one search, and one test."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sldo.errors import SldoError
from sldo.pde.law import Law
from sldo.pde.offers import Shelf, reads_a_rate, shelves, users_terms
from sldo.pde.polish import best_forecaster, polished
from sldo.pde.record import Record
from sldo.pde.regression import TOLERATED, Estimate, Regression
from sldo.pde.selection import Candidate, Catalogue, close_to, of_other_sizes, ranked
from sldo.pde.settings import DEFAULT, EquationSettings
from sldo.pde.table import Products, Table
from sldo.pde.terms import Term
from sldo.system.progress import Tick, ticking

_MOST_FIELDS = 4  # real ones: they already have some 300 terms in 2-D
_MOST_RIVALS = 6  # for each field
PASS, _CHANCE = 1.25, 4.0  # a misfit passes up to the first, plus so many of its own standard deviations
_TOO_GOOD = 2.0  # times that: a residual that is so far under the noise shows that there is less of it
_TELLING = 4.0  # times that: with no terms at all the misfit must be larger, or passing would show nothing
_QUIET, _NEARLY_QUIET = 1e-5, 1e-3  # of the fields: noise under which to polish; and to try, as it may be none
_FAR_BETTER = 10.0  # times less misfit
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
    noisy: bool
    too_good: bool = False  # it leaves far less than the noise that the test allowed for

    @property
    def explains(self) -> bool:
        return self.misfit <= self.limit


@dataclass(frozen=True, eq=False)
class _Pick:
    """For the equations of one of the user's fields."""

    terms: list[Term]
    centred: bool
    regression: Regression
    columns: list[Term]

    @cached_property
    def estimate(self) -> Estimate:
        return self.regression.estimate()

    @cached_property
    def misfit(self) -> float:
        return self.regression.misfit(self.regression.solved(TOLERATED))


def find(record: Record, settings: EquationSettings, training: np.ndarray) -> Found:
    """Data that are rough in both space and time look noisy. If they may only look so, they are also taken as exact."""
    found = _first_to_pass(record, settings, training)
    if found.noisy and (found.too_good or not found.limit):
        exact = _first_to_pass(replace(record, noiseless=True), settings, training)
        return exact if exact.explains or found.explains else found
    return found


def _first_to_pass(record: Record, settings: EquationSettings, training: np.ndarray) -> Found:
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
        for order, held_mean in _forms(settings, lowest, record):
            offered = [shelves(record, group, own, DEFAULT in settings.terms, order) for group in groups]
            columns = [[shelf.columns(record) for shelf in group] for group in offered]
            everything = [term for group in columns for shelf in group for term in shelf]
            products = products or Products(record, everything)
            table = Table(products, everything, order, held_mean)
            picks = [_picks(table, *group, tick) for group in zip(groups, offered, columns, strict=True)]
            found.append(_tested(picks, record, order, training, tick))
            if found[-1].explains:
                return found[-1]
    held = (own for own in found if own.law.held_mean and own.misfit * _FAR_BETTER < found[0].misfit)
    return next(held, found[0])


def _forms(settings: EquationSettings, lowest: int, record: Record) -> Iterator[tuple[int, bool]]:
    """Orders in time, and whether the mean is held, as it is for a height that is measured from its mean."""
    for order in [settings.time_order] if settings.time_order else range(lowest, 3):
        yield order, False
        if order == 1 and record.holds_its_mean:
            yield order, True


class _Picks(NamedTuple):
    close: list[_Pick]  # the best set of terms, and then its rivals
    by_size: list[_Pick]  # the best with other numbers of terms, if they fit nearly as well


def _picks(table: Table, equations: list[int], offered: list[Shelf], columns: list[list[Term]], tick: Tick) -> _Picks:
    catalogues = [
        Catalogue(Regression.of(table, equations, own), np.array([price for _, price in shelf.offers]), shelf.surcharge)
        for shelf, own in zip(offered, columns, strict=True)
    ]

    def pick(candidate: Candidate) -> _Pick:
        _, number, chosen, _ = candidate
        regression, shelf = catalogues[number].regression.only(chosen), offered[number]
        terms, own = [shelf.offers[k].term for k in chosen], [columns[number][k] for k in chosen]
        return _Pick(terms, shelf.centred, regression, own)

    if not len(table.values):
        return _Picks([pick(Candidate(0, 0, ()))], [])
    candidates, price = ranked(catalogues, tick)
    close = list(map(pick, islice(close_to(candidates, price), _MOST_RIVALS + 1)))
    others = map(pick, of_other_sizes(candidates))
    return _Picks(close, [own for own in others if own.misfit < _FAR_BETTER * close[0].misfit])


def _tested(picks: list[_Picks], record: Record, order: int, training: np.ndarray, tick: Tick) -> Found:
    best, noise = [own.close[0] for own in picks], record.noise.max()
    misfit, limit = max(pick.misfit for pick in best), _limit(best)
    better = None
    if order == 1 and limit and misfit < _HOPELESS and noise < _NEARLY_QUIET:
        by_forecasts = _by_forecasts(picks, limit, record, tick)
        better = polished(_law(by_forecasts, record, order), record, training, tick)
    if better and (noise < _QUIET or better.noiseless or better.misfit <= limit < misfit):
        found = Found(
            better.law, better.trial, [], better.misfit, limit, 0.0, True, noise > _QUIET and not better.noiseless
        )
        best = by_forecasts
    else:
        law = _law(best, record, order)
        found = Found(law, _trial(law, best, training), [], misfit, limit, 0.0, False, noise > _QUIET)
    rivals = list(_rivals([own.close for own in picks], record, order)) if misfit <= limit and found.explains else []
    too_good = any(_TOO_GOOD * limit * pick.regression.over_the_noise() < 1 for pick in best)
    return found._replace(rivals=rivals, too_good=too_good, uncertainty=_uncertainty(found.law, best))


def _limit(best: list[_Pick]) -> float:
    regressions = [pick.regression for pick in best]
    limit = PASS + _CHANCE * math.sqrt(2 / max(1, min(own.freedoms for own in regressions)))
    with_no_terms = max(own.only(()).misfit(np.empty(0)) for own in regressions)
    return limit if any(pick.terms for pick in best) and with_no_terms >= _TELLING * limit else 0.0


def _by_forecasts(picks: list[_Picks], limit: float, record: Record, tick: Tick) -> list[_Pick]:
    """Snapshots may be too far apart for the quadrature. So where a field fails the test, let forecasts choose."""
    best = [own.close[0] for own in picks]
    for field, own in enumerate(picks):
        if best[field].misfit > limit and own.by_size:
            choices = [[*best[:field], pick, *best[field + 1 :]] for pick in (best[field], *own.by_size)]
            best = choices[best_forecaster([_law(choice, record, 1) for choice in choices], record, tick)]
    return best


def _uncertainty(law: Law, picks: list[_Pick]) -> float:
    terms = [term for pick in picks for term in pick.terms]
    sizes = np.concatenate([np.linalg.norm(pick.regression.columns[:, :, :-1], axis=(0, 1)) for pick in picks])
    sizes = sizes[[terms.index(term) for term in law.terms]]
    return float(sizes @ np.sqrt(law.covariance.diagonal())) / (float(sizes @ np.abs(law.coefficients)) or 1.0)


def _law(picks: list[_Pick], record: Record, order: int) -> Law:
    return Law(
        tuple(term for pick in picks for term in pick.terms),
        tuple(pick.centred for pick in picks for _ in pick.terms),
        np.concatenate([pick.estimate.coefficients for pick in picks]),
        block_diag(*(pick.estimate.covariance for pick in picks)),
        order,
        record.units[0],
        record.units[1],
        tolerance=float(np.clip(_OF_THE_NOISE * record.noise.max(), *_TOLERANCES)),
        held_mean=picks[0].regression.table.held_mean,
    )


def _rivals(picks: list[list[_Pick]], record: Record, order: int) -> Iterator[Law]:
    for rank in range(1, _MOST_RIVALS + 1):
        for field, own in enumerate(picks):
            if rank < len(own):
                yield _law([others[rank * (k == field)] for k, others in enumerate(picks)], record, order)


def _trial(law: Law, picks: list[_Pick], training: np.ndarray) -> Law:
    products = picks[0].regression.table.products
    table = Table(products, [term for pick in picks for term in pick.columns], law.time_order, law.held_mean, training)
    if not len(table.values):
        return law
    refitted = [Regression.of(table, pick.regression.equations, pick.columns) for pick in picks]
    found = [own.estimate().coefficients for own in refitted]
    return replace(law, coefficients=np.concatenate(found))
