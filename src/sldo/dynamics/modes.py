"""The few shapes that hold the most of some snapshots: their proper orthogonal decomposition."""

import numpy as np

from sldo.errors import SldoError, require_count
from sldo.system.limits import require_work
from sldo.system.memory import require_memory

_COPIES = 4  # of the data, for their singular value decomposition


def require_modes(rank: int, snapshots: int, points: int) -> None:
    """Refuse a rank that so many snapshots cannot give, or a decomposition that takes too much memory or work."""
    require_count("rank", rank)
    most = min(snapshots, points)
    if rank > most:
        raise SldoError(
            f"rank is {rank}, but {snapshots} snapshots of {points} values have only {most} modes. "
            "Give a lower rank, or more snapshots."
        )
    remedy = "Give fewer snapshots."
    require_memory(8.0 * _COPIES * snapshots * points, "Finding the modes", remedy)
    require_work(_COPIES * float(snapshots) * points * most, "Finding the modes", remedy)


def leading_modes(states: np.ndarray, rank: int) -> tuple[np.ndarray, float, float]:
    """The basis (points × rank), the largest norm of a snapshot on it, and the share of the data that it leaves out.

    The mean stays in: the energy bound is about 0, or about the model's own centres.
    """
    unit = np.abs(states).max()
    if not unit:
        raise SldoError("The data are one constant, and so have no modes. Give snapshots like those to forecast.")
    in_time, sizes, modes = np.linalg.svd(states / unit, full_matrices=False)
    largest = unit * np.linalg.norm(in_time[:, :rank] * sizes[:rank], axis=1).max()
    return modes[:rank].T, float(largest), float(np.linalg.norm(sizes[rank:]) / np.linalg.norm(sizes))


def lost_of(basis: np.ndarray, state: np.ndarray) -> float:
    """The share of a state that the basis cannot hold."""
    state = state / (np.abs(state).max() or 1.0)
    return float(np.linalg.norm(state - basis @ (state @ basis)) / (np.linalg.norm(state) or 1.0))
