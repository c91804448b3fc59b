"""What an equation's nonlinear terms add to its energy estimate. See docs/guarantees.md.

For u_t = f(u), the root mean square y of u obeys y dy/dt = ⟨u, f(u)⟩. Term by term, that gives dy/dt ≤ s + γ y − c y³.
Bounded functions add to s, and cubic terms give c. Any other product must integrate by parts to 0 or to minus a square.
"""

from collections import defaultdict
from itertools import combinations_with_replacement

import numpy as np

from sldo.dynamics.inequality import Inequality
from sldo.dynamics.quartic import least_quartic
from sldo.pde.algebra import carried_out, integrates_to_zero
from sldo.pde.terms import Factor, Product, Term, collected

_BOUNDED_BY_ONE = ("sin", "cos", "tanh")
_CANCELLED = 1e-12  # of the weights in a sum


def without_sources(system: Term, fields: int, keep_constants: bool = False) -> tuple[Term, float]:
    """Remove the terms of a PDE system that are bounded whatever the state: constants, and products of sin, cos, tanh.

    Returns the remaining terms, and the most that those removed can add to the growth dy/dt of the root mean square y.
    With `keep_constants`, constants remain.
    """
    remaining = {}
    sources = np.zeros(fields)
    for piece, weight in system.items():
        is_bounded = not any(piece.orders) and all(factor.kind in _BOUNDED_BY_ONE for factor in piece.factors)
        if is_bounded and (piece.factors or not keep_constants):
            sources[piece.equation] += abs(weight)
        else:
            remaining[piece] = weight
    return remaining, float(np.linalg.norm(sources))


def with_products(rate: float, products: Term, fields: int, reach: float = 0.0) -> Inequality:
    """The energy inequality dy/dt ≤ γ y − c y³ for a PDE with the nonlinear terms `products`.

    y is the root-mean-square distance from a state whose values are at most `reach` in magnitude, and `rate` is the
    growth rate of the linear terms. The result is marked as not `sound` if some product may add energy in a way that
    the inequality does not allow for.
    """
    if not all(factor.is_linear for piece in products for factor in piece.factors):
        return Inequality(rate, sound=False)
    size = max(map(abs, products.values()), default=0.0)
    powers = {}  # of the fields themselves, up to the fourth
    must_vanish = {}
    for factors, weight in _density(products).items():
        if not abs(weight) > _CANCELLED * size:
            continue
        if len(factors) <= 4 and all(factor.is_plain for factor in factors):
            powers[factors] = weight
        elif weight > 0 or not _is_square(factors):
            must_vanish[factors] = weight
    damping = _damping(powers, fields)
    # A bound on the integrand's cubic part, to which each quartic adds when expanded about the reference state.
    cubes = _weight_of_degree(powers, 3) + 3 * reach * _weight_of_degree(powers, 4)
    if cubes and damping > 0:  # Young's inequality: k |u|³ ≤ c |u|⁴ / 2 + k² |u|² / 2c
        rate = rate + cubes**2 / (2 * damping)
        damping = damping / 2
        cubes = 0.0
    sound = damping >= 0 and not cubes and integrates_to_zero(must_vanish, size)
    return Inequality(rate, max(damping, 0), sound=sound)


def _density(system: Term) -> dict[Product, float]:
    """The integrand of ⟨u, f(u)⟩ for the right side f in `system`, as the weight of each product of factors.

    It is integrated by parts until half of each outer derivative of f, rounded down, lies on u.
    """
    density: dict[Product, float] = defaultdict(float)
    for piece, weight in system.items():
        moved = tuple(order // 2 for order in piece.orders)
        kept = piece._replace(orders=tuple(order - half for order, half in zip(piece.orders, moved, strict=True)))
        for (_, factors), multiple in carried_out(collected([(kept, weight)])).items():
            density[tuple(sorted((*factors, Factor(piece.equation, moved))))] += (-1) ** sum(moved) * multiple
    return density


def _is_square(factors: Product) -> bool:
    """Whether a product is a perfect square: each of its factors occurs an even number of times."""
    return all(factors.count(factor) % 2 == 0 for factor in factors)


def _weight_of_degree(powers: dict[Product, float], degree: int) -> float:
    """The sum of the absolute weights of the products that have so many factors."""
    return sum(abs(weight) for factors, weight in powers.items() if len(factors) == degree)


def _damping(powers: dict[Product, float], fields: int) -> float:
    """A c for which the quartic part of a polynomial in the fields is at most −c |u|⁴; 0 if c is only rounding.

    `powers` maps each monomial, as a tuple of factors, to its coefficient.
    """
    labels = tuple(combinations_with_replacement(range(fields), 3))
    cubic = np.zeros((1, fields, len(labels)))
    for factors, weight in powers.items():
        if len(factors) == 4:
            cubic[0, factors[0].field, labels.index(tuple(factor.field for factor in factors[1:]))] -= weight
    if not cubic.any():
        return 0.0
    least = float(least_quartic(cubic, labels)[0])
    return least if abs(least) > _CANCELLED * np.abs(cubic).max() else 0.0
