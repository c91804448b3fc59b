"""Products of noisy factors, without the bias that Gaussian noise gives them.

These are Wick products, :a b c: = a :b c: − cov(a, b) :c: − cov(a, c) :b:. For powers of one factor they are Hermite's
polynomials: u² − σ², u³ − 3σ²u. For a function, 2 f(u) − (f(u + σ) + f(u − σ)) / 2 takes out the leading bias, σ² f″/2.
"""

from collections.abc import Callable, Sequence

import numpy as np

from sldo.pde.imperfect.noise import Texture
from sldo.pde.terms import Factor, Product

Values = np.ndarray | float


class Unbiased:
    """Evaluates products on some snapshots, and remembers them.

    `linear` gives the values of a factor, or of the field in its function's argument. `covariance` is that of the
    noise in two factors of one field, where the noise has its mean size.
    """

    def __init__(
        self,
        linear: Callable[[Factor], np.ndarray],
        covariance: Callable[[Factor, Factor], Values],
        textures: Sequence[Texture],
    ) -> None:
        self._linear = linear
        self._usual_covariance = covariance
        self._textures = textures
        self._known: dict[Product, Values] = {(): 1.0}

    def of(self, factors: Product) -> Values:
        """The values of a product of noisy factors, such as u u_x, less the bias from the noise (a Wick product)."""
        if factors not in self._known:
            if len(factors) == 1:
                self._known[factors] = self._factor(factors[0])
            else:
                self._known[factors] = self._product(factors[0], factors[1:])
        return self._known[factors]

    def _covariance(self, first: Factor, second: Factor) -> Values:
        """The covariance of the noise in two factors of one field, at each point: noise may grow with the signal."""
        field = np.asarray(self.of((Factor(first.field, (0,) * len(first.orders)),)))
        return self._usual_covariance(first, second) * self._textures[first.field].relative_variance(field)

    def _product(self, first: Factor, rest: Product) -> Values:
        """The Wick product of `first` and the factors `rest`, which is free of the bias from Gaussian noise.

        It uses the recursion :a b c: = a :b c: − cov(a, b) :c: − cov(a, c) :b:. Only factors that are linear in the
        same field share noise.
        """
        total = self.of((first,)) * self.of(rest)
        for k, other in enumerate(rest):
            are_linear_in_fields = all(factor.is_linear and not factor.is_given for factor in (first, other))
            if first.field == other.field and are_linear_in_fields:
                covariance = self._covariance(first, other)
                if np.any(covariance):
                    total = total - covariance * self.of(rest[:k] + rest[k + 1 :])
        return total

    def _factor(self, factor: Factor) -> Values:
        """The values of one factor of a product. For a function f of a noisy field, the bias σ² f″ / 2 is removed.

        That takes a second difference: 2 f(u) − (f(u + σ) + f(u − σ)) / 2, where σ is the noise's standard deviation.
        """
        values = self._linear(factor)
        if factor.is_linear:
            return values
        function = factor.function
        spread = factor.gain * np.sqrt(self._covariance(factor, factor))
        values = factor.gain * values + factor.shift
        return 2 * function(values) - (function(values + spread) + function(values - spread)) / 2
