"""The sets of terms that the search picks for each field, and the laws that they make together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from sldo.pde.finding.offers import Shelf, reads_a_rate
from sldo.pde.finding.regression import TOLERATED, Estimate, Regression
from sldo.pde.finding.selection import Catalogue, TermSet, close_to, of_each_size, ranked
from sldo.pde.finding.table import WeakForm
from sldo.pde.law import Law
from sldo.pde.terms import Term
from sldo.system.progress import Tick

_MOST_DAMPING = 0.6  # of u_tt
_MOST_CROWDING = 3.0  # a higher price would lose true terms
_MOST_RIVALS = 6  # for each field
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

    @cached_property
    def _weights(self) -> np.ndarray:
        """Of the rows, so that those which hold little but noise count for little."""
        regression = self.regression
        return regression.weights(regression.noise(self.estimate.coefficients) + regression.allowance(TOLERATED))

    @cached_property
    def shares(self) -> np.ndarray:
        """Each term's size, over that of the left side."""
        sizes = np.sqrt(np.einsum("er,erp->p", self._weights, np.abs(self.regression.columns) ** 2))
        return np.abs(self.estimate.coefficients) * sizes[:-1] / sizes[-1]

    @property
    def is_a_time_derivative(self) -> bool:
        """Whether it is for u_tt, and yet no wave: u_t carries it, or its other terms push u away and not back.

        The data may then obey an equation of first order with a steady source.
        """
        regression, rates = self.regression, np.array(list(map(reads_a_rate, self.terms)), bool)
        if regression.table.time_order == 1 or not self.terms:
            return False
        force = regression.columns[:, :, :-1] @ (self.estimate.coefficients * ~rates)
        pushes = np.vdot(regression.table.fields[list(regression.equations)], self._weights * force).real > 0
        return bool(pushes or self.shares[rates].sum() > _MOST_DAMPING * min(1.0, self.shares.sum()))


class Picks(NamedTuple):
    close: list[Pick]  # the best set of terms, and then its rivals
    by_size: list[Pick]  # the best with each number of terms


def picks_in(
    table: WeakForm, equations: list[int], offered: list[Shelf], columns: list[list[Term]], tick: Tick
) -> Picks:
    # Noise that grows with the signal lies where the terms are large, and so lends a needless one more by chance.
    crowding = min(_MOST_CROWDING, max(own.crowding for own in table.products.record.textures))
    catalogues = [
        Catalogue(Regression.of(table, equations, own), crowding * shelf.prices, shelf.surcharge, shelf.clashes)
        for shelf, own in zip(offered, columns, strict=True)
    ]

    def pick(candidate: TermSet) -> Pick:
        _, number, chosen, _ = candidate
        regression, shelf = catalogues[number].regression.only(chosen), offered[number]
        terms, own = [shelf.offers[k].term for k in chosen], [columns[number][k] for k in chosen]
        return Pick(terms, shelf.centred, regression, own)

    if not len(table.values):
        return Picks([pick(TermSet(0, 0, ()))], [])
    candidates, price = ranked(catalogues, tick)
    close = list(map(pick, islice(close_to(candidates, price), _MOST_RIVALS + 1)))
    return Picks(close, list(map(pick, of_each_size(candidates))))


def law_of(picks: list[Pick], estimate: Estimate | None = None) -> Law:
    """By default with each pick's own estimate."""
    table = picks[0].regression.table
    record = table.products.record
    return Law(
        tuple(term for pick in picks for term in pick.terms),
        tuple(pick.centred for pick in picks for _ in pick.terms),
        *estimate or _joined([pick.estimate for pick in picks]),
        table.time_order,
        record.units[0],
        record.units[1],
        tolerance=float(np.clip(_OF_THE_NOISE * record.noise.max(), *_TOLERANCES)),
        held_mean=table.held_mean,
        givens=record.givens,
    )


def _joined(estimates: list[Estimate]) -> Estimate:
    return Estimate(
        np.concatenate([own.coefficients for own in estimates]), block_diag(*(own.covariance for own in estimates))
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
    table = WeakForm(
        products, [term for pick in picks for term in pick.columns], law.time_order, law.held_mean, training
    )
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
