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

_GOOD_MISFIT = 1.25  # of the weak form: it needs no further term
_CHANCE = 4.0  # standard deviations of a misfit, by which it may exceed that
_PRICE_OF_A_PROFILE = 2.0  # in plain terms, times the root of the number of its functions
_TERMS_OF_A_DAMPED_WAVE = 3  # and one more for each axis
_FAINT_TERM = 0.01  # of the rate of change: where the fit of a further term starts
_SMALL_TERM = 0.05  # of the rate of change
_FURTHER_ORDERS = 3.0  # times a solver's leading error: the most that the rest of it adds, at a wall above all


def limit_for(picks: list[Pick]) -> float:
    """The largest reduced χ² at which these weak-form regressions count as fitting. With few rows it is higher."""
    return _GOOD_MISFIT + _CHANCE * math.sqrt(2 / max(1, min(pick.regression.freedoms for pick in picks)))


@dataclass(frozen=True, eq=False)
class Proposal:
    """A law, with the picks for each field and the record that it came from."""

    law: Law
    picks: list[Pick]
    record: Record
    uncertainty: float  # of its terms, as a share of their size
    training: np.ndarray  # for each snapshot, whether it is not held out
    early_law: Law | None = None  # if it is already fitted to the `training` snapshots alone
    close: list[Picks] | None = None  # with its rivals
    tolerated: float = TOLERATED  # the share of the rate of change that the data's solver may have missed
    is_refitted: bool = False  # by the judge, so that the weak form knows nothing of its coefficients

    @cached_property
    def early(self) -> Law:
        """The PDE with the same terms, fitted to the training snapshots alone, for validation on the held-out ones."""
        if self.early_law:
            return replace(self.early_law, walls=self.law.walls)
        picked = [term for pick in self.picks for term in pick.terms]
        coefficients = trial_of(self.picks, self.training).coefficients
        return replace(self.law, coefficients=coefficients[[picked.index(term) for term in self.law.terms]])

    @property
    def fits(self) -> bool:
        """Whether every field's weak-form residual is no more than noise, by its reduced χ²."""
        return all(pick.misfit <= limit_for([pick]) for pick in self.picks)

    @property
    def has_profiles(self) -> bool:
        """Whether the law has fitted functions that the record did not supply: varying coefficients, or a forcing."""
        return len(self.law.givens) > len(self.record.givens)

    @property
    def rivals(self) -> list[Law]:
        """The laws with other terms that fit the weak form about as well."""
        return list(rivals_of(self.close)) if self.close else []

    @property
    def is_a_time_derivative(self) -> bool:
        """Whether some field's equation for u_tt does not act as a wave, so may be the derivative of one for u_t."""
        return any(pick.is_a_time_derivative for pick in self.picks)

    @property
    def is_a_long_imitation(self) -> bool:
        """Whether, on noisy data, some equation for u_tt seems to be just the time derivative of one for u_t.

        Such an equation does not act as a wave, and has more terms than a damped wave equation. Under noise it passes
        the test of fit more easily than the true equation for u_t does.
        """
        most = _TERMS_OF_A_DAMPED_WAVE + len(self.record.box.axes)
        is_noisy = self.record.noise.max() > TOLERATED
        return bool(is_noisy) and any(pick.is_a_time_derivative and len(pick.terms) > most for pick in self.picks)

    @property
    def price(self) -> float:
        """The PDE's complexity penalty for model selection, in units of one ordinary term.

        A boundary whose value follows the data counts as a term. A coefficient that varies in space (`Profile`) costs
        in proportion to the square root of its number of basis functions, and second order in time costs extra.
        """
        law = self.law
        functions = [given.amounts.size for given in law.givens if isinstance(given, Profile)]
        terms = sum(offer(term).price for term in law.terms)
        walls = (wall for ends in law.walls if ends for pair in ends.by_field for wall in pair)
        terms += [wall.kind for wall in walls].count(MOVING)
        return terms + _PRICE_OF_A_PROFILE * sum(map(math.sqrt, functions)) + PRICE_OF_A_RATE * (law.time_order - 1)


def completions(proposal: Proposal, change: float) -> Iterator[Proposal]:
    """Yield variants of the proposed PDE with a common term that it lacks: each field's Δu, and then each field's u.

    The weak form may miss these where its quadrature is poor. The new coefficients are only first guesses, sized by
    `change`, the fields' typical change in one time step in standard deviations.
    """
    law = proposal.law
    record = proposal.record
    no_derivative = (0,) * len(record.box.axes)
    first_derivatives = [tuple(row) for row in np.eye(len(no_derivative), dtype=int).tolist()]
    laplacian = [plus(orders, orders) for orders in first_derivatives]
    rate = (change / record.snapshots.dt) ** law.time_order
    finest = min(abs(axis.length) / len(axis.places) for axis in record.box.axes)
    for derivatives, size in ((laplacian, finest**2), ([no_derivative], -1.0)):
        added = [
            {Piece(field, orders, (Factor(field, no_derivative),)): 1.0 for orders in derivatives}
            for field in range(len(law.scales))
        ]
        parts = [{piece: 1.0} for term in added for piece in term]
        if all(part in law.terms for part in parts) or all(term in law.terms for term in added):
            continue
        # A part that the law has, such as u_xx without u_yy, gives way to the whole and lends it its coefficient.
        kept = law.only(np.flatnonzero([term not in parts for term in law.terms]))
        known = [value for term, value in zip(law.terms, law.coefficients, strict=True) if term in parts]
        first_guess = max(known, default=_FAINT_TERM * rate * size)
        longer = replace(
            kept,
            terms=(*kept.terms, *added),
            centred=(*kept.centred, *[all(law.centred)] * len(added)),
            coefficients=np.append(kept.coefficients, [first_guess] * len(added)),
            covariance=np.pad(kept.covariance, (0, len(added))),
        )
        yield replace(proposal, law=longer, early_law=longer, close=None)


def proposal_of(picks: list[Pick], record: Record, training: np.ndarray, close: list[Picks] | None = None) -> Proposal:
    """Join each field's chosen terms into a proposed PDE, less any that only fit the error of the data's solver.

    Such terms stay in the regression, so that they do not bias the others, and a larger model error is tolerated in
    their place. `training` is a mask of the snapshots that are not held out, and `close` has each field's runner-up
    term sets.
    """
    law = law_of(picks)
    below = _truncation_terms(law, picks, record)
    if not below.any():
        return Proposal(law, picks, record, uncertainty_of(law, picks), training, close=close)
    law = replace(law.only(np.flatnonzero(~below)), trimmed=True)
    share = float(np.concatenate([pick.shares for pick in picks])[below].sum())
    tolerated = TOLERATED + _FURTHER_ORDERS * share
    return Proposal(law, picks, record, uncertainty_of(law, picks), training, tolerated=tolerated)


def _truncation_terms(law: Law, picks: list[Pick], record: Record) -> np.ndarray:
    """A mask of the PDE's small linear terms of order 3 or more that a lower derivative outweighs even at grid scale.

    They fit the truncation error of the solver that made the data, and would call for boundary conditions that the data
    never had. On a periodic domain the mask is all False. `picks` has each field's regression.
    """
    if not record.box.has_walls or not law.terms:
        return np.zeros(len(law.terms), bool)
    is_small = np.concatenate([pick.shares for pick in picks]) < _SMALL_TERM
    spacings = [abs(axis.length) * np.diff(axis.places).max() for axis in record.box.axes]
    pieces = [next(iter(term)) for term in law.terms]
    orders = np.array([sum(piece.orders) if piece.is_linear else 0 for piece in pieces])
    sizes = np.abs(law.coefficients) / [np.prod(np.power(spacings, piece.orders)) for piece in pieces]
    equations = np.array([piece.equation for piece in pieces])
    is_low = (orders > 0) & (orders <= 2)
    largest_low = [sizes[(equations == equation) & is_low].max(initial=0) for equation in equations]
    return is_small & (orders > 2) & (2 * sizes < largest_low)
