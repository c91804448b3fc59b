"""A law for u_t along x as the config writes it, such as u_t = D u_xx + r u (1 - u/K)."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sldo.errors import SldoError
from sldo.pde.formula.calculus import multiplied_out
from sldo.pde.formula.evaluation import as_function
from sldo.pde.formula.statement import equations_in, statement_of
from sldo.pde.formula.tree import ZERO, Coordinate, Field, Node, Parameter, Time, Vocabulary, with_values
from sldo.pde.formula.writing import term_of, written

_WORDS = Vocabulary(fields=("u",), axes=("x",))

# From u and its derivatives, by their order; and from the time.
Rate = Callable[[list[np.ndarray], Any], np.ndarray]


class TypedLaw:
    """A law that has been parsed, and can be evaluated for any values of its parameters."""

    def __init__(self, text: str) -> None:
        statement = statement_of(equations_in(text), _WORDS)
        if statement.time_orders != (1,):
            raise SldoError("The study takes a law for u_t, and not for u_tt. Change it.")
        self.parameters = statement.parameters
        self.order = statement.order(field=0, axis=0)  # of its highest derivative
        self._right_side = statement.expanded[0]

    def rate(self, values: Mapping[str, float], places: np.ndarray) -> Rate:
        """Its right side at these places, with these values of its parameters."""
        known: dict[Node, Any] = {Parameter(name): np.float64(value) for name, value in values.items()}
        function = as_function(self._right_side, known | {Coordinate(0): places})

        def rate(derivatives: list[np.ndarray], time: Any) -> np.ndarray:
            leaves: dict[Node, Any] = {Field(0, (order,)): derivative for order, derivative in enumerate(derivatives)}
            return np.broadcast_to(function(leaves | {Time(): time}), derivatives[0].shape)

        return rate

    def terms(self, values: Mapping[str, float]) -> dict[str, float]:
        """The coefficient of each term, by its text, once the right side is expanded with these parameters."""
        products = multiplied_out(with_values(self._right_side, dict(values)))
        return {
            written(term_of(factors, _WORDS), _WORDS): float(as_function(coefficient, {})({}))
            for factors, coefficient in products.items()
            if coefficient != ZERO
        }
