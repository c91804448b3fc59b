"""A law in the data's units, with its derivatives carried out, by the names of the user's fields and dimensions."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from sldo.data.derivatives import unmeasured_axes
from sldo.data.layout import Layout
from sldo.dynamics.equation import TIME, Equation, Part, spelt, sum_text, unmeasured
from sldo.pde.algebra import carried_out
from sldo.pde.law import Law
from sldo.pde.record import dims_of
from sldo.pde.terms import RATE, STREAM, Factor, Product

_DIGITS = 4
_CANCELLED = 1e-12  # of the parts that a coefficient is the sum of
_PLAINLY_SHORT = 10  # times a term as it was fitted: multiplied out, it may be so much larger and need no more digits


def equation_of(law: Law, layout: Layout, rivals: Sequence[Law] = ()) -> Equation:
    own, others = _equation(law, layout), dict[object, Equation]()
    for rival in (_equation(rival, layout) for rival in rivals):
        others.setdefault(_terms_of(rival), rival)
    others.pop(_terms_of(own), None)
    return Equation(own.terms, own.lines, own.parts, own.dims, law.time_order, own.errors, tuple(others.values()))


def _terms_of(equation: Equation) -> tuple[frozenset[str], ...]:
    return tuple(map(frozenset, equation.values()))


def in_data_units(law: Law) -> dict[tuple[int, Product], np.ndarray]:
    """For each equation and product, how much of it each of the law's terms has."""
    found: dict[tuple[int, Product], np.ndarray] = {}
    for k, term in enumerate(law.terms_about(0 * law.centres, np.ones(len(law.scales)))):
        for (equation, factors), weight in carried_out(term).items():
            key = equation, tuple(sorted(map(_rounded, factors), key=_rank))
            found.setdefault(key, np.zeros(len(law.terms)))[k] += weight
    return {
        key: shares
        for key, shares in sorted(found.items(), key=lambda item: _order(item[0][1]))
        if abs(shares @ law.coefficients) > _CANCELLED * np.abs(shares) @ np.abs(law.coefficients)
    }


def _equation(law: Law, layout: Layout) -> Equation:
    dims, names, parts = dims_of(layout), layout.parts, {}
    terms: dict = {name: {} for name in names}
    errors: dict = {name: {} for name in names}
    shares_of = in_data_units(law)
    for (equation, factors), shares in shares_of.items():
        own = tuple(_part(factor, names, dims) for factor in factors)
        term, unit = spelt(own), np.abs(shares).max()
        parts[term], terms[names[equation]][term] = own, float(shares @ law.coefficients)
        errors[names[equation]][term] = float(
            unit * np.sqrt(max(0, (shares / unit) @ law.covariance @ (shares / unit)))
        )
    lines = [f"{name}_{TIME * law.time_order} = {sum_text(terms[name], _digits(law))}" for name in names]
    lines += _remarks({factor for _, factors in shares_of for factor in factors}, layout)
    lines += [
        "  The mean over space is taken out of the right side: in these data, that mean never changes."
    ] * law.held_mean
    return Equation(terms, lines, parts, tuple(dims), law.time_order, errors)


def _digits(law: Law) -> int:
    """Beside a large offset, the terms of a polynomial nearly cancel."""
    offsets = 1 + np.abs(law.centres / law.scales)
    losses = (
        math.prod(offsets[factor.field] for factor in piece.factors if factor.is_plain)
        for term, centred in zip(law.terms, law.centred, strict=True)
        for piece in term
        if centred and len(piece.factors) > 1
    )
    return min(17, _DIGITS + max(0, math.ceil(math.log10(max(losses, default=1) / _PLAINLY_SHORT))))


def _remarks(factors: set[Factor], layout: Layout) -> Iterator[str]:
    dims = dims_of(layout)
    for field in sorted({factor.field for factor in factors if factor.kind == STREAM}):
        stream = _stream_name(field, layout.parts)
        laplacian = " + ".join(f"{stream}_{dim}{dim}" for dim in dims)
        yield f"  {stream} is the stream function: -({laplacian}) is {layout.parts[field]} less its mean."
    for dim in unmeasured_axes(layout):
        if dim in dims and any(factor.orders[dims.index(dim)] for factor in factors):
            yield unmeasured(dim)


def _stream_name(field: int, names: Sequence[str]) -> str:
    return "psi" if len(names) == 1 and "psi" not in names else f"psi_{names[field]}"


def _part(factor: Factor, names: Sequence[str], dims: Sequence[str]) -> Part:
    if not factor.is_linear:
        return Part(names[factor.field], (), factor.kind, factor.gain, factor.shift)
    along = (*np.repeat(dims, factor.orders).tolist(), *[TIME] * (factor.kind == RATE))
    return Part(_stream_name(factor.field, names) if factor.kind == STREAM else names[factor.field], along)


def _rounded(factor: Factor) -> Factor:
    """A change of units and back leaves sin(0.9999999999999999 u)."""
    return factor._replace(gain=float(f"{factor.gain:.12g}"), shift=round(factor.shift, 11) + 0.0)


def _rank(factor: Factor) -> tuple[object, ...]:
    return sum(factor.orders), factor.kind == STREAM, factor


def _order(factors: Product) -> tuple[object, ...]:
    """By the number of derivatives, and then by degree."""
    derivatives = sum(sum(factor.orders) + (factor.kind == RATE) for factor in factors)
    along = [tuple(-order for order in factor.orders) for factor in factors]
    return derivatives, len(factors), [(factor.kind, factor.field) for factor in factors], along
