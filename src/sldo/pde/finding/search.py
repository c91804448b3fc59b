"""The laws that sparse regression on the weak form proposes for one record. It decides nothing: the judge does.

The steps are: `offers` lists the candidate terms; `products` tests them in space and `table` in time; `selection`
chooses among them, by the fits of `regression`; and `picks` and `proposal` make laws of the chosen ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sldo.errors import SldoError
from sldo.pde.finding.offers import Shelf, reads_a_rate, shelves, users_terms
from sldo.pde.finding.picks import Pick, Picks, picks_in
from sldo.pde.finding.products import Products
from sldo.pde.finding.proposal import Proposal, limit_for, proposal_of
from sldo.pde.finding.table import WeakForm
from sldo.pde.record import Record
from sldo.pde.settings import DEFAULT, EquationSettings
from sldo.system.progress import Tick

_MOST_FIELDS = 4  # real ones: they already have some 300 terms in 2-D


@dataclass(frozen=True, eq=False)
class Form:
    """The result of the search with constant coefficients, for one left side such as u_t or u_tt."""

    picks: list[Picks]  # for each of the user's fields
    record: Record
    shelves: list[Shelf]  # the first of each of those fields
    training: np.ndarray  # for each snapshot, whether it is not held out

    @cached_property
    def best(self) -> Proposal:
        """The proposed PDE that has each field's best-scoring set of terms."""
        return proposal_of([field.close[0] for field in self.picks], self.record, self.training, self.picks)

    def rungs(self, most: int) -> Iterator[Proposal]:
        """Yield PDEs of growing length: the best with up to 1, 2, ... `most` terms in each field's equation.

        If some fields' best equations fit the weak form and others' do not, those that fit are kept throughout.
        """
        best = [field.close[0] for field in self.picks]
        fits = [pick.misfit <= limit_for([pick]) for pick in best]
        for size in range(1, most + 1):
            picks = [
                pick if it_fits and not all(fits) else _longest(field, size)
                for field, pick, it_fits in zip(self.picks, best, fits, strict=True)
            ]
            if any(len(pick.terms) == size for pick in picks):
                yield proposal_of(picks, self.record, self.training)


def _longest(field: Picks, most: int) -> Pick:
    """Of a field's best term sets of each size, the longest with up to `most` terms; if none, its best set of all."""
    shorter = (pick for pick in field.by_size if len(pick.terms) <= most)
    return max(shorter, key=lambda pick: len(pick.terms), default=field.close[0])


def forms_of(record: Record, settings: EquationSettings, training: np.ndarray, tick: Tick) -> Iterator[Form]:
    """Search for a PDE with constant coefficients by weak-form sparse regression, and yield a result per left side.

    The left side u_t comes first, then u_tt. `training` is a mask of the snapshots that are not held out, and `tick`
    reports progress.
    """
    fields = record.snapshots.layout.grid.fields
    if fields > _MOST_FIELDS:
        raise SldoError(f"An equation takes at most {_MOST_FIELDS} real fields, not {fields}. Choose some with `var`.")
    typed = users_terms(record, settings)
    orders = settings.time_orders(2 if any(map(reads_a_rate, typed)) else 1)
    owners = record.snapshots.layout.part_owners
    equations_by_field = [np.flatnonzero(owners == owner).tolist() for owner in range(owners.max() + 1)]
    products = None
    for order, held_mean in _left_sides(orders, record):
        offered = [
            shelves(record, equations, typed, DEFAULT in settings.terms, order) for equations in equations_by_field
        ]
        columns = [[shelf.columns(record) for shelf in of_field] for of_field in offered]
        all_terms = [term for of_field in columns for of_shelf in of_field for term in of_shelf]
        if products is None:
            products = Products(record, all_terms)
        table = WeakForm(products, all_terms, order, held_mean)
        picks = [
            picks_in(table, *of_field, tick) for of_field in zip(equations_by_field, offered, columns, strict=True)
        ]
        yield Form(picks, record, [of_field[0] for of_field in offered], training)


def _left_sides(orders: list[int], record: Record) -> Iterator[tuple[int, bool]]:
    """Yield the left sides of a PDE to try, each as its order in time and whether the spatial mean is held fixed.

    A held mean is also tried at first order if the data's mean never changes, as for a height measured from its mean.
    """
    for order in orders:
        yield order, False
        if order == 1 and record.holds_its_mean:
            yield order, True
