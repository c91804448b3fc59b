"""A law in the data's units, with its derivatives carried out, by the names of the user's fields and dimensions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from sldo.data.derivatives import unmeasured_axes
from sldo.data.layout import Layout
from sldo.dynamics.equation import TIME, Equation, Part, digits_for, spelt, sum_text, unmeasured
from sldo.pde.algebra import carried_out
from sldo.pde.box.walls import walls_in_words
from sldo.pde.formula.calculus import carried_out as differentiated
from sldo.pde.formula.one_variable import VARIABLE, formula_of
from sldo.pde.formula.parts import part_of_formula
from sldo.pde.formula.tree import Derivative, Field, Vocabulary, substituted
from sldo.pde.frames import at_every_point
from sldo.pde.givens import Oscillation, Profile, Supplied, Typed
from sldo.pde.law import Law
from sldo.pde.record import box_of, dims_of
from sldo.pde.terms import RATE, STREAM, Factor, Product

_CANCELLED = 1e-12  # of the parts that a coefficient is the sum of


def equation_of(law: Law, layout: Layout, rivals: Sequence[Law] = (), with_fields: bool = False) -> Equation:
    """Without `with_fields`, a coefficient that varies is its median."""
    own, others = _equation(law, layout, with_fields), dict[object, Equation]()
    for rival in (_equation(rival, layout, with_fields) for rival in rivals):
        others.setdefault(_terms_of(rival), rival)
    others.pop(_terms_of(own), None)
    return replace(own, rivals=tuple(others.values()))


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


def coefficients_of(law: Law, layout: Layout) -> dict[tuple[int, Product], tuple[np.ndarray, np.ndarray]]:
    """For each equation and product, its coefficient and that one's error: numbers, or arrays over the axes."""
    axes, found = box_of(layout).axes, dict[tuple[int, Product], tuple[np.ndarray, np.ndarray]]()
    for (equation, factors), shares in in_data_units(law).items():
        unit = np.abs(shares).max()
        value, error = (
            shares @ law.coefficients,
            unit * np.sqrt(max(0, (shares / unit) @ law.covariance @ (shares / unit))),
        )
        for factor in (own for own in factors if own.is_given):
            if isinstance(given := law.givens[factor.field], Supplied | Typed):
                value, error = value / given.scale, error / given.scale
            elif isinstance(given, Profile):
                scatter = np.linalg.norm(given.on(axes, factor.orders, of_scatter=True), axis=0)
                value, error = value * given.on(axes, factor.orders), abs(value) * scatter
                factors = tuple(own for own in factors if own is not factor)
        so_far = found.get((equation, factors), (0.0, 0.0))
        found[equation, factors] = so_far[0] + value, np.hypot(so_far[1], error)
    # A profile that varies along one axis has no derivative along another.
    kept = ((key, own) for key, own in found.items() if np.any(own[0]))
    return dict(sorted(kept, key=lambda item: _order(item[0][1])))


def _equation(law: Law, layout: Layout, with_fields: bool) -> Equation:
    dims, names, parts, remarks = dims_of(layout), layout.parts, {}, list[str]()
    terms, errors, printed = ({name: dict[str, Any]() for name in names} for _ in range(3))
    coefficients = coefficients_of(law, layout)
    for (equation, factors), (value, error) in sorted(coefficients.items(), key=lambda item: item[0][0]):
        own, field = tuple(_part(factor, law, names, dims) for factor in factors), names[equation]
        parts[term := spelt(own)] = own
        terms[field][term], errors[field][term] = (
            _labelled(one, layout) if with_fields and np.ndim(value) else float(np.median(one))
            for one in (value, error)
        )
        printed[field][term] = terms[field][term]
        if np.ndim(value):
            varied = [
                dim for axis, dim in enumerate(dims) if np.ptp(value, axis).max() > _CANCELLED * np.abs(value).max()
            ]
            printed[field][term] = name = f"c{len(remarks) + 1}({', '.join(varied or dims)})"
            low, high = (f"{extreme(value):.{_digits(law)}g}" for extreme in (np.min, np.max))
            remarks.append(
                f"  {name} goes from {low} to {high}, with a median standard error of {np.median(error):.1g}."
            )
    lines = [f"{name}_{TIME * law.time_order} = {sum_text(printed[name], _digits(law))}" for name in names]
    lines += [*remarks, *_remarks({factor for _, factors in coefficients for factor in factors}, layout)]
    if law.held_mean:
        lines.append("  The mean over space is taken out of the right side: in these data, that mean never changes.")
    if law.trimmed:
        lines.append("  Slight terms that a solver's error accounts for are left out.")
    walls: dict[str, dict[str, tuple[str, str]]] = {name: {} for name in names}
    for dim, ends in zip(dims, law.walls, strict=False):
        lines += walls_in_words(ends, dim, names) if ends and law.terms else ()
        for name, (first, last) in zip(names, ends.by_field if ends else (), strict=False):
            walls[name][dim] = first.kind, last.kind
    return Equation(terms, lines, parts, tuple(dims), law.time_order, errors, walls=walls, digits=_digits(law))


def _labelled(values: np.ndarray, layout: Layout) -> xr.DataArray:
    space, coords = layout.grid.space, {name: tuple(coord) for name, coord in layout.coords.items()}
    return xr.DataArray(at_every_point(values, space).reshape(space.shape), coords, space.dims)


def _digits(law: Law) -> int:
    """Beside a large offset, the terms of a polynomial nearly cancel."""
    offsets = 1 + np.abs(law.centres / law.scales)
    losses = (
        math.prod(offsets[factor.field] for factor in piece.factors if factor.is_plain)
        for term, centred in zip(law.terms, law.centred, strict=True)
        for piece in term
        if centred and len(piece.factors) > 1
    )
    return digits_for(max(losses, default=1))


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


def _part(factor: Factor, law: Law, names: Sequence[str], dims: Sequence[str]) -> Part:
    if isinstance(given := law.givens[factor.field] if factor.is_given else None, Oscillation):
        return Part(TIME, (), given.function, given.frequency, -given.frequency * given.origin + 0.0, in_space=False)
    if isinstance(given, Typed):
        return part_of_formula(differentiated(Derivative(given.formula, factor.orders)), given.words, given.maps)
    if factor.is_a_formula:
        formula = substituted(formula_of(factor.kind), {VARIABLE: Field(factor.field, factor.orders)})
        return part_of_formula(formula, Vocabulary(tuple(names), tuple(dims)), ())
    if not factor.is_linear:
        return Part(names[factor.field], (), factor.kind, factor.gain, factor.shift)
    along = (*np.repeat(dims, factor.orders).tolist(), *[TIME] * (factor.kind == RATE))
    if isinstance(given, Supplied):
        return Part(given.known.name, along, in_space=given.in_space)
    return Part(_stream_name(factor.field, names) if factor.kind == STREAM else names[factor.field], along)


def _rounded(factor: Factor) -> Factor:
    """A change of units and back leaves sin(0.9999999999999999 u)."""
    if factor.is_a_formula:  # in the data's units, it is of the field itself
        return factor._replace(gain=1.0, shift=0.0)
    return factor._replace(gain=float(f"{factor.gain:.12g}"), shift=round(factor.shift, 11) + 0.0)


def _rank(factor: Factor) -> tuple[object, ...]:
    return not factor.is_given, sum(factor.orders), factor.kind == STREAM, factor


def _order(factors: Product) -> tuple[object, ...]:
    """By the number of derivatives, and then by degree."""
    derivatives = sum(sum(factor.orders) + (factor.kind == RATE) for factor in factors)
    along = [tuple(-order for order in factor.orders) for factor in factors]
    return derivatives, len(factors), [(factor.kind, factor.field) for factor in factors], along
