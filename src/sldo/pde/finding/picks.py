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
_STEP_TOLERANCE = 1e-4  # of the noise: the error of a forecast's step, where there is no polish
_STEP_TOLERANCE_RANGE = (1e-9, 1e-6)


@dataclass(frozen=True, eq=False)
class Pick:
    """The terms chosen for the equations of one of the user's fields, and the regression on them."""

    terms: list[Term]
    centred: bool
    regression: Regression
    columns: list[Term]  # the same terms, rewritten for the record's states

    @cached_property
    def estimate(self) -> Estimate:
        """The regression's coefficients for the chosen terms, and their covariance."""
        return self.regression.estimate()

    @cached_property
    def misfit(self) -> float:
        """The reduced χ² of the weak-form regression: about 1 or less if only noise and tolerated errors are left."""
        return self.regression.misfit(self.regression.solved(TOLERATED))

    @cached_property
    def _weights(self) -> np.ndarray:
        """The inverse-variance weights of the regression's rows, as equations × rows, for the fitted coefficients."""
        regression = self.regression
        return regression.weights(regression.noise(self.estimate.coefficients) + regression.allowance(TOLERATED))

    @cached_property
    def shares(self) -> np.ndarray:
        """Each term's relative size: |coefficient| times its column's weighted norm, divided by the left side's."""
        sizes = np.sqrt(np.einsum("er,erp->p", self._weights, np.abs(self.regression.columns) ** 2))
        return np.abs(self.estimate.coefficients) * sizes[:-1] / (sizes[-1] or 1.0)  # a constant field has no rate

    @property
    def is_a_time_derivative(self) -> bool:
        """Whether this is an equation for u_tt that looks like the time derivative of one for u_t, and not like a wave.

        That is so if the terms in u_t dominate, or if the others are no restoring force: their inner product with u is
        positive. The data may then obey an equation of first order with a steady source.
        """
        regression = self.regression
        if regression.table.time_order == 1 or not self.terms:
            return False
        is_damping = np.array([reads_a_rate(term) for term in self.terms])
        force = regression.columns[:, :, :-1] @ np.where(is_damping, 0.0, self.estimate.coefficients)
        pushes = np.vdot(regression.table.fields[list(regression.equations)], self._weights * force).real > 0
        return bool(pushes or self.shares[is_damping].sum() > _MOST_DAMPING * min(1.0, self.shares.sum()))


class Picks(NamedTuple):
    """What the search gives for one of the user's fields."""

    close: list[Pick]  # the best set of terms, and then its rivals
    by_size: list[Pick]  # the best with each number of terms


def picks_in(
    table: WeakForm, equations: list[int], offered: list[Shelf], columns: list[list[Term]], tick: Tick
) -> Picks:
    """Select one field's PDE terms by sparse regression: the best set, its close rivals, and the best of each size.

    `table` is the weak form, and `equations` has the field's index, or two if it is complex. `offered` has the
    libraries of candidate terms, and `columns` the same terms in the normalised fields. A table with no rows gives the
    empty set.
    """
    # Noise that grows with the signal lies where the terms are large, and so lends a needless one more by chance.
    crowding = min(_MOST_CROWDING, max(texture.crowding for texture in table.products.record.textures))
    catalogues = [
        Catalogue(Regression.of(table, equations, terms), crowding * shelf.prices, shelf.surcharge, shelf.clashes)
        for shelf, terms in zip(offered, columns, strict=True)
    ]

    def as_a_pick(candidate: TermSet) -> Pick:
        """Look up the terms of a scored set of indices, and restrict their library's regression to them."""
        _, number, chosen, _ = candidate
        shelf = offered[number]
        terms = [shelf.offers[k].term for k in chosen]
        regression = catalogues[number].regression.only(chosen)
        return Pick(terms, shelf.centred, regression, [columns[number][k] for k in chosen])

    if not len(table.values):
        return Picks([as_a_pick(TermSet(0, 0, ()))], [])
    candidates, price = ranked(catalogues, tick)
    close = islice(close_to(candidates, price), _MOST_RIVALS + 1)
    return Picks(list(map(as_a_pick, close)), list(map(as_a_pick, of_each_size(candidates))))


def law_of(picks: list[Pick], estimate: Estimate | None = None) -> Law:
    """Join the terms chosen for each field into one system of PDEs.

    The coefficients are those of `estimate` if it is given, or else of each field's own regression.
    """
    table = picks[0].regression.table
    record = table.products.record
    if estimate is None:
        estimate = Estimate(
            np.concatenate([pick.estimate.coefficients for pick in picks]),
            block_diag(*(pick.estimate.covariance for pick in picks)),
        )
    return Law(
        tuple(term for pick in picks for term in pick.terms),
        tuple(pick.centred for pick in picks for _ in pick.terms),
        estimate.coefficients,
        estimate.covariance,
        table.time_order,
        record.units[0],
        record.units[1],
        tolerance=float(np.clip(_STEP_TOLERANCE * record.noise.max(), *_STEP_TOLERANCE_RANGE)),
        held_mean=table.held_mean,
        givens=record.givens,
    )


def rivals_of(picks: list[Picks]) -> Iterator[Law]:
    """Yield the PDE systems that fit about as well as the best, closest first.

    Each has a runner-up set of terms in one field's equation, and the best set in all the others.
    """
    best = [field.close[0] for field in picks]
    for rank in range(1, _MOST_RIVALS + 1):
        for k, field in enumerate(picks):
            if rank < len(field.close):
                yield law_of([*best[:k], field.close[rank], *best[k + 1 :]])


def trial_of(picks: list[Pick], training: np.ndarray) -> Law:
    """The PDE with each field's chosen terms, refitted to only the snapshots in the mask `training`, for validation.

    If those give the weak form no rows, the coefficients are the ones fitted to all the data.
    """
    law = law_of(picks)
    products = picks[0].regression.table.products
    terms = [term for pick in picks for term in pick.columns]
    table = WeakForm(products, terms, law.time_order, law.held_mean, training)
    if not len(table.values):
        return law
    estimates = (Regression.of(table, pick.regression.equations, pick.columns).estimate() for pick in picks)
    return replace(law, coefficients=np.concatenate([estimate.coefficients for estimate in estimates]))


def uncertainty_of(law: Law, picks: list[Pick]) -> float:
    """The relative error of a PDE's coefficients: Σ w σ / Σ w |c|, where w is the norm of a term's regression column.

    σ is the standard error of the coefficient c. `picks` has each field's regression, which may have more terms than
    `law`.
    """
    terms = [term for pick in picks for term in pick.terms]
    sizes = np.concatenate([np.linalg.norm(pick.regression.columns[:, :, :-1], axis=(0, 1)) for pick in picks])
    sizes = sizes[[terms.index(term) for term in law.terms]]
    return float(sizes @ np.sqrt(law.covariance.diagonal())) / (float(sizes @ np.abs(law.coefficients)) or 1.0)
