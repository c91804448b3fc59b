"""The laws that the weak form proposes for one record. It decides nothing."""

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
    """The search with constant coefficients, for one order in time."""

    picks: list[Picks]  # for each of the user's fields
    record: Record
    shelves: list[Shelf]
    training: np.ndarray

    @cached_property
    def best(self) -> Proposal:
        return proposal_of([field.close[0] for field in self.picks], self.record, self.training, self.picks)

    def rungs(self, most: int) -> Iterator[Proposal]:
        """The best law with each number of terms for a field. Beside a field that needs more, one that fits keeps its
        own."""
        best = [field.close[0] for field in self.picks]
        fits = [pick.misfit <= limit_for([pick]) for pick in best]
        for size in range(1, most + 1):
            each = zip(self.picks, best, fits, strict=True)
            picks = [pick if does and not all(fits) else _longest(field, size) for field, pick, does in each]
            if any(len(pick.terms) == size for pick in picks):
                yield proposal_of(picks, self.record, self.training)


def _longest(field: Picks, most: int) -> Pick:
    shorter = (pick for pick in field.by_size if len(pick.terms) <= most)
    return max(shorter, key=lambda pick: len(pick.terms), default=field.close[0])


def forms_of(record: Record, settings: EquationSettings, training: np.ndarray, tick: Tick) -> Iterator[Form]:
    """Of the lowest order in time first."""
    if (fields := record.snapshots.layout.grid.fields) > _MOST_FIELDS:
        raise SldoError(f"An equation takes at most {_MOST_FIELDS} real fields, not {fields}. Choose some with `var`.")
    typed = users_terms(record, settings)
    orders = settings.time_orders(2 if any(map(reads_a_rate, typed)) else 1)
    owners = record.snapshots.layout.part_owners
    groups = [np.flatnonzero(owners == owner).tolist() for owner in range(owners.max() + 1)]
    products = None
    for order, held_mean in _left_sides(orders, record):
        offered = [shelves(record, group, typed, DEFAULT in settings.terms, order) for group in groups]
        columns = [[shelf.columns(record) for shelf in group] for group in offered]
        everything = [term for group in columns for shelf in group for term in shelf]
        products = products or Products(record, everything)
        table = WeakForm(products, everything, order, held_mean)
        picks = [picks_in(table, *group, tick) for group in zip(groups, offered, columns, strict=True)]
        yield Form(picks, record, [group[0] for group in offered], training)


def _left_sides(orders: list[int], record: Record) -> Iterator[tuple[int, bool]]:
    """Orders in time, and whether the mean is held, as it is for a height that is measured from its mean."""
    for order in orders:
        yield order, False
        if order == 1 and record.holds_its_mean:
            yield order, True
