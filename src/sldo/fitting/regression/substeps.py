"""How many steps a guarded model takes from one snapshot to the next."""

from collections.abc import Callable

import numpy as np

from sldo.dynamics.guard import Step
from sldo.system.sampling import spread_over

_SHARE = 0.25  # of the model's own error over one interval: the stepping may add this much
_NEGLIGIBLE = 3e-10  # of the state: less is not worth twice the time
_MOST_POINT_STEPS = 4e6  # sub-steps times points, for one interval: about a second
_MOST_SUBSTEPS = 4096  # a model that needs more is too slow to be of use


def enough_substeps(advance: Callable[[int], np.ndarray], later: np.ndarray, points: int, least: int = 1) -> int:
    """`advance(m)` gives the model's forecast, in m sub-steps, of the snapshots `later`. Double m until it settles."""
    most = min(_MOST_SUBSTEPS, _MOST_POINT_STEPS / points)
    substeps = least
    coarse = advance(least)
    with np.errstate(over="ignore", invalid="ignore"):
        while 2 * substeps <= max(most, 2):
            fine = advance(2 * substeps)
            allowed = _SHARE * np.linalg.norm(fine - later) + _NEGLIGIBLE * np.linalg.norm(later)
            if np.linalg.norm(fine - coarse) <= allowed < np.inf:
                break
            substeps *= 2
            coarse = fine
    return substeps


def substeps_on_probes(probes: list[tuple[Step, np.ndarray]], later: np.ndarray, dt: float, points: int) -> int:
    """Enough sub-steps for a time `dt`, judged on probes. Each is a way to step, and a state to start from.

    `later` has the states that the data reach from them.
    """

    @np.errstate(over="ignore", invalid="ignore")
    def advance(substeps: int) -> np.ndarray:
        reached = []
        for step, state in probes:
            for taken in range(substeps):
                state = step(state, taken * dt / substeps, dt / substeps)
            reached.append(state)
        return np.array(reached)

    return enough_substeps(advance, later, points)


def usual_intervals(steps: np.ndarray, whole: np.ndarray, dt: float, count: int) -> np.ndarray:
    """Up to `count` snapshots, spread evenly, that have no gap and are followed after `dt` by another such."""
    usual = np.flatnonzero(np.isclose(steps, dt, rtol=1e-6, atol=0) & whole[:-1] & whole[1:])
    return usual[spread_over(len(usual), count)]
