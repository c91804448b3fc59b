"""A law as an `Equation`: in the data's units, expanded by the product rule, and by the user's names."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from sldo.data.derivatives import unmeasured_axes
from sldo.data.layout import Layout
from sldo.dynamics.equation import TIME, Equation, Part, axis_letter, digits_for, equation_line, spelt, unmeasured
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

_Key = tuple[int, Product]  # the field whose equation it is in, and a product


def equation_of(law: Law, layout: Layout, rivals: Sequence[Law] = (), with_fields: bool = False) -> Equation:
    """A fitted PDE as the `Equation` that users see, with those alternative fits (`rivals`) whose terms are distinct.

    A coefficient that varies in space is a labelled array if `with_fields`, and otherwise its median.
    """
    equation = _equation(law, layout, with_fields)
    distinct: dict[object, Equation] = {}
    for rival in (_equation(rival, layout, with_fields) for rival in rivals):
        distinct.setdefault(_terms_of(rival), rival)
    distinct.pop(_terms_of(equation), None)
    return replace(equation, rivals=tuple(distinct.values()))


def _terms_of(equation: Equation) -> tuple[frozenset[str], ...]:
    """The set of terms in each field's equation, without their coefficients."""
    return tuple(map(frozenset, equation.values()))


def in_data_units(law: Law) -> dict[_Key, np.ndarray]:
    """Expand a PDE's normalised terms into products, such as u u_x, of the fields in the data's units.

    For each (equation, product), it returns that product's weight in each term. The dot product of those weights with
    `law.coefficients` is the product's coefficient. Products that cancel are left out.
    """
    expanded: dict[_Key, np.ndarray] = {}
    for k, term in enumerate(law.terms_about(0 * law.centres, np.ones(len(law.scales)))):
        for (equation, factors), weight in carried_out(term).items():
            key = equation, tuple(sorted(map(_rounded, factors), key=_place_in_a_product))
            expanded.setdefault(key, np.zeros(len(law.terms)))[k] += weight
    return {
        key: shares
        for key, shares in sorted(expanded.items(), key=lambda item: _place_in_a_sum(item[0][1]))
        if abs(shares @ law.coefficients) > _CANCELLED * np.abs(shares) @ np.abs(law.coefficients)
    }


def coefficients_of(law: Law, layout: Layout) -> dict[_Key, tuple[np.ndarray, np.ndarray]]:
    """The coefficient and standard error of each product in a PDE, in the data's units, keyed by (equation, product).

    A fitted function of space is absorbed into the coefficient, and both are then arrays over the grid.
    """
    axes = box_of(layout).axes
    coefficients: dict[_Key, tuple[np.ndarray, np.ndarray]] = {}
    for (equation, factors), shares in in_data_units(law).items():
        value = shares @ law.coefficients
        unit = np.abs(shares).max()  # so that no square overflows
        error = unit * np.sqrt(max(0, (shares / unit) @ law.covariance @ (shares / unit)))
        for factor in [factor for factor in factors if factor.is_given]:
            given = law.givens[factor.field]
            if isinstance(given, Supplied | Typed):
                value = value / given.scale
                error = error / given.scale
            elif isinstance(given, Profile):
                error = abs(value) * np.linalg.norm(given.on(axes, factor.orders, of_scatter=True), axis=0)
                value = value * given.on(axes, factor.orders)
                factors = tuple(other for other in factors if other is not factor)
        value_so_far, error_so_far = coefficients.get((equation, factors), (0.0, 0.0))
        coefficients[equation, factors] = value_so_far + value, np.hypot(error_so_far, error)
    # A profile that varies along one axis has no derivative along another.
    kept = ((key, (value, error)) for key, (value, error) in coefficients.items() if np.any(value))
    return dict(sorted(kept, key=lambda item: _place_in_a_sum(item[0][1])))


def _equation(law: Law, layout: Layout, with_fields: bool) -> Equation:
    """A fitted PDE as the `Equation` that users see: its coefficients, standard errors, text and boundary conditions.

    A coefficient that varies in space is a labelled array if `with_fields`, and otherwise its median.
    """
    dims = dims_of(layout)
    names = layout.parts
    digits = _digits(law)
    coefficients = coefficients_of(law, layout)
    terms, errors, printed = ({name: dict[str, Any]() for name in names} for _ in range(3))
    parts = {}
    legends: list[str] = []  # one for each coefficient that varies
    for (equation, factors), (value, error) in sorted(coefficients.items(), key=lambda item: item[0][0]):
        field = names[equation]
        product = tuple(_part(factor, law, names, dims) for factor in factors)
        term = spelt(product)
        parts[term] = product
        if with_fields and np.ndim(value):
            terms[field][term] = _labelled(value, layout)
            errors[field][term] = _labelled(error, layout)
        else:
            terms[field][term] = float(np.median(value))
            errors[field][term] = float(np.median(error))
        if np.ndim(value):
            printed[field][term] = _name_of_varying(len(legends) + 1, value, dims)
            legends.append(_legend(printed[field][term], value, error, digits))
        else:
            printed[field][term] = terms[field][term]
    lines = [equation_line(name, printed[name], digits, law.time_order) for name in names]
    lines += legends
    lines += _remarks(law, {factor for _, factors in coefficients for factor in factors}, layout)
    walls = _kinds_of_walls(law, names, dims)
    return Equation(terms, lines, parts, tuple(dims), law.time_order, errors, walls=walls, digits=digits)


def _name_of_varying(number: int, values: np.ndarray, dims: Sequence[str]) -> str:
    """A name such as `c1(x)` for a coefficient that varies in space, with the dimensions along which it does."""
    varied = [dim for axis, dim in enumerate(dims) if np.ptp(values, axis).max() > _CANCELLED * np.abs(values).max()]
    return f"c{number}({', '.join(varied or dims)})"


def _legend(name: str, values: np.ndarray, errors: np.ndarray, digits: int) -> str:
    """The line under an equation that gives the range and the usual error of a coefficient that varies."""
    extremes = f"from {np.min(values):.{digits}g} to {np.max(values):.{digits}g}"
    return f"  {name} goes {extremes}, with a median standard error of {np.median(errors):.1g}."


def _kinds_of_walls(law: Law, names: Sequence[str], dims: Sequence[str]) -> dict[str, dict[str, tuple[str, str]]]:
    """For each field and non-periodic dimension, the kinds of boundary condition at the first and the last end."""
    kinds: dict[str, dict[str, tuple[str, str]]] = {name: {} for name in names}
    for dim, ends in zip(dims, law.walls, strict=False):
        if ends:
            for name, (first, last) in zip(names, ends.by_field, strict=False):
                kinds[name][dim] = first.kind, last.kind
    return kinds


def _labelled(values: np.ndarray, layout: Layout) -> xr.DataArray:
    """Values over the axes as an array with the user's dimensions and coordinates."""
    space = layout.grid.space
    coords = {name: tuple(coord) for name, coord in layout.coords.items()}
    return xr.DataArray(at_every_point(values, space).reshape(space.shape), coords, space.dims)


def _digits(law: Law) -> int:
    """How many digits to print of a PDE's coefficients.

    More are needed if a field's mean is large beside its spread, since a polynomial's terms then nearly cancel.
    """
    offsets = 1 + np.abs(law.centres / law.scales)
    losses = (
        math.prod(offsets[factor.field] for factor in piece.factors if factor.is_plain)
        for term, centred in zip(law.terms, law.centred, strict=True)
        for piece in term
        if centred and len(piece.factors) > 1
    )
    return digits_for(max(losses, default=1))


def _remarks(law: Law, factors: set[Factor], layout: Layout) -> Iterator[str]:
    """Yield the notes to print under a PDE with these factors: on stream functions, units, omissions and boundaries."""
    dims = dims_of(layout)
    for field in sorted({factor.field for factor in factors if factor.kind == STREAM}):
        stream = _stream_name(field, layout.parts)
        laplacian = " + ".join(f"{stream}_{axis_letter(dim) * 2}" for dim in dims)
        yield f"  {stream} is the stream function: -({laplacian}) is {layout.parts[field]} less its mean."
    for dim in unmeasured_axes(layout):
        if dim in dims and any(factor.orders[dims.index(dim)] for factor in factors):
            yield unmeasured(dim)
    if law.held_mean:
        yield "  The mean over space is taken out of the right side: in these data, that mean never changes."
    if law.trimmed:
        yield "  Slight terms that a solver's error accounts for are left out."
    for dim, ends in zip(dims, law.walls, strict=False):
        if ends and law.terms:
            yield from walls_in_words(ends, axis_letter(dim), layout.parts)


def _stream_name(field: int, names: Sequence[str]) -> str:
    """What a field's stream function is called: psi, or psi_u if that would be ambiguous."""
    return "psi" if len(names) == 1 and "psi" not in names else f"psi_{names[field]}"


def _part(factor: Factor, law: Law, names: Sequence[str], dims: Sequence[str]) -> Part:
    """Convert a factor of a PDE term, which refers to fields and axes by number, to a printable `Part` with names."""
    given = law.givens[factor.field] if factor.is_given else None
    if isinstance(given, Oscillation):
        return Part(TIME, (), given.function, given.frequency, -given.frequency * given.origin + 0.0, in_space=False)
    if isinstance(given, Typed):
        return part_of_formula(differentiated(Derivative(given.formula, factor.orders)), given.words, given.maps)
    if factor.is_a_formula:
        formula = substituted(formula_of(factor.kind), {VARIABLE: Field(factor.field, factor.orders)})
        return part_of_formula(formula, Vocabulary(tuple(names), tuple(dims)), ())
    if not factor.is_linear:
        return Part(names[factor.field], (), factor.kind, factor.gain, factor.shift)
    along = tuple(np.repeat(dims, factor.orders).tolist())
    if factor.kind == RATE:
        along = (*along, TIME)
    if isinstance(given, Supplied):
        return Part(given.known.name, along, in_space=given.in_space)
    return Part(_stream_name(factor.field, names) if factor.kind == STREAM else names[factor.field], along)


def _rounded(factor: Factor) -> Factor:
    """The factor with its gain and shift rounded, since a change of units and back leaves sin(0.9999999999999999 u)."""
    if factor.is_a_formula:  # in the data's units, it is of the field itself
        return factor._replace(gain=1.0, shift=0.0)
    return factor._replace(gain=float(f"{factor.gain:.12g}"), shift=round(factor.shift, 11) + 0.0)


def _place_in_a_product(factor: Factor) -> tuple[object, ...]:
    """A key that sorts a product's factors for print: known functions (inputs, say) first, then by derivative order."""
    return not factor.is_given, sum(factor.orders), factor.kind == STREAM, factor


def _place_in_a_sum(factors: Product) -> tuple[object, ...]:
    """A key that sorts products for print: by the number of derivatives, and then by degree."""
    in_time = [factor.kind for factor in factors].count(RATE)
    derivatives = sum(sum(factor.orders) for factor in factors) + in_time
    along = [tuple(-order for order in factor.orders) for factor in factors]
    return derivatives, len(factors), [(factor.kind, factor.field) for factor in factors], along
