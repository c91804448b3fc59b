"""Finding an equation in snapshots, from end to end: one search, and one test."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sldo.errors import SldoError
from sldo.pde.offers import reads_a_rate, shelves, users_terms
from sldo.pde.picks import picks_in
from sldo.pde.record import Record
from sldo.pde.settings import DEFAULT, EquationSettings
from sldo.pde.table import Products, Table
from sldo.pde.verdict import Verdict, tested
from sldo.system.progress import ticking

_MOST_FIELDS = 4  # real ones: they already have some 300 terms in 2-D
_FAR_BETTER = 10.0  # times less misfit
_NEARLY_ALL = 0.02  # of the rate of change's power, left unexplained


def find(record: Record, settings: EquationSettings, training: np.ndarray) -> Verdict:
    """Data that are rough in both space and time look noisy. If they may only look so, they are also taken as exact."""
    found = _first_to_pass(record, settings, training)
    if found.noise_in_doubt:
        exact = _first_to_pass(replace(record, noiseless=True), settings, training)
        return found if exact.failure and found.failure else exact
    return found


def _first_to_pass(record: Record, settings: EquationSettings, training: np.ndarray) -> Verdict:
    """The equation of the lowest order in time that passes the test; or else the best of the first order."""
    if (fields := record.snapshots.layout.grid.fields) > _MOST_FIELDS:
        raise SldoError(f"An equation takes at most {_MOST_FIELDS} real fields, not {fields}. Choose some with `var`.")
    own = users_terms(record, settings)
    lowest = 2 if any(map(reads_a_rate, own)) else 1
    if (settings.time_order or 2) < lowest:
        raise SldoError("A term has a time derivative, so the left side must be u_tt. Give time_order as 2, or none.")
    owners = record.snapshots.layout.part_owners
    groups = [np.flatnonzero(owners == owner).tolist() for owner in range(owners.max() + 1)]
    best, products = None, None
    with ticking("looking for an equation") as tick:
        for order, held_mean in _forms(settings, lowest, record):
            offered = [shelves(record, group, own, DEFAULT in settings.terms, order) for group in groups]
            columns = [[shelf.columns(record) for shelf in group] for group in offered]
            everything = [term for group in columns for shelf in group for term in shelf]
            products = products or Products(record, everything)
            table = Table(products, everything, order, held_mean)
            picks = [picks_in(table, *group, tick) for group in zip(groups, offered, columns, strict=True)]
            found = tested(picks, record, training, tick)
            if found.fits and not (best and _only_imitates(found, best)):
                return found
            if not best or (held_mean and _FAR_BETTER * found.misfit < best.misfit):
                best = found
    assert best
    return best


def _forms(settings: EquationSettings, lowest: int, record: Record) -> Iterator[tuple[int, bool]]:
    """Orders in time, and whether the mean is held, as it is for a height that is measured from its mean."""
    for order in [settings.time_order] if settings.time_order else range(lowest, 3):
        yield order, False
        if order == 1 and record.holds_its_mean:
            yield order, True


def _only_imitates(found: Verdict, earlier: Verdict) -> bool:
    """The time derivative of an equation that nearly fits is a long one for u_tt, and noise lets that pass sooner."""
    longer = len(found.law.terms) > len(earlier.law.terms) + len(found.law.scales)
    return found.law.time_order > earlier.law.time_order and earlier.unexplained < _NEARLY_ALL and longer
