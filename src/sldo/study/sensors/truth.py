"""The true solution of a case: what sensors read of it, and how far another law is from its own."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from sldo.errors import SldoError
from sldo.files import storage
from sldo.study.sensors.data import KIND, line_of
from sldo.study.simulation.typed_law import TypedLaw
from sldo.study.simulation.written_terms import WrittenTerm, term_of

_PLACES = 50  # evenly spaced, at which laws are compared
_HIGHEST_ORDER = 6  # of a derivative that a search may offer


def _in_one_spelling(terms: Mapping[str, float]) -> set[WrittenTerm | str]:
    return {term_of(text) or text for text in terms}


class Truth:
    def __init__(self, case: dict[str, Any], path: str) -> None:
        stored, attrs = storage.read(path, KIND)
        self.line = line_of(case)
        self.text = case["law"]
        self.law = TypedLaw(self.text)
        self.values: dict[str, float] = case["parameters"]
        self.terms = self.law.terms(self.values)
        self._seed = int(attrs["seed"])
        self._times = stored["time"].values
        self._states = stored["u"].values
        # A start need not obey the law at a wall, so laws are compared after it, and inside.
        self._places = self.line.even_places(_PLACES)[self.line.inner]
        self._derivatives = [self._states[1:] @ self.line.matrix(self._places, k).T for k in range(_HIGHEST_ORDER + 1)]
        self._rate = self._rate_of(self.law, self.values)
        self._values_of_a_term = cache(lambda term: self._rate_of(TypedLaw(f"u_t = {term}"), {}))

    @property
    def walls(self) -> np.ndarray:
        return np.asarray(self._states[0, [0, -1]])

    @property
    def is_a_polynomial(self) -> bool:
        """In u and its derivatives. Only then do the searches offer its terms."""
        return all(map(term_of, self.terms))

    def readings(self, sensors: int, noise: float, offsets: float) -> xr.DataArray:
        """The `noise` and each sensor's constant offset are Gaussian, and are shares of the standard deviation."""
        places = self.line.even_places(sensors)
        exact = self._states @ self.line.matrix(places).T
        random = np.random.default_rng([self._seed, sensors])
        errors = noise * random.normal(size=exact.shape) + offsets * random.normal(size=sensors)
        return xr.DataArray(exact + exact.std() * errors, {"time": self._times, "x": places}, name="u")

    def has_the_terms(self, terms: Mapping[str, float]) -> bool:
        return _in_one_spelling(terms) == _in_one_spelling(self.terms)

    def _rate_of(self, law: TypedLaw, values: Mapping[str, float]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return law.rate(values, self._places)(self._derivatives, self._times[1:, None])

    def _error_of(self, rate: np.ndarray | float) -> float:
        error = float(np.linalg.norm(rate - self._rate) / np.linalg.norm(self._rate))
        return math.inf if math.isnan(error) else error

    def error_of_values(self, values: Mapping[str, float]) -> float:
        """‖g(u) − f(u)‖ / ‖f(u)‖ over the true solution u, for the law with these parameters (g) and its own (f)."""
        return self._error_of(self._rate_of(self.law, values))

    def error_of_terms(self, terms: Mapping[str, float]) -> float:
        """The same, where g is a sum of these terms. It is inf if they cannot be evaluated on u alone."""
        try:
            return self._error_of(sum(value * self._values_of_a_term(term) for term, value in terms.items()))
        except (SldoError, KeyError):
            return math.inf
