"""The weak form in time: both sides of an equation are projected on sines. Time is integrated, never differentiated.

For u_t = f, a difference of snapshots is an integral of the right side: u(tₖ₊₁) − u(tₖ) = ∫ f dt. For u_tt = f, a
second difference is the integral of f against a hat function. A quadrature of sixth order gives the integrals, and a
row is a sum of these identities over k, weighted by a sine.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import PchipInterpolator

from sldo.system.sampling import spread_over

_HIGHEST_FREQUENCY = 0.5  # of the highest that the snapshots can show: beyond it the quadrature is off by 5%
_SNAPSHOTS_A_NODE = 3  # a shorter stretch gets a quadrature of lower order, which leaves it some rows
_MOST_GAIN = 4.0  # times the noise: where uneven times would give a rule more, it has a lower degree
_SMOOTHED_OVER = 10  # snapshots: the sines follow the density of snapshots, but not each uneven step
_GAUSS_POINTS = 6  # in an interval: exact to degree 11, twice that of the interpolant
_SAMPLED_WINDOWS = 64  # that show the error of the quadrature, where times are uneven


class TimeRows(NamedTuple):
    """The test functions in time, for snapshots that are 1 apart on average."""

    weights: np.ndarray  # orders × rows × snapshots: `weights[n]` gives the rows of an n-th time derivative
    error: np.ndarray  # of the quadrature, relative to each row


@lru_cache(maxsize=16)
def time_rows(times: tuple[float, ...], time_order: int) -> TimeRows:
    """The weights that project a time series, and its derivatives up to `time_order`, on sine test functions.

    Each frequency gives a row of the weak form, and comes with its relative quadrature error. `times` are in units of
    the mean step. In each sliding window of snapshots, a first or second difference is exactly an integral of the
    highest derivative, and quadrature gives the same integral of the lower ones. A row sums the windows, weighted by
    its sine.
    """
    snapshots = len(times)
    is_even = times == tuple(range(snapshots))
    margin = int(np.clip(snapshots // (2 * _SNAPSHOTS_A_NODE) - 1, 0, 2 if is_even else 3))
    inner = slice(margin, margin + time_order + 1)
    nodes = sliding_window_view(np.array(times, float), 2 * margin + time_order + 1)
    middles = nodes[:, inner].mean(axis=1)
    nodes = nodes - middles[:, None]
    places, kernel = _kernels(nodes[:, inner])
    rules = [_rules(nodes, places, kernel, order) for order in range(time_order)]
    rules.append(np.pad(_differences(nodes[:, inner]), ((0, 0), (margin, margin))))

    windows = len(nodes)
    phase = _phase(middles)
    frequencies = np.pi * np.arange(1, max(1, int(_HIGHEST_FREQUENCY * (windows + 1))) + 1) / (windows + 1)
    sines = np.sqrt(2 / (windows + 1)) * np.sin(np.outer(frequencies, phase(middles)))
    weights = np.zeros((len(rules), len(frequencies), snapshots))
    for k in range(nodes.shape[1]):
        weights[:, :, k : k + windows] += sines * np.array(rules)[:, None, :, k]

    # A row's error is that of integrating an oscillation of its frequency.
    sample = spread_over(windows, 1 if is_even else _SAMPLED_WINDOWS)
    rates = frequencies[:, None, None] * phase(middles[sample], 1)[:, None]
    exact = (np.exp(1j * rates * places[sample]) * kernel[sample]).sum(axis=2)
    errors = (np.exp(1j * rates * nodes[sample]) * rules[0][sample]).sum(axis=2) - exact
    return TimeRows(weights, np.linalg.norm(errors, axis=1) / np.linalg.norm(exact, axis=1))


def _phase(middles: np.ndarray) -> PchipInterpolator:
    """A smooth, increasing map from time to a window's number: about 1 at the first of the `middles`, 2 at the next.

    The middles are the central times of sliding windows. A sine of this map oscillates evenly over uneven snapshots.
    """
    if len(middles) == 1:
        return PchipInterpolator(middles[0] + np.arange(2), [1, 2])
    knots = spread_over(len(middles), len(middles) // _SMOOTHED_OVER + 2)
    return PchipInterpolator(middles[knots], knots + 1.0)


def _differences(nodes: np.ndarray) -> np.ndarray:
    """Finite-difference weights for each row of `nodes`, which has two or three times.

    With two they give u₁ − u₀. With three they give the slope on the second interval less that on the first.
    """
    if nodes.shape[1] == 2:
        return np.array([[-1, 1]] * len(nodes))
    slopes = np.diff(np.eye(3), axis=0) / np.diff(nodes)[:, :, None]
    return np.diff(slopes, axis=1)[:, 0]


def _kernels(nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre points and weights for an integral over each row of `nodes`, as two arrays of rows × points.

    With two nodes the kernel is 1, so that u′ integrates to u₁ − u₀. With three it is the hat function on them, so that
    u″ integrates to the difference of the two slopes.
    """
    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    shares = (points + 1) / 2
    steps = np.diff(nodes)[:, :, None]
    heights = np.array([shares, 1 - shares]) if nodes.shape[1] == 3 else 1
    places = nodes[:, :-1, None] + steps * shares
    return places.reshape(len(nodes), -1), (steps * heights * weights / 2).reshape(len(nodes), -1)


def _rules(nodes: np.ndarray, places: np.ndarray, kernel: np.ndarray, order: int) -> np.ndarray:
    """Quadrature weights, windows × nodes, for a weighted integral of a series (`order` 0) or of its derivative (1).

    The integral is defined by the Gauss points `places` and weights `kernel`, and the series is known only at `nodes`.
    Each rule is the minimum-norm one that is exact for polynomials up to the highest degree at which it does not
    amplify noise too much.
    """
    reach = np.abs(nodes).max(axis=1)[:, None, None]
    powers = np.arange(nodes.shape[1])
    monomials = (powers / reach) ** order * (places[:, :, None] / reach) ** (powers - order).clip(0)
    moments = np.einsum("ip,ipk->ik", kernel, monomials)
    vandermonde = (nodes[:, :, None] / reach) ** powers
    usual_norm = np.maximum(kernel.sum(axis=1), np.diff(nodes).mean(axis=1) ** (1 - order))
    best = np.empty(nodes.shape)
    for degree in powers[1:]:
        rules = np.einsum("ik,ikn->in", moments[:, : degree + 1], np.linalg.pinv(vandermonde[:, :, : degree + 1]))
        serves = (np.linalg.norm(rules, axis=1) <= _MOST_GAIN * usual_norm) | (degree == 1)
        best[serves] = rules[serves]
    return best
