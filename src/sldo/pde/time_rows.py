"""Both sides of an equation, projected on sines in time. Time is integrated, and never differentiated.

A difference of snapshots equals an integral of the right side, and that is found by a quadrature of sixth order.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

_HIGHEST_FREQUENCY = 0.5  # of the highest that the snapshots can show: beyond it the quadrature is off by 5%
_SNAPSHOTS_A_NODE = 3  # a shorter stretch gets a quadrature of lower order, which leaves it some rows


class TimeRows(NamedTuple):
    """For snapshots 1 apart."""

    weights: np.ndarray  # orders × rows × snapshots: `weights[n]` gives the rows of an n-th time derivative
    error: np.ndarray  # of the quadrature, relative to each row


@lru_cache(maxsize=16)
def time_rows(snapshots: int, time_order: int) -> TimeRows:
    side = int(np.clip(snapshots // (2 * _SNAPSHOTS_A_NODE) - 1, 0, 2))  # nodes beyond the difference's own
    nodes = np.arange(2 * side + time_order + 1) - side - time_order / 2
    powers = np.arange(len(nodes))
    # The moments of the kernel whose integral of an n-th derivative is the n-th difference: a box, or a hat.
    moments = (powers % 2 == 0) * (0.5**powers / (powers + 1) if time_order == 1 else 2 / ((powers + 1) * (powers + 2)))
    rules = [
        np.linalg.solve(np.vander(nodes, increasing=True).T, own) for own in (moments, powers * np.roll(moments, 1))
    ]
    rules[time_order:] = [np.pad(np.diff(np.eye(time_order + 1), time_order, axis=0)[0], side)]

    count = snapshots - len(nodes) + 1
    frequencies = np.pi * np.arange(1, max(1, int(_HIGHEST_FREQUENCY * (count + 1))) + 1) / (count + 1)
    sines = np.sqrt(2 / (count + 1)) * np.sin(np.outer(frequencies, np.arange(1, count + 1)))
    weights = np.array([[np.convolve(sine, rule) for sine in sines] for rule in rules])
    exact = np.sinc(frequencies / (2 * np.pi)) ** time_order
    return TimeRows(weights, np.abs(np.cos(np.outer(frequencies, nodes)) @ rules[0] / exact - 1))
