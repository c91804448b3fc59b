"""Exponential (ETDRK4) steps of one stencil on a torus, which is a grid that is periodic along every axis."""

import numpy as np

from sldo.dynamics.exponential import CoxMatthews, at_each_mode
from sldo.operators.terms import QUADRATIC, REACTION, SOURCE, SQUARES
from sldo.operators.torus import Torus


class Exponential(CoxMatthews):
    """The scheme of Cox and Matthews on a torus, for a row of `unknowns` for each field.

    States are in Fourier space: fields × batch × modes.
    """

    def __init__(self, torus: Torus, unknowns: np.ndarray) -> None:
        """Set up exponential (ETDRK4) steps on a periodic grid, from a row of coefficients for each field.

        The linear and the quadratic stencils become Fourier symbols. Nonlinear terms that are all zero are dropped.
        """
        stencils = torus.stencils
        self._torus = torus
        self._quadratic = self._squares = None
        if QUADRATIC in stencils.kinds and unknowns[:, stencils.unknowns_of(QUADRATIC)].any():
            self._quadratic, self._squares = (
                torus.own_symbol(unknowns, kind)[:, None] for kind in (QUADRATIC, SQUARES)
            )
        cubic, self._source = (unknowns[:, stencils.unknowns_of(kind)] for kind in (REACTION, SOURCE))
        used = np.flatnonzero(cubic.any(axis=0))
        self._cubic = cubic[:, used]
        self._labels = tuple(stencils.labels(REACTION)[k] for k in used)
        linear_only = self._quadratic is None and not self._labels and not self._source.size
        super().__init__(torus.linear_symbol(unknowns), at_each_mode, None if linear_only else self._other_terms)

    def _other_terms(self, state: np.ndarray, signals: np.ndarray) -> np.ndarray:
        """The quadratic, reaction and source terms of −du/dt, from and to Fourier coefficients (pseudospectrally)."""
        torus = self._torus
        u = torus.inverse(state)
        total = np.zeros(u.shape) if self._quadratic is None else u * torus.inverse(self._quadratic * state)
        if self._labels:
            features = np.array(REACTION.features(self._labels, u, signals))
            total += (self._cubic @ features.reshape(len(features), -1)).reshape(u.shape)
        if self._source.size:
            total += (self._source @ signals).reshape(len(u), -1, *[1] * len(torus.periods))
        result = torus.transform(total)
        return result if self._squares is None else result + self._squares * torus.transform(u * u)
