"""A law as the weak form proposes it, for the judge to try."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sldo.pde.box.walls import MOVING
from sldo.pde.finding.picks import Pick, Picks, law_of, rivals_of, trial_of, uncertainty_of
from sldo.pde.givens import Profile
from sldo.pde.judge.verdict import PRICE_OF_A_RATE, TOLERATED
from sldo.pde.law import Law
from sldo.pde.library import offer
from sldo.pde.record import Record
from sldo.pde.terms import Factor, Piece, plus

_FITS = 1.25  # a misfit of the weak form that needs no further term, plus so many of its own standard deviations:
_CHANCE = 4.0
_OF_A_PROFILE = 2.0  # plain terms, times the root of the number of its functions
_OF_A_DAMPED_WAVE = 3  # terms, and one more for each axis
_FAINT = 0.01  # of the rate of change: where the fit of a further term starts
_SMALL = 0.05  # of the rate of change
_FURTHER_ORDERS = 3.0  # times a solver's leading error: the most that the rest of it adds, at a wall above all


def limit_for(picks: list[Pick]) -> float:
    """The misfit of the weak form at which a search may stop."""
    return _FITS + _CHANCE * math.sqrt(2 / max(1, min(pick.regression.freedoms for pick in picks)))


@dataclass(frozen=True, eq=False)
class Proposal:
    law: Law
    picks: list[Pick]
    record: Record
    uncertainty: float
    training: np.ndarray
    early_law: Law | None = None  # if it is already fitted to the `training` snapshots alone
    close: list[Picks] | None = None  # with its rivals
    tolerated: float = TOLERATED  # the share of the rate of change that the data's solver may have missed
    is_refitted: bool = False  # by the judge, so that the weak form knows nothing of its coefficients

    @cached_property
    def early(self) -> Law:
        """The same terms, fitted to the `training` snapshots alone."""
        if self.early_law:
            return replace(self.early_law, walls=self.law.walls)
        every = [term for pick in self.picks for term in pick.terms]
        coefficients = trial_of(self.picks, self.training).coefficients
        return replace(self.law, coefficients=coefficients[[every.index(term) for term in self.law.terms]])

    @property
    def fits(self) -> bool:
        """Whether the weak form leaves only noise."""
        return all(pick.misfit <= limit_for([pick]) for pick in self.picks)

    @property
    def rivals(self) -> list[Law]:
        return list(rivals_of(self.close)) if self.close else []

    @property
    def is_a_time_derivative(self) -> bool:
        return any(pick.is_a_time_derivative for pick in self.picks)

    @property
    def is_a_long_imitation(self) -> bool:
        """Under noise, the time derivative of a law for u_t passes sooner. Then it has more terms than a damped
        wave."""
        most = _OF_A_DAMPED_WAVE + len(self.record.box.axes)
        is_noisy = self.record.noise.max() > TOLERATED
        return bool(is_noisy) and any(pick.is_a_time_derivative and len(pick.terms) > most for pick in self.picks)

    @property
    def price(self) -> float:
        """In plain terms. A wall that follows the readings counts as one. A profile's many functions come cheaper."""
        law = self.law
        functions = [given.amounts.size for given in law.givens if isinstance(given, Profile)]
        terms = sum(offer(term).price for term in law.terms)
        walls = (wall for ends in law.walls if ends for pair in ends.by_field for wall in pair)
        terms += sum(wall.kind == MOVING for wall in walls)
        return terms + _OF_A_PROFILE * sum(map(math.sqrt, functions)) + PRICE_OF_A_RATE * (law.time_order - 1)


def completions(proposal: Proposal, change: float) -> Iterator[Proposal]:
    """With a usual term that the law lacks: each field's diffusion, the same along every axis; or its growth.

    The weak form may miss one where its sums are poor. `change` is that of the fields in a step, over their spread.
    """
    law, record = proposal.law, proposal.record
    none, fields = (0,) * len(record.box.axes), range(len(law.scales))
    steps = [tuple(row) for row in np.eye(len(none), dtype=int).tolist()]
    rate = (change / record.snapshots.dt) ** law.time_order
    finest = min(abs(axis.length) / len(axis.places) for axis in record.box.axes)
    for every_orders, size in (([plus(step, step) for step in steps], finest**2), ([none], -1.0)):
        added = [{Piece(field, orders, (Factor(field, none),)): 1.0 for orders in every_orders} for field in fields]
        parts = [{piece: 1.0} for term in added for piece in term]
        if all(part in law.terms for part in parts) or all(term in law.terms for term in added):
            continue
        kept = law.only(np.flatnonzero([term not in parts for term in law.terms]))
        known = [value for term, value in zip(law.terms, law.coefficients, strict=True) if term in parts]
        longer = replace(
            kept,
            terms=(*kept.terms, *added),
            centred=(*kept.centred, *[all(law.centred)] * len(added)),
            coefficients=np.append(kept.coefficients, [max(known, default=_FAINT * rate * size)] * len(added)),
            covariance=np.pad(kept.covariance, (0, len(added))),
        )
        yield replace(proposal, law=longer, early_law=longer, close=None)


def proposal_of(picks: list[Pick], record: Record, training: np.ndarray, close: list[Picks] | None = None) -> Proposal:
    """Terms below the grid are fitted, so that they leave the others true, and are then left out."""
    law = law_of(picks)
    below = _below_the_grid(picks, record)
    if not below.any():
        return Proposal(law, picks, record, uncertainty_of(law, picks), training, close=close)
    law = replace(law.only(np.flatnonzero(~below)), trimmed=True)
    share = float(np.concatenate([pick.shares for pick in picks])[below].sum())
    tolerated = TOLERATED + _FURTHER_ORDERS * share
    return Proposal(law, picks, record, uncertainty_of(law, picks), training, tolerated=tolerated)


def _below_the_grid(picks: list[Pick], record: Record) -> np.ndarray:
    """Which terms are small third or fourth derivatives that a lower one outweighs even from point to point.

    They fit the error of the solver that made the data. Between walls they would ask for conditions that the data never
    had.
    """
    law = law_of(picks)
    if not record.box.has_walls or not law.terms:
        return np.zeros(len(law.terms), bool)
    small = np.concatenate([pick.shares for pick in picks]) < _SMALL
    spacings = [abs(axis.length) * np.diff(axis.places).max() for axis in record.box.axes]
    pieces = [next(iter(term)) for term in law.terms]
    orders = np.array([sum(piece.orders) * piece.is_linear for piece in pieces])
    sizes = np.abs(law.coefficients) / [np.prod(np.power(spacings, piece.orders)) for piece in pieces]
    equations = np.array([piece.equation for piece in pieces])
    lower = [sizes[(equations == one) & (orders > 0) & (orders <= 2)].max(initial=0) for one in equations]
    return small & (orders > 2) & (2 * sizes < lower)
