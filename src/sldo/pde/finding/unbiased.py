"""Products of noisy factors, without the bias that the noise gives them."""

from collections.abc import Callable, Sequence

import numpy as np

from sldo.pde.imperfect.noise import Texture
from sldo.pde.terms import Factor, Product

Values = np.ndarray | float


class Unbiased:
    """Wick's rule, which for one factor gives Hermite's polynomials: u² − σ², u³ − 3σ²u.

    `linear` gives a factor, or the field in its function's argument. `covariance` is that of two of one field.
    """

    def __init__(
        self,
        linear: Callable[[Factor], np.ndarray],
        covariance: Callable[[Factor, Factor], Values],
        textures: Sequence[Texture],
    ) -> None:
        self._linear, self._usual_covariance, self._textures = linear, covariance, textures
        self._known: dict[Product, Values] = {(): 1.0}

    def of(self, factors: Product) -> Values:
        if factors not in self._known:
            self._known[factors] = self._product(factors[0], factors[1:]) if factors[1:] else self._factor(factors[0])
        return self._known[factors]

    def _covariance(self, first: Factor, second: Factor) -> Values:
        field = np.asarray(self.of((Factor(first.field, (0,) * len(first.orders)),)))
        return self._usual_covariance(first, second) * self._textures[first.field].relative_variance(field)

    def _product(self, first: Factor, rest: Product) -> Values:
        total = self.of((first,)) * self.of(rest)
        for k, other in enumerate(rest):
            shared = first.field == other.field and all(own.is_linear and not own.is_given for own in (first, other))
            if shared and np.any(covariance := self._covariance(first, other)):
                total = total - covariance * self.of(rest[:k] + rest[k + 1 :])
        return total

    def _factor(self, factor: Factor) -> Values:
        values = self._linear(factor)
        if factor.is_linear:
            return values
        function, spread = factor.function, factor.gain * np.sqrt(self._covariance(factor, factor))
        values = factor.gain * values + factor.shift
        return 2 * function(values) - (function(values + spread) + function(values - spread)) / 2
