"""The constants of dy/dt ≤ s + γ y − c y³ on a bounded domain (a box). See docs/guarantees.md.

Here y is the root-mean-square distance from a reference state w that meets the boundary conditions (the walls).
s is the size of the right side at w, and γ the largest eigenvalue of the symmetric part of the Jacobian there.
"""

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
from sldo.pde.box.walls import SLOPE, Wall
from sldo.pde.box_forecast.bases import Basis
from sldo.pde.box_forecast.scheme import BoxScheme
from sldo.pde.box_forecast.tracks import Tracks
from sldo.pde.proof.products import with_products, without_sources
from sldo.pde.proof.waves import Wave, wave_in
from sldo.pde.terms import SIGNAL, Piece, Term
from sldo.system.rounding import EPS

MOST_DENSE = 1100  # unknowns, whose matrix is formed
UNPROVEN = Inequality(0.0, sound=False)
_MOST_MOVING = 4  # signals: the proof is made at each corner of their ranges
_NEGLIGIBLE = 1e-9  # beside what it was computed from
_ROUNDING = 1e3 * EPS  # of the linear terms
_DEGREE_OF_A_FUNCTION = 4
_PROBES = 3
_COLUMNS_AT_ONCE = 100  # of a Jacobian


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
    """Yield reference states w, each with the estimate dy/dt ≤ s + γ y − c y³ for the distance y of a solution from w.

    They are the lift, which is the smoothest state with the boundary values of `start`, and for a linear PDE the steady
    state. The constants are the worst over the corners of the ranges of the known functions of time (`tracks`). `walls`
    is the boundary data as a spline in time, or None if constant. A wave equation also yields its energy bound, and a
    failure yields `UNPROVEN`.
    """
    polynomial, fed = without_sources(system, len(bases), keep_constants=True)
    products = _nonlinear_part(polynomial)
    givens = {factor.field for piece in system for factor in piece.factors if factor.is_given}
    moving = sorted(number for number in givens if tracks.tracks[number].moves)
    lift = BoxScheme({}, bases, tracks).lift(start)
    reach = _largest_value(bases, lift)
    if why_none := _obstacle(system, products, tracks, moving, walls is not None):
        yield Reference(lift, UNPROVEN, why_none=why_none)
        return
    if not (moving or walls) and (wave := _wave(tracks.split(system), bases, tracks, lift, bool(reach))):
        yield Reference(lift, UNPROVEN, wave)
    if not all(_is_admitted(piece, bases, bool(reach)) for piece in products):
        yield Reference(lift, UNPROVEN)
        return

    ranges = [(tracks.tracks[number].low, tracks.tracks[number].high) for number in moving]
    corners = [tracks.split(polynomial, dict(zip(moving, corner, strict=True))) for corner in product(*ranges)]
    # About 0, products have no share in the Jacobian.
    schemes = [BoxScheme(corner if reach else _affine_part(corner), bases, tracks) for corner in corners]
    worst = _worst_inequality(corners, schemes, lift, reach)
    if worst is None:
        yield Reference(lift, UNPROVEN, why_none=f"It has over {MOST_DENSE} unknowns, which its linear terms mix.")
        return

    shifts, speed = _motion(schemes[0], walls, lift)
    states = [lift]
    if not products:
        at_the_middle = tracks.split(polynomial, {number: tracks.tracks[number].level for number in moving})
        states.append(_steady_state(BoxScheme(at_the_middle, bases, tracks), lift))
    for state in states:
        source = max(_size_of_rate(scheme, state + shifts) for scheme in schemes)
        yield Reference(state, worst._replace(source=source + fed + speed), steady=state is not lift)


def _degree(piece: Piece) -> int:
    """A product's degree as a polynomial in the unknown fields. A function such as exp u counts as of high degree."""
    return sum(1 if factor.is_linear else _DEGREE_OF_A_FUNCTION for factor in piece.factors if not factor.is_given)


def _nonlinear_part(system: Term) -> Term:
    """The terms of a PDE system whose degree in the unknown fields is above 1."""
    return {piece: weight for piece, weight in system.items() if _degree(piece) > 1}


def _affine_part(system: Term) -> Term:
    """The terms of a PDE system that are linear in the unknown fields, or free of them."""
    return {piece: weight for piece, weight in system.items() if _degree(piece) <= 1}


def _largest_value(bases: Sequence[Basis], state: np.ndarray) -> float:
    """The largest magnitude of any of a state's fields at the quadrature's nodes, or 0 if that is negligible."""
    largest = max(float(np.abs(basis.at_nodes(field)).max()) for basis, field in zip(bases, state, strict=True))
    return 0.0 if largest <= _NEGLIGIBLE else largest


def _obstacle(system: Term, products: Term, tracks: Tracks, moving: list[int], walls_move: bool) -> str:
    """A sentence that says why the energy estimate does not apply to this PDE system; "" if nothing is in its way.

    `products` are its nonlinear terms, and `moving` numbers the known functions in `tracks` that vary in time.
    `walls_move` says whether the boundary values do.
    """
    if not all(tracks.tracks[number].is_bounded for number in moving):
        return "One of its factors may grow without limit in time."
    for piece in system:
        varying = [factor for factor in piece.factors if factor.is_given and factor.field in moving]
        if any(factor.kind != SIGNAL for factor in varying):
            return "It has an input that varies in space, and may vary in time."
        if len(set(varying)) < len(varying) or len(moving) > _MOST_MOVING:
            return "Too many of its factors vary in time."
    if any(factor.is_given and factor.kind != SIGNAL for piece in products for factor in piece.factors):
        return "A nonlinear term varies in space."
    return "It is nonlinear, and its walls move." if walls_move and products else ""


def _is_admitted(piece: Piece, bases: Sequence[Basis], shifted: bool) -> bool:
    """Whether a nonlinear term's energy estimate is as on a periodic domain, with no boundary term from integration.

    If the estimate is about a state that is not 0 (`shifted`), the term must also be quadratic, or a cubic with no
    derivatives.
    """
    factors = [factor for factor in piece.factors if not factor.is_given]
    is_plain_cubic = len(factors) == 3 and not any(piece.orders) and all(factor.is_plain for factor in factors)
    if shifted and len(factors) > 2 and not is_plain_cubic:
        return False
    involved = [bases[field] for field in {piece.equation, *(factor.field for factor in factors)}]
    for axis, outside in enumerate(piece.orders):
        order = outside + sum(factor.orders[axis] for factor in factors)
        ends = zip(*(basis.walls[axis] for basis in involved), strict=True)
        if order and not all(_lets_nothing_in(walls, order) for walls in ends):
            return False
    return True


def _lets_nothing_in(walls: Sequence[Wall], order: int) -> bool:
    """Whether a product with `order` derivatives along an axis has no energy flux through one boundary of that axis.

    `walls` are its fields' conditions there: all Dirichlet for an order up to 2, or all Neumann for the order 2.
    """
    if all(wall.has_a_value for wall in walls):
        return order <= 2
    return order == 2 and all(wall.kind == SLOPE for wall in walls)


def _worst_inequality(
    corners: list[Term], schemes: list[BoxScheme], lift: np.ndarray, reach: float
) -> Inequality | None:
    """The energy inequality dy/dt ≤ γ y − c y³ that holds for all the PDE systems `corners`: largest γ, least c.

    `schemes` are their discretisations. y is the distance from the state `lift`, whose values are at most `reach` in
    magnitude. Returns None if some Jacobian is too large to form.
    """
    inequalities = []
    for corner, scheme in zip(corners, schemes, strict=True):
        rate = _growth_rate(scheme, lift)
        if rate is None:
            return None
        inequalities.append(with_products(rate, _nonlinear_part(corner), len(scheme.bases), reach))
    return Inequality(
        max(inequality.growth_rate for inequality in inequalities),
        min(inequality.damping for inequality in inequalities),
        sound=all(inequality.sound for inequality in inequalities),
    )


def _as_rows(states: np.ndarray) -> np.ndarray:
    """From fields × batch × the bases' axes to one flat row for each member of the batch."""
    return states.swapaxes(0, 1).reshape(states.shape[1], -1)


def _directional_derivatives(scheme: BoxScheme, state: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """The Jacobian of the scheme's explicit part (`scheme.rest`) at `state`, times each of a batch of directions.

    It uses the five-point central difference with a unit step, which is exact for polynomials up to degree 4.
    """
    near, far = (scheme.rest(state + k * directions, 0.0) - scheme.rest(state - k * directions, 0.0) for k in (1, 2))
    return (8 * near - far) / 12


def _probes(scheme: BoxScheme) -> tuple[np.ndarray, np.ndarray]:
    """A few random states with homogeneous boundary conditions, and each mode's stiffness (its linear terms' size).

    The states are divided by the root of the stiffness, so that stiff modes do not dominate an energy test.
    """
    sizes = np.abs(scheme.linear).sum(axis=(0, 1))
    sizes = sizes + np.min(sizes, where=sizes > _NEGLIGIBLE * sizes.max(), initial=sizes.max() or 1.0)
    random = np.random.default_rng(0)
    points = [len(line.axis.places) for line in scheme.bases[0].lines]
    states = [basis.of_points(random.normal(size=(_PROBES, *points))) for basis in scheme.bases]
    return np.array(states) * scheme.free / np.sqrt(sizes / sizes.min()), sizes


def _growth_rate(scheme: BoxScheme, state: np.ndarray) -> float | None:
    """The logarithmic norm of the Jacobian at `state`: the largest eigenvalue of its symmetric part.

    If random probes show that only the mode-by-mode diagonal blocks change the norm, the whole matrix is not formed.
    Returns None if it is needed and too large.
    """
    probes, sizes = _probes(scheme)
    energies = _as_rows((probes.conj() * _directional_derivatives(scheme, state, probes)).real)
    if (np.abs(energies.sum(axis=1)) <= _NEGLIGIBLE * (sizes * np.abs(probes) ** 2).sum()).all():
        blocks = np.moveaxis(scheme.linear.reshape(*scheme.linear.shape[:2], -1), -1, 0)
        # What the walls set cannot grow, so its eigenvalues are pushed below all others.
        held = ~scheme.free.reshape(len(scheme.free), -1).T
        blocks = (blocks + blocks.conj().swapaxes(1, 2)) / 2 - sizes.max() * held[:, :, None] * np.eye(held.shape[1])
        rate = float(np.linalg.eigvalsh(blocks).max())
    elif (jacobian := jacobian_of(scheme, state)) is not None:
        rate = float(np.linalg.eigvalsh(jacobian / 2 + jacobian.T / 2)[-1])
    else:
        return None
    return rate if abs(rate) > _ROUNDING * sizes.max() else 0.0


def _directions(scheme: BoxScheme) -> np.ndarray:
    """An orthonormal basis of the real states with homogeneous boundary conditions: unknowns × coefficients."""
    return block_diag(*(reduce(np.kron, [line.directions for line in basis.lines]) for basis in scheme.bases)).T


def jacobian_of(scheme: BoxScheme, state: np.ndarray) -> np.ndarray | None:
    """The dense real Jacobian of the scheme's right side at `state`, in the unknowns that no boundary condition fixes.

    Returns None if there are over `MOST_DENSE` of them.
    """
    if scheme.free.sum() > MOST_DENSE:
        return None
    directions = _directions(scheme)
    columns = []
    for batch in np.array_split(directions, len(directions) // _COLUMNS_AT_ONCE + 1):
        batch = batch.reshape(len(batch), len(state), *state.shape[2:]).swapaxes(0, 1)
        columns.append(_as_rows(at_each_mode(scheme.linear, batch) + _directional_derivatives(scheme, state, batch)))
    return (directions.conj() @ np.vstack(columns).T).real


def _steady_state(scheme: BoxScheme, state: np.ndarray) -> np.ndarray:
    """The steady state of a linear PDE with the boundary values of `state`, by one step of Newton's method.

    If the Jacobian is too large to form, only its mode-by-mode diagonal blocks are inverted. The result is then only
    nearly steady, unless the modes are uncoupled.
    """
    rate = scheme.rate(state, 0.0)
    if (jacobian := jacobian_of(scheme, state)) is None:
        inverse = np.linalg.pinv(np.moveaxis(scheme.linear, (0, 1), (-2, -1)))
        inverse[np.abs(inverse) * np.abs(scheme.linear).max() > 1e-3 / EPS] = 0
        return state - at_each_mode(np.moveaxis(inverse, (-2, -1), (0, 1)), rate)
    directions = _directions(scheme)
    change = np.linalg.lstsq(jacobian, (directions.conj() @ rate.ravel()).real, _ROUNDING)[0]
    return state - (change @ directions).reshape(state.shape)


def _size_of_rate(scheme: BoxScheme, states: np.ndarray) -> float:
    """The largest norm of the right side over a batch of states, or 0 if that is only rounding."""
    rates = _as_rows(np.abs(scheme.rate(states, 0.0)))
    linear_part = _as_rows(np.abs(at_each_mode(scheme.linear, states)))
    size = float(np.linalg.norm(rates, axis=1).max())
    return size if size > _ROUNDING * (float(np.linalg.norm(linear_part)) + np.abs(scheme.linear).max()) else 0.0


def _motion(scheme: BoxScheme, walls: BSpline | None, lift: np.ndarray) -> tuple[np.ndarray, float]:
    """Bound how the lift (the smoothest state that has the boundary values) moves when those values vary in time.

    Returns a batch of shifts from `lift` whose convex hull holds its path, and its top speed. Both follow from the
    coefficients of the boundary data's spline `walls`, since a B-spline curve lies in their convex hull.
    """
    if walls is None:
        return 0 * lift, 0.0
    places, speeds = (scheme.lift(curve.c[:, :, 0].swapaxes(0, 1)) for curve in (walls, walls.derivative()))
    top_speed = math.sqrt(_as_rows(np.square(np.abs(speeds * scheme.free))).sum(axis=1).max())
    return places - lift, top_speed


def _wave(system: Term, bases: Sequence[Basis], tracks: Tracks, lift: np.ndarray, shifted: bool) -> Wave | None:
    """Recognise a PDE system as a wave equation whose energy bounds the distance from the state `lift`; or None.

    Its coefficients must be constant, and its linear terms diagonal in the basis. If `lift` is not 0 (`shifted`), the
    system must be linear and `lift` steady.
    """
    has_givens = any(factor.is_given for piece in system for factor in piece.factors)
    if len(bases) != 2 or bases[0].lines != bases[1].lines or has_givens:
        return None
    scheme = BoxScheme({piece: weight for piece, weight in system.items() if piece.is_linear}, bases, tracks)
    probes, sizes = _probes(scheme)
    if np.linalg.norm(scheme.rest(probes, 0.0)) > _NEGLIGIBLE * np.linalg.norm(sizes * probes):
        return None
    if shifted and (not all(piece.is_linear for piece in system) or _size_of_rate(scheme, lift)):
        return None
    linear = scheme.linear[:, :, bases[0].free]
    return wave_in(system, np.where(np.abs(linear) > _ROUNDING * np.abs(linear).max(axis=2, keepdims=True), linear, 0))
