"""What our two methods share: the compiled, threaded walk from the data to an R factor for each stencil."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from sldo.data.grid import ABSENT
from sldo.fitting.regression import noise
from sldo.fitting.regression.equations import Equations, r_factor
from sldo.fitting.regression.kernels.qr import triangularise
from sldo.fitting.regression.solution import sums_of_squares
from sldo.fitting.settings import PAIRINGS, Settings
from sldo.operators.terms import LINEAR, QUADRATIC
from sldo.system.limits import thread_count
from sldo.system.progress import progress

T = TypeVar("T")

_NO_NOISE = 1e-6  # of the noise's variance: signals have none, but its Gram matrix must be invertible
_CHUNK_BYTES = 48e6  # of data and R factors, for each thread


@dataclass(frozen=True, eq=False)
class Reduction:
    """R factors for the unknowns (step · A, step · limit · N), which carry no units.

    The basis is that of `kernels.qr`: in each term, column 0 multiplies the sum of the row, not its centre.
    The signals of a source, times `strength`, are read like further neighbours of the linear term.
    """

    equations: Equations
    settings: Settings
    step: float
    limit: float
    strength: float = 1.0

    @cached_property
    def linear(self) -> np.ndarray:
        """The slots that the linear term reads: its columns of the neighbour table, and then the signals."""
        return np.append(self.equations.stencils.union(LINEAR), self._signal_slots)

    @cached_property
    def _signal_slots(self) -> np.ndarray:
        """A slot for each signal of the source, numbered on from the last column of the neighbour table."""
        return self.equations.stencils.width + np.arange(self.equations.signals.shape[1])

    @cached_property
    def offsets(self) -> np.ndarray:
        """Slots × axes: where each neighbour lies from its point. A signal has the offset 0."""
        return np.pad(self.equations.stencils.offsets, ((0, len(self._signal_slots)), (0, 0)))

    def _exists(self, points: np.ndarray) -> np.ndarray:
        """Points × slots: whether the point has that neighbour. Every point has the signals."""
        present = self.equations.stencils.neighbours[points] != ABSENT
        return np.pad(present, ((0, 0), (0, len(self._signal_slots))), constant_values=True)

    @cached_property
    def quadratic(self) -> np.ndarray:
        """The slots that the quadratic term reads."""
        return self.equations.stencils.union(QUADRATIC)

    @cached_property
    def scale(self) -> float:
        """The least power of two above `limit`. Dividing the data by it rounds nothing."""
        return 2.0 ** np.frexp(self.limit)[1]

    @cached_property
    def basis(self) -> np.ndarray:
        """The matrix that replaces the centre of each term, among the unknowns, by the sum of that term's row."""
        matrix = np.eye(len(self.linear) + len(self.quadratic))
        matrix[0, : len(self.linear)] = 1
        matrix[len(self.linear) : len(self.linear) + 1, len(self.linear) :] = 1
        return matrix

    def apply(self, solve: Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]]) -> list[np.ndarray]:
        """Run `solve(R factors, which neighbours exist)` over all stencils.

        Return, with a row for each point, its number of equations and then each array that `solve` returns.
        """
        points = self.equations.points
        if self.settings.shared:
            groups, triangles, exists, counts = self.pooled()
            return [counts, *(part[groups] for part in solve(triangles, exists))]

        def solve_chunk(chunk: slice) -> tuple[np.ndarray, ...]:
            triangles, counts = self._triangles(chunk, np.arange(len(points[chunk])))
            exists = self._exists(points[chunk])
            return counts, *solve(self._unbiased(triangles, exists, counts), exists)

        results: list[np.ndarray] = []
        for chunk, parts in self._in_threads(solve_chunk):
            if not results:
                results = [np.empty((len(points), *part.shape[1:]), part.dtype) for part in parts]
            for result, part in zip(results, parts, strict=True):
                result[chunk] = part
        return results

    def pooled(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """Pool the equations of the points that share a stencil.

        Return each point's group, each group's R factor and neighbours, and each point's number of equations.
        """
        points = self.equations.points
        size = len(self.basis) + 1
        groups = self.equations.stencils.neighbourhoods(points)
        triangles = np.zeros((groups.max() + 1, size, size))
        counts = np.empty(len(points), np.int64)

        def reduce_chunk(chunk: slice) -> tuple[np.ndarray, ...]:
            in_chunk, owners = np.unique(groups[chunk], return_inverse=True)
            return in_chunk, *self._triangles(chunk, owners)

        for chunk, (in_chunk, partial, partial_counts) in self._in_threads(reduce_chunk):
            triangles[in_chunk] = r_factor(np.concatenate([triangles[in_chunk], partial], axis=1))
            counts[chunk] = partial_counts
        exists = self._exists(points[np.unique(groups, return_index=True)[1]])
        return groups, self._unbiased(triangles, exists, np.bincount(groups, counts)), exists, counts

    def residuals(self, triangles: np.ndarray, unknowns: np.ndarray) -> np.ndarray:
        """The sum of squares that each row of `unknowns` leaves in its problem, in the rate's units."""
        with np.errstate(over="ignore", invalid="ignore"):
            return sums_of_squares(triangles, unknowns @ self.basis.T) * np.square(self.scale / self.step)

    def _triangles(self, chunk: slice, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """R factors for a chunk of the points, and each point's number of equations. Point p adds to `owners[p]`."""
        values, table = self.equations.local(self.equations.points[chunk])
        if signal_count := len(self._signal_slots):
            signal_columns = values.shape[1] + np.arange(signal_count, dtype=table.dtype)
            table = np.hstack([table, np.tile(signal_columns, (len(table), 1))])
            values = np.hstack([values, self.strength * self.equations.signals])
        size = len(self.basis) + 1
        triangles = np.zeros((owners.max() + 1, size, size))
        counts = np.zeros(len(table), np.int64)
        triangularise(
            values,
            self.scale,
            table,
            self.linear,
            self.quadratic,
            PAIRINGS[self.equations.pairing],
            self.step / self.equations.steps,
            self.scale / self.limit,
            noise.taper(self.settings.window),
            noise.stride(self.settings.window),
            owners,
            triangles,
            counts,
        )
        return triangles, counts

    def _unbiased(self, triangles: np.ndarray, exists: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The R factors, less what the data's noise η is expected to add to their normal equations.

        Noise enters a row's residual as Σ (a_j + uᵢ n_j) η_j, to first order in the grid spacing.
        """
        if not self.settings.noise:
            return triangles
        slots = np.concatenate([self.linear, self.quadratic])
        n = len(self.linear)
        variance, covariance = noise.gains(self.settings)
        energy = np.maximum(counts, 1) * (self.settings.noise / self.scale) ** 2
        # The mean of 1, uᵢ and uᵢ² over the equations, weighted by uᵢ², which is what the R factor still holds.
        pair = triangles[:, :, [0, n if len(self.quadratic) else 0]]
        moments = pair.swapaxes(1, 2) @ pair + 1e-9 * energy[:, None, None] * np.eye(2)
        moments = moments / moments[:, :1, :1] + np.diag([0, 1e-6])

        # The Gram matrix of unit noise: for the unknowns, and then in the basis of the R factors.
        power = (np.arange(len(slots)) >= n).astype(int)  # of uᵢ, in each unknown's column
        present = exists[:, slots]
        gram = moments[:, power][:, :, power] * (slots[:, None] == slots) * present[:, :, None] * present[:, None, :]
        gram *= np.where(np.isin(slots, self._signal_slots), _NO_NOISE * self.strength**2, 1)
        inverse = np.linalg.inv(self.basis) * present[:, None, :]
        gram = inverse.swapaxes(1, 2) @ gram @ inverse + np.eye(len(slots)) * ~present[:, None, :]
        cross = np.einsum("pi,pij->pj", moments[:, 0, power] * (slots == 0), inverse) / self.settings.substeps

        samples = np.maximum(counts, 1) * noise.stride(self.settings.window) / self.settings.window
        weights = noise.reach_penalty(self.offsets[slots])[:, None] * inverse
        gram = variance * energy[:, None, None] * gram
        penalty = np.sqrt(variance * energy)[:, None, None] * weights
        return noise.unbiased(triangles, gram, covariance * energy[:, None] * cross, samples, penalty)

    def _in_threads(self, work: Callable[[slice], T]) -> Iterator[tuple[slice, T]]:
        """Yield each chunk of the points with the result of `work` on it, while threads work a few chunks ahead.

        Chunks do not depend on the number of threads, and come back in order, so neither does the answer.
        """
        size = len(self.basis) + 1
        snapshots = len(self.equations.steps) + 1
        shared_out = max(512, len(self.equations.points) // 8 + 1)
        bytes_a_point = 8 * (size**2 + 4 * snapshots)
        length = max(16, min(shared_out, int(_CHUNK_BYTES / bytes_a_point)))
        chunks = [slice(start, start + length) for start in range(0, len(self.equations.points), length)]
        threads = thread_count()
        with ThreadPoolExecutor(threads) as pool:
            running: deque[Future[T]] = deque(pool.submit(work, chunk) for chunk in chunks[: threads + 1])
            for k, chunk in progress(enumerate(chunks), len(chunks), self.settings.method):
                result = running.popleft().result()
                ahead = k + threads + 1
                if ahead < len(chunks):
                    running.append(pool.submit(work, chunks[ahead]))
                yield chunk, result
