"""An equation on a grid, and its snapshots: what the dynamics on a periodic domain (ring) and on a box share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from sldo.data.grid import Grid
from sldo.data.layout import Layout
from sldo.errors import SldoError
from sldo.pde.law import Law
from sldo.pde.record import on_axes

MOST_HISTORY = 6  # snapshots that the rate at a start is taken from
WHY_NO_BOUND = "None follows from this equation's terms. A forecast that blows up stops, and says when."
NEEDS_A_RATE = "The right side has a time derivative. Give two or more snapshots, of which the last counts."
# The multiplications that take as long as a usual step does: for each point, and for the calls themselves.
WORK_A_POINT = 2e3
_WORK_A_CALL = 3e6


@dataclass(frozen=True, eq=False)
class LawOnAGrid(ABC):
    """A law with the grid and the interval between snapshots that it forecasts on."""

    law: Law
    layout: Layout
    dt: float

    @property
    def history(self) -> tuple[int, int]:
        """The least and the most snapshots from which a forecast's initial state is made. For u_tt, one is too few."""
        return (1, 1) if self.law.time_order == 1 else (2, MOST_HISTORY)

    @property
    @abstractmethod
    def _work_on_the_grid(self) -> float:
        """The part of one time step's cost that grows with the grid, in multiplications."""

    def work(self, elapsed: float) -> float:
        """Roughly how many multiplications a forecast over the time `elapsed` takes."""
        return float(elapsed) / self.dt * (self._work_on_the_grid + _WORK_A_CALL)

    def filled(self, snapshot: np.ndarray) -> np.ndarray:
        """The snapshot with each NaN replaced by the mean of its neighbours, from the rim of a gap inwards."""
        grid = self.layout.grid
        values = on_axes(snapshot[None], grid)[:, 0]
        if np.isnan(values).reshape(len(values), -1).all(axis=1).any():
            raise SldoError("The initial state is all NaN. Start from another snapshot.")
        joined = [kind == "periodic" for kind, n in zip(grid.space.boundary, grid.space.periods, strict=True) if n > 1]
        while (gaps := np.isnan(values)).any():
            neighbours = [
                values.take(np.arange(values.shape[axis]) + by, axis, mode="wrap" if wraps else "clip")[gaps]
                for axis, wraps in enumerate(joined, 1)
                for by in (1, -1)
            ]
            values[gaps] = np.ma.masked_invalid(neighbours).mean(axis=0).filled(np.nan)
        return at_every_point(values, grid)

    def _require_needed_rates(self, start: np.ndarray) -> None:
        """Raise `SldoError` if the PDE's right side contains u_t, and the initial state leaves that unknown (NaN)."""
        if np.isnan(start).any() and self.law.reads_a_rate:
            raise SldoError(NEEDS_A_RATE)


def at_every_point(fields: np.ndarray, grid: Grid) -> np.ndarray:
    """Flatten an array of fields × space axes into one vector, with a value for every point of the grid.

    Where the grid repeats a periodic axis's first point at its end, `fields` lacks that copy, and it is filled in.
    """
    if not grid.repeated:
        return fields.ravel()
    everywhere = np.empty(grid.size)
    everywhere[grid.present()] = fields.ravel()
    return everywhere[grid.originals()]
