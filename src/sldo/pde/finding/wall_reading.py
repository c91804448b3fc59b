"""Reading the boundary conditions from the data: where each wall lies, and what stays fixed there.

    FIXED   u = a      (Dirichlet)
    SLOPE   u_x = a    (Neumann)
    MOVING  u = a(t)   (Dirichlet, with values that a forecast must be given)
    FREE    no condition, as at an outflow

Polynomials in the distance from the wall are fitted to the data, and extrapolated to each place where it may lie. The
value or the slope is steady there if its changes in time are within their error.
"""

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from sldo.errors import SldoError
from sldo.pde.algebra import carried_out
from sldo.pde.box.axis import MARGINS
from sldo.pde.box.walls import FIXED, FREE, MOVING, SLOPE, Wall
from sldo.pde.law import Law
from sldo.pde.record import Record, dims_of
from sldo.pde.terms import Product
from sldo.system.sampling import spread_over

_MOST_VALUES = 2e6  # in the snapshots that are read
_MOST_POINTS = 200  # that are read along the axis, from a wall
_MOST_MEANS = 12  # places along a wall, and runs, at which its number is read
_NARROWEST_WINDOW = 7  # points that a polynomial is fitted to
_WINDOWS = 12  # widths that are tried
_LEAST_DEGREE = 4
_MOST_DEGREE = 11
_SETTLING = 0.03  # of a run: its start may not meet the walls' conditions
_TOLERATED = 1e-3  # of what the same derivative changes by inside
_TELLING = 0.4  # of that: with a larger error, a slope would seem fixed whatever it did
_SIGMAS = 4.0  # standard deviations: chance then moves no wall of a record
_SAME_PLACE = 0.02  # of a spacing

_Terms = dict[tuple[int, Product], float]  # a law, expanded: the coefficient of each product in each field's equation


class _Reading(NamedTuple):
    """What one field's value, or its slope, does at a place where a wall may lie."""

    steady: bool  # whether it stays the same in time
    mean: float
    number: float | None  # the mean, if that is the same along the wall and in each run
    error: float  # of the mean


_Pair = tuple[_Reading, _Reading]  # of the value and the slope


class Side(NamedTuple):
    """The place of one wall, and the condition that each field meets there."""

    margin: float  # how many spacings it lies beyond the last point
    walls: tuple[Wall, ...]  # for each field


class _Beside:
    """One field beside one wall, in the record's units, as profiles by the distance from the last point.

    Its changes in time are reduced to the few profiles that stand above the noise, by a singular value decomposition.
    """

    def __init__(self, runs: list[np.ndarray], distances: np.ndarray, noise: float) -> None:
        """Summarise one field near a boundary by its means over time, and the SVD modes of its changes about them.

        Each run is snapshots × places along the boundary × `distances` from it. Only modes above the noise, whose
        standard deviation is `noise`, are kept.
        """
        self._distances = distances
        self._noise = noise
        changes = np.vstack([(run - run.mean(axis=0)).reshape(-1, len(distances)) for run in runs])
        _, sizes, shapes = np.linalg.svd(np.linalg.qr(changes, mode="r"), full_matrices=False)
        # The largest singular value of noise is about σ (√rows + √columns).
        seen = sizes > max(1.2 * noise * sum(map(math.sqrt, changes.shape)), 1e-6 * sizes[0])
        self._changes = (sizes[:, None] * shapes)[seen]
        self._lines = len(changes)
        self._means = np.vstack([run.mean(axis=0) for run in runs])
        self._noise_of_means = noise / math.sqrt(min(map(len, runs)))
        self.reading = cache(self._reading)

    def _reading(self, order: int, margin: float) -> _Reading:
        """Extrapolate the field's value (`order` 0) or slope (1) to a boundary `margin` grid spacings beyond the grid.

        Gives whether it is constant in time; its mean; that mean again if it is the same along the boundary and in
        every run, or else None; and the mean's error.
        """
        at = -margin * self._distances[1]
        inside = self._change_inside(order)
        steady = not len(self._changes) or self._is_still(order, at, inside)
        profiles = self._means[spread_over(len(self._means), _MOST_MEANS)]
        means, error = self._extrapolated(profiles, self._noise_of_means, order, at)
        error += _TOLERATED * inside * math.sqrt(max(1, len(self._changes)) / self._lines) / _SIGMAS + 1e-13
        mean = float(means.mean())
        is_uniform = (np.abs(means - mean) <= 1.5 * _SIGMAS * error).all()
        return _Reading(steady, mean, mean if is_uniform else None, error)

    def _change_inside(self, order: int) -> float:
        """The root mean square in the interior of the SVD modes of the field's changes in time, less the noise's part.

        With `order` 1 it is that of their slopes. It is the scale against which a change at the boundary is judged.
        """
        profiles = self._changes
        of_noise = self._noise**2
        if order:
            spacings = np.diff(self._distances)
            profiles = np.diff(profiles) / spacings
            of_noise = of_noise * (2 * np.mean(spacings**-2.0))
        mean_square = np.square(profiles).sum() / len(self._distances) / max(1, len(profiles))
        return math.sqrt(max(0.0, mean_square - of_noise))

    def _is_still(self, order: int, at: float, inside: float) -> bool:
        """Whether the field's value (`order` 0) or slope (1) is constant in time at the position `at`, by a χ² test.

        The SVD modes of its changes are extrapolated there, and must vanish. Both their error and their excess over
        that error must also be small beside `inside`, their typical size in the interior.
        """
        count = len(self._changes)
        changes, error = self._extrapolated(self._changes, self._noise, order, at)
        variance = error**2 + (_TOLERATED * inside) ** 2 + 1e-300
        chi_squared = float(changes @ changes) / variance
        is_sharp = error <= _TELLING * inside
        is_small = (chi_squared - count) * variance <= count * (_TELLING * inside) ** 2
        return chi_squared <= _SIGMAS**2 + 4 * count and is_sharp and is_small

    def _extrapolated(self, profiles: np.ndarray, noise: float, order: int, at: float) -> tuple[np.ndarray, float]:
        """Extrapolate each row of `profiles`, or its derivative of this order, to the position `at`, with an error.

        The rows are samples by distance from the grid's end, with noise of standard deviation `noise`. Of least-squares
        polynomials of many degrees and window widths, the one with the least estimated error is used.
        """
        if order == 0 and at == 0:
            return profiles[:, 0], noise
        widths = np.unique(np.geomspace(_NARROWEST_WINDOW, len(self._distances), _WINDOWS).round().astype(int))
        fits = (fit for width in widths.tolist() for fit in self._fits(profiles[:, :width], width, noise, order, at))
        return min(fits, key=lambda fit: fit[1])

    def _fits(
        self, profiles: np.ndarray, width: int, noise: float, order: int, at: float
    ) -> Iterator[tuple[np.ndarray, float]]:
        """Fit least-squares polynomials of rising degree to each row of `profiles`, the `width` samples at a boundary.

        For each degree, yields the polynomials' derivatives of this order at the position `at`, and one error for them
        all. It combines the truncation bias with the effect of noise of standard deviation `noise`.
        """
        reach = self._distances[width - 1]
        most = min(_MOST_DEGREE, width - 1)
        basis, triangle = np.linalg.qr(legendre.legvander(2 * self._distances[:width] / reach - 1, most))
        there = legendre.legval(2 * at / reach - 1, legendre.legder(np.eye(most + 1), order, 2 / reach))
        weights = np.linalg.solve(triangle.T, there)  # the derivative there of each orthonormal polynomial
        coefficients = profiles @ basis
        by_degree = np.cumsum(coefficients * weights, axis=1).T
        for degree in range(_LEAST_DEGREE, most + 1):
            # The last degrees show the bias, and what is left over shows a window that is too wide.
            bias = max(_root_mean_square(by_degree[degree] - lower) for lower in by_degree[degree - 2 : degree])
            left = _root_mean_square(profiles - coefficients[:, : degree + 1] @ basis.T[: degree + 1]) * math.sqrt(
                width
            )
            spread = max(noise, left - noise * (math.sqrt(width - degree - 1) + 1))
            yield by_degree[degree], math.hypot(spread * np.linalg.norm(weights[: degree + 1]), bias)


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.square(values).mean()))


def sides_to_try(record: Record, law: Law) -> dict[tuple[int, int], list[Side]]:
    """The candidate positions and boundary conditions that the data allow at each boundary, the likeliest first.

    Each has as many conditions as the PDE `law` needs. The keys are (axis, end), for each axis that is not periodic.
    """
    space = record.snapshots.layout.grid.space
    terms = carried_out(law.unsplit(law.centres))
    sides: dict[tuple[int, int], list[Side]] = {}
    for number, (dim, axis) in enumerate(zip(dims_of(record.snapshots.layout), record.box.axes, strict=True)):
        if axis.periodic:
            continue
        # The first wall is likely to be where the coordinate is 0, and the second to be placed like the first.
        spacings_from_zero = axis.origin / (axis.end_spacings[0] * axis.length)
        likely = next((margin for margin in MARGINS if abs(spacings_from_zero - margin) < _SAME_PLACE), 0.0)
        for end, asked in enumerate(space.ends(space.dims.index(dim))):
            sides[number, end] = list(_sides_at(record, terms, number, end, asked, likely))
            likely = sides[number, end][0].margin
    return sides


def of_the_other_kind(side: Side) -> Side | None:
    """The alternative boundary conditions to try at one boundary, which is then placed on the last grid point.

    Time-dependent Dirichlet (`MOVING`) conditions become zero Neumann ones. If there are none, all the conditions
    become `MOVING`. A field that has no condition is left so. None if no field has one, or if some field has two.
    """
    if any(wall.further for wall in side.walls) or all(wall.kind == FREE for wall in side.walls):
        return None
    if any(wall.kind == MOVING for wall in side.walls):
        return Side(0.0, tuple(Wall(SLOPE, 0.0) if wall.kind == MOVING else wall for wall in side.walls))
    return Side(0.0, tuple(wall if wall.kind == FREE else Wall(MOVING) for wall in side.walls))


def has_steady_ends(record: Record, axis: int) -> bool:
    """Whether every field's value or slope is constant in time at the last grid point, at both ends of this axis."""
    return all(
        field.reading(0, 0.0).steady or field.reading(1, 0.0).steady
        for end in _near_boundaries(record, axis)
        for field in end
    )


def _sides_at(record: Record, terms: _Terms, number: int, end: int, asked: str, likely: float) -> Iterator[Side]:
    """Yield the candidate positions and boundary conditions at one `end` (0 or 1) of axis `number`.

    A position is a margin, in grid spacings beyond the last point, and the `likely` one comes first. `terms` is the
    expanded PDE, and `asked` the boundary type that the user gave. A field needs no condition if the PDE has no
    derivative of it along the axis, or is of first order with outflow there.
    """
    axis = record.box.axes[number]
    fields = _near_boundaries(record, number)[end]
    orders = [_highest_order(terms, field, number) for field in range(len(fields))]
    outwards = np.sign(axis.length) if end else -np.sign(axis.length)
    for margin, pairs in _boundary_positions(fields, orders, asked, axis.margins(end), likely):
        values = [value.mean for value, _ in pairs]
        walls = []
        for field, order in enumerate(orders):
            flows_out = order == 1 and asked == "open" and _flow(terms, field, number, values) * outwards > 0
            if order == 0 or flows_out:
                walls.append(Wall(FREE))
            else:
                walls.append(
                    _boundary_condition(record, field, pairs[field], order, asked, -outwards / abs(axis.length))
                )
        yield Side(margin, tuple(walls))


@lru_cache(maxsize=3)
def _near_boundaries(record: Record, number: int) -> list[list[_Beside]]:
    """Summaries of each field near the two boundaries of axis `number`, as ends × fields, for inferring conditions.

    They are made from a sample of the snapshots, without the start of each run.
    """
    places = np.array(record.box.axes[number].places)
    count = max(20, int(_MOST_VALUES / record.snapshots.layout.grid.size))
    sample = record.used[spread_over(len(record.used), count)]
    by_run = []  # each is fields × snapshots × places along the wall × places along the axis
    for run in record.snapshots.runs():
        rows = sample[(sample >= run.start) & (sample < run.stop)]
        if len(rows) > 2:
            states = np.moveaxis(record.states(rows[math.ceil(_SETTLING * len(rows)) :]), 2 + number, -1)
            by_run.append(states.reshape(*states.shape[:2], -1, len(places)))
    ends = []
    for direction in (1, -1):
        distances = np.abs(places[::direction] - places[::direction][0])[:_MOST_POINTS]
        fields = []
        for field in range(len(record.noise)):
            runs = [states[field, ..., ::direction][..., :_MOST_POINTS] for states in by_run]
            fields.append(_Beside(runs, distances, _noise_in(runs, record, field)))
        ends.append(fields)
    return ends


def _noise_in(runs: list[np.ndarray], record: Record, field: int) -> float:
    """The standard deviation of white noise equivalent to one field's noise near a boundary, where its data are `runs`.

    It is the record's noise level, inflated for correlation in time. If the noise depends on the field's value, it is
    taken at the distance from the boundary where it is largest.
    """
    shares = [np.broadcast_to(record.textures[field].relative_variance(run), run.shape) for run in runs]
    return record.noise[field] * math.sqrt(record.lasting * max(share.mean(axis=(0, 1)).max() for share in shares))


def _boundary_positions(
    fields: list[_Beside], orders: list[int], asked: str, allowed: tuple[float, ...], likely: float
) -> list[tuple[float, list[_Pair]]]:
    """The plausible positions of a boundary, each with every field's value and slope extrapolated to it.

    A position is a margin, in grid spacings beyond the last point, and the `likely` one comes first. Of the `allowed`
    ones, those are kept at which each field with a nonzero derivative order in `orders` meets a steady condition that
    suits `asked`, the user's boundary type. If there are none, one default is given.
    """
    by_margin = {
        margin: [(field.reading(0, margin), field.reading(1, margin)) for field in fields] for margin in allowed
    }
    in_need = [field for field, order in enumerate(orders) if order]
    margins = [
        margin for margin in allowed if all(_is_steady(by_margin[margin][field], asked, margin) for field in in_need)
    ]
    # A value that moves is known only at a point, and a field with no condition has no use for a margin.
    if not margins or not in_need:
        margins = [likely if asked == SLOPE else 0.0]
    margins.sort(key=lambda margin: not math.isclose(margin, likely, abs_tol=1e-3))
    return [(margin, by_margin[margin]) for margin in margins]


def _is_steady(pair: _Pair, asked: str, margin: float) -> bool:
    """Whether a field's value and slope at a boundary show a constant Dirichlet or Neumann condition.

    It must suit `asked`, the user's boundary type. It must also be the same along the boundary and in every run, unless
    it is a value on the last grid point (`margin` 0), which the initial condition can supply.
    """
    value, slope = pair
    if asked != SLOPE and value.steady:
        return value.number is not None or margin == 0
    return asked != FIXED and slope.steady and slope.number is not None


def _boundary_condition(record: Record, field: int, pair: _Pair, order: int, asked: str, inwards: float) -> Wall:
    """One field's boundary condition, in the data's units, from the `pair` of its value and slope at the boundary.

    `asked` is the user's boundary type. A PDE of spatial `order` 3 or more may get a second condition, that a `further`
    derivative is 0. A number within its error of 0 is taken to be 0. `inwards` converts a slope with respect to the
    distance from the boundary into one with respect to the coordinate.
    """
    value, slope = pair
    centre, scale = record.units[:, field].tolist()
    noise = float(record.noise[field]) * scale
    is_flat = abs(slope.mean) <= _SIGMAS * slope.error
    if asked == SLOPE and slope.steady and slope.number is None:
        raise SldoError(
            "A wall's slope differs from run to run, or along the wall, and an equation keeps only one. Leave out "
            "`boundary`, and give a forecast that wall's values with `edges`."
        )
    if asked == SLOPE or (asked != FIXED and not value.steady and slope.steady and slope.number is not None):
        further = 3 if order > 3 else 0
        return Wall(SLOPE, 0.0 if is_flat else float(scale * slope.mean * inwards), further, noise)
    if order > 2 and slope.steady and is_flat:
        further = 1  # clamped
    elif order > 3:
        further = 2  # hinged
    else:
        further = 0
    if not value.steady:
        return Wall(MOVING, None, further)
    if value.number is None:
        return Wall(FIXED, None, further, noise)
    number = centre + scale * value.number
    return Wall(FIXED, number if abs(number) > _SIGMAS * scale * value.error else 0.0, further, noise)


def _highest_order(terms: _Terms, field: int, axis: int) -> int:
    """The highest order of derivative along an axis that is taken of this field, or that occurs in its equation."""
    orders = (
        factor.orders[axis]
        for equation, factors in terms
        for factor in factors
        if not factor.is_given and field in (equation, factor.field)
    )
    return max(orders, default=0)


def _flow(terms: _Terms, field: int, axis: int, values: list[float]) -> float:
    """The advection speed c in u_t = −c u_x + ... for one field and axis, where the fields have these `values`.

    `terms` maps (equation, factors) to a coefficient. The result is 0 unless each of the equation's terms with a
    derivative along the axis is a derivative of u times undifferentiated fields. The equation must be of first order in
    space.
    """
    speed = 0.0
    for (equation, factors), weight in terms.items():
        slopes = [factor for factor in factors if factor.orders[axis]]
        others = [factor for factor in factors if not factor.orders[axis]]
        if equation == field and slopes:
            if len(slopes) > 1 or slopes[0].field != field or not all(factor.is_plain for factor in others):
                return 0.0
            speed -= weight * math.prod(values[factor.field] for factor in others)
    return speed
