"""The sets of terms that the search picks for each field, and the laws that they make together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sldo.pde.law import Law
from sldo.pde.offers import Shelf
from sldo.pde.regression import TOLERATED, Estimate, Regression
from sldo.pde.selection import Candidate, Catalogue, close_to, of_other_sizes, ranked
from sldo.pde.table import Table
from sldo.pde.terms import Term
from sldo.system.progress import Tick

_MOST_RIVALS = 6  # for each field
_NEARLY_AS_WELL = 10.0  # times the best misfit
_OF_THE_NOISE, _TOLERANCES = 1e-4, (1e-9, 1e-6)  # for the error of a step, where there is no polish


@dataclass(frozen=True, eq=False)
class Pick:
    """For the equations of one of the user's fields."""

    terms: list[Term]
    centred: bool
    regression: Regression
    columns: list[Term]  # the same terms, of the record's own states

    @cached_property
    def estimate(self) -> Estimate:
        return self.regression.estimate()

    @cached_property
    def misfit(self) -> float:
        return self.regression.misfit(self.regression.solved(TOLERATED))


class Picks(NamedTuple):
    close: list[Pick]  # the best set of terms, and then its rivals
    by_size: list[Pick]  # the best with other numbers of terms, if they fit nearly as well


def picks_in(table: Table, equations: list[int], offered: list[Shelf], columns: list[list[Term]], tick: Tick) -> Picks:
    catalogues = [
        Catalogue(Regression.of(table, equations, own), shelf.prices, shelf.surcharge, shelf.clashes)
        for shelf, own in zip(offered, columns, strict=True)
    ]

    def pick(candidate: Candidate) -> Pick:
        _, number, chosen, _ = candidate
        regression, shelf = catalogues[number].regression.only(chosen), offered[number]
        terms, own = [shelf.offers[k].term for k in chosen], [columns[number][k] for k in chosen]
        return Pick(terms, shelf.centred, regression, own)

    if not len(table.values):
        return Picks([pick(Candidate(0, 0, ()))], [])
    candidates, price = ranked(catalogues, tick)
    close = list(map(pick, islice(close_to(candidates, price), _MOST_RIVALS + 1)))
    others = map(pick, of_other_sizes(candidates))
    return Picks(close, [own for own in others if own.misfit < _NEARLY_AS_WELL * close[0].misfit])


def law_of(picks: list[Pick]) -> Law:
    table = picks[0].regression.table
    record = table.products.record
    return Law(
        tuple(term for pick in picks for term in pick.terms),
        tuple(pick.centred for pick in picks for _ in pick.terms),
        np.concatenate([pick.estimate.coefficients for pick in picks]),
        block_diag(*(pick.estimate.covariance for pick in picks)),
        table.time_order,
        record.units[0],
        record.units[1],
        tolerance=float(np.clip(_OF_THE_NOISE * record.noise.max(), *_TOLERANCES)),
        held_mean=table.held_mean,
    )


def rivals_of(picks: list[Picks]) -> Iterator[Law]:
    """Each differs from the best in one field's equation."""
    for rank in range(1, _MOST_RIVALS + 1):
        for field, own in enumerate(picks):
            if rank < len(own.close):
                yield law_of([others.close[rank * (k == field)] for k, others in enumerate(picks)])


def trial_of(picks: list[Pick], training: np.ndarray) -> Law:
    """The same terms, fitted to the `training` snapshots alone."""
    law, products = law_of(picks), picks[0].regression.table.products
    table = Table(products, [term for pick in picks for term in pick.columns], law.time_order, law.held_mean, training)
    if not len(table.values):
        return law
    refitted = (Regression.of(table, pick.regression.equations, pick.columns).estimate() for pick in picks)
    return replace(law, coefficients=np.concatenate([own.coefficients for own in refitted]))


def uncertainty_of(law: Law, picks: list[Pick]) -> float:
    """Of its terms, as a share of their size. It may lack some of the picked ones."""
    terms = [term for pick in picks for term in pick.terms]
    sizes = np.concatenate([np.linalg.norm(pick.regression.columns[:, :, :-1], axis=(0, 1)) for pick in picks])
    sizes = sizes[[terms.index(term) for term in law.terms]]
    return float(sizes @ np.sqrt(law.covariance.diagonal())) / (float(sizes @ np.abs(law.coefficients)) or 1.0)
