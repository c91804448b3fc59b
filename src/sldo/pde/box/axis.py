"""One axis of a box, and the smooth functions on it: B-splines between walls, or sines and cosines if periodic."""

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
    """One axis of a grid. `places` run from 0 to 1 between its boundaries. `length` < 0 if the coordinate falls."""

    places: tuple[float, ...]  # of the grid's points
    origin: float
    length: float
    periodic: bool

    @property
    def count(self) -> int:
        """The number of basis functions along this axis: one for each grid point, up to `MOST_FUNCTIONS`."""
        points = min(len(self.places), MOST_FUNCTIONS)
        if self.periodic and points % 2 == 0:
            return points - 1  # the Nyquist mode is dropped, as it has no sine
        return points

    @property
    def coordinates(self) -> np.ndarray:
        """The coordinates of the grid points, in the data's units."""
        return self.origin + self.length * np.array(self.places)

    @property
    def end_spacings(self) -> np.ndarray:
        """The first and the last grid spacing, as fractions of the axis's length."""
        return np.diff(self.places)[[0, -1]]

    def margins(self, end: int) -> tuple[float, ...]:
        """The candidate distances, in grid spacings, from the outermost point to the boundary at `end` (0 or 1).

        Beside the usual `MARGINS`, an uneven grid adds the position that a polynomial in the point's index extrapolates
        half an index further out. That suits the centres of stretched cells, and the roots of a Chebyshev polynomial.
        """
        inwards = self.places[::-1] if end else self.places
        places = np.array(inwards[:_POINTS_TO_A_WALL])
        curve = np.polynomial.Polynomial.fit(np.arange(len(places)), np.abs(places - places[0]), len(places) - 1)
        margin = float(-curve(-0.5) / curve(1.0))
        is_new = 0 < margin < 1 and min(abs(margin - known) for known in MARGINS) > _OTHER_MARGIN
        return (*MARGINS, margin) if is_new else MARGINS

    def widened(self, margins: tuple[float, float]) -> "Axis":
        """The same points on a longer axis, whose boundaries lie `margins` spacings beyond the first and the last."""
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
        """The B-splines' breakpoints from 0 to 1, with not-a-knot ends, so that the grid values determine a spline."""
        at = np.linspace(0, len(self.places) - 1, self.count)[(DEGREE + 1) // 2 : -(DEGREE + 1) // 2]
        return np.concatenate([[0], np.interp(at, np.arange(len(self.places)), self.places), [1]])

    def at(self, places: np.ndarray | tuple[float, ...], order: int = 0) -> np.ndarray:
        """The `order`-th derivative of each basis function (sinusoid or B-spline), as places × functions.

        `places` run from 0 to 1 along the axis, but the derivative is with respect to the data's coordinate.
        """
        if self.periodic:
            return waves(np.asarray(places), self.count, order) / self.length**order
        splines = BSpline(np.pad(self._knots, DEGREE, "edge"), np.eye(self.count), DEGREE)
        return splines(places, order) / self.length**order

    def quadrature(self, density: int) -> tuple[np.ndarray, np.ndarray]:
        """The nodes in [0, 1] and the weights, which sum to 1, of a quadrature along this axis.

        It is the trapezoidal rule if the axis is periodic. Otherwise it is Gauss–Legendre, with `density` nodes in each
        interval between spline knots, and more in the first and the last.
        """
        if self.periodic:
            return np.arange(2 * self.count) / (2 * self.count), np.full(2 * self.count, 0.5 / self.count)
        at_an_end, inside = (np.polynomial.legendre.leggauss(count) for count in (_MOST_NODES, density))
        last = len(self._knots) - 2
        cells = [inside if 0 < k < last else at_an_end for k in range(last + 1)]  # those at the ends are longer
        halves = np.diff(self._knots) / 2
        places = (
            first + half * (nodes + 1) for first, half, (nodes, _) in zip(self._knots, halves, cells, strict=False)
        )
        return np.concatenate(list(places)), np.concatenate([h * w for h, (_, w) in zip(halves, cells, strict=True)])

    def weighted(self, order: int) -> np.ndarray:
        """The `order`-th derivative of each basis function at quadrature nodes, times √weight: nodes × functions.

        Its transpose times another such array gives the exact means of products of derivatives.
        """
        places, weights = self.quadrature(DEGREE + 1)
        return np.sqrt(weights)[:, None] * self.at(places, order)

    @lru_cache(maxsize=12)  # noqa: B019 - axes are small, and equal ones share this
    def measure(self, order: int) -> np.ndarray:
        """A triangular R for which |R a| is the root mean square of the `order`-th derivative of Σ a_k φ_k.

        The φ_k are this axis's basis functions, and RᵀR is the Gram matrix of their derivatives.
        """
        return np.asarray(np.linalg.qr(self.weighted(order), mode="r"))

    def by_roughness(self, functions: np.ndarray, measure: np.ndarray, order: int) -> np.ndarray:
        """An orthonormal basis for the span of `functions`, sorted by the norm of the `order`-th derivative.

        Functions are columns of coefficients in this axis's basis, and a column a has the norm |`measure` @ a|. The
        smoothest comes first. The result solves a generalised eigenproblem, by QR and an SVD.
        """
        orthonormal = np.linalg.solve(np.transpose(np.linalg.qr(measure @ functions, mode="r")), functions.T).T
        return orthonormal @ np.linalg.svd(self.measure(order) @ orthonormal, full_matrices=False)[2][::-1].T


def waves(places: np.ndarray, count: int, order: int) -> np.ndarray:
    """The `order`-th derivative of the real Fourier basis 1, √2 cos 2πx, √2 sin 2πx, ..., as places x × `count`."""
    numbers = np.arange(1, count + 1)
    rates = 2 * np.pi * (numbers // 2)
    is_sine = (numbers % 2 == 1) & (numbers > 1)
    phases = np.outer(places, rates) + np.pi / 2 * np.where(is_sine, order - 1, order)
    return np.where(numbers > 1, np.sqrt(2), 1) * rates**order * np.cos(phases)


def density_of_nodes(axes: int) -> int:
    """The number of Gauss nodes in a spline interval, in `axes` dimensions: more in 1D, where they cost little."""
    return 5 if axes == 1 else 3


def axes_of(layout: Layout) -> tuple[Axis, ...]:
    """An `Axis` for each space dimension with more than one point. A non-periodic one ends on its outermost points."""
    space = layout.grid.space
    axes = []
    for (dim, given), points, kind in zip(space_axes(layout).items(), space.periods, space.boundary, strict=True):
        if points <= 1:
            continue
        periodic = kind == "periodic"
        even = np.linspace(given[0], given[-1], len(given))
        # The coordinates of an even grid may have been rounded, as in a table or in single precision.
        exact = even if periodic or (dim not in uneven_axes(layout) and _differ_by_rounding(given, even)) else given
        length = exact[-1] - exact[0]
        if periodic:
            length = length * (points / (len(given) - 1))
        places = tuple(((exact[:points] - exact[0]) / length).tolist())
        axes.append(Axis(places, float(exact[0]), float(length), periodic))
    return tuple(axes)


def _differ_by_rounding(given: np.ndarray, even: np.ndarray) -> bool:
    """Whether the `given` coordinates stray from the `even` ones at random, as by rounding, and not smoothly."""
    strays = given - even
    return bool(np.abs(np.diff(strays, 2)).max(initial=0) >= 0.5 * np.abs(strays).max())


def along(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """Apply a matrix along one axis of an array (a mode product). `axis` must be negative, counted from the end."""
    if axis == -1:
        return (values.reshape(-1, values.shape[-1]) @ matrix.T).reshape(*values.shape[:-1], len(matrix))
    return np.moveaxis(matrix @ np.moveaxis(values, axis, -2), -2, axis)


def along_each(matrices: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    """Apply the Kronecker product of the matrices to an array: one matrix along each of its last axes, in order."""
    for axis, matrix in enumerate(matrices, -len(matrices)):
        values = along(matrix, values, axis)
    return values
