"""Each kind of term's definitions must agree with one another."""

import numpy as np
import pytest

from sldo.data.grid import Grid
from sldo.operators.stencils import Stencils
from sldo.operators.terms import STENCIL_KINDS, RowKind, StencilTerm


@pytest.mark.parametrize("kind", STENCIL_KINDS, ids=lambda kind: kind.name)
def test_columns_action_derivative_and_extremes_describe_one_term(kind):
    stencils = Stencils.on(Grid(("x",), (7,), ("periodic",)), [StencilTerm(kind.name, (3,), kind=kind)])
    random = np.random.default_rng(0)
    rows, state, direction = random.normal(size=(7, 3)), random.uniform(-2, 2, 7), random.normal(size=7)
    matrix, around = stencils.sparse(rows), state[stencils.neighbours]
    action = kind.action(matrix, state)
    np.testing.assert_allclose((rows.T * kind.columns(around.T, state)).sum(axis=0), action)

    jacobian = np.zeros((7, 3))
    kind.add_derivative(jacobian, rows, 0.3)
    slope = (kind.action(matrix, 0.3 + 1e-6 * direction) - kind.action(matrix, 0.3 - 1e-6 * direction)) / 2e-6
    np.testing.assert_allclose(stencils.sparse(jacobian) @ direction, slope, atol=1e-8)

    if not isinstance(kind, RowKind):
        return
    np.testing.assert_allclose(state**kind.power * (matrix @ state), action)
    brackets = [(extreme * around).sum(axis=1) for extreme in kind.extremes(rows, 2.0)]
    assert (np.min(brackets, axis=0) - 1e-12 <= action).all() and (action <= np.max(brackets, axis=0) + 1e-12).all()
