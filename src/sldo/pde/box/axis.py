"""One axis of a box, and the smooth functions on it: splines between walls, and sines and cosines round a ring."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.interpolate import BSpline

from sldo.data.coordinates import uneven_axes
from sldo.data.derivatives import space_axes
from sldo.data.layout import Layout

DEGREE = 7  # of the splines: a fourth derivative is then still of fourth order
MOST_FUNCTIONS = 512  # along an axis: more points than that are fitted by least squares
_MOST_NODES = 12  # in a cell
_POINTS_TO_A_WALL = 6
_OTHER_MARGIN = 0.01  # spacings
MARGINS = (0.0, 0.5, 1.0)  # spacings: an even grid has points on its walls, or at the centres of cells, or only inside


@dataclass(frozen=True)
class Axis:
    """Places run from 0 at one wall to 1 at the other. The length is negative if the coordinate falls."""

    places: tuple[float, ...]  # of the grid's points
    origin: float
    length: float
    periodic: bool

    @property
    def count(self) -> int:
        """Of its functions."""
        points = min(len(self.places), MOST_FUNCTIONS)
        return points - (self.periodic and points % 2 == 0)  # a wave that alternates has no sine

    @property
    def coordinates(self) -> np.ndarray:
        return self.origin + self.length * np.array(self.places)

    @property
    def end_spacings(self) -> np.ndarray:
        return np.diff(self.places)[[0, -1]]

    def margins(self, end: int) -> tuple[float, ...]:
        """How many spacings beyond its last point a wall may lie.

        An uneven grid may be a smooth function of the points' numbers, with its wall half a number further. So it is
        for the centres of stretched cells, and for the roots of a Chebyshev polynomial.
        """
        places = np.array(self.places[:: -1 if end else 1][:_POINTS_TO_A_WALL])
        curve = np.polynomial.Polynomial.fit(np.arange(len(places)), np.abs(places - places[0]), len(places) - 1)
        margin = float(-curve(-0.5) / curve(1.0))
        is_new = 0 < margin < 1 and min(abs(margin - known) for known in MARGINS) > _OTHER_MARGIN
        return (*MARGINS, margin) if is_new else MARGINS

    def widened(self, margins: tuple[float, float]) -> "Axis":
        """With its walls so many spacings beyond the first and the last point."""
        before, after = np.multiply(margins, self.end_spacings).tolist()
        places = (np.array(self.places) + before) / (1 + before + after)
        return Axis(
            tuple(places.tolist()),
            self.origin - before * self.length,
            self.length * (1 + before + after),
            self.periodic,
        )

    @cached_property
    def _knots(self) -> np.ndarray:
        """None lies among the first few points, so that the points determine a spline."""
        at = np.linspace(0, len(self.places) - 1, self.count)[(DEGREE + 1) // 2 : -(DEGREE + 1) // 2]
        return np.concatenate([[0], np.interp(at, np.arange(len(self.places)), self.places), [1]])

    def at(self, places: np.ndarray | tuple[float, ...], order: int = 0) -> np.ndarray:
        """Places × functions: a derivative of each, in the data's units."""
        if self.periodic:
            return waves(np.asarray(places), self.count, order) / self.length**order
        splines = BSpline(np.pad(self._knots, DEGREE, "edge"), np.eye(self.count), DEGREE)
        return splines(places, order) / self.length**order

    def quadrature(self, density: int) -> tuple[np.ndarray, np.ndarray]:
        """Places, and weights that sum to 1: between walls, about so many for each point."""
        if self.periodic:
            return np.arange(2 * self.count) / (2 * self.count), np.full(2 * self.count, 0.5 / self.count)
        rules = [np.polynomial.legendre.leggauss(count) for count in (_MOST_NODES, density)]
        cells = [rules[0 < k < len(self._knots) - 2] for k in range(len(self._knots) - 1)]
        halves = np.diff(self._knots) / 2
        places = (
            first + half * (nodes + 1) for first, half, (nodes, _) in zip(self._knots, halves, cells, strict=False)
        )
        return np.concatenate(list(places)), np.concatenate([h * w for h, (_, w) in zip(halves, cells, strict=True)])

    def weighted(self, order: int) -> np.ndarray:
        """Its transpose times another such array gives the exact means of products of derivatives."""
        places, weights = self.quadrature(DEGREE + 1)
        return np.sqrt(weights)[:, None] * self.at(places, order)

    @lru_cache(maxsize=12)  # noqa: B019 - axes are small, and equal ones share this
    def measure(self, order: int) -> np.ndarray:
        """A square array with the same sums of squares as `weighted`."""
        return np.asarray(np.linalg.qr(self.weighted(order), mode="r"))

    def by_roughness(self, functions: np.ndarray, measure: np.ndarray, order: int) -> np.ndarray:
        """Sums of these columns that `measure` finds orthonormal, the one with the least derivative first."""
        orthonormal = np.linalg.solve(np.transpose(np.linalg.qr(measure @ functions, mode="r")), functions.T).T
        return orthonormal @ np.linalg.svd(self.measure(order) @ orthonormal, full_matrices=False)[2][::-1].T


def waves(places: np.ndarray, count: int, order: int) -> np.ndarray:
    """Places × (1, cos, sin, cos, ...), each with a mean square of 1; or their derivatives."""
    numbers = np.arange(1, count + 1)
    rates = 2 * np.pi * (numbers // 2)
    phases = np.outer(places, rates) + np.pi / 2 * (order - (numbers % 2) * (numbers > 1))
    return np.where(numbers > 1, np.sqrt(2), 1) * rates**order * np.cos(phases)


def density_of_nodes(axes: int) -> int:
    """Enough for products of smooth splines; and more where they cost little."""
    return 5 if axes == 1 else 3


def axes_of(layout: Layout) -> tuple[Axis, ...]:
    """Those with more than one point. A wall is taken to lie on the last point."""
    space, found = layout.grid.space, []
    for (dim, given), points, kind in zip(space_axes(layout).items(), space.periods, space.boundary, strict=True):
        if points > 1:
            even = np.linspace(given[0], given[-1], len(given))
            # The coordinates of an even grid may have been rounded, as in a table or in single precision.
            exact = even if kind == "periodic" or (dim not in uneven_axes(layout) and _rounded(given, even)) else given
            length = (exact[-1] - exact[0]) * (points / (len(given) - 1) if kind == "periodic" else 1)
            places = tuple(((exact[:points] - exact[0]) / length).tolist())
            found.append(Axis(places, float(exact[0]), float(length), kind == "periodic"))
    return tuple(found)


def _rounded(given: np.ndarray, even: np.ndarray) -> bool:
    """Whether they stray from even spacing at random, as rounding does, and not smoothly."""
    strays = given - even
    return bool(np.abs(np.diff(strays, 2)).max(initial=0) >= 0.5 * np.abs(strays).max())


def along(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """The matrix times each line of the values along an axis, which is counted from the end."""
    if axis == -1:
        return (values.reshape(-1, values.shape[-1]) @ matrix.T).reshape(*values.shape[:-1], len(matrix))
    return np.moveaxis(matrix @ np.moveaxis(values, axis, -2), -2, axis)


def along_each(matrices: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    """A matrix for each of the last axes."""
    for axis, matrix in enumerate(matrices, -len(matrices)):
        values = along(matrix, values, axis)
    return values
