"""A stencil model's differential equation, with the names of the user's fields and dimensions, and remarks on it."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from sldo.data.derivatives import (
    assumed_sizes,
    axis_names,
    derivative_sizes,
    displacements,
    space_axes,
    spacings,
    unmeasured_axes,
)
from sldo.data.snapshots import Snapshots
from sldo.dynamics.equation import (
    TIME,
    Equation,
    Part,
    axis_letter,
    counted_from,
    digits_for,
    equation_line,
    spelt,
    unmeasured,
)
from sldo.fitting.methods import METHODS
from sldo.fitting.settings import PAIRINGS
from sldo.fitting.stencil_fit import StencilFit
from sldo.operators.equation import (
    HIGHEST_ORDER,
    Coefficients,
    Monomial,
    Origins,
    along_axis,
    centred_terms,
    centres_of,
    is_source,
    right_hand_side,
    size_on_data,
)
from sldo.operators.step_bias import Side, second_time_derivative
from sldo.operators.terms import LINEAR, QUADRATIC, REACTION, SOURCE, Kind

_UNKNOWN_SEAM = "  The uneven axis does not say how far its last point is from its first, so the seam is left out."
_UNDETERMINED = "  The data do not determine these coefficients: others fit them as well."
_FAR = 10  # spreads from 0: nearer, four digits of plain powers are still right to three
_EXACT = 1e-7  # of the largest term: a residual that only rounding leaves
_BIASED = 0.02  # of a coefficient
_SUMMARISED_PLACES = 2000  # enough for a median, and quick on any grid
_VARIES = 0.02  # of a coefficient: a wider spread is worth a remark
_SAYS_NOTHING = 1e-3  # of a coefficient's largest value: a smaller median gives way to a name, such as c1(x)
_NEARLY_ALL = 0.995  # of the rate of change: it would be printed as 100%
_SPREAD = (5, 95)  # percentiles
_KIND_BY_DEGREE: dict[int, Kind] = {1: LINEAR, 2: QUADRATIC, 3: REACTION}


def equation_of(model: StencilFit, with_fields: bool = True) -> Equation:
    """The equation that the model's stencils amount to, with remarks on how far to trust it.

    Without `with_fields`, a sample of the points is enough, and every coefficient is a median.
    The text counts a field that is far from 0 from a round number near it, since its plain powers would nearly cancel.
    """
    layout = model.layout
    dims = axis_names(model.layout)
    as_fields = with_fields and not model.settings.shared
    typical = inner_places(model)
    places = np.flatnonzero(layout.grid.space.learned()) if as_fields else _sample(typical)
    steps = to_neighbours(model, places)
    inner = np.isin(places, typical) & np.isfinite(steps).all(axis=(1, 2))  # the places that medians are taken over
    sizes = _sizes(model)
    origins = _origins(model, sizes)
    plain = described_terms(model, places)
    shifted = described_terms(model, places, origins) if origins else plain

    terms: dict[str, dict[str, float | xr.DataArray]] = {}
    for name, side in zip(layout.parts, plain, strict=True):
        terms[name] = {
            _name(monomial, model): _as_field(model, places, values) if as_fields else float(np.median(values[inner]))
            for monomial, values in side.items()
        }

    at_inner = [{monomial: values[inner] for monomial, values in side.items()} for side in shifted]
    lines = _lines(model, at_inner, origins, _digits(model, shifted, sizes, origins))
    lines += [unmeasured(dim) for dim in unmeasured_axes(layout) if steps[:, :, dims.index(dim)].any()]
    if np.isnan(steps).any():
        lines.append(_UNKNOWN_SEAM)
    if any(plain) and ((model.uncertainty or 0) >= 1 or model.undetermined[typical].mean() > 0.5):
        lines.append(_UNDETERMINED)
    if model.misfit is not None:
        lines.append(model.equation_caveat)
    parts = {_name(monomial, model): _parts(monomial, model, dims) for side in plain for monomial in side}
    return Equation(terms, lines, parts, tuple(dims), digits=_digits(model, plain, sizes, {}))


def _lines(model: StencilFit, sides: list[Coefficients], origins: Origins, digits: int) -> list[str]:
    """A line for each field's equation, with the medians of its coefficients; and then the remarks on each.

    A coefficient whose median says nothing of it is given a name, such as c1(x).
    """
    medians = [{monomial: float(np.median(values)) for monomial, values in side.items()} for side in sides]
    coordinates = ", ".join(map(axis_letter, axis_names(model.layout)))
    lines = []
    remarks = []
    functions = 0
    for field, name in enumerate(model.layout.parts):
        shown: dict[str, float | str] = {}
        for monomial, values in sides[field].items():
            term = _name(monomial, model, origins)
            median = medians[field][monomial]
            shown[term] = median
            if model.settings.shared:
                continue
            low, high = np.percentile(values, _SPREAD)
            if abs(median) <= _SAYS_NOTHING * np.abs(values).max():
                functions += 1
                shown[term] = f"c{functions}({coordinates})"
                remarks.append(f"  {shown[term]} lies between {values.min():.4g} and {values.max():.4g}.")
            elif high - low > _VARIES * abs(median):
                remarks.append(
                    f"  In {name}_t, the coefficient of {term} varies: {low:.4g} to {high:.4g}, at 90% of points."
                )
        lines.append(equation_line(name, shown, digits))
        remarks += _share_given(model, field)
        remarks += _biases(model, medians, field, shown, origins)
    return lines + remarks


def _sample(places: np.ndarray) -> np.ndarray:
    """Evenly spaced ones among these places, enough for a median."""
    return places[:: len(places) // _SUMMARISED_PLACES + 1]


def described_terms(model: StencilFit, places: np.ndarray, origins: Origins | None = None) -> list[Coefficients]:
    """For each real field, the terms of its rate that are worth printing, with their coefficients at `places`."""
    steps = to_neighbours(model, places)
    sizes = _sizes(model)
    fields = range(model.layout.grid.fields)
    return [right_hand_side(model.operator, k, places, steps, sizes, _doubt(model, k), origins) for k in fields]


def _share_given(model: StencilFit, field: int) -> list[str]:
    """A remark on the share of a field's rate that its printed terms give, unless that is nearly all."""
    if model.described_shares is None or not model.described_shares[field] < _NEARLY_ALL:
        return []
    return [
        f"  These leading terms give {model.described_shares[field]:.0%} of the model's rate of change of "
        f"{model.layout.parts[field]}, in the mean square. The rest acts on finer detail."
    ]


def weighed_terms(model: StencilFit, field: int) -> dict[str, tuple[float, float]]:
    """For every term about the centres, however small, its median coefficient and its size without that."""
    places = _sample(inner_places(model))
    sizes = _sizes(model)
    return {
        _name(monomial, model): (float(np.nanmedian(values)), size_on_data(model.operator, monomial, sizes))
        for monomial, values in centred_terms(model.operator, field, places, to_neighbours(model, places)).items()
    }


def _sizes(model: StencilFit) -> np.ndarray:
    """How large each derivative is in the data, as fields × axes × orders; a guess, if the model did not keep that."""
    if model.derivative_sizes is not None:
        return model.derivative_sizes
    magnitudes = (model.settings.amplitude or 1.0) * np.array(model.settings.scales or (1.0,))
    return assumed_sizes(model.layout, magnitudes, HIGHEST_ORDER)


def _origins(model: StencilFit, sizes: np.ndarray) -> Origins:
    """For each field or input whose centre is far from 0, the roundest number within its spread."""
    origins = {}
    for key, centre in centres_of(model.operator).items():
        spread = size_on_data(model.operator, key, sizes) if isinstance(key, str) else sizes[key, 0, 0]
        if abs(centre) > _FAR * spread > 0:
            rounded = (float(f"{centre:.{digits}g}") for digits in range(1, 18))
            origins[key] = next(number for number in rounded if abs(number - centre) <= spread)
    return origins


def _digits(model: StencilFit, sides: list[Coefficients], sizes: np.ndarray, origins: Origins) -> int:
    """How many digits the coefficients need.

    Four, and as many more as are lost where terms differ only by a factor that is far from 0 and hardly varies.
    """
    centres = centres_of(model.operator)
    lengths = [np.ptp(along) for along in space_axes(model.layout).values()]
    # With no centre, only its slopes tell how little a field varies.
    spreads = np.fmin(sizes[:, 0, 0], (sizes[:, :, 1] * lengths).max(axis=1) / (2 * np.pi))
    spreads_from_origin = [
        (abs(centres[k] - origins.get(k, 0)) + sizes[k, 0, 0]) / spread if spread > 0 else 1.0
        for k, spread in enumerate(spreads)
    ]
    losses = [1.0]
    for side in sides:
        products = [monomial for monomial in side if not isinstance(monomial, str)]
        differentiated = [tuple(factor for factor in factors if any(factor[1])) for factors in products]
        for factors, derivatives in zip(products, differentiated, strict=True):
            if differentiated.count(derivatives) > 1:  # as for u_x and u u_x, which can cancel
                losses.append(math.prod(spreads_from_origin[read] for read, orders in factors if not any(orders)))
    return digits_for(max(losses))


def _biases(
    model: StencilFit, sides: list[Side], field: int, shown: dict[str, float | str], origins: Origins
) -> list[str]:
    """A remark on what the bound or the length of the step adds to a field's coefficients, if that is notable.

    There is none if the data are exact steps, and so no samples of anything else.
    """
    operator = model.operator
    sizes = _sizes(model)
    rates = [abs(value) * size_on_data(operator, monomial, sizes) for monomial, value in sides[field].items()]
    if model.residual(field) <= _EXACT * max(rates, default=0):
        return []
    if floored := _at_the_floor(model, sides[field], field):
        return [
            f"  The bound needs this much {' and '.join(floored)} beside the drift, so the data's may be less. "
            "The methods energy and equation do not."
        ]
    lag = model.dt * (0.5 - PAIRINGS.get(model.pairing, 0.5))  # from the paired state to the middle of the step
    if not lag:
        return []
    second = second_time_derivative(sides, field)
    biases = {_name(monomial, model, origins): lag * value for monomial, value in second.items()}
    notable = [
        f"{biases[term]:.2g} to the coefficient of {term}"
        for term, value in shown.items()
        if isinstance(value, float) and abs(biases.get(term, 0)) > _BIASED * abs(value)
    ]
    if not notable:
        return []
    return [
        f"  If time is continuous, the step biases {model.layout.parts[field]}_t: it adds about "
        f"{', and '.join(notable[:2])}. Centred pairing avoids that."
    ]


def _at_the_floor(model: StencilFit, side: Side, field: int) -> list[str]:
    """The second derivatives whose coefficient is |c| dx / 2, below which a neighbour's weight would change sign."""
    if METHODS[model.method].implicit or model.method == "ldo" or model.layout.grid.positions is not None:
        return []
    names = []
    gaps = spacings(model.layout)
    for axis, gap in enumerate(gaps):
        drift = ((field, along_axis(axis, 1, len(gaps))),)
        diffusion = ((field, along_axis(axis, 2, len(gaps))),)
        if drift in side and math.isclose(side.get(diffusion, 0), abs(side[drift]) * gap / 2, rel_tol=_BIASED):
            names.append(_name(diffusion, model))
    return names


def _name(monomial: Monomial, model: StencilFit, origins: Origins | None = None) -> str:
    """The text of a term, such as `u u_x`; or `(u - 273) u_x`, if the field has an origin."""

    def counted(name: str, key: int | str) -> str:
        origin = (origins or {}).get(key, 0)
        return counted_from(name, origin, digits=15) if origin else name

    if isinstance(monomial, str):
        return counted(monomial, monomial)
    parts = zip(_parts(monomial, model, axis_names(model.layout)), monomial, strict=True)
    return spelt([part if part.along else Part(counted(part.name, read)) for part, (read, _) in parts])


def kinds_that_matter(model: StencilFit, snapshots: Snapshots) -> set[Kind]:
    """The kinds of term that the printed equation has."""
    layout = model.layout
    places = inner_places(model)[:_SUMMARISED_PLACES]
    steps = to_neighbours(model, places)
    sizes = derivative_sizes(snapshots, model.settings.centres, HIGHEST_ORDER)
    centred = replace(model.operator, centres=())
    kinds: set[Kind] = set()
    for field in range(layout.grid.fields):
        side = right_hand_side(centred, field, places, steps, sizes, _doubt(model, field), leading_only=False)
        kinds.update(SOURCE if is_source(monomial) else _KIND_BY_DEGREE[len(monomial)] for monomial in side)
    if any(model.settings.centres):
        kinds.add(SOURCE)
    return kinds


def to_neighbours(model: StencilFit, places: np.ndarray) -> np.ndarray:
    """The displacement from each place to each of its neighbours, in the data's units: places × slots × axes."""
    return displacements(model.layout, places, model.stencils.neighbours[places], model.stencils.space_offsets)


def inner_places(model: StencilFit) -> np.ndarray:
    """The places whose stencils have the most neighbours, and so are not cut short by a boundary or a mask."""
    return model.stencils.innermost(np.flatnonzero(model.layout.grid.space.learned()))


def _doubt(model: StencilFit, field: int) -> float:
    """Twice the root-mean-square residual; or 0 on a torus, where the fit drops what the data do not need."""
    return 0.0 if model.settings.is_one_equation_on(model.layout.grid) else 2 * model.residual(field)


def _parts(monomial: Monomial, model: StencilFit, dims: list[str]) -> tuple[Part, ...]:
    """The factors of a term, by the user's names: derivatives of fields, an input, or a harmonic of the cycle."""
    if not isinstance(monomial, str):
        names = model.layout.parts
        return tuple(Part(names[field], tuple(np.repeat(dims, orders).tolist())) for field, orders in monomial)
    forcing = model.settings.forcing
    if forcing is None or monomial in forcing.input_names:
        return (Part(monomial, in_space=False),)
    harmonic, is_sine = divmod(forcing.labels.index(monomial) - 1, 2)
    gain = 2 * np.pi * (harmonic + 1) / forcing.period
    return (Part(TIME, function="sin" if is_sine else "cos", gain=gain, in_space=False),)


def _as_field(model: StencilFit, places: np.ndarray, values: np.ndarray) -> xr.DataArray:
    """Values at `places` as a labelled array over space, with NaN elsewhere."""
    space = model.layout.grid.space
    everywhere = np.full(space.size, np.nan)
    everywhere[places] = values
    coords = {name: tuple(coord) for name, coord in model.layout.coords.items()}
    return xr.DataArray(everywhere[space.originals()].reshape(space.shape), coords, space.dims)
