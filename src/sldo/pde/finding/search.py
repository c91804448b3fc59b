"""Finding an equation in snapshots, from end to end: one search, and one test."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sldo.errors import SldoError
from sldo.pde.box.walls import FIXED, SLOPE
from sldo.pde.finding.offers import Shelf, reads_a_rate, shelves, users_terms, with_typed_formulas
from sldo.pde.finding.picks import picks_in
from sldo.pde.finding.products import Products
from sldo.pde.finding.table import Table
from sldo.pde.finding.varying.search import with_profiles
from sldo.pde.finding.verdict import Verdict, tested
from sldo.pde.finding.wall_reading import has_steady_ends, sides_to_try
from sldo.pde.givens import Supplied, Typed
from sldo.pde.record import Record
from sldo.pde.settings import DEFAULT, EquationSettings
from sldo.pde.terms import Term
from sldo.pde.text import equation_of
from sldo.system.progress import Tick, ticking

_MOST_FIELDS = 4  # real ones: they already have some 300 terms in 2-D
_FAR_BETTER = 10.0  # times less misfit
_MOST, _NEARLY_ALL = 0.2, 0.02  # of the rate of change's power, left unexplained
_GAIN_OF_A_PROFILE = 1.8  # times less misfit: several could bring any equation that nearly fits under the limit
_PLAIN_TERMS = 3  # and one more for each axis, as a strongly damped wave has
_MOST_RUNS = 8  # that are searched one by one


class _Tried(NamedTuple):
    """One form of equation, with constant coefficients."""

    verdict: Verdict
    record: Record
    shelves: list[Shelf]  # for each of the user's fields


def find(records: Sequence[Record], settings: EquationSettings, training: np.ndarray) -> tuple[Verdict, Record]:
    """The records are the same data with different boundaries, the likeliest first. Also gives the one that served.

    Coefficients vary only if no constant ones pass with any of those.
    """
    with ticking("looking for an equation") as tick:
        failed: list[list[_Tried]] = []
        for record in (with_typed_formulas(one, settings) for one in records):
            best, others = _constant(record, settings, training, tick)
            if not best.verdict.failure:
                found = others and with_profiles(others[0].verdict, others[0].shelves, others[0].record, training, tick)
                return found or best.verdict, best.record
            failed.append([best, *others])
        best = failed[0][0]
        for first, *_ in failed[1:]:
            best = first if _FAR_BETTER * first.verdict.misfit < best.verdict.misfit else best
        if best.verdict.fits or not best.verdict.moving:
            return best.verdict, best.record
        if disagreement := _runs_that_disagree(best.record, settings, tick):
            return best.verdict._replace(failure=disagreement), best.record
        # The time derivative of an equation that mostly fits could pass with profiles that mean nothing.
        highest = 1 if best.verdict.unexplained < _MOST and best.verdict.law.time_order == 1 else 2
        return _varying(failed, highest, training, tick) or (best.verdict, best.record)


def _varying(
    failed: list[list[_Tried]], highest: int, training: np.ndarray, tick: Tick
) -> tuple[Verdict, Record] | None:
    """The one that passes with the fewest profiles, up to this order in time. Each list has the forms of one record."""
    others = (tried for tried in failed[1:] if not tried[0].record.box.has_walls or _has_a_steady_wall(tried[0]))
    likely = [own for tried in (failed[0], *others) for own in tried if not own.verdict.law.held_mean]
    for order in range(1, highest + 1):
        alike = [own for own in likely if own.verdict.law.time_order == order and not own.record.has_a_front]
        least, passed = min((own.verdict.misfit for own in alike), default=0.0), []
        for own in alike:
            found = with_profiles(own.verdict, own.shelves, own.record, training, tick)
            if found and least > found.misfit * _GAIN_OF_A_PROFILE ** _most_profiles(found):
                passed.append((found, own.record))
                if _most_profiles(found) == 1:
                    break
        if passed:  # on a ring, a further profile can imitate a wall
            return min(passed, key=lambda pair: _most_profiles(pair[0]))
    return None


def _most_profiles(found: Verdict) -> int:
    """In one field's equation."""

    def varies(term: Term) -> bool:
        givens = (found.law.givens[own.field] for piece in term for own in piece.factors if own.is_given)
        return not all(isinstance(given, Supplied | Typed) for given in givens)

    return max(sum(map(varies, pick.terms)) for pick in found.picks)


def _has_a_steady_wall(tried: _Tried) -> bool:
    """An equation that failed may have no derivative, and then asks nothing of a wall."""
    if any(has_steady_ends(tried.record, k) for k, axis in enumerate(tried.record.box.axes) if not axis.periodic):
        return True
    sides = sides_to_try(tried.record, tried.verdict.law).values()
    return any(wall.kind in (FIXED, SLOPE) for own in sides for wall in own[0].walls)


def _constant(
    record: Record, settings: EquationSettings, training: np.ndarray, tick: Tick
) -> tuple[_Tried, list[_Tried]]:
    """Data that are rough in both space and time look noisy. If they may only look so, they are also taken as exact."""
    found = _first_to_pass(record, settings, training, tick)
    if found[0].verdict.noise_in_doubt:
        exact = _first_to_pass(replace(record, noiseless=True), settings, training, tick)
        return found if exact[0].verdict.failure and found[0].verdict.failure else exact
    return found


def _first_to_pass(
    record: Record, settings: EquationSettings, training: np.ndarray, tick: Tick
) -> tuple[_Tried, list[_Tried]]:
    """The equation of lowest order in time that passes, or else the best of first order; and the others."""
    if (fields := record.snapshots.layout.grid.fields) > _MOST_FIELDS:
        raise SldoError(f"An equation takes at most {_MOST_FIELDS} real fields, not {fields}. Choose some with `var`.")
    own = users_terms(record, settings)
    lowest = 2 if any(map(reads_a_rate, own)) else 1
    if (settings.time_order or 2) < lowest:
        raise SldoError("A term has a time derivative, so the left side must be u_tt. Give time_order as 2, or none.")
    owners = record.snapshots.layout.part_owners
    groups = [np.flatnonzero(owners == owner).tolist() for owner in range(owners.max() + 1)]
    best, products, every = None, None, []
    for order, held_mean in _forms(settings, lowest, record):
        offered = [shelves(record, group, own, DEFAULT in settings.terms, order) for group in groups]
        columns = [[shelf.columns(record) for shelf in group] for group in offered]
        everything = [term for group in columns for shelf in group for term in shelf]
        products = products or Products(record, everything)
        table = Table(products, everything, order, held_mean)
        picks = [picks_in(table, *group, tick) for group in zip(groups, offered, columns, strict=True)]
        found = tested(picks, record, training, tick)
        every.append(_Tried(found, record, [group[0] for group in offered]))
        if found.fits and not (best and _only_imitates(found, best.verdict, len(record.box.axes))):
            return every[-1], every[:-1][:1] * any(pick.is_a_time_derivative for pick in found.picks)
        if not best or (held_mean and _FAR_BETTER * found.misfit < best.verdict.misfit):
            best = every[-1]
    assert best
    return best, [other for other in every if other is not best and not other.verdict.fits]


def _forms(settings: EquationSettings, lowest: int, record: Record) -> Iterator[tuple[int, bool]]:
    """Orders in time, and whether the mean is held, as it is for a height that is measured from its mean."""
    for order in [settings.time_order] if settings.time_order else range(lowest, 3):
        yield order, False
        if order == 1 and record.holds_its_mean:
            yield order, True


def _only_imitates(found: Verdict, earlier: Verdict, axes: int) -> bool:
    """Noise lets an equation for u_tt pass sooner. So a long one must be a wave, which no u_t nearly fits."""
    if found.law.time_order == earlier.law.time_order:
        return False
    longer = len(found.law.terms) > len(earlier.law.terms) + len(found.law.scales)
    no_wave = any(pick.is_a_time_derivative and len(pick.terms) > _PLAIN_TERMS + axes for pick in found.picks)
    return (earlier.unexplained < _NEARLY_ALL and longer) or (found.noisy and no_wave)


def _runs_that_disagree(record: Record, settings: EquationSettings, tick: Tick) -> str:
    """Why no equation explains them all, if one explains each."""
    snapshots, lines = replace(record.snapshots, inputs=None), []
    if len(runs := snapshots.runs()) < 2 or (record.givens and settings.terms != (DEFAULT,)):
        return ""
    for number, run in enumerate(runs[:_MOST_RUNS]):
        alone = Record(snapshots.only(run, snapshots.steps[run.start : run.stop - 1]), record.repairs)
        try:
            found = _constant(alone, settings, np.ones(run.stop - run.start, bool), tick)[0].verdict
        except SldoError:  # it is too short
            continue
        if found.failure:
            return ""
        lines += [
            f"run {number}: {line}" for line in equation_of(found.law, snapshots.layout).lines[: len(found.law.scales)]
        ]
    remedy = "If something was set differently in each run, give it as an input."
    return "\n".join([f"the runs disagree, though an equation explains each by itself. {remedy}", *lines]) * bool(lines)
