"""The differential equation that an operator's stencils amount to, by Taylor's theorem: its modified equation.

    Σ_j a_j u(x + d_j) = Σ_n (Σ_j a_j d_jⁿ / n!) ∂ⁿu(x)

So the coefficient of each derivative is a moment of the stencil's weights a_j about its point.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from itertools import product

import numpy as np

from sldo.data.forcing import CONSTANT, Input
from sldo.data.grid import ABSENT
from sldo.operators.operator import Operator
from sldo.operators.terms import REACTION, SOURCE, Derivative, Product

# A term of the equation: a product of derivatives of fields, or the name of a signal.
Monomial = Product | str
Coefficients = dict[Monomial, np.ndarray]
Origins = Mapping[int | str, float]  # what a field or an input is counted from, where that is not 0

_NEGLIGIBLE = 2e-4  # of the largest term: about what four printed digits of the others leave out
_ALWAYS_SHOWN = 1e-2  # between the two, a term must exceed the residual, or it may be only the fit's error
_LEADING = 0.05  # of the largest term
_POOR = 0.5  # of the largest term: a fit is poor if twice its residual is more
_MOST_LEADING = 6
_USUAL_ORDER = 4  # a higher derivative that is slight only makes up for the stencil's own error
_MOST_POINTS = 0.8  # a quantile: a term of a stencil must matter at more than a few odd points
HIGHEST_ORDER = 10  # rounding swamps the data's higher derivatives
_SCATTERED_ORDER = 2  # a few nearest points cannot tell higher derivatives apart


def right_hand_side(
    operator: Operator,
    field: int,
    places: np.ndarray,
    displacements: np.ndarray,
    sizes: np.ndarray,
    doubt: float,
    origins: Origins | None = None,
    leading_only: bool = True,
) -> Coefficients:
    """The significant terms of one field's modified equation u_t = …, with their coefficients at the points `places`.

    The terms come from Taylor's expansion of the stencils, and are in the data's units. `displacements` (places ×
    neighbours × axes) leads from each point to its neighbours. `sizes` (fields × axes × orders) is how large each
    derivative is in the data, where order 0 is the distance from the field's centre. `doubt` is the size of the fit's
    residual. `origins` is what each field or input is counted from in the result, by default 0. With `leading_only`, a
    series that does not converge on the data gives just its first few terms.
    """
    points = field * operator.grid.space.size + places
    complete = (operator.stencils.neighbours[points] != ABSENT).all(axis=1)
    judged = complete if complete.any() else operator.grid.learned()[points]
    offsets = {key: centre - (origins or {}).get(key, 0) for key, centre in centres_of(operator).items()}

    def weight(monomial: Monomial, values: np.ndarray, sizes: np.ndarray) -> float:
        """How large a term is on the data, with its coefficient."""
        quantile = 1 if is_source(monomial) else _MOST_POINTS  # a source may act at a few points only
        coefficient = float(np.quantile(np.abs(np.nan_to_num(values[judged])), quantile))
        return coefficient * size_on_data(operator, monomial, sizes)

    # Weigh the terms about the centres, and find the least weight that is worth printing.
    centred = centred_terms(operator, field, places, displacements)
    weights = {monomial: weight(monomial, values, sizes) for monomial, values in centred.items()}
    largest = max(weights.values())
    least = min(max(doubt, _NEGLIGIBLE * largest), _ALWAYS_SHOWN * largest)
    if leading_only and _is_too_rough(weights, doubt):
        sizes = _of_long_waves(sizes, displacements)
        weights = {monomial: weight(monomial, values, sizes) for monomial, values in centred.items()}
        ranked = sorted(weights.values(), reverse=True)
        least = max([_LEADING * ranked[0], *ranked[_MOST_LEADING:]])
    elif leading_only:
        weights = {
            monomial: size
            for monomial, size in weights.items()
            if _highest_order(monomial) <= _USUAL_ORDER or size > _LEADING * largest
        }

    # Expand those that matter about the origins, and weigh again, since some of their parts cancel.
    expanded: Coefficients = defaultdict(lambda: np.zeros(len(places)))
    for monomial, size in weights.items():
        if size > least:
            for factor, plain in _without_centres(monomial, offsets):
                expanded[plain] += factor * centred[monomial]
    from_origins = sizes.copy()
    from_origins[:, :, 0] = np.hypot(sizes[:, :, 0], [[offsets[k]] for k in range(len(sizes))])
    kept = [monomial for monomial, values in expanded.items() if weight(monomial, values, from_origins) > least]
    return {monomial: expanded[monomial] for monomial in sorted(kept, key=_order)}


def is_source(monomial: Monomial) -> bool:
    """Whether a term has no field in it, and so is a signal or the constant."""
    return isinstance(monomial, str) or not monomial


def along_axis(axis: int, order: int, axes: int) -> Derivative:
    """The multi-index, over so many `axes`, of the derivative of this order along one axis."""
    return tuple(order if k == axis else 0 for k in range(axes))


def _highest_order(monomial: Monomial) -> int:
    """The order of the highest derivative in a term."""
    return 0 if isinstance(monomial, str) else max((sum(orders) for _, orders in monomial), default=0)


def _is_too_rough(weights: dict[Monomial, float], doubt: float) -> bool:
    """Whether the data are too rough for a stencil's Taylor series: its last terms are large, or it fits poorly.

    `weights` is each term's size on the data, and `doubt` that of the fit's residual. A poor fit counts only if there
    are many large terms, or one above the second order.
    """
    leading = [monomial for monomial, size in weights.items() if size > _LEADING * max(weights.values())]
    last = max(_USUAL_ORDER + 1, max(map(_highest_order, weights)) - 1)
    is_poor = doubt > _POOR * max(weights.values())
    highest = max(map(_highest_order, leading), default=0)
    return highest >= last or (is_poor and (len(leading) > _MOST_LEADING or highest > 2))


def _of_long_waves(sizes: np.ndarray, displacements: np.ndarray) -> np.ndarray:
    """The derivatives' `sizes` (fields × axes × orders), capped as if no feature were narrower than the stencil.

    The cap for order n is the field's own size divided by the nth power of the largest displacement to a neighbour.
    """
    reach = np.nan_to_num(np.abs(displacements)).max(axis=(0, 1))
    return np.fmin(sizes, sizes[:, :, :1] / np.where(reach > 0, reach, 1)[:, None] ** np.arange(sizes.shape[2]))


@np.errstate(over="ignore", invalid="ignore")
def centred_terms(operator: Operator, field: int, places: np.ndarray, displacements: np.ndarray) -> Coefficients:
    """Every term of one field's modified equation u_t = …, however small, with its coefficients at `places`.

    They are in the data's units, with each field and input counted from its centre. `displacements` (places ×
    neighbours × axes) leads from each point to its neighbours.
    """
    scales = operator.scales or (1.0,) * operator.grid.fields
    inputs = _inputs(operator)
    centred: Coefficients = defaultdict(lambda: np.zeros(len(places)))
    for monomial, values in _terms(operator, field, field * operator.grid.space.size + places, displacements):
        if isinstance(monomial, str):
            divisors = [inputs[monomial].half_range] if monomial in inputs else []
        else:
            divisors = [scales[read] for read, _ in monomial]
        centred[monomial] -= reduce(np.divide, divisors, values * scales[field])  # their product could underflow
    return centred


def in_order(factors: Iterable[tuple[int, Derivative]]) -> Product:
    """A product with its factors in one standard order, the lowest derivative first, so that it can be a key."""
    return tuple(sorted(factors, key=lambda factor: (sum(factor[1]), factor)))


def centres_of(operator: Operator) -> dict[int | str, float]:
    """The centre of each field, by its number, and of each input, by its name."""
    fields: dict[int | str, float] = dict(enumerate(operator.centres or (0.0,) * operator.grid.fields))
    return fields | {name: known.centre for name, known in _inputs(operator).items()}


def _inputs(operator: Operator) -> dict[str, Input]:
    return {known.name: known for known in operator.forcing.inputs} if operator.forcing else {}


def _terms(
    operator: Operator, field: int, points: np.ndarray, displacements: np.ndarray
) -> Iterator[tuple[Monomial, np.ndarray]]:
    """Yield each term of one field's modified equation u_t + … = 0, with its coefficients at `points`.

    A derivative's coefficient is a Taylor moment of the stencil weights, over the `displacements` to the neighbours
    (points × neighbours × axes). The fields are in the operator's normalised units.
    """
    stencils = operator.stencils
    unknowns = operator.coefficients[points]
    undifferentiated = (0,) * displacements.shape[2]
    for kind in stencils.kinds:
        rows = stencils.rows(unknowns, kind)
        slots = stencils.union(kind)
        for shift in np.unique(stencils.field_shifts[slots]).tolist():
            of_field = slots[stencils.field_shifts[slots] == shift]
            read = (field + shift) % stencils.fields
            for derivative in determined_derivatives(operator, of_field, len(undifferentiated)):
                powers = np.prod(displacements[:, of_field] ** np.array(derivative), axis=2)
                moment = (rows[:, of_field] * powers).sum(axis=1) / math.prod(map(math.factorial, derivative))
                for multiple, factors in kind.products(field, read, derivative):
                    yield in_order(factors), multiple * moment
    for label, values in zip(stencils.labels(REACTION), operator.pointwise(REACTION)[points].T, strict=True):
        yield tuple((read, undifferentiated) for read in label), values
    for name, values in zip(stencils.labels(SOURCE), operator.pointwise(SOURCE)[points].T, strict=True):
        monomial: Monomial = () if name == CONSTANT else name
        yield monomial, values


def determined_derivatives(operator: Operator, slots: np.ndarray, axes: int) -> list[Derivative]:
    """The multi-indices of the derivatives that a stencil has enough points to tell apart.

    `slots` are its columns of the neighbour table. On a regular grid it is a cross, and gives no mixed derivative.
    """
    if operator.grid.positions is not None:
        return [
            orders for orders in product(range(_SCATTERED_ORDER + 1), repeat=axes) if sum(orders) <= _SCATTERED_ORDER
        ]
    widths = np.ptp(operator.stencils.space_offsets[slots], axis=0)
    along = [
        along_axis(axis, order, axes)
        for axis in range(axes)
        for order in range(1, min(widths[axis], HIGHEST_ORDER) + 1)
    ]
    return [(0,) * axes, *along]


def size_on_data(operator: Operator, monomial: Monomial, sizes: np.ndarray) -> float:
    """Roughly how large a term is on the data, without its coefficient: the product of its factors' sizes.

    `sizes` (fields × axes × orders) is the typical magnitude of each derivative of each field.
    """
    if isinstance(monomial, str):
        known = _inputs(operator).get(monomial)
        return known.half_range if known else 1.0
    size = 1.0
    for field, derivative in monomial:
        total = sum(derivative)
        of_field = sizes[field]
        # A mixed derivative is taken to be the geometric mean of the pure ones of its order.
        mixed = (of_field[axis, total] ** (order / total) for axis, order in enumerate(derivative) if order)
        size *= math.prod(mixed) if total else of_field[0, 0]
    return size


def _without_centres(monomial: Monomial, centres: Origins) -> Iterator[tuple[float, Monomial]]:
    """Multiply out a term whose factors stand for u − centre. Yields (multiple, term in u itself) pairs."""
    if isinstance(monomial, str):
        yield 1.0, monomial
        if monomial in centres:
            yield -centres[monomial], ()
        return
    # Each factor either stays or gives its −centre. A derivative has no centre, and so always stays.
    choices = [(True, False) if centres[field] and not any(derivative) else (True,) for field, derivative in monomial]
    for keeps in product(*choices):
        factor = math.prod(-centres[field] for (field, _), keep in zip(monomial, keeps, strict=True) if not keep)
        yield factor, tuple(part for part, keep in zip(monomial, keeps, strict=True) if keep)


def _order(monomial: Monomial) -> tuple[object, ...]:
    """The key that sorts terms for print: by the number of derivatives, and then by degree. Signals come last."""
    if isinstance(monomial, str):
        return (math.inf,)
    derivatives = sum(sum(derivative) for _, derivative in monomial)
    fields = [field for field, _ in monomial]
    first_axis_first = [tuple(-order for order in derivative) for _, derivative in monomial]
    return derivatives, len(monomial), fields, first_axis_first
