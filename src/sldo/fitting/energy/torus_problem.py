"""From a least-squares problem in moments to its answer: few moments, under the exact condition on the symbol."""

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
    torus: Torus
    basis: Basis
    excited: np.ndarray
    growth: bool
    noisy: bool

    def solve(self, triangle: np.ndarray) -> np.ndarray:
        """The moments of all the fields, end to end."""
        pulled = self._pulled(triangle)
        enough = SIGNIFICANT * max(pulled[-1, -1] ** 2, (_EXACT * np.linalg.norm(pulled[:, -1])) ** 2)
        everything, few = np.arange(len(pulled) - 1), needed(pulled, enough, _PREFER_LOW**-self.orders)
        free = np.zeros(len(everything))
        free[few] = unconstrained(restricted(pulled, few))
        slight = (_SLIGHT_GROWTH * np.linalg.norm(pulled[:, -1])) ** 2 * self.growth
        acceptable, ladder = squared_residual(pulled, free) + enough, self._growth_ladder(free)
        # On noisy data, moments that only serve to meet the condition are guesses. So allow growth before them.
        stages = [[(allowed, kept) for kept in (few, everything)] for allowed in ladder]
        tried: list[_Attempt] = []
        for stage in zip(*stages, strict=True) if self.noisy else stages:
            for allowed, kept in stage:
                answer = self._constrained(pulled, kept, allowed)
                tried.append(_Attempt(squared_residual(pulled, answer), len(kept) - len(few), answer))
                if tried[-1].cost <= acceptable:
                    return answer
            if (best := min(tried, key=lambda attempt: attempt.cost)).cost <= acceptable + slight:
                return best.answer
        # The condition costs accuracy whatever is kept. Each further moment must earn its place, as in `needed`.
        costs = np.array([attempt.cost * (1 + SIGNIFICANT) ** attempt.further for attempt in tried])
        return tried[int(np.argmax(costs <= (1 + SIGNIFICANT) * costs.min()))].answer

    @cached_property
    def orders(self) -> np.ndarray:
        return np.tile([moment.order for moment in self.basis.moments], self.torus.grid.fields)

    def _pulled(self, triangle: np.ndarray) -> np.ndarray:
        """Moving a high moment by the size of the whole stencil costs as much as all that the fit leaves."""
        low, lengths = self.orders <= _PHYSICAL_ORDER, np.linalg.norm(triangle[:, :-1], axis=0)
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
        answer = np.zeros(len(triangle) - 1)

        def broken(part: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            answer[kept] = part
            rows, bounds = self._broken(answer, allowed)
            return rows[:, kept], bounds

        if len(kept):
            answer[kept] = constrained_least_squares(restricted(triangle, kept), broken)
        return self._mended(answer, allowed)

    def _broken(self, amounts: np.ndarray, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        torus, basis, fields = self.torus, self.basis, self.torus.grid.fields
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
            rows, bounds = np.vstack([rows, self._quartic[along]]), np.append(bounds, np.zeros(len(along)))
        return rows.reshape(len(rows), len(amounts)), bounds

    def _mended(self, amounts: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """The centre of a stencil and the cubic coefficients are moments as they stand."""
        unknowns = self.basis.unknowns(amounts)
        mended, lacking = unknowns.copy(), -(self.torus.dissipation(unknowns)[0] + allowed).min()
        raise_centres(mended, self.torus.stencils, lacking if lacking > self._rounding(unknowns) else 0.0)
        damp_cubic(mended, self.torus.stencils)
        plain = np.array([moment.order == 0 and moment.kind != QUADRATIC for moment in self.basis.moments])
        return amounts + ((mended - unknowns) @ (self.basis.matrix * plain)).ravel()

    def _rounding(self, unknowns: np.ndarray) -> float:
        """A symbol that should be 0 can come out this far below, and that must not forbid diffusion."""
        return float(4 * EPS * np.abs(self.torus.stencils.rows(unknowns, LINEAR)).sum(axis=1).max())

    @cached_property
    def _symbols(self) -> np.ndarray:
        """Moments × modes, of their linear part."""
        symbols = self.torus.own_symbol(self.basis.matrix.T, LINEAR)
        symbols[self.orders[: len(symbols)] > 0, 0] = 0  # no derivative acts on the mean
        return symbols

    @cached_property
    def _quartic(self) -> np.ndarray:
        """Directions × fields × moments."""
        stencils = self.torus.stencils
        if not stencils.labels(REACTION):
            return np.empty(0)
        return quartic_rows(stencils, directions(stencils.fields)) @ self.basis.matrix[stencils.unknowns_of(REACTION)]


def _worst(margins: np.ndarray) -> np.ndarray:
    """The most negative, and a spread of the other negative ones."""
    negative = np.flatnonzero(margins < 0)
    return negative[np.argsort(margins[negative])][:: len(negative) // _CUTS_A_ROUND + 1]
