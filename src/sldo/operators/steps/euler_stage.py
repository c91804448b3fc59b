"""One stage of an explicit step: with SciPy, or compiled and shared among threads. Both round alike."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from sldo.operators.operator import Operator
from sldo.operators.terms import LINEAR, REACTION, SOURCE, RowKind
from sldo.system.limits import thread_count

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# (state, base, blend) -> base + blend · (Euler step from state − base)
Stage = Callable[[np.ndarray, np.ndarray, float], np.ndarray]

_THREADS_ABOVE = 2e5  # matrix entries: with fewer, handing rows to a thread costs more than it saves


def euler_stage(operator: Operator, compiled: bool) -> Stage:
    """The function for one SSP Runge-Kutta stage: (state, base, blend) → base + blend · (Euler step − base).

    The Euler step is from `state`, and has only the stencil terms: no reaction or source. `compiled` uses Numba.
    """
    if compiled:
        return _compiled_stage(operator)
    (first, matrix), *others = _matrices(operator).items()

    def stage(state: np.ndarray, base: np.ndarray, blend: float) -> np.ndarray:
        rate = first.action(matrix, state)
        for kind, other in others:
            rate += kind.action(other, state)
        stepped = state - operator.step * rate
        return stepped if blend == 1 else base + blend * (stepped - base)

    return stage


def useful_threads(operator: Operator) -> int:
    """How many threads to share the rows of an Euler step among: one, unless the operator is large."""
    return thread_count() if np.count_nonzero(operator.coefficients) > _THREADS_ABOVE else 1


def kernel_arrays(operator: Operator) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    """The stencil terms A u + u ∘ (N u) in CSR form, for the compiled Euler kernels.

    Returns the shared row pointers and column indices, the entries of A, those of N (or none), and the time step.
    """
    matrices = _matrices(operator)
    starts, columns = matrices[LINEAR].indptr.astype(np.uint64), matrices[LINEAR].indices.astype(np.uint32)
    by_power = {kind.power: matrix.data for kind, matrix in matrices.items()}
    return starts, columns, by_power[0], by_power.get(1, np.empty(0)), operator.step


def pointwise_arrays(operator: Operator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pointwise terms as arrays, for the compiled Euler kernels.

    Returns the reaction's coefficients, the fields in each of its monomials (three, padded with −1), and the source's
    coefficients.
    """
    labels = [(*label, -1, -1)[:3] for label in operator.stencils.labels(REACTION)]
    reaction, source = (np.ascontiguousarray(operator.pointwise(kind)) for kind in (REACTION, SOURCE))
    return reaction, np.array(labels, np.int64).reshape(-1, 3), source


def _matrices(operator: Operator) -> "dict[RowKind, csr_array]":
    """The sparse matrix of each kind of stencil, the linear one first."""
    rows = {kind: operator.rows(kind) for kind in operator.stencils.kinds if isinstance(kind, RowKind)}
    stored = np.any(list(rows.values()), axis=0)  # one pattern for all, so that the kernel reads each neighbour once
    return {kind: operator.stencils.sparse(of_kind, stored) for kind, of_kind in rows.items()}


def _compiled_stage(operator: Operator) -> Stage:
    """The function for one SSP Runge-Kutta stage, base + blend · (Euler step from state − base), by Numba.

    Each thread takes a span of the rows, and the calling thread the first.
    """
    from sldo.operators.steps.kernels.euler import euler_rows

    arrays = kernel_arrays(operator)
    first_span, *others = pairwise(
        np.linspace(0, operator.grid.size, useful_threads(operator) + 1).astype(int).tolist()
    )
    pool = ThreadPoolExecutor(max(1, len(others)))

    def stage(state: np.ndarray, base: np.ndarray, blend: float) -> np.ndarray:
        out = np.empty(len(state))
        running = [pool.submit(euler_rows, *arrays, state, base, blend, out, *span) for span in others]
        euler_rows(*arrays, state, base, blend, out, *first_span)
        for task in running:
            task.result()
        return out

    return stage
