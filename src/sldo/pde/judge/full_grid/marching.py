"""A law's own forecast solver, for a batch of states. A state is components × batch × the solver's modes."""

import math

import numpy as np
from scipy.interpolate import BSpline

from sldo.dynamics.exponential import CoxMatthews, at_each_mode
from sldo.dynamics.given import driven_over
from sldo.pde.box.walls import MOVING
from sldo.pde.box_forecast.dynamics import BoxDynamics
from sldo.pde.box_forecast.scheme import BoxScheme
from sldo.pde.box_forecast.tracks import Tracks, through
from sldo.pde.galerkin import Galerkin
from sldo.pde.judge.full_grid.sample import Sample, Segment
from sldo.pde.law import Law
from sldo.pde.record import Record, ring_of
from sldo.pde.ring_forecast.stepping import OnGrid


class _Marching:
    """A solver's scheme, with the maps between values on the data's grid and amounts of the solver's modes.

    Values are batch × fields × the axes, less the law's centres and over its scales.
    """

    scheme: Galerkin | BoxScheme
    fineness: np.ndarray  # fields × 1 × modes
    free: np.ndarray  # the same shape: False for what the walls set

    def amounts(self, values: np.ndarray) -> np.ndarray:
        """The modal coefficients of these grid values: fields × batch × modes, with no rates of change."""
        raise NotImplementedError

    def values(self, state: np.ndarray) -> np.ndarray:
        """The values of a state's fields on the data's grid."""
        raise NotImplementedError

    def at_rest(self, amounts: np.ndarray) -> np.ndarray:
        """The modal coefficients of the smoothest fields with the same boundary values; 0 on a periodic domain."""
        return np.zeros_like(amounts)

    def changes(self, values: np.ndarray) -> np.ndarray:
        """The modal coefficients of an increment, given on the grid, that leaves the boundary values as they are."""
        return self.amounts(values)

    def linear_steps(self) -> CoxMatthews:
        """The exponential integrator of the linear terms alone, which steps each mode by itself."""
        return CoxMatthews(-self.scheme.linear, at_each_mode, None)


class OnARing(_Marching):
    """Marching on a periodic domain, in Fourier modes."""

    def __init__(self, law: Law, record: Record) -> None:
        """Set up the law's Fourier-Galerkin scheme on the record's periodic grid."""
        self._ring = ring_of(record.snapshots.layout)
        self._fields = len(law.scales)
        self._galerkin = self.scheme = OnGrid(law, self._ring, record.snapshots.dt, law.centres).scheme
        self.fineness = np.tile(self._ring.fineness, (self._fields, 1, 1))
        self.free = np.tile(self._galerkin.kept, (self._fields, 1, 1))

    def amounts(self, values: np.ndarray) -> np.ndarray:
        """The Fourier coefficients of grid values, fields × batch × modes, with 0 for modes that the scheme drops."""
        return self._ring.modes(values.swapaxes(0, 1)) * self._galerkin.kept

    def values(self, state: np.ndarray) -> np.ndarray:
        """The grid values of a state of Fourier coefficients: batch × fields × the axes."""
        return self._ring.values(state[: self._fields]).swapaxes(0, 1)


class OnABox(_Marching):
    """Marching on a bounded domain.

    Each member's walls follow its own `readings`, which are members × snapshots × fields × the axes.
    """

    def __init__(self, law: Law, sample: Sample, piece: Segment, readings: np.ndarray) -> None:
        """Set up the law's spectral scheme on a bounded domain, for one segment of snapshots and its inputs.

        Each batch member takes its boundary values from its `readings`: members × snapshots × fields × the axes.
        """
        snapshots = sample.record.snapshots
        dynamics = BoxDynamics(law, snapshots.layout, snapshots.dt)
        bases, plain, *_ = dynamics.setting
        self._law = law
        self._bases = bases[: len(law.scales)]
        self.fineness = np.array([basis.fineness for basis in self._bases])[:, None]
        self.free = np.array([basis.free for basis in self._bases])[:, None]
        given = driven_over(None, snapshots.drive(dynamics.forcing), piece.snapshots.start, piece.elapsed)
        tracks = Tracks.of(law.givens, given, plain, snapshots.layout.grid.space, float(piece.elapsed[-1]))
        history = self._history(sample, piece, readings)
        system = tracks.split(law.system(law.centres, len(plain.lines)))
        self.scheme = BoxScheme(system, bases, tracks, history)

    def _walls(self, readings: np.ndarray) -> np.ndarray:
        """The modal coefficients that each snapshot's boundary values set, with 0 for all free modes and for any u_t.

        `readings` is snapshots × members × fields × the axes, and the result is snapshots × components × members ×
        modes.
        """
        amounts = self.amounts(readings.reshape(-1, *readings.shape[2:])) * ~self.free
        walls = amounts.reshape(len(amounts), *readings.shape[:2], *amounts.shape[2:]).swapaxes(0, 1)
        parts = [walls, 0 * walls] if self._law.time_order == 2 else [walls]
        return np.concatenate(parts, axis=1)

    def _history(self, sample: Sample, piece: Segment, readings: np.ndarray) -> BSpline | None:
        """A spline in time of the modal coefficients that the boundary readings set; None if no boundary has a value.

        If no boundary value moves, each is held at the mean of its readings.
        """
        walls = [wall for ends in self._law.walls if ends for pair in ends.by_field for wall in pair]
        if not any(wall.has_a_value for wall in walls):
            return None
        if not any(wall.kind == MOVING for wall in walls):
            held = self._walls(readings.mean(axis=1)[None])
            return through(piece.elapsed[[0, -1]], np.concatenate([held, held]))
        elapsed, more, inner = sample.around(piece)
        of_members = np.repeat(more[:, None], len(readings), axis=1)
        of_members[inner] = readings.swapaxes(0, 1)
        return through(elapsed, self._walls(of_members))

    def amounts(self, values: np.ndarray) -> np.ndarray:
        """Project scaled grid values, batch × fields × space axes, on each field's basis: fields × batch × modes.

        The coefficients are scaled too. A basis is given values in the data's units, as its boundary values are.
        """
        by_field = zip(self._bases, values.swapaxes(0, 1), self._law.centres, self._law.scales, strict=True)
        amounts = [basis.of_points(centre + scale * field, centre, scale) for basis, field, centre, scale in by_field]
        return np.array(amounts, complex if any(map(np.iscomplexobj, amounts)) else float)

    def values(self, state: np.ndarray) -> np.ndarray:
        """The scaled grid values of a state of modal coefficients: batch × fields × the axes."""
        return np.stack([basis.at_points(field) for basis, field in zip(self._bases, state, strict=False)], axis=1)

    def at_rest(self, amounts: np.ndarray) -> np.ndarray:
        """The modal coefficients of the smoothest fields with the same boundary values as these coefficients give."""
        return np.array([basis.lift(field) for basis, field in zip(self._bases, amounts, strict=True)])

    def changes(self, values: np.ndarray) -> np.ndarray:
        """The modal coefficients of an increment, given on the grid, that leaves the boundary values as they are."""
        return np.array(
            [basis.of_a_change(field) for basis, field in zip(self._bases, values.swapaxes(0, 1), strict=True)]
        )


Marching = OnARing | OnABox


def marching(law: Law, sample: Sample, piece: Segment, readings: np.ndarray) -> Marching:
    """The solver for a law over one segment: Fourier if it is the same at every place and time, else general."""
    return OnARing(law, sample.record) if law.is_uniform else OnABox(law, sample, piece, readings)


def size_of(values: np.ndarray) -> float:
    """The root mean square of these values; inf if that is not finite."""
    size = math.sqrt(np.square(values).mean())
    return size if math.isfinite(size) else math.inf
