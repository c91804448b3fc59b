"""Both sides of an equation, projected on sines in time. Time is integrated, and never differentiated.

A difference of snapshots equals an integral of the right side, and that is found by a quadrature of sixth order.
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


class TimeRows(NamedTuple):
    """For snapshots 1 apart, on average."""

    weights: np.ndarray  # orders × rows × snapshots: `weights[n]` gives the rows of an n-th time derivative
    error: np.ndarray  # of the quadrature, relative to each row


@lru_cache(maxsize=16)
def time_rows(times: tuple[float, ...], time_order: int) -> TimeRows:
    snapshots, uneven = len(times), times != tuple(range(len(times)))
    side = int(np.clip(snapshots // (2 * _SNAPSHOTS_A_NODE) - 1, 0, 2 + uneven))  # nodes beyond the difference's own
    nodes = sliding_window_view(np.array(times, float), 2 * side + time_order + 1)
    middles = nodes[:, side : side + time_order + 1].mean(axis=1)
    nodes = nodes - middles[:, None]
    own = nodes[:, side : side + time_order + 1]
    places, kernel = _kernels(own)
    rules = [_rules(nodes, places, kernel, order) for order in range(time_order)]
    slopes = np.diff(np.eye(time_order + 1), axis=0) / np.diff(own)[:, :, None]
    rules.append(
        np.pad(np.diff(slopes, axis=1)[:, 0] if time_order == 2 else [[-1, 1]] * len(own), ((0, 0), (side, side)))
    )

    count, knots = len(nodes), spread_over(len(nodes), len(nodes) // _SMOOTHED_OVER + 2)
    phase = PchipInterpolator(*((middles[knots], knots + 1.0) if count > 1 else (middles[0] + np.arange(2), [1, 2])))
    frequencies = np.pi * np.arange(1, max(1, int(_HIGHEST_FREQUENCY * (count + 1))) + 1) / (count + 1)
    sines = np.sqrt(2 / (count + 1)) * np.sin(np.outer(frequencies, phase(middles)))
    weights = np.zeros((len(rules), len(frequencies), snapshots))
    for k in range(nodes.shape[1]):
        weights[:, :, k : k + count] += sines * np.array(rules)[:, None, :, k]

    some = spread_over(count, 64 if uneven else 1)
    rates = frequencies[:, None, None] * phase(middles[some], 1)[:, None]
    exact = (np.exp(1j * rates * places[some]) * kernel[some]).sum(axis=2)
    errors = (np.exp(1j * rates * nodes[some]) * rules[0][some]).sum(axis=2) - exact
    return TimeRows(weights, np.linalg.norm(errors, axis=1) / np.linalg.norm(exact, axis=1))


def _kernels(own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Places and weights for the box, or the hat, whose integral of an n-th derivative is the n-th difference."""
    points, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    shares, steps = (points + 1) / 2, np.diff(own)[:, :, None]
    heights = np.array([shares, 1 - shares]) if own.shape[1] == 3 else 1
    places = own[:, :-1, None] + steps * shares
    return places.reshape(len(own), -1), (steps * heights * weights / 2).reshape(len(own), -1)


def _rules(nodes: np.ndarray, places: np.ndarray, kernel: np.ndarray, order: int) -> np.ndarray:
    """From the values at the nodes to the kernel's integral of their polynomial, or of its derivative."""
    reach, powers = np.abs(nodes).max(axis=1)[:, None, None], np.arange(nodes.shape[1])
    monomials = (powers / reach) ** order * (places[:, :, None] / reach) ** (powers - order).clip(0)
    moments, at_nodes = np.einsum("ip,ipk->ik", kernel, monomials), (nodes[:, :, None] / reach) ** powers
    found, usual = np.empty(nodes.shape), np.maximum(kernel.sum(axis=1), np.diff(nodes).mean(axis=1) ** (1 - order))
    for degree in powers[1:]:
        rules = np.einsum("ik,ikn->in", moments[:, : degree + 1], np.linalg.pinv(at_nodes[:, :, : degree + 1]))
        serves = (np.linalg.norm(rules, axis=1) <= _MOST_GAIN * usual) | (degree == 1)
        found[serves] = rules[serves]
    return found
