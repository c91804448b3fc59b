"""A model's differential equation, with the names of the user's fields and dimensions."""

from dataclasses import replace

import numpy as np
import xarray as xr

from sldo.data.derivatives import assumed_sizes, derivative_sizes, displacements, space_axes, unmeasured_axes
from sldo.data.snapshots import Snapshots
from sldo.dynamics.equation import TIME, Equation, Part, spelt, sum_text, unmeasured
from sldo.fitting.fitted import Fitted
from sldo.operators.equation import HIGHEST_ORDER, Monomial, right_hand_side
from sldo.operators.terms import LINEAR, QUADRATIC, REACTION, SOURCE, Kind

DESCRIBES = "  This only describes the stencil. It is not a law that was found in the data and tested."
_SUMMARISED_PLACES = 2000
_VARIES = 0.02  # of a coefficient: a wider spread is worth a remark
_SAYS_NOTHING = 1e-3  # of a coefficient's largest value: a smaller median gives way to a name, such as c1(x)
_SPREAD = (5, 95)  # percentiles


def equation_of(model: Fitted, with_fields: bool = True) -> Equation:
    """Without `with_fields`, a sample of the points is enough, and every coefficient is a median."""
    layout, space = model.layout, model.layout.grid.space
    as_fields = with_fields and not model.settings.shared
    typical = inner_places(model)
    places = np.flatnonzero(space.learned()) if as_fields else typical[:: len(typical) // _SUMMARISED_PLACES + 1]
    steps = to_neighbours(model, places)
    sizes = model.derivative_sizes
    if sizes is None:
        magnitudes = (model.settings.amplitude or 1.0) * np.array(model.settings.scales or (1.0,))
        sizes = assumed_sizes(layout, magnitudes, HIGHEST_ORDER)
    dims, inner = list(space_axes(layout)), np.isin(places, typical)
    terms: dict[str, dict[str, float | xr.DataArray]] = {}
    lines, remarks, functions, parts = [], [], 0, {}
    for field, name in enumerate(layout.parts):
        found = right_hand_side(model.operator, field, places, steps, sizes, _doubt(model, field))
        named = {}
        for monomial, values in found.items():
            own = _parts(monomial, model, dims)
            term = monomial if isinstance(monomial, str) else spelt(own)
            named[term], parts[term] = values, own
        medians = {term: float(np.median(values[inner])) for term, values in named.items()}
        terms[name] = (
            {term: _as_field(model, places, values) for term, values in named.items()} if as_fields else {**medians}
        )
        shown: dict[str, float | str] = {**medians}
        for term, values in {} if model.settings.shared else named.items():
            low, high = np.percentile(values[inner], _SPREAD)
            if abs(medians[term]) <= _SAYS_NOTHING * np.abs(values[inner]).max():
                functions += 1
                shown[term] = f"c{functions}({', '.join(dims)})"
                remarks.append(f"  {shown[term]} lies between {values[inner].min():.4g} and {values[inner].max():.4g}.")
            elif high - low > _VARIES * abs(medians[term]):
                remarks.append(
                    f"  In {name}_t, the coefficient of {term} varies: {low:.4g} to {high:.4g}, at 90% of points."
                )
        lines.append(f"{name}_t = {sum_text(shown)}")
    remarks += [unmeasured(dim) for dim in unmeasured_axes(layout) if steps[:, :, dims.index(dim)].any()]
    return Equation(terms, lines + remarks + [DESCRIBES] * (model.misfit is not None), parts, tuple(dims))


def kinds_that_matter(model: Fitted, snapshots: Snapshots) -> set[Kind]:
    """The kinds of term that the printed equation has."""
    layout, places = model.layout, inner_places(model)[:_SUMMARISED_PLACES]
    steps = to_neighbours(model, places)
    sizes = derivative_sizes(snapshots, model.settings.centres, HIGHEST_ORDER)
    centred = replace(model.operator, centres=())
    return {
        SOURCE if isinstance(monomial, str) or not monomial else (LINEAR, QUADRATIC, REACTION)[len(monomial) - 1]
        for field in range(layout.grid.fields)
        for monomial in right_hand_side(centred, field, places, steps, sizes, _doubt(model, field))
    } | ({SOURCE} if any(model.settings.centres) else set())


def to_neighbours(model: Fitted, places: np.ndarray) -> np.ndarray:
    """Places × slots × axes, in the data's units."""
    return displacements(model.layout, places, model.stencils.neighbours[places], model.stencils.space_offsets)


def inner_places(model: Fitted) -> np.ndarray:
    return model.stencils.innermost(np.flatnonzero(model.layout.grid.space.learned()))


def _doubt(model: Fitted, field: int) -> float:
    """Twice the root-mean-square residual; or 0 on a torus, where the fit drops what the data do not need."""
    grid = model.layout.grid
    if model.settings.is_one_equation_on(grid):
        return 0.0
    squares, counts = (part.reshape(grid.fields, -1)[field].sum() for part in (model.residuals, model.equations))
    return float(np.nan_to_num(2 * np.sqrt(squares / max(1, counts))))


def _parts(monomial: Monomial, model: Fitted, dims: list[str]) -> tuple[Part, ...]:
    if not isinstance(monomial, str):
        along = (tuple(np.repeat(dims, derivative).tolist()) for _, derivative in monomial)
        return tuple(Part(model.layout.parts[field], own) for (field, _), own in zip(monomial, along, strict=True))
    forcing = model.settings.forcing
    if forcing is None or monomial in forcing.input_names:
        return (Part(monomial, in_space=False),)
    harmonic, is_sine = divmod(forcing.labels.index(monomial) - 1, 2)
    gain = 2 * np.pi * (harmonic + 1) / forcing.period
    return (Part(TIME, function="sin" if is_sine else "cos", gain=gain, in_space=False),)


def _as_field(model: Fitted, places: np.ndarray, values: np.ndarray) -> xr.DataArray:
    space = model.layout.grid.space
    everywhere = np.full(space.size, np.nan)
    everywhere[places] = values
    coords = {name: tuple(coord) for name, coord in model.layout.coords.items()}
    return xr.DataArray(everywhere[space.originals()].reshape(space.shape), coords, space.dims)
