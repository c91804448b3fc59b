"""From snapshots to one small least-squares problem a point."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sldo.data.forcing import Drive
from sldo.data.grid import ABSENT, Grid
from sldo.fitting.settings import PAIRINGS
from sldo.operators.operator import Operator
from sldo.operators.stencils import Stencils
from sldo.operators.terms import RowKind
from sldo.system.progress import progress

_BATCH_BYTES = 8e6  # about the size of the cache


def r_factor(matrices: np.ndarray) -> np.ndarray:
    """R of the QR factorisation of a matrix, or of each in a stack."""
    return np.asarray(np.linalg.qr(matrices, mode="r"))


class System(NamedTuple):
    """One point's equations, without the terms' known factors."""

    columns: np.ndarray  # [X | rate], transposed; the equations that touch a gap are zero
    exists: np.ndarray  # for each unknown, whether the point has that neighbour
    kept: int  # equations


@dataclass(frozen=True, eq=False)
class Equations:
    """At each of `points`, minimise ‖rate + X θ‖₂ over the stencil coefficients θ.

    `values` is snapshots × all points: an array, or anything that answers `values[:, points]`. `steps` holds the time
    from each snapshot to the next, and NaN from one run to another. An equation that touches a NaN is dropped.
    """

    values: Any
    steps: np.ndarray
    stencils: Stencils
    points: np.ndarray
    pairing: str
    grid: Grid
    drive: Drive | None = None

    @cached_property
    def signals(self) -> np.ndarray:
        """Snapshots × the signals of the source."""
        return self.drive.at_snapshots() if self.drive else np.empty((len(self.steps) + 1, 0))

    def operator(self, unknowns: np.ndarray, step: float) -> Operator:
        """The operator that has a row of `unknowns` at each of `points`, and zeros elsewhere."""
        coefficients = np.zeros((self.grid.size, unknowns.shape[1]))
        coefficients[self.points] = unknowns
        return Operator(self.grid, self.stencils, coefficients, step)

    def local(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The series that `points` read (snapshots × series), and their neighbour table numbered to match."""
        table = self.stencils.neighbours[points]
        read = np.zeros(len(self.stencils.neighbours) + 1, bool)  # ABSENT marks the spare place at the end
        read[table] = True
        needed = np.flatnonzero(read[:-1])
        numbers = np.empty(len(read), np.int32)
        numbers[needed] = np.arange(len(needed))
        numbers[ABSENT] = ABSENT
        return self.columns(needed), numbers[table]

    def columns(self, points: np.ndarray) -> np.ndarray:
        """The values at `points`, as a contiguous array of floats: snapshots × points."""
        whole_rows = isinstance(self.values, np.ndarray) and self.values.flags.c_contiguous  # where `take` is quick
        return np.ascontiguousarray(self.values.take(points, axis=1) if whole_rows else self.values[:, points], float)

    def systems(self, label: str) -> Iterator[System]:
        """Each point's equations in turn. `reduction` is the compiled counterpart, which adds windows and sharing."""
        terms = self.stencils.terms
        slots = np.append(self.stencils.unknown_slots(), 0)  # the last column is the centre's state, then its rate
        cuts = np.cumsum([0, *map(len, self.stencils.slots)]).tolist()
        nonlinear = [
            (term.kind, slice(*cuts[k : k + 2]))
            for k, term in enumerate(terms)
            if isinstance(term.kind, RowKind) and term.kind.power
        ]
        later = PAIRINGS[self.pairing]
        batch = max(1, int(_BATCH_BYTES / (32 * len(self.steps))))
        starts = range(0, len(self.points), batch)
        for start in progress(starts, len(starts), label):
            values, table = self.local(self.points[start : start + batch])
            series = np.ascontiguousarray(values.T)
            states = _paired_states(series, later)
            states = np.vstack([states, np.zeros(len(self.steps))])  # the row that ABSENT selects
            rates = np.diff(series[table[:, 0]]) / self.steps
            has_gaps = np.isnan(states).any() or np.isnan(rates).any()
            for neighbours, rate in zip(table[:, slots], rates, strict=True):
                columns = states.take(neighbours, axis=0)
                count = len(rate)
                for kind, of_term in nonlinear:
                    columns[of_term] = kind.columns(columns[of_term], columns[-1])
                columns[-1] = rate
                if has_gaps:
                    dropped = np.isnan(columns).any(axis=0)
                    columns[:, dropped] = 0
                    count -= dropped.sum()
                yield System(columns, neighbours[:-1] != ABSENT, count)


def _paired_states(series: np.ndarray, later: float) -> np.ndarray:
    """Series × steps: the state that goes with each step's rate. `later` is the later snapshot's share: 0, ½ or 1."""
    before, after = series[:, :-1], series[:, 1:]
    if later == 0:
        return before
    if later == 1:
        return after
    return (before + after) / 2
