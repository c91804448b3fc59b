"""Reading each wall from the data: where it lies, and whether the value or the slope stays fixed there."""

import math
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

_MOST_VALUES, _MOST_POINTS = 2e6, 200  # that are read beside a wall, and along the axis
_DEGREES = (2, 11)  # the least and the most, of a polynomial that is fitted beside a wall
_SETTLING = 0.03  # of a run: its start may not meet the walls' conditions
_TOLERATED = 1e-3  # of what the same derivative changes by inside
_TELLING = 0.4  # of that: with a larger error, a slope would seem fixed whatever it did
_SIGMAS = 4.0  # standard deviations: chance then moves no wall of a record


class _Reading(NamedTuple):
    """Of one derivative of one field, at one place."""

    steady: bool
    mean: float
    number: float | None  # the mean, if that is the same along the wall and in each run
    error: float


_Pair = tuple[_Reading, _Reading]  # of the value and the slope


class Side(NamedTuple):
    """One wall."""

    margin: float  # how many spacings it lies beyond the last point
    walls: tuple[Wall, ...]  # for each field


class _Beside:
    """One field beside one wall, in the record's units. Its changes are a few profiles, which stand above the noise."""

    def __init__(self, runs: list[np.ndarray], distances: np.ndarray, noise: float) -> None:
        """Each run is snapshots × places along the wall × distances from it."""
        self._distances, self._noise = distances, noise
        changes = np.vstack([(run - run.mean(axis=0)).reshape(-1, len(distances)) for run in runs])
        _, sizes, shapes = np.linalg.svd(np.linalg.qr(changes, mode="r"), full_matrices=False)
        seen = sizes > max(1.2 * noise * sum(map(math.sqrt, changes.shape)), 1e-6 * sizes[0])
        self._changes, self._count = (sizes[:, None] * shapes)[seen], len(changes)
        self._means = np.vstack([run.mean(axis=0) for run in runs])
        self._noise_of_means = noise / math.sqrt(min(map(len, runs)))
        self.reading = cache(self._reading)

    def _reading(self, order: int, margin: float) -> _Reading:
        at, count = -margin * self._distances[1], max(1, len(self._changes))
        inside = np.diff(self._changes, order) / np.diff(self._distances) ** order if order else self._changes
        of_noise = self._noise**2 * (2 * np.mean(np.diff(self._distances) ** -2.0) if order else 1)
        usual = math.sqrt(max(0.0, np.square(inside).sum() / len(self._distances) / count - of_noise))
        changes, error = self._at(self._changes, self._noise, order, at)
        variance = error**2 + (_TOLERATED * usual) ** 2 + 1e-300
        squares = float(changes @ changes) / variance
        telling = error <= _TELLING * usual and (squares - count) * variance <= count * (_TELLING * usual) ** 2
        steady = squares <= _SIGMAS**2 + 4 * count and (not len(changes) or telling)
        means, error = self._at(self._means[spread_over(len(self._means), 12)], self._noise_of_means, order, at)
        error += _TOLERATED * usual * math.sqrt(count / self._count) / _SIGMAS + 1e-13
        mean = float(means.mean())
        number = mean if (np.abs(means - mean) <= 1.5 * _SIGMAS * error).all() else None
        return _Reading(steady, mean, number, error)

    def _at(self, profiles: np.ndarray, noise: float, order: int, at: float) -> tuple[np.ndarray, float]:
        """A derivative of each profile at that place, and their error: by the polynomial that is surest of them."""
        if not len(profiles) or (not order and not at):
            return profiles[:, 0], noise
        found = []
        for width in np.unique(np.geomspace(7, len(self._distances), 12).round().astype(int)).tolist():
            near, reach, most = profiles[:, :width], self._distances[width - 1], min(_DEGREES[1], width - 1)
            basis, triangle = np.linalg.qr(legendre.legvander(2 * self._distances[:width] / reach - 1, most))
            there = legendre.legval(2 * at / reach - 1, legendre.legder(np.eye(most + 1), order, 2 / reach))
            weights, amounts = np.linalg.solve(triangle.T, there), near @ basis
            values = np.cumsum(amounts * weights, axis=1).T
            for degree in range(_DEGREES[0] + 2, most + 1):
                # The last degrees show the bias, and what is left over shows a window that is too wide.
                bias = max(_root_mean_square(values[degree] - own) for own in values[degree - 2 : degree])
                left = _root_mean_square(near - amounts[:, : degree + 1] @ basis.T[: degree + 1]) * math.sqrt(width)
                spread = max(noise, left - noise * (math.sqrt(width - degree - 1) + 1))
                found.append((values[degree], math.hypot(spread * np.linalg.norm(weights[: degree + 1]), bias)))
        return min(found, key=lambda pair: pair[1])


def _root_mean_square(values: np.ndarray) -> float:
    return float(np.sqrt(np.square(values).mean()))


def sides_to_try(record: Record, law: Law) -> dict[tuple[int, int], list[Side]]:
    """For each end of each axis that has walls, the likeliest first. They have the conditions that `law` needs."""
    space, terms = record.snapshots.layout.grid.space, carried_out(law.unsplit(law.centres))
    found: dict[tuple[int, int], list[Side]] = {}
    for number, (dim, axis) in enumerate(zip(dims_of(record.snapshots.layout), record.box.axes, strict=True)):
        spacings_from_zero = axis.origin / (axis.end_spacings[0] * axis.length)
        likely = next((own for own in MARGINS if abs(spacings_from_zero - own) < 0.02), 0.0)
        for end, beside in enumerate([] if axis.periodic else _besides(record, number)):
            asked = space.ends(space.dims.index(dim))[end]
            needs = [_highest_order(terms, field, number) for field in range(len(beside))]
            found[number, end] = []
            for margin, readings in _placed(beside, needs, asked, axis.margins(end), likely):
                inside, outwards = [value.mean for value, _ in readings], np.sign(axis.length) * (2 * end - 1)
                walls = tuple(
                    Wall(FREE)
                    if not need
                    or (need == 1 and asked == "open" and _flow(terms, field, number, inside) * outwards > 0)
                    else _wall(record, field, readings[field], need, asked, -outwards / abs(axis.length))
                    for field, need in enumerate(needs)
                )
                found[number, end].append(Side(margin, walls))
            likely = found[number, end][0].margin
    return found


def of_the_other_kind(side: Side) -> Side | None:
    """With an insulated wall for one that seemed to move, and a moving one for any other. Only for one condition
    each."""
    if any(wall.further for wall in side.walls) or all(wall.kind == FREE for wall in side.walls):
        return None
    moved = any(wall.kind == MOVING for wall in side.walls)
    other = Wall(SLOPE, 0.0) if moved else Wall(MOVING)
    changes = (wall.kind == MOVING if moved else wall.kind != FREE for wall in side.walls)
    return Side(0.0, tuple(other if change else wall for wall, change in zip(side.walls, changes, strict=True)))


def has_steady_ends(record: Record, axis: int) -> bool:
    """Whether every field's value or slope stays as it is, at both of them."""
    every = (own for end in _besides(record, axis) for own in end)
    return all(any(own.reading(order, 0.0).steady for order in (0, 1)) for own in every)


@lru_cache(maxsize=3)
def _besides(record: Record, number: int) -> list[list[_Beside]]:
    """For each end, and each field."""
    places, size = np.array(record.box.axes[number].places), record.snapshots.layout.grid.size
    sample = record.used[spread_over(len(record.used), max(20, int(_MOST_VALUES / size)))]
    runs = [sample[(sample >= run.start) & (sample < run.stop)] for run in record.snapshots.runs()]
    states = [
        np.moveaxis(record.states(run[math.ceil(_SETTLING * len(run)) :]), 2 + number, -1)
        for run in runs
        if len(run) > 2
    ]
    found = []
    for direction in (1, -1):
        distances = np.abs(places[::direction] - places[::direction][0])[:_MOST_POINTS]
        near = [own.reshape(*own.shape[:2], -1, len(places))[..., ::direction][..., :_MOST_POINTS] for own in states]
        by_field = ([run[k] for run in near] for k in range(len(record.noise)))
        found.append([_Beside(own, distances, _noise_in(own, record, k)) for k, own in enumerate(by_field)])
    return found


def _noise_in(runs: list[np.ndarray], record: Record, field: int) -> float:
    """Of the white noise that would hide as much, where it is largest."""
    variances = [np.broadcast_to(record.textures[field].relative_variance(run), run.shape) for run in runs]
    return record.noise[field] * math.sqrt(record.lasting * max(own.mean(axis=(0, 1)).max() for own in variances))


def _placed(
    beside: list[_Beside], needs: list[int], asked: str, allowed: tuple[float, ...], likely: float
) -> list[tuple[float, list[_Pair]]]:
    """The margins at which most fields have something fixed, each with the fields' readings."""
    by_margin = {margin: [(own.reading(0, margin), own.reading(1, margin)) for own in beside] for margin in allowed}
    unread = {
        margin: sum(bool(need) and not _is_steady(pair, asked, margin) for pair, need in zip(pairs, needs, strict=True))
        for margin, pairs in by_margin.items()
    }
    # A value that moves is known only at a point, and a field with no condition has no use for a margin.
    margins = [margin for margin in allowed if any(needs) and not unread[margin]]
    margins = margins or [likely if asked == SLOPE else 0.0]
    return [
        (margin, by_margin[margin])
        for margin in sorted(margins, key=lambda margin: not math.isclose(margin, likely, abs_tol=1e-3))
    ]


def _is_steady(pair: _Pair, asked: str, margin: float) -> bool:
    value, slope = pair
    if asked != SLOPE and value.steady:
        return value.number is not None or not margin
    return asked != FIXED and slope.steady and slope.number is not None


def _wall(record: Record, field: int, pair: _Pair, order: int, asked: str, inwards: float) -> Wall:
    """`inwards` turns a slope by the distance from the wall into one by the coordinate."""
    (centre, scale), (value, slope) = record.units[:, field].tolist(), pair
    noise, flat = float(record.noise[field]) * scale, abs(slope.mean) <= _SIGMAS * slope.error
    if asked == SLOPE and slope.steady and slope.number is None:
        raise SldoError(
            "A wall's slope differs from run to run, or along the wall, and an equation keeps only one. Leave out "
            "`boundary`, and give a forecast that wall's values with `edges`."
        )
    if asked == SLOPE or (asked != FIXED and not value.steady and slope.steady and slope.number is not None):
        return Wall(SLOPE, 0.0 if flat else float(scale * slope.mean * inwards), 3 * (order > 3), noise)
    further = 1 if order > 2 and slope.steady and flat else 2 * (order > 3)
    if not value.steady:
        return Wall(MOVING, None, further)
    number = None if value.number is None else centre + scale * value.number
    return Wall(FIXED, number and (number if abs(number) > _SIGMAS * scale * value.error else 0.0), further, noise)


def _highest_order(terms: dict[tuple[int, Product], float], field: int, axis: int) -> int:
    """Along the axis: that is taken of this field, or that its equation takes of another."""
    orders = (
        factor.orders[axis]
        for equation, factors in terms
        for factor in factors
        if not factor.is_given and field in (equation, factor.field)
    )
    return max(orders, default=0)


def _flow(terms: dict[tuple[int, Product], float], field: int, axis: int, values: list[float]) -> float:
    """The speed at which the field is carried along the axis, at these values; 0 if it is not simply carried."""
    speed = 0.0
    for (equation, factors), weight in terms.items():
        slopes = [factor for factor in factors if factor.orders[axis]]
        others = [factor for factor in factors if not factor.orders[axis]]
        if equation == field and slopes:
            if len(slopes) > 1 or slopes[0].field != field or not all(factor.is_plain for factor in others):
                return 0.0
            speed -= weight * math.prod(values[factor.field] for factor in others)
    return speed
