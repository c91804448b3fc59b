"""The bound that follows from an equation's terms on a box, about a reference state. See docs/guarantees.md."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag

from sldo.dynamics.exponential import at_each_mode
from sldo.dynamics.inequality import Inequality
from sldo.pde.box.walls import SLOPE
from sldo.pde.box_forecast.bases import Basis
from sldo.pde.box_forecast.scheme import BoxScheme
from sldo.pde.box_forecast.tracks import Tracks
from sldo.pde.ring_forecast.bound import BOUNDED, with_products
from sldo.pde.ring_forecast.waves import Wave, wave_in
from sldo.pde.terms import SIGNAL, Piece, Term
from sldo.system.rounding import EPS

MOST_DENSE = 1100  # unknowns, whose matrix is formed
_MOST_MOVING = 4  # signals: the proof is made at each corner of their ranges
_NEGLIGIBLE = 1e-9  # beside what it was computed from
_UNPROVEN = Inequality(0.0, sound=False)


class Reference(NamedTuple):
    """A state with the forecast's walls, and the inequality for the root-mean-square distance from it."""

    state: np.ndarray
    inequality: Inequality
    wave: Wave | None = None  # whose energy gives the bound, in place of that inequality
    why_none: str = ""
    steady: bool = False  # it is the steady state, with anything that moves at the middle of its range


def references(
    system: Term, bases: Sequence[Basis], tracks: Tracks, start: np.ndarray, walls: BSpline | None
) -> Iterator[Reference]:
    """The lift of the walls; and for a linear equation, its steady state. `walls` is given if they move."""
    polynomial, fed = _without_bounded_sources(system, len(bases))
    products = {piece: weight for piece, weight in polynomial.items() if _degree(piece) > 1}
    moving = sorted(
        {own.field for piece in system for own in piece.factors if own.is_given and tracks.tracks[own.field].moves}
    )
    lift = BoxScheme({}, bases, tracks).lift(start)
    reach = max(float(np.abs(basis.at_nodes(own)).max()) for basis, own in zip(bases, lift, strict=True))
    reach *= reach > _NEGLIGIBLE
    why_none = _obstacle(system, products, moving, walls is not None)
    if not all(tracks.tracks[number].is_bounded for number in moving):
        why_none = "One of its factors may grow without limit in time."
    if why_none:
        yield Reference(lift, _UNPROVEN, why_none=why_none)
        return
    if not (moving or walls) and (wave := _wave(tracks.split(system), bases, tracks, lift, bool(reach))):
        yield Reference(lift, _UNPROVEN, wave)
    if not all(_is_admitted(piece, bases, bool(reach)) for piece in products):
        yield Reference(lift, _UNPROVEN)
        return

    ranges = [(tracks.tracks[number].low, tracks.tracks[number].high) for number in moving]
    corners = [tracks.split(polynomial, dict(zip(moving, corner, strict=True))) for corner in product(*ranges)]
    # About 0, products have no share in the linear term.
    schemes = [
        BoxScheme({own: weight for own, weight in corner.items() if reach or _degree(own) < 2}, bases, tracks)
        for corner in corners
    ]
    rates = [_growth_rate(scheme, lift) for scheme in schemes]
    if None in rates:
        yield Reference(lift, _UNPROVEN, why_none=f"It has over {MOST_DENSE} unknowns, which its linear terms mix.")
        return
    nonlinear = [
        with_products(
            rate or 0.0, {own: weight for own, weight in corner.items() if _degree(own) > 1}, len(bases), reach
        )
        for rate, corner in zip(rates, corners, strict=True)
    ]
    worst = Inequality(
        max(own.growth_rate for own in nonlinear),
        min(own.damping for own in nonlinear),
        sound=all(own.sound for own in nonlinear),
    )
    shifts, speed = (0 * lift, 0.0) if walls is None else _motion(schemes[0], walls, lift)
    steady = (
        []
        if products
        else [
            _steady(
                BoxScheme(tracks.split(polynomial, {k: tracks.tracks[k].level for k in moving}), bases, tracks), lift
            )
        ]
    )
    for state in (lift, *steady):
        source = max(_size_of_rate(scheme, state + shifts) for scheme in schemes)
        yield Reference(state, worst._replace(source=source + fed + speed), steady=state is not lift)


def _degree(piece: Piece) -> int:
    """In the fields. A function of one counts as high."""
    return sum(1 if factor.is_linear else 4 for factor in piece.factors if not factor.is_given)


def _without_bounded_sources(system: Term, fields: int) -> tuple[Term, float]:
    """The other terms, and the most that sines, cosines and tanh can add."""
    others, sources = {}, np.zeros(fields)
    for piece, weight in system.items():
        if piece.factors and not any(piece.orders) and all(factor.kind in BOUNDED for factor in piece.factors):
            sources[piece.equation] += abs(weight)
        else:
            others[piece] = weight
    return others, float(np.linalg.norm(sources))


def _obstacle(system: Term, products: Term, moving: list[int], walls_move: bool) -> str:
    for piece in system:
        own = [factor for factor in piece.factors if factor.is_given and factor.field in moving]
        if any(factor.kind != SIGNAL for factor in own):
            return "It has an input that varies in space, and may vary in time."
        if len(set(own)) < len(own) or len(moving) > _MOST_MOVING:
            return "Too many of its factors vary in time."
    if any(factor.is_given and factor.kind != SIGNAL for piece in products for factor in piece.factors):
        return "A nonlinear term varies in space."
    return "It is nonlinear, and its walls move." if walls_move and products else ""


def _is_admitted(piece: Piece, bases: Sequence[Basis], shifted: bool) -> bool:
    """Whether the proof for a ring serves: nothing may flow in through a wall, nor a reference change a higher term."""
    factors = [factor for factor in piece.factors if not factor.is_given]
    if (
        shifted
        and len(factors) > 2
        and (len(factors) > 3 or any(piece.orders) or not all(own.is_plain for own in factors))
    ):
        return False
    involved = [bases[field] for field in {piece.equation, *(factor.field for factor in factors)}]
    for axis, outside in enumerate(piece.orders):
        order = outside + sum(factor.orders[axis] for factor in factors)
        for walls in zip(*(basis.walls[axis] for basis in involved), strict=True) if order else ():
            held, flat = all(wall.has_a_value for wall in walls), all(wall.kind == SLOPE for wall in walls)
            if not (order <= 2 if held else order == 2 and flat):
                return False
    return True


def _changes(scheme: BoxScheme, state: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """Of `rest`, to first order. The differences are exact up to the fourth degree."""
    near, far = (scheme.rest(state + k * directions, 0.0) - scheme.rest(state - k * directions, 0.0) for k in (1, 2))
    return (8 * near - far) / 12


def _probes(scheme: BoxScheme) -> tuple[np.ndarray, np.ndarray]:
    """A few random states, in which stiff functions count no more than others; and those functions' rates."""
    sizes = np.abs(scheme.linear).sum(axis=(0, 1))
    sizes = sizes + np.min(sizes, where=sizes > _NEGLIGIBLE * sizes.max(), initial=sizes.max() or 1.0)
    random, points = np.random.default_rng(0), [len(line.axis.places) for line in scheme.bases[0].lines]
    states = [basis.of_points(random.normal(size=(3, *points))) for basis in scheme.bases]
    return np.array(states) * scheme.free / np.sqrt(sizes / sizes.min()), sizes


def _growth_rate(scheme: BoxScheme, state: np.ndarray) -> float | None:
    """The largest eigenvalue of the Jacobian's symmetric part; or None, if that would take too long."""
    probes, sizes = _probes(scheme)
    energies = (probes.conj() * _changes(scheme, state, probes)).real.swapaxes(0, 1).reshape(probes.shape[1], -1)
    if (np.abs(energies.sum(axis=1)) <= _NEGLIGIBLE * (sizes * np.abs(probes) ** 2).sum()).all():
        blocks = np.moveaxis(scheme.linear.reshape(*scheme.linear.shape[:2], -1), -1, 0)
        held = ~scheme.free.reshape(len(scheme.free), -1).T
        blocks = (blocks + blocks.conj().swapaxes(1, 2)) / 2 - sizes.max() * held[:, :, None] * np.eye(held.shape[1])
        rate = float(np.linalg.eigvalsh(blocks).max())
    elif (jacobian := jacobian_of(scheme, state)) is not None:
        rate = float(np.linalg.eigvalsh(jacobian / 2 + jacobian.T / 2)[-1])
    else:
        return None
    return rate if abs(rate) > 1e3 * EPS * sizes.max() else 0.0


def _directions(scheme: BoxScheme) -> np.ndarray:
    """Unknowns × the entries of a state: orthonormal, and each a real function."""
    return block_diag(*(reduce(np.kron, [line.directions for line in basis.lines]) for basis in scheme.bases)).T


def jacobian_of(scheme: BoxScheme, state: np.ndarray) -> np.ndarray | None:
    if scheme.free.sum() > MOST_DENSE:
        return None
    directions, columns = _directions(scheme), []
    for some in np.array_split(directions, len(directions) // 100 + 1):
        some = some.reshape(len(some), len(state), *state.shape[2:]).swapaxes(0, 1)
        change = at_each_mode(scheme.linear, some) + _changes(scheme, state, some)
        columns.append(change.swapaxes(0, 1).reshape(change.shape[1], -1))
    return (directions.conj() @ np.vstack(columns).T).real


def _steady(scheme: BoxScheme, state: np.ndarray) -> np.ndarray:
    """Of a linear equation. On a large box it is only nearly steady, unless the linear terms are diagonal."""
    rate = scheme.rate(state, 0.0)
    if (jacobian := jacobian_of(scheme, state)) is None:
        inverse = np.linalg.pinv(np.moveaxis(scheme.linear, (0, 1), (-2, -1)))
        inverse[np.abs(inverse) * np.abs(scheme.linear).max() > 1e-3 / EPS] = 0
        return state - at_each_mode(np.moveaxis(inverse, (-2, -1), (0, 1)), rate)
    directions = _directions(scheme)
    change = np.linalg.lstsq(jacobian, (directions.conj() @ rate.ravel()).real, 1e3 * EPS)[0]
    return state - (change @ directions).reshape(state.shape)


def _size_of_rate(scheme: BoxScheme, states: np.ndarray) -> float:
    """The largest of any of them, or 0 if that is only rounding."""
    rates, exact = (
        np.abs(own).swapaxes(0, 1).reshape(own.shape[1], -1)
        for own in (scheme.rate(states, 0.0), at_each_mode(scheme.linear, states))
    )
    size = float(np.linalg.norm(rates, axis=1).max())
    return size if size > 1e3 * EPS * (float(np.linalg.norm(exact)) + np.abs(scheme.linear).max()) else 0.0


def _motion(scheme: BoxScheme, walls: BSpline, lift: np.ndarray) -> tuple[np.ndarray, float]:
    """States whose averages the lift moves by, and its top speed. A spline averages its coefficients."""
    places, speeds = (scheme.lift(own.c[:, :, 0].swapaxes(0, 1)) for own in (walls, walls.derivative()))
    speed = math.sqrt(
        np.square(np.abs(speeds * scheme.free)).swapaxes(0, 1).reshape(speeds.shape[1], -1).sum(axis=1).max()
    )
    return places - lift, speed


def _wave(system: Term, bases: Sequence[Basis], tracks: Tracks, lift: np.ndarray, shifted: bool) -> Wave | None:
    """Its linear terms must be diagonal. About another state than 0, it must be linear and that state steady."""
    if (
        len(bases) != 2
        or bases[0].lines != bases[1].lines
        or any(own.is_given for piece in system for own in piece.factors)
    ):
        return None
    scheme = BoxScheme({piece: weight for piece, weight in system.items() if piece.is_linear}, bases, tracks)
    probes, sizes = _probes(scheme)
    if np.linalg.norm(scheme.rest(probes, 0.0)) > _NEGLIGIBLE * np.linalg.norm(sizes * probes):
        return None
    if shifted and (not all(piece.is_linear for piece in system) or _size_of_rate(scheme, lift)):
        return None
    linear = scheme.linear[:, :, bases[0].free]
    return wave_in(system, np.where(np.abs(linear) > 1e3 * EPS * np.abs(linear).max(axis=2, keepdims=True), linear, 0))
