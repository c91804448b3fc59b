"""Values to start a fit from, when the user gives none.

First each parameter gets a natural size: the one at which the terms of each sum are alike, for the data's own sizes and
slopes. Then the law is matched to the derivatives of the smoothed readings, from several draws about those sizes. That
needs no solution, and so has few false minima; but it is biased, and is only a start.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sldo.errors import SldoError
from sldo.pde.box.axis import along_each
from sldo.pde.formula.calculus import varies
from sldo.pde.formula.evaluation import evaluated
from sldo.pde.formula.statement import Statement
from sldo.pde.formula.tree import (
    Call,
    Coordinate,
    Field,
    Input,
    Node,
    Number,
    Parameter,
    Power,
    Product,
    Sum,
    Time,
    children,
    negative,
    parameters_in,
    total,
    walk,
    with_values,
)
from sldo.pde.judge.dials import Dials
from sldo.pde.judge.measured.readings import Readings
from sldo.pde.judge.measured.stretches import Stretch
from sldo.pde.solver.walls import WallPlace, Walls
from sldo.system.sampling import spread_over

_CLEAR = 3.0  # standard deviations: a smaller amount of a mode is taken for noise
_SAMPLED_POINTS = 600
_LEFT_OUT = (0.02, 0.3)  # `Sketch.left_out` of the coarser sketches
BEST_STARTS = 1 + len(_LEFT_OUT)  # one from each sketch
_DRAWS = 16
_DRAWS_A_WAVE = 12  # times as many: an unknown frequency has many false minima
_DECADES = 1.0  # the standard deviation of a draw about the natural size
_MATCHING_ROUNDS = 30
_INDEPENDENT_VALUES = 30.0  # derivatives of smoothed readings say about as much as so many independent values
_DOUBT = 4.0  # of a dial's setting, about the natural size
_LINEAR_BELOW = 0.1  # of the natural size
_SMALLEST = 1e-6  # of the natural size: for a parameter that must keep its sign


class Wishes(NamedTuple):
    """What the user says about the parameters."""

    fixed: Mapping[str, float] = {}
    start: Mapping[str, float] = {}
    limits: Mapping[str, tuple[float, float]] = {}


@dataclass(frozen=True, eq=False)
class Sketch:
    """The smoothed readings and their derivatives, at a sample of times and places."""

    readings: Readings
    stretches: Sequence[Stretch]
    left_out: float = 0.0  # the share of the changes in time that is dropped with the faintest modes, beyond any noise

    @cached_property
    def _amounts(self) -> list[np.ndarray]:
        """The readings' coefficients in smooth modes of time and space, with 0 for those that noise could give.

        There is an array for each time window (stretch): fields × modes in time × modes along each axis.
        """
        sensors = self.readings.sensors
        result = []
        in_space = [
            modes.of_values(places) for modes, places in zip(sensors.lattice_modes, sensors.lattice, strict=True)
        ]
        for stretch in self.stretches:
            in_time = stretch.modes.vectors.T / len(stretch.knots)
            amounts = along_each([in_time, *in_space], stretch.on_lattice.swapaxes(0, 1))
            noise = self.readings.noise / np.sqrt(np.maximum(1, stretch.counts.sum(axis=(0, 2))))
            result.append(np.array(list(map(self._without_the_smallest, amounts, _CLEAR * noise))))
        return result

    def _without_the_smallest(self, amounts: np.ndarray, least: float) -> np.ndarray:
        """Hard-threshold one field's modal coefficients, whose first axis is that of the modes in time.

        Those up to `least` in size become 0. So do the smallest, as long as their squares add up to less than the share
        `left_out` of the power in the modes that change in time.
        """
        sizes = np.sort(np.abs(amounts), axis=None)[:-1]
        dropped = sizes[np.cumsum(sizes**2) < self.left_out * np.square(amounts[1:]).sum()]
        return np.where(np.abs(amounts) > max(least, dropped.max(initial=0)), amounts, 0)

    def finest_ranks(self, share: float) -> list[int]:
        """For each axis of space, how many of the smoothest modes leave only this share of the variance, or noise."""
        ranks = []
        for axis in range(self.readings.sensors.axes):
            moved = (np.moveaxis(amounts, 2 + axis, 1) for amounts in self._amounts)
            powers = np.mean(
                [np.square(amounts).reshape(*amounts.shape[:2], -1).sum(axis=2) for amounts in moved], axis=0
            )
            beyond = np.cumsum(powers[:, ::-1], axis=1)
            ranks.append(int((np.maximum(share, 0.15 * self.readings.noise**2) < beyond.T).sum(axis=0).max()))
        return ranks

    def _places(self, wall: WallPlace | None) -> list[np.ndarray]:
        """The coordinates to sample along each axis: inner points of the sensors' grid, or points on `wall`."""
        sensors = self.readings.sensors
        most = round((_SAMPLED_POINTS / 20) ** (1 / sensors.axes)) + 4
        inner = [
            along if span.periodic else along[1:-1] for along, span in zip(sensors.lattice, sensors.spans, strict=True)
        ]
        places = [along[spread_over(len(along), most)] for along in inner]
        if wall:
            places[wall.axis] = sensors.lattice[wall.axis][[-wall.end]]  # the first place or the last
        return places

    def values(self, leaf: Node, wall: WallPlace | None = None) -> np.ndarray:
        """The smoothed values of one variable of a formula (a field, a derivative, an input, a coordinate or t).

        They are in one row and in the data's units, for all sampled times and places: inside, or on `wall` if given.
        """
        if (leaf, wall) not in self._known:
            self._known[leaf, wall] = self._values(leaf, wall)
        return self._known[leaf, wall]

    @cached_property
    def _known(self) -> dict[tuple[Node, WallPlace | None], np.ndarray]:
        """The cache of sampled values, by variable and wall."""
        return {}

    def _values(self, leaf: Node, wall: WallPlace | None) -> np.ndarray:
        """Evaluate a formula's variable at sampled inner times of each window, inside or on `wall`, in one row."""
        places = self._places(wall)
        parts = []
        for stretch, amounts in zip(self.stretches, self._amounts, strict=True):
            rows = 1 + spread_over(len(stretch.knots) - 2, max(8, 24 // len(self.stretches)))
            shape = (len(rows), *map(len, places))
            parts.append(np.broadcast_to(self._of_stretch(leaf, stretch, amounts, rows, places), shape).ravel())
        return np.concatenate(parts)

    def _of_stretch(
        self, leaf: Node, stretch: Stretch, amounts: np.ndarray, rows: np.ndarray, places: list[np.ndarray]
    ) -> np.ndarray:
        """Evaluate a formula's variable in one time window, broadcastable to times × the grid of `places`.

        `rows` indexes the window's knots in time. A field or its derivative comes from `amounts`, the modal
        coefficients of the smoothed readings; an input comes from its recorded values.
        """
        sensors = self.readings.sensors
        times = stretch.knots[rows]
        grids = np.meshgrid(stretch.origin + times, *places, indexing="ij", sparse=True)
        if isinstance(leaf, Time):
            return grids[0]
        if isinstance(leaf, Coordinate):
            return grids[1 + leaf.axis]
        assert isinstance(leaf, Field | Input)
        matrices = [
            modes.at(along, order)
            for modes, along, order in zip(sensors.lattice_modes, places, leaf.orders, strict=True)
        ]
        if isinstance(leaf, Field):
            centre = 0.0 if leaf.time_order or any(leaf.orders) else self.readings.centres[leaf.number]
            scaled = along_each([stretch.modes.at(times, leaf.time_order), *matrices], amounts[leaf.number])
            return centre + self.readings.spreads[leaf.number] * scaled
        given = stretch.run.inputs[leaf.number][stretch.part][stretch.knot_rows[rows]]
        if given.shape[1] == 1:
            uniform = given.reshape(grids[0].shape)
            return 0 * uniform if any(leaf.orders) else uniform
        by_axis = zip(matrices, sensors.lattice_modes, sensors.lattice, strict=True)
        from_lattice = [matrix @ modes.of_values(along) for matrix, modes, along in by_axis]
        return along_each(from_lattice, sensors.on_lattice(given))

    def size(self, leaf: Node) -> float:
        """The typical size of a formula's variable, which is its root mean square, and never 0.

        For a field or its derivative, it is at least that of a change by a tenth of the field's standard deviation over
        the whole domain and the longest time window.
        """
        size = float(np.sqrt(np.mean(self.values(leaf) ** 2)))
        if not isinstance(leaf, Field):
            return size or 1.0
        lengths = [span.length**order for span, order in zip(self.readings.sensors.spans, leaf.orders, strict=True)]
        duration = max(stretch.knots[-1] for stretch in self.stretches)
        return max(size, 0.1 * self.readings.spreads[leaf.number] / math.prod(lengths) / duration**leaf.time_order)

    def leaves(self, node: Node, wall: WallPlace | None = None) -> dict[Node, np.ndarray]:
        """The sampled values of each variable in a formula (field, derivative, input, coordinate or t), by variable."""
        return {
            leaf: self.values(leaf, wall) for leaf in dict.fromkeys(walk(node)) if varies(leaf) and not children(leaf)
        }


class _Balance(NamedTuple):
    """Something that should be 0, and the size of its terms."""

    residual: Node
    leaves: dict[Node, np.ndarray]
    size: float


def _balances(statement: Statement, walls: Walls, sketch: Sketch) -> list[_Balance]:
    """The residual formula of each equation and each user-typed boundary condition, with data to evaluate it on.

    The data, and the size by which each residual is to be divided, come from the smoothed readings in `sketch`.
    """
    result = []
    no_orders = (0,) * len(statement.words.axes)
    for number, (rate, order) in enumerate(zip(statement.expanded, statement.time_orders, strict=True)):
        change = Field(number, no_orders, order)
        residual = total([rate, negative(change)])
        result.append(_Balance(residual, sketch.leaves(residual), sketch.size(change)))
    for wall, conditions in walls.conditions.items():
        for condition in conditions:
            orders = tuple(condition.order if k == wall.axis else 0 for k in range(len(no_orders)))
            leaves = sketch.leaves(condition.residual, wall)
            result.append(_Balance(condition.residual, leaves, sketch.size(Field(wall.field, orders))))
    return result


def _natural_sizes(
    balances: list[_Balance], names: Sequence[str], known: Mapping[str, float], sketch: Sketch
) -> np.ndarray:
    """The size of each named parameter at which the terms of every sum are alike (dominant balance).

    Exponents and the arguments of functions are also drawn towards 1. The logarithm of a product's size is linear in
    those of its parameters, so this is linear least squares.
    """
    rows = [1e-3 * row for row in np.eye(len(names) + 1)[:-1]]  # a faint ridge, towards sizes of 1

    def log_size(node: Node) -> np.ndarray:
        """The logarithm of a formula's size, as coefficients of each parameter's log size and then a constant.

        It adds to `rows` the equations that the formula's sums, exponents and functions call for.
        """
        constant = np.eye(len(names) + 1)[-1]
        match node:
            case Number(value):
                return constant * math.log(abs(value) or 1.0)
            case Parameter(name):
                return np.eye(len(names) + 1)[names.index(name)]
            case Sum(terms):
                sizes = np.array([log_size(term) for term in terms])
                rows.extend(sizes - sizes.mean(axis=0))
                return sizes.mean(axis=0)
            case Product(factors):
                return np.sum([log_size(factor) for factor in factors], axis=0)
            case Power(base, exponent):
                rows.extend(100 * log_size(Parameter(name)) for name in parameters_in(exponent) if not varies(exponent))
                usual = with_values(exponent, dict.fromkeys(names, 1.0))
                return log_size(base) * (usual.value if isinstance(usual, Number) else 0.0)
            case Call("sqrt" | "abs" as function, argument):
                return log_size(argument) * (0.5 if function == "sqrt" else 1.0)
            case Call(_, argument):
                rows.append(3 * log_size(argument))
                return 0 * constant
        return constant * math.log(sketch.size(node))

    for balance in balances:
        log_size(with_values(balance.residual, dict(known)))
    matrix = np.nan_to_num(np.array(rows).reshape(-1, len(names) + 1), posinf=0, neginf=0)
    return np.exp(np.linalg.lstsq(matrix[:, :-1], -matrix[:, -1])[0].clip(-200, 200))


def _signs(statement: Statement, sketch: Sketch, values: dict[str, float], free: Sequence[str]) -> dict[str, float]:
    """For each free parameter whose sign makes the law well posed, the factor ±1 that its value needs.

    A diffusivity cannot be negative, for one. Raises `SldoError` if the law is ill posed and no free parameter is in
    that coefficient.
    """
    signs: dict[str, float] = {}
    for number, name in enumerate(statement.words.fields):
        for axis, axis_name in enumerate(statement.words.axes):
            order = statement.order(number, axis)
            if order % 2 or not order:
                continue
            coefficient = statement.coefficient(number, number, axis, order)
            leaves = sketch.leaves(coefficient)

            def damping(
                changes: dict[str, float], node: Node = coefficient, at: dict = leaves, n: int = order
            ) -> float:
                """The median coefficient with some parameters' signs changed; positive if it damps short waves."""
                now = {key: value * changes.get(key, 1.0) for key, value in values.items()}
                return float(np.median(evaluated(with_values(node, now), at))) * (-1) ** (n // 2 + 1)

            usual = damping(signs)
            factors = [
                key for key in free if usual and math.isclose(damping(signs | {key: -signs.get(key, 1.0)}), -usual)
            ]
            undecided = [key for key in factors if key not in signs]
            if usual < 0 and undecided:
                signs[undecided[0]] = -1.0
            elif usual < 0 and not set(parameters_in(coefficient)) & set(free):
                raise SldoError(
                    f"The law makes the finest ripples of {name} along {axis_name} grow fastest, as a negative "
                    "diffusivity does, so it has no solutions. Check the sign of its highest derivative."
                )
            signs = dict.fromkeys(undecided, 1.0) | signs
    return signs


class Starts(NamedTuple):
    """The dials of a law, and settings of them from which to try fits."""

    dials: Dials
    natural: np.ndarray  # the size of each dial's value at which its term matters
    settings: np.ndarray  # draws × dials, the likeliest first
    is_given: bool  # whether the first is the user's


def starts_for(statement: Statement, walls: Walls, wishes: Wishes, sketch: Sketch) -> Starts:
    """Parametrise a law's free parameters (as `Dials`), and find starting points for a fit by gradient matching.

    The law's residual is minimised on the smoothed readings in `sketch`, from random draws. The points are in this
    order: the user's, if any; the best match at each level of smoothing; the other matches; the default values.
    """
    names = [name for name in dict.fromkeys([*statement.parameters, *walls.parameters]) if name not in wishes.fixed]
    balances = _balances(statement, walls, sketch)
    powers = (part for balance in balances for part in walk(balance.residual) if isinstance(part, Power))
    exponents = {name for part in powers if not varies(part.exponent) for name in parameters_in(part.exponent)}
    is_exponent = np.array([name in exponents for name in names], bool)
    dials, natural, usual = _dials(statement, balances, names, is_exponent, wishes, sketch)
    rng = np.random.default_rng(0)
    shape = (_DRAWS * (_DRAWS_A_WAVE if _has_a_free_wave(balances, names) else 1), len(names))
    decades = np.where(is_exponent, 0.3, _DECADES) * rng.normal(size=shape)
    signs = np.where(is_exponent, 1, rng.choice([1, 1, -1], shape))
    draws = np.vstack([usual, scaled(dials, usual, signs * 10**decades)])
    # Noise that was missed makes derivatives too large, and so parameters too small. Coarser sketches have less of it.
    coarser = [_balances(statement, walls, replace(sketch, left_out=share)) for share in _LEFT_OUT]
    matched = _matched(balances, dials, draws, usual)
    others = [_matched(coarse, dials, np.vstack([matched[0], usual]), usual)[0] for coarse in coarser]
    matched = np.vstack([matched[0], *others, matched[1:]])
    given = np.array([name in wishes.start for name in names], bool)
    if given.any():
        plain = dials.scales * np.sinh(usual)
        pinned = replace(dials, lows=np.where(given, plain, dials.lows), highs=np.where(given, plain, dials.highs))
        matched = np.vstack([_matched(balances, pinned, np.clip(draws, *pinned.limits), usual)[:1], matched])
    return Starts(dials, natural, np.vstack([matched, usual]), bool(given.any()))


def dials_for(statement: Statement, sketch: Sketch) -> Dials:
    """The map from a fit's variables to a law's parameters, which are its terms' coefficients, scaled to the data."""
    names = list(statement.parameters)
    balances = _balances(statement, Walls({}, {}), sketch)
    return _dials(statement, balances, names, np.zeros(len(names), bool), Wishes(), sketch)[0]


def _has_a_free_wave(balances: list[_Balance], names: Sequence[str]) -> bool:
    """Whether any of these parameters stands inside a sine or a cosine."""
    calls = (part for balance in balances for part in walk(balance.residual) if isinstance(part, Call))
    return any(call.function in ("sin", "cos") and set(parameters_in(call)) & set(names) for call in calls)


def for_each_run(
    starts: Starts, statement: Statement, walls: Walls, names: Collection[str], sketches: Sequence[Sketch]
) -> Starts:
    """The starting points of a fit, with each parameter in `names` split into one for each run (experiment).

    `sketches` has each run's smoothed readings. The law is matched to each by itself, and those matches make a new
    starting point, which goes first unless the user gave one.
    """
    dials, sources = starts.dials.for_each_run(names, len(sketches))
    usual = starts.settings[-1]
    draws = np.vstack([starts.settings[:BEST_STARTS], usual])
    by_run = (_balances(statement, walls, sketch) for sketch in sketches)
    alone = np.array([_matched(balances, starts.dials, draws, usual)[0] for balances in by_run])
    pairs = zip(sources, dials.runs, strict=True)
    first = [np.median(alone[:, source]) if run is None else alone[run, source] for source, run in pairs]
    place = 1 if starts.is_given else 0
    settings = np.insert(starts.settings[:, sources], place, first, axis=0)
    return Starts(dials, starts.natural[sources], settings, starts.is_given)


def scaled(dials: Dials, settings: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Multiply parameters by `factors` within their limits, in and out as settings, which are arcsinh(value / scale).

    A change of sign that the limits rule out is turned back.
    """
    lows, highs = dials.limits
    result = np.arcsinh(np.sinh(settings) * factors)
    is_outside = (result < lows) | (result > highs)
    return np.clip(np.where(is_outside, np.abs(result) * np.sign(settings), result), lows, highs)


def _dials(
    statement: Statement,
    balances: list[_Balance],
    names: list[str],
    is_exponent: np.ndarray,
    wishes: Wishes,
    sketch: Sketch,
) -> tuple[Dials, np.ndarray, np.ndarray]:
    """The sinh parametrisation of the named parameters, their sizes by dominant balance, and their default settings.

    The limits are the user's, narrowed to one sign where the law is ill posed with the other. `is_exponent` marks the
    parameters that stand in an exponent.
    """
    natural = _natural_sizes(balances, names, wishes.fixed, sketch)
    lows, highs = np.array([wishes.limits.get(name, (-np.inf, np.inf)) for name in names], float).reshape(-1, 2).T
    # tilts[i, k]: how the log of parameter i's natural size changes as exponent k goes from 1 to 2.
    tilts = np.zeros((len(names), len(names)))
    for k in np.flatnonzero(is_exponent).tolist():
        sizes = [_natural_sizes(balances, names, {**wishes.fixed, names[k]: n}, sketch) for n in (1.0, 2.0)]
        has_no_limit = np.isin(lows, (0, -np.inf)) & np.isin(highs, (0, np.inf))
        tilts[:, k] = np.log(sizes[1] / sizes[0]) * (has_no_limit & ~is_exponent)
    usual = np.where(highs <= 0, -natural, natural)
    started = np.array([wishes.start.get(name, np.nan) for name in names], float)
    usual = np.clip(np.where(is_exponent & ~np.isnan(started), started, usual), lows, highs)
    usual = np.clip(np.where(np.isnan(started), usual * np.exp(tilts @ (usual - 1)), started), lows, highs)
    values = dict(zip(names, np.where(usual, usual, natural).tolist(), strict=True))
    for name, turn in _signs(statement, sketch, {**wishes.fixed, **values}, names).items():
        k = names.index(name)
        usual[k] = turn * values[name]
        least = math.copysign(_SMALLEST * min(natural[k], abs(usual[k])), usual[k])
        lows[k], highs[k] = _with_sign(name, least, lows[k], highs[k])
    scales = np.where(is_exponent, 1.0, _LINEAR_BELOW) * natural
    dials = Dials(tuple(names), (None,) * len(names), scales, tilts, lows, highs, wishes.fixed)
    return dials, natural, dials.settings(usual)


def _with_sign(name: str, least: float, low: float, high: float) -> tuple[float, float]:
    """A parameter's limits, narrowed to the side of `least` that is away from 0.

    Raises `SldoError` if nothing is left.
    """
    if least > 0:
        low = max(low, least)
    else:
        high = min(high, least)
    if low > high:
        raise SldoError(
            f"The law has no solutions unless {name} is {'positive' if least > 0 else 'negative'}, and its limits "
            "rule that out. Widen them, or check the sign of the highest derivative."
        )
    return low, high


@np.errstate(all="ignore")
def _matched(balances: list[_Balance], dials: Dials, settings: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Minimise the law's residuals on smoothed data (`balances`) by Levenberg-Marquardt, from each row of `settings`.

    A row holds the transformed parameters, and a weak prior draws their sizes towards those of `usual`. Gives the
    fitted rows, the best first.
    """
    count = settings.shape[1]

    def misses(batch: np.ndarray) -> np.ndarray:
        """The scaled residuals along a last axis, for transformed parameters with two leading batch axes."""
        values = {Parameter(name): value[..., None] for name, value in dials.by_name(batch, 0).items()}
        parts = []
        for balance in balances:
            miss = evaluated(balance.residual, balance.leaves | values) / balance.size
            parts.append(np.broadcast_to(miss, (*batch.shape[:2], miss.shape[-1])) / math.sqrt(miss.shape[-1]))
        return np.nan_to_num(np.concatenate(parts, axis=-1), nan=1e6).clip(-1e6, 1e6)

    def costs(batch: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each row of settings, its cost with the prior, and its plain sum of squares."""
        squares = np.square(misses(batch[:, None])[:, 0]).sum(axis=1) + 1e-12
        return _INDEPENDENT_VALUES * np.log(squares) + np.square((np.abs(batch) - np.abs(usual)) / _DOUBT).sum(
            axis=1
        ), squares

    if not count:
        return settings[:1]
    cost, squares = costs(settings)
    damping = np.full(len(settings), 1e-2)
    for _ in range(_MATCHING_ROUNDS):
        nudged = misses(settings[:, None] + 1e-6 * np.eye(count + 1, count, -1))
        weights = np.sqrt(_INDEPENDENT_VALUES / squares)[:, None, None]
        slopes = weights * (nudged[:, 1:] - nudged[:, :1]) / 1e-6
        curvature = slopes @ slopes.swapaxes(1, 2) + np.eye(count) / _DOUBT**2
        pull = (slopes @ (weights * nudged[:, :1]).swapaxes(1, 2))[..., 0]
        pull += (settings - np.sign(settings) * np.abs(usual)) / _DOUBT**2
        steps = -np.linalg.solve(curvature * (1 + damping[:, None, None] * np.eye(count)), pull[..., None])[..., 0]
        tried = np.clip(settings + steps * np.minimum(1, 2 / np.abs(steps).max(axis=1, keepdims=True)), *dials.limits)
        new_cost, new_squares = costs(tried)
        gains = np.where(new_cost < cost, cost - new_cost, 0)
        settings = np.where(gains[:, None] > 0, tried, settings)
        cost = np.where(gains > 0, new_cost, cost)
        squares = np.where(gains > 0, new_squares, squares)
        damping = np.maximum(1e-9, damping * np.where(gains > 0, 0.1, 10))
        if (np.abs(steps).max(axis=1) < 0.01).all():
            break
    # Of two that fit alike, such as c and −c in c², the one with the usual signs.
    return settings[np.argsort(cost + 0.5 * (settings * usual < 0).sum(axis=1), kind="stable")]
