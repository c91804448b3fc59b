"""Each point's R factor, built from a block of its equations at a time."""

import numpy as np
from numba import njit

BLOCK = 256
_NEGLIGIBLE = 1e-100  # of the data's amplitude; the squares of smaller values would leave the range of floats
_SUMS_IN_ANY_ORDER = {"reassoc", "contract"}


@njit(cache=True, nogil=True)
def triangularise(
    series: np.ndarray,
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
    columns, window = triangles.shape[1], len(taper)
    total = max(0, (len(rate_factors) - window) // stride + 1)
    block = np.zeros((columns, BLOCK + 8))  # padded, so that its rows do not compete for the same cache sets
    raw = np.zeros((columns, (BLOCK - 1) * stride + window)) if window > 1 else block
    dots = np.zeros(columns)
    states = np.empty((len(series), len(rate_factors)))
    has_gaps = np.isnan(rate_factors).any()
    for i in range(len(series)):
        for k in range(series.shape[1]):
            has_gaps |= np.isnan(series[i, k])
            series[i, k] = 0.0 if abs(series[i, k]) < _NEGLIGIBLE else series[i, k]
        for k in range(len(rate_factors)):
            states[i, k] = (1 - later) * series[i, k] + later * series[i, k + 1]

    for p in range(len(table)):
        for first in range(0, total, BLOCK):
            rows = min(BLOCK, total - first)
            start, length = first * stride, (rows - 1) * stride + window
            _gather(states, table[p], linear, quadratic, quadratic_factor, start, length, raw)
            own, factors = series[table[p, 0], start:], rate_factors[start:]
            for k in range(length):
                raw[columns - 1, k] = (own[k + 1] - own[k]) * factors[k]
            if window > 1:
                _integrate(raw, taper, stride, rows, block)
            counts[p] += rows - _drop_gaps(block, rows) if has_gaps else rows
            padded = (rows + 15) // 16 * 16  # whole vectors: a scalar remainder loop costs as much as the rest
            block[:, rows:padded] = 0.0
            _fold(triangles[owners[p]], block, padded, dots)


@njit(cache=True, nogil=True)
def _gather(
    states: np.ndarray,
    neighbours: np.ndarray,
    linear: np.ndarray,
    quadratic: np.ndarray,
    quadratic_factor: float,
    start: int,
    length: int,
    raw: np.ndarray,
) -> None:
    centre, first = neighbours[0], np.uint64(start)
    for column in range(len(linear) + len(quadratic)):
        slot = linear[column] if column < len(linear) else quadratic[column - len(linear)]
        source = centre if neighbours[slot] < 0 else neighbours[slot]
        less = 0.0 if slot == 0 else 1.0
        for k in range(np.uint64(length)):
            raw[column, k] = states[source, first + k] - less * states[centre, first + k]
        if column >= len(linear):
            for k in range(np.uint64(length)):
                raw[column, k] *= quadratic_factor * states[centre, first + k]


@njit(cache=True, nogil=True, fastmath=_SUMS_IN_ANY_ORDER)
def _integrate(raw: np.ndarray, taper: np.ndarray, stride: int, rows: int, block: np.ndarray) -> None:
    for column in range(len(block)):
        for row in range(rows):
            total, first = 0.0, np.uint64(row * stride)
            for k in range(np.uint64(len(taper))):
                total += taper[k] * raw[column, first + k]
            block[column, row] = total


@njit(cache=True, nogil=True)
def _drop_gaps(block: np.ndarray, rows: int) -> int:
    dropped = 0
    for row in range(rows):
        total = 0.0
        for column in range(len(block)):
            total += block[column, row]
        if np.isnan(total):
            block[:, row] = 0.0
            dropped += 1
    return dropped


@njit(cache=True, nogil=True, fastmath=_SUMS_IN_ANY_ORDER, error_model="numpy")
def _fold(triangle: np.ndarray, block: np.ndarray, rows: int, dots: np.ndarray) -> None:
    """Replace `triangle` by the R factor of [triangle; blockᵀ], with Householder reflections.

    The pass that applies reflection k to a column also takes the dot product that reflection k + 1 needs.
    """
    columns = len(triangle)
    for j in range(columns):
        total = 0.0
        for r in range(rows):
            total += block[0, r] * block[j, r]
        dots[j] = total
    for k in range(columns):
        if dots[k] > 1e-280:
            pivot = triangle[k, k]
            norm = np.copysign(np.sqrt(pivot * pivot + dots[k]), pivot)
            head = pivot + norm
            scale = 1.0 / (norm * head)
            triangle[k, k] = -norm
        else:
            head = scale = 0.0
        for j in range(k + 1, columns):
            dots[j] = (head * triangle[k, j] + dots[j]) * scale
            triangle[k, j] -= dots[j] * head
        following = k + 1
        j = following
        while j < columns:
            if j > following and j + 4 <= columns:
                w0, w1, w2, w3 = dots[j], dots[j + 1], dots[j + 2], dots[j + 3]
                d0 = d1 = d2 = d3 = 0.0
                for r in range(rows):
                    v, following_v = block[k, r], block[following, r]
                    c0, c1 = block[j, r] - w0 * v, block[j + 1, r] - w1 * v
                    c2, c3 = block[j + 2, r] - w2 * v, block[j + 3, r] - w3 * v
                    block[j, r], block[j + 1, r], block[j + 2, r], block[j + 3, r] = c0, c1, c2, c3
                    d0 += following_v * c0
                    d1 += following_v * c1
                    d2 += following_v * c2
                    d3 += following_v * c3
                dots[j], dots[j + 1], dots[j + 2], dots[j + 3] = d0, d1, d2, d3
                j += 4
                continue
            w0, d0 = dots[j], 0.0
            if j == following:
                for r in range(rows):
                    c0 = block[j, r] - w0 * block[k, r]
                    block[j, r] = c0
                    d0 += c0 * c0
            else:
                for r in range(rows):
                    c0 = block[j, r] - w0 * block[k, r]
                    block[j, r] = c0
                    d0 += block[following, r] * c0
            dots[j] = d0
            j += 1
