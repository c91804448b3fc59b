"""From a least-squares problem in moments to its answer: few moments, under the exact condition on the symbol.

Minimise ‖R [m; 1]‖ over the moments m, so that no Fourier mode of the linear term grows faster than is allowed, and the
cubic term has u · C(u) ≥ 0. A mode's dissipation is the least eigenvalue of the Hermitian part of the symbol there.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sldo.fitting.energy.mending import damp_cubic, directions, quartic_rows, raise_centres
from sldo.fitting.energy.moments import Basis
from sldo.fitting.regression.cutting_planes import constrained_least_squares
from sldo.fitting.regression.pruning import SIGNIFICANT, needed, restricted, squared_residual, unconstrained, with_pull
from sldo.operators.terms import LINEAR, QUADRATIC, REACTION
from sldo.operators.torus import Torus
from sldo.system.rounding import EPS

_EXACT = 1e-12  # of the rate of change: a smaller residual is rounding
_PHYSICAL_ORDER = 4  # moments up to this one say how large the stencil is, and are pulled towards zero far less
_SLIGHT_PULL = 1e-2  # of the pull on a higher moment
_ROUGH_PULL = 1e-8  # of the longest column, while that size is being estimated
_SLIGHT_GROWTH = 1e-6  # of the rate of change: no smaller gain is worth a weaker certificate
_CUTS_A_ROUND = 24  # neighbouring modes give nearly the same constraint
_PREFER_LOW = 2.0  # an order: of two moments that the data need alike, the higher goes


class _Attempt(NamedTuple):
    cost: float
    further: int  # moments beyond those that the data need
    answer: np.ndarray


@dataclass(frozen=True, eq=False)
class TorusProblem:
    """The constraints on one stencil for each field of a periodic domain, and a sparse fit under them."""

    torus: Torus
    basis: Basis
    excited: np.ndarray  # for each mode, whether the data show how it grows
    growth: bool  # whether any mode may grow
    noisy: bool

    def solve(self, triangle: np.ndarray) -> np.ndarray:
        """The moments of all the fields, end to end, for the regression with this R factor.

        Try few moments and no growth first, and relax those until the fit is nearly as good as an unconstrained one.
        """
        pulled = self._pulled(triangle)
        rate = np.linalg.norm(pulled[:, -1])
        enough = SIGNIFICANT * max(pulled[-1, -1] ** 2, (_EXACT * rate) ** 2)
        everything = np.arange(len(pulled) - 1)
        few = needed(pulled, enough, _PREFER_LOW**-self.orders)
        free = np.zeros(len(everything))
        free[few] = unconstrained(restricted(pulled, few))
        slight = (_SLIGHT_GROWTH * rate) ** 2 if self.growth else 0.0
        acceptable = squared_residual(pulled, free) + enough
        ladder = self._growth_ladder(free)
        if self.noisy:  # moments that only serve to meet the condition are then guesses, so allow growth before them
            stages = [[(allowed, kept) for allowed in ladder] for kept in (few, everything)]
        else:
            stages = [[(allowed, kept) for kept in (few, everything)] for allowed in ladder]
        tried: list[_Attempt] = []
        for stage in stages:
            for allowed, kept in stage:
                answer = self._constrained(pulled, kept, allowed)
                tried.append(_Attempt(squared_residual(pulled, answer), len(kept) - len(few), answer))
                if tried[-1].cost <= acceptable:
                    return answer
            best = min(tried, key=lambda attempt: attempt.cost)
            if best.cost <= acceptable + slight:
                return best.answer
        # The condition costs accuracy whatever is kept. Each further moment must earn its place, as in `needed`.
        costs = np.array([attempt.cost * (1 + SIGNIFICANT) ** attempt.further for attempt in tried])
        return tried[int(np.argmax(costs <= (1 + SIGNIFICANT) * costs.min()))].answer

    @cached_property
    def orders(self) -> np.ndarray:
        """The order of the derivative of each moment, for all the fields end to end."""
        return np.tile([moment.order for moment in self.basis.moments], self.torus.grid.fields)

    def _pulled(self, triangle: np.ndarray) -> np.ndarray:
        """The R factor with a ridge penalty that pulls the moments towards zero, the high ones most.

        Moving a high moment by the size of the whole stencil costs as much as all that the fit leaves.
        """
        low = self.orders <= _PHYSICAL_ORDER
        lengths = np.linalg.norm(triangle[:, :-1], axis=0)
        rate = np.linalg.norm(triangle[:, -1])
        rounding = _EXACT * np.where(lengths > 0, lengths, lengths.max() or 1)
        rough = with_pull(triangle, np.where(low, _ROUGH_PULL, 1 / _EXACT) * (lengths.max() or 1))
        size = np.abs(unconstrained(rough)).max() or 1.0
        left = max(abs(with_pull(triangle, rounding)[-1, -1]), _EXACT * rate)
        return with_pull(triangle, np.where(low, _SLIGHT_PULL, 1) * left / size + rounding)

    def _growth_ladder(self, free: np.ndarray) -> list[np.ndarray]:
        """How fast each mode may grow, from the strictest rule up. Modes that the data lack get no more than needed."""
        ladder = [np.zeros(len(self.excited))]
        if self.growth:
            seen = max(0.0, -self.torus.dissipation(self.basis.unknowns(free))[0][self.excited].min())
            limits = (0.0, seen) if self.noisy else (0.0, seen, np.inf)  # only a polish would show that to be safe
            ladder += [np.where(self.excited, np.inf, elsewhere) for elsewhere in limits]
        return ladder

    def _constrained(self, triangle: np.ndarray, kept: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """The best amounts of the moments in `kept`, with the rest zero, if modes grow at most as `allowed`."""
        answer = np.zeros(len(triangle) - 1)

        def broken(part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            answer[kept] = part
            rows, bounds = self._broken(answer, allowed)
            return rows[:, kept], bounds

        if len(kept):
            answer[kept] = constrained_least_squares(restricted(triangle, kept), broken)
        return self._mended(answer, allowed)

    def _broken(self, amounts: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows G and bounds h of some of the constraints G m ≥ h that these amounts break: the next cutting planes."""
        torus, basis = self.torus, self.basis
        fields = torus.grid.fields
        unknowns = basis.unknowns(amounts)
        least, mixes = torus.dissipation(unknowns)
        modes = _worst(least + allowed + self._rounding(unknowns))
        read = (np.arange(fields)[:, None] + [moment.shift for moment in basis.moments]) % fields
        # Modes × fields × moments: each moment's share of the dissipation of that mix of the fields.
        rows = (mixes[modes].conj()[:, :, None] * self._symbols[:, modes].T[:, None] * mixes[modes][:, read]).real
        bounds = -allowed[modes]
        if len(self._quartic):
            quartics = self._quartic.reshape(len(self._quartic), -1) @ amounts
            along = _worst(quartics + 16 * EPS * np.abs(quartics).max())
            rows = np.vstack([rows, self._quartic[along]])
            bounds = np.append(bounds, np.zeros(len(along)))
        return rows.reshape(len(rows), len(amounts)), bounds

    def _mended(self, amounts: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """The amounts, with centres raised and the cubic term damped by what the cutting planes left unmet."""
        unknowns = self.basis.unknowns(amounts)
        mended = unknowns.copy()
        lacking = -(self.torus.dissipation(unknowns)[0] + allowed).min()
        raise_centres(mended, self.torus.stencils, lacking if lacking > self._rounding(unknowns) else 0.0)
        damp_cubic(mended, self.torus.stencils)
        # The centre of a stencil and the cubic coefficients are moments as they stand.
        plain = np.array([moment.order == 0 and moment.kind != QUADRATIC for moment in self.basis.moments])
        return amounts + ((mended - unknowns) @ (self.basis.matrix * plain)).ravel()

    def _rounding(self, unknowns: np.ndarray) -> float:
        """How far below 0 rounding can put a symbol that should be 0. So much must not forbid diffusion."""
        return float(4 * EPS * np.abs(self.torus.stencils.rows(unknowns, LINEAR)).sum(axis=1).max())

    @cached_property
    def _symbols(self) -> np.ndarray:
        """Moments × modes: the Fourier symbol of each moment's linear stencil."""
        symbols = self.torus.own_symbol(self.basis.matrix.T, LINEAR)
        symbols[self.orders[: len(symbols)] > 0, 0] = 0  # no derivative acts on the mean
        return symbols

    @cached_property
    def _quartic(self) -> np.ndarray:
        """Directions × fields × moments: each moment's share of u · C(u). Empty if there is no cubic term."""
        stencils = self.torus.stencils
        if not stencils.labels(REACTION):
            return np.empty(0)
        return quartic_rows(stencils, directions(stencils.fields)) @ self.basis.matrix[stencils.unknowns_of(REACTION)]


def _worst(margins: np.ndarray) -> np.ndarray:
    """The places of the most negative margin, and of a spread of the other negative ones."""
    negative = np.flatnonzero(margins < 0)
    return negative[np.argsort(margins[negative])][:: len(negative) // _CUTS_A_ROUND + 1]
