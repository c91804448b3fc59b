"""The bound on the root mean square that found equations have, for a typed law that is of their kind: polynomial, the
same everywhere, and periodic along every axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sldo.data.grid import Grid
from sldo.data.layout import Layout, NamedField, Variable
from sldo.dynamics.given import Given
from sldo.dynamics.protocols import Proof
from sldo.pde.calibrated.setup import Setup
from sldo.pde.formula.calculus import TooLarge, multiplied_out
from sldo.pde.formula.tree import Field, Number, with_values
from sldo.pde.law import Law
from sldo.pde.ring_forecast.dynamics import EquationDynamics
from sldo.pde.solver.lines import Line
from sldo.pde.terms import RATE, VALUE, Factor, Piece, Term, collected, substituted

_HIGHEST_DEGREE = 7
_LEAST_NODES = 8


def _as_term(setup: Setup, values: dict[str, float]) -> Term | None:
    """The whole law as a `Term`, with these values of its parameters.

    None unless it is a polynomial in the fields and their derivatives, with constant coefficients.
    """
    pieces = []
    for equation, rate in enumerate(setup.statement.expanded):
        try:
            products = multiplied_out(with_values(rate, values))
        except TooLarge:
            return None
        for bases, coefficient in products.items():
            factors = []
            for base, exponent in bases:
                if not isinstance(base, Field) or exponent not in range(1, _HIGHEST_DEGREE + 1):
                    return None
                factors += [Factor(base.number, base.orders, RATE if base.time_order else VALUE)] * int(exponent)
            assert isinstance(coefficient, Number)
            pieces.append((Piece(equation, (0,) * len(setup.spans), tuple(factors)), coefficient.value))
    return collected(pieces)


@dataclass(frozen=True, eq=False)
class Energy:
    """The energy bound on a typed law's root mean square, on the solver's own grid."""

    setup: Setup
    values: dict[str, float]
    lines: tuple[Line, ...]
    dt: float

    @cached_property
    def dynamics(self) -> EquationDynamics | None:
        """The law in the polynomial form of a discovered equation on the solver's grid, which has an energy estimate.

        None unless it is periodic and polynomial, with one order in time for all fields.
        """
        statement = self.setup.statement
        centres, spreads, _ = self.setup.units
        is_a_ring = all(line.span.periodic and line.count >= _LEAST_NODES for line in self.lines)
        if not is_a_ring or len(set(statement.time_orders)) > 1:
            return None
        term = _as_term(self.setup, self.values)
        if not term:
            return None
        scaled = substituted(term, 0 * centres, spreads)
        law = Law((scaled,), (False,), np.ones(1), np.zeros((1, 1)), statement.time_orders[0], centres, spreads, 1e-6)
        dims = ("x", "y")[: len(self.lines)]
        grid = Grid(dims, tuple(line.count for line in self.lines), ("periodic",) * len(dims))
        coords = {dim: Variable((dim,), line.nodes) for dim, line in zip(dims, self.lines, strict=True)}
        names = statement.words.fields
        if len(names) == 1:
            return EquationDynamics(law, Layout(grid, coords, name=names[0]), self.dt)
        fields = tuple(NamedField(name, {}, False, 1.0) for name in names)
        return EquationDynamics(law, Layout(grid.with_fields(len(names)), coords, fields=fields), self.dt)

    def proof(self, state: np.ndarray, elapsed: np.ndarray) -> Proof | None:
        """The energy bound on a forecast's root mean square at these times; None unless periodic and polynomial.

        `state` is the solver's scaled initial state, components × the nodes.
        """
        if self.dynamics is None:
            return None
        centres, spreads, time_unit = self.setup.units
        fields, *rates = np.split(state.reshape(len(state), -1), self.setup.statement.time_orders[0])
        parts = [centres[:, None] + spreads[:, None] * fields, *(spreads[:, None] / time_unit * rate for rate in rates)]
        return self.dynamics.proof(np.ravel(parts), elapsed, Given())
