"""Each point's R factor, built from a block of its equations at a time."""

import numpy as np

from sldo.system.compiler import REORDER, helper, kernel, use_widest_vectors

BLOCK = 512  # equations: a block of a wide stencil then still fits in the second-level cache
_NEGLIGIBLE = 1e-100  # of the data's amplitude; the squares of smaller values would leave the range of floats


@kernel()
def triangularise(
    values: np.ndarray,
    scale: float,
    table: np.ndarray,
    linear: np.ndarray,
    quadratic: np.ndarray,
    later: float,
    rate_factors: np.ndarray,
    quadratic_factor: float,
    taper: np.ndarray,
    stride: int,
    owners: np.ndarray,
    triangles: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fold the equations of point p into `triangles[owners[p]]`, and count them.

    The columns are x_centre and x_j − x_centre for the slots in `linear`, the same times x_centre for those in
    `quadratic`, and the rate. Differences keep the digits that a large offset would otherwise take. Each equation is a
    sum over consecutive steps weighted by `taper`, and one starts every `stride` steps.
    """
    use_widest_vectors()
    columns, window = triangles.shape[1], len(taper)
    total = max(0, (len(rate_factors) - window) // stride + 1)
    block = _aligned(columns + 1, BLOCK + 8)  # padded, so that its rows do not compete for the same cache sets
    raw = _aligned(columns + 1, (BLOCK - 1) * stride + window) if window > 1 else block
    panel = np.empty((6, 4))
    series = np.empty((values.shape[1], len(values)))
    has_gaps = _transpose(values, scale, series)
    for factor in rate_factors:
        has_gaps |= factor != factor

    for p in range(len(table)):
        for first in range(0, total, BLOCK):
            rows = min(BLOCK, total - first)
            start, length = first * stride, (rows - 1) * stride + window
            _gather(series, table[p], linear, quadratic, later, rate_factors, quadratic_factor, start, length, raw)
            if window > 1:
                _integrate(raw, taper, stride, rows, block)
            counts[p] += rows - _drop_gaps(block, rows) if has_gaps else rows
            padded = (rows + 31) // 32 * 32  # whole vectors: a scalar remainder loop costs as much as the rest
            for column in range(columns):
                for row in range(rows, padded):
                    block[column, row] = 0.0
            _fold(triangles[owners[p]], block, padded, panel)


@kernel()
def _aligned(rows: int, length: int) -> np.ndarray:
    """An array of zeros, with rows of at least `length` that each start on a cache line."""
    length = (length + 7) // 8 * 8
    room = np.zeros(rows * length + 8)
    skip = (8 - np.int64(room.ctypes.data) // 8 % 8) % 8
    return room[skip : skip + rows * length].reshape(rows, length)


@helper(REORDER)
def _transpose(values: np.ndarray, scale: float, series: np.ndarray) -> bool:
    """Fill `series` with the transpose of `values` over `scale`, a power of two. Say whether any value is NaN."""
    has_gaps, factor = False, 1 / scale
    for first in range(0, len(series), 8):
        for k in range(len(values)):
            for i in range(np.uint64(first), np.uint64(min(first + 8, len(series)))):
                value = values[k, i] * factor
                has_gaps |= value != value
                series[i, k] = 0.0 if abs(value) < _NEGLIGIBLE else value
    return has_gaps


@helper()
def _gather(
    series: np.ndarray,
    neighbours: np.ndarray,
    linear: np.ndarray,
    quadratic: np.ndarray,
    later: float,
    rate_factors: np.ndarray,
    quadratic_factor: float,
    start: int,
    length: int,
    raw: np.ndarray,
) -> None:
    """Fill the rows of `raw` with one point's columns (see `triangularise`), for `length` steps from `start` on."""
    use_widest_vectors()
    centre, steps, size = neighbours[0], range(np.uint64(length)), len(linear) + len(quadratic)
    # The state is the mean of these two snapshots, which are the same one unless the pairing is centred.
    early, late = np.uint64(start + (later == 1)), np.uint64(start + (later > 0))
    for column in range(size):
        slot = linear[column] if column < len(linear) else quadratic[column - len(linear)]
        source = centre if neighbours[slot] < 0 else neighbours[slot]
        if column == 0:
            for k in steps:
                raw[0, k] = 0.5 * (series[centre, early + k] + series[centre, late + k])
        elif early == late:
            for k in steps:
                raw[column, k] = series[source, early + k] - raw[0, k]
        else:
            for k in steps:
                raw[column, k] = 0.5 * (series[source, early + k] + series[source, late + k]) - raw[0, k]
        if column >= len(linear):
            for k in steps:
                raw[column, k] = quadratic_factor * raw[0, k] * (raw[0, k] if slot == 0 else raw[column, k])
    early, late = np.uint64(start), np.uint64(start + 1)
    for k in steps:
        raw[size, k] = (series[centre, late + k] - series[centre, early + k]) * rate_factors[early + k]


@helper(REORDER)
def _integrate(raw: np.ndarray, taper: np.ndarray, stride: int, rows: int, block: np.ndarray) -> None:
    """Fill `block` with the sums of `raw` over `rows` windows, weighted by `taper`. One starts every `stride` steps."""
    for column in range(len(block)):
        for row in range(rows):
            total, first = 0.0, np.uint64(row * stride)
            for k in range(np.uint64(len(taper))):
                total += taper[k] * raw[column, first + k]
            block[column, row] = total


@helper(REORDER)
def _drop_gaps(block: np.ndarray, rows: int) -> int:
    """Set to zero each of the first `rows` equations that holds a NaN, and return how many there were."""
    dropped = 0
    for row in range(rows):
        total = 0.0
        for column in range(len(block)):
            total += block[column, row]
        if np.isnan(total):
            for column in range(len(block)):
                block[column, row] = 0.0
            dropped += 1
    return dropped


@helper(REORDER)
def _fold(triangle: np.ndarray, block: np.ndarray, rows: int, panel: np.ndarray) -> None:
    """Replace `triangle` by the R factor of [triangle; blockᵀ], with Householder reflections.

    They are made four at a time and applied together, so that the block passes through the cache a quarter as often.
    `panel` holds their dot products, and then their first entries and their scales.
    """
    use_widest_vectors()
    columns = len(triangle)
    for first in range(0, columns, 4):
        stop = min(first + 4, columns)
        for k in range(first, stop):
            head = scale = 0.0
            square = _dot(block, k, k, rows)
            if square > 1e-280:
                pivot = triangle[k, k]
                norm = np.copysign(np.sqrt(pivot * pivot + square), pivot)
                head = pivot + norm
                scale = 1.0 / (norm * head)
                triangle[k, k] = -norm
            panel[4, k - first], panel[5, k - first] = head, scale
            for j in range(k + 1, stop):
                weight = (head * triangle[k, j] + _dot(block, k, j, rows)) * scale
                triangle[k, j] -= weight * head
                for r in range(rows):
                    block[j, r] -= weight * block[k, r]
            for earlier in range(first, k if stop < columns else first):
                panel[k - first, earlier - first] = _dot(block, k, earlier, rows)
        for j in range(stop, columns, 2):  # the block has a spare row of zeros for the last pair
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = 0.0
            for r in range(rows):
                v0, v1, v2, v3 = block[first, r], block[first + 1, r], block[first + 2, r], block[first + 3, r]
                a, b = block[j, r], block[j + 1, r]
                a0, a1, a2, a3 = a0 + v0 * a, a1 + v1 * a, a2 + v2 * a, a3 + v3 * a
                b0, b1, b2, b3 = b0 + v0 * b, b1 + v1 * b, b2 + v2 * b, b3 + v3 * b
            a0, a1, a2, a3 = _weights(triangle, panel, first, j, a0, a1, a2, a3)
            if j + 1 < columns:
                b0, b1, b2, b3 = _weights(triangle, panel, first, j + 1, b0, b1, b2, b3)
            for r in range(rows):
                v0, v1, v2, v3 = block[first, r], block[first + 1, r], block[first + 2, r], block[first + 3, r]
                block[j, r] -= a0 * v0 + a1 * v1 + a2 * v2 + a3 * v3
                block[j + 1, r] -= b0 * v0 + b1 * v1 + b2 * v2 + b3 * v3


@helper(REORDER)
def _weights(
    triangle: np.ndarray, panel: np.ndarray, first: int, j: int, d0: float, d1: float, d2: float, d3: float
) -> tuple[float, float, float, float]:
    """From column j's dot products with four reflections to how much of each it loses. Updates its part of R."""
    w0 = panel[5, 0] * (panel[4, 0] * triangle[first, j] + d0)
    w1 = panel[5, 1] * (panel[4, 1] * triangle[first + 1, j] + d1 - panel[1, 0] * w0)
    w2 = panel[5, 2] * (panel[4, 2] * triangle[first + 2, j] + d2 - panel[2, 0] * w0 - panel[2, 1] * w1)
    w3 = panel[5, 3] * (
        panel[4, 3] * triangle[first + 3, j] + d3 - panel[3, 0] * w0 - panel[3, 1] * w1 - panel[3, 2] * w2
    )
    triangle[first, j] -= w0 * panel[4, 0]
    triangle[first + 1, j] -= w1 * panel[4, 1]
    triangle[first + 2, j] -= w2 * panel[4, 2]
    triangle[first + 3, j] -= w3 * panel[4, 3]
    return w0, w1, w2, w3


@helper(REORDER)
def _dot(block: np.ndarray, i: int, j: int, rows: int) -> float:
    """The dot product of `block[i]` and `block[j]`, over their first `rows` entries."""
    use_widest_vectors()
    total = 0.0
    for r in range(rows):
        total += block[i, r] * block[j, r]
    return total
