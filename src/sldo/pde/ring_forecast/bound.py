"""The bounds that follow from an equation's terms. See docs/guarantees.md."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from sldo.dynamics.inequality import Inequality
from sldo.dynamics.quartic import least_quartic
from sldo.pde.algebra import carried_out, integrates_to_zero
from sldo.pde.galerkin import linear_symbol
from sldo.pde.law import Law
from sldo.pde.ring import Ring
from sldo.pde.terms import Factor, Product, Term, collected
from sldo.system.rounding import EPS

BOUNDED = ("sin", "cos", "tanh")  # by 1
_CANCELLED = 1e-12  # of the weights in a sum
_LESS_PLAIN = 2.0  # a bound about another centre than 0 must be so many times closer
_FAR_FROM_ZERO = 1e3  # spreads: about 0, a field that is further off would lose digits


class Frame(NamedTuple):
    """The variables (u − centres) / scales, and the inequality for their root mean square over all the fields."""

    centres: np.ndarray
    scales: np.ndarray
    inequality: Inequality
    tightest: int  # the mode that is damped least


def best_frame(law: Law, ring: Ring, owners: np.ndarray) -> Frame:
    """Of a few, the one that gives the closest bound. If none gives any, its inequality is not sound."""
    fields = len(law.scales) * law.time_order
    coupling = np.abs(linear_symbol(law.system(0 * law.centres, len(ring.points)), ring, fields)).max(axis=2)
    frames = [
        Frame(
            centres,
            scales,
            *_inequality(law.system(centres, len(ring.points), scales), ring, fields),
        )
        for centres in centres_to_try(law, len(ring.points))
        for scales in scales_to_try(law, coupling, owners)
    ]
    best = min(frames, key=lambda frame: looseness(law, frame))
    # The mean that is taken out is one more term, of unknown sign.
    return best._replace(inequality=Inequality(best.inequality.growth_rate, sound=False)) if law.held_mean else best


def looseness(law: Law, frame: Frame) -> tuple[bool, float, float]:
    own = frame.inequality
    data = float(np.linalg.norm((np.abs(law.centres - frame.centres) + law.scales) / frame.scales))
    reach = max(own.radius, data) * float((frame.scales / law.scales).max())
    return not own.sound, reach * (_LESS_PLAIN if frame.centres.any() else 1), own.growth_rate


def centres_to_try(law: Law, axes: int) -> Iterator[np.ndarray]:
    """0 and the data's mean; and for one field, each value about which a cubic has no square."""
    if (np.abs(law.centres) < _FAR_FROM_ZERO * law.scales).all():
        yield 0 * law.centres
    yield law.centres
    system = law.system(law.centres, axes) if len(law.scales) == 1 else {}
    for piece, cubic in system.items():
        if len(piece.factors) == 3 and all(factor.is_plain for factor in piece.factors):
            yield law.centres - law.scales * system.get(piece._replace(factors=piece.factors[:2]), 0.0) / (3 * cubic)


def scales_to_try(law: Law, coupling: np.ndarray, owners: np.ndarray) -> Iterator[np.ndarray]:
    """All alike, and the data's own; and for two fields, those at which each acts on the other equally."""
    yield np.full(len(law.scales), law.scales[0])
    if owners.any():
        yield law.scales
    if owners.tolist() == [0, 1] and law.time_order == 1 and coupling[0, 1] and coupling[1, 0]:
        yield law.scales * [1, math.sqrt(coupling[1, 0] / coupling[0, 1])]


def _inequality(system: Term, ring: Ring, fields: int) -> tuple[Inequality, int]:
    """From the dot product of the equation with the state."""
    symbol = np.moveaxis(linear_symbol(system, ring, fields), -1, 0)
    rates = np.linalg.eigvalsh(symbol / 2 + symbol.conj().swapaxes(1, 2) / 2)[:, -1]
    rates[np.abs(rates) <= 16 * EPS * np.abs(symbol).max(axis=(1, 2))] = 0
    rate, tightest = float(rates.max()), int(rates.argmax())
    sources, others = np.zeros(fields), {}
    for piece, weight in system.items():
        if not any(piece.orders) and all(factor.kind in BOUNDED for factor in piece.factors):
            sources[piece.equation] += abs(weight)
        elif not piece.is_linear:
            others[piece] = weight
    return with_products(rate, others, fields)._replace(source=float(np.linalg.norm(sources))), tightest


def with_products(rate: float, others: Term, fields: int, reach: float = 0.0) -> Inequality:
    """With these nonlinear terms beside linear ones of that rate, about a state whose values are at most `reach`."""
    if not all(factor.is_linear for piece in others for factor in piece.factors):
        return Inequality(rate, sound=False)
    size = max(map(abs, others.values()), default=0.0)
    density = {factors: weight for factors, weight in _density(others).items() if abs(weight) > _CANCELLED * size}
    plain = {
        factors: density.pop(factors)
        for factors in list(density)
        if len(factors) < 5 and all(own.is_plain for own in factors)
    }
    undecided = {factors: weight for factors, weight in density.items() if weight > 0 or not _is_square(factors)}
    damping, cubes = _damping(plain, fields), sum(abs(weight) for factors, weight in plain.items() if len(factors) == 3)
    cubes += 3 * reach * sum(abs(weight) for factors, weight in plain.items() if len(factors) == 4)
    if cubes and damping > 0:  # k |u|³ ≤ c |u|⁴ / 2 + k² |u|² / 2c
        rate, damping, cubes = rate + cubes**2 / (2 * damping), damping / 2, 0.0
    sound = damping >= 0 and not cubes and integrates_to_zero(undecided, size)
    return Inequality(rate, max(damping, 0), sound=sound)


def _density(system: Term) -> dict[Product, float]:
    """Of the dot product, with half of each outer derivative moved over to the state."""
    density: dict[Product, float] = defaultdict(float)
    for piece, weight in system.items():
        moved = tuple(order // 2 for order in piece.orders)
        kept = piece._replace(orders=tuple(order - half for order, half in zip(piece.orders, moved, strict=True)))
        for (_, factors), multiple in carried_out(collected([(kept, weight)])).items():
            density[tuple(sorted((*factors, Factor(piece.equation, moved))))] += (-1) ** sum(moved) * multiple
    return density


def _is_square(factors: Product) -> bool:
    return all(factors.count(factor) % 2 == 0 for factor in factors)


def _damping(plain: dict[Product, float], fields: int) -> float:
    """The c for which the quartic part of the density is at most −c |u|⁴."""
    labels = tuple(combinations_with_replacement(range(fields), 3))
    cubic = np.zeros((1, fields, len(labels)))
    for factors, weight in plain.items():
        if len(factors) == 4:
            cubic[0, factors[0].field, labels.index(tuple(factor.field for factor in factors[1:]))] -= weight
    if not cubic.any():
        return 0.0
    least = float(least_quartic(cubic, labels)[0])
    return least if abs(least) > _CANCELLED * np.abs(cubic).max() else 0.0
