"""What forecasts say of an equation on a box, where no polish has judged its terms.

Slight terms can fit the error of the solver that made the data. Between walls they would also ask for conditions that
the data never had, and may blow up.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sldo.pde.finding.picks import Pick, law_of, trial_of, uncertainty_of
from sldo.pde.finding.verdict import Verdict, limit_for
from sldo.pde.record import Record
from sldo.search.walls import best_walls, forecast_error

_SLIGHT, _SMALL = 0.01, 0.05  # of the rate of change
_WILD = 100.0  # a forecast's error, over the size of the data
_BLOWS_UP = "the best fits them, but its forecast of them blows up."


def confirmed(found: Verdict, record: Record, training: np.ndarray) -> Verdict:
    """With its walls."""
    if found.law.is_uniform and not record.box.has_walls:
        return found
    if found.failure:
        return _with_walls(found, record)
    constant = len(found.law.givens) == len(record.givens)
    best = _with_walls(_of_picks(found, found.picks, record, training) if constant else found, record)
    error, tried = forecast_error(record, best.law), set[tuple]()
    while constant and not found.noisy and (picks := next(_each_slight_term_dropped(best.picks, record, tried), None)):
        shorter = _with_walls(_of_picks(found, picks, record, training), record)
        if not 2 * error < (its_error := forecast_error(record, shorter.law)):
            best, error = shorter, its_error
    return best if error < _WILD else best._replace(failure=_BLOWS_UP, rivals=[])


def _each_slight_term_dropped(picks: list[Pick], record: Record, tried: set[tuple]) -> Iterator[list[Pick]]:
    for field, pick in enumerate(picks):
        below_the_grid = _below_the_grid([pick], record)
        for k in np.argsort(pick.shares).tolist():
            if pick.shares[k] < _SLIGHT and not below_the_grid[k] and (name := tuple(pick.terms[k])) not in tried:
                tried.add(name)
                yield [*picks[:field], pick.without(k), *picks[field + 1 :]]


def _of_picks(found: Verdict, picks: list[Pick], record: Record, training: np.ndarray) -> Verdict:
    """Terms below the grid are fitted, so that they leave the others true, and are then left out."""
    law, trial = (found.law, found.trial) if picks is found.picks else (law_of(picks), trial_of(picks, training))
    kept = np.flatnonzero(~_below_the_grid(picks, record))
    if picks is found.picks and len(kept) == len(law.terms):
        return found
    misfit = max(pick.misfit for pick in picks)
    passes = misfit <= limit_for(picks)
    law = replace(law.only(kept), trimmed=len(kept) < len(law.terms) or not passes)
    return found._replace(
        law=law,
        trial=replace(trial.only(kept), trimmed=law.trimmed),
        rivals=[],
        misfit=misfit if passes else found.misfit,
        uncertainty=uncertainty_of(law, picks),
        picks=picks,
    )


def _below_the_grid(picks: list[Pick], record: Record) -> np.ndarray:
    """Which terms are small third or fourth derivatives that a lower one outweighs even from point to point."""
    law, small = law_of(picks), np.concatenate([pick.shares for pick in picks]) < _SMALL
    spacings = [abs(axis.length) * np.diff(axis.places).max() for axis in record.box.axes]
    pieces = [next(iter(term)) for term in law.terms]
    orders = np.array([sum(piece.orders) * piece.is_linear for piece in pieces])
    sizes = np.abs(law.coefficients) / [np.prod(np.power(spacings, piece.orders)) for piece in pieces]
    equations = np.array([piece.equation for piece in pieces])
    lower = [sizes[(equations == own) & (orders > 0) & (orders <= 2)].max(initial=0) for own in equations]
    return small & (orders > 2) & (2 * sizes < lower) & record.box.has_walls


def _with_walls(found: Verdict, record: Record) -> Verdict:
    walls = best_walls(record, found.law, by_forecasts=not found.failure)
    return found._replace(law=replace(found.law, walls=walls), trial=replace(found.trial, walls=walls))
