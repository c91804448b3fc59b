"""A calibration's results as users get them: a table of the parameters, and residuals labelled like the data."""

import numpy as np
import pandas as pd
import xarray as xr

from sldo.data.labelled.fields import unstacked
from sldo.dynamics.equation import Equation
from sldo.pde.calibrated.model import CalibratedLaw

_REACH = 1.96  # standard errors, for a 95% interval


def parameter_table(model: CalibratedLaw) -> pd.DataFrame:
    """A table with a row for each estimate: its value, its standard error and its 95% interval."""
    rows = {}
    for estimate in model.estimates:
        rows[model.label(estimate)] = (estimate.value, estimate.error, estimate.low, estimate.high)
    return table_of(rows)


def coefficient_table(equation: Equation) -> pd.DataFrame:
    """A table with a row for each constant coefficient of a found equation: value, standard error and 95% interval."""
    rows = {}
    for field, terms in equation.items():
        for term, value in terms.items():
            if isinstance(value, float):
                error = float(equation.errors[field][term])
                name = f"{field}: {term}" if len(equation) > 1 else term
                rows[name] = (value, error, value - _REACH * error, value + _REACH * error)
    return table_of(rows)


def table_of(rows: dict[str, tuple[float, float, float, float]]) -> pd.DataFrame:
    """A table with the columns value, error, low and high, from those four numbers for each name."""
    names = pd.Index(list(rows), name="name")
    return pd.DataFrame(list(rows.values()), names, ["value", "error", "low", "high"], float)


def labelled_residuals(model: CalibratedLaw) -> xr.DataArray | xr.Dataset:
    """The residuals with the data's dimensions and coordinates: a `DataArray` for one field, a `Dataset` for several.

    Runs at different times share one axis with all their times.
    """
    leftovers = model.leftovers
    runs = [_of_run(model, leftovers.runs == run) for run in range(len(leftovers.run_labels))]
    whole = runs[0]
    if len(runs) > 1:
        labels = pd.Index(leftovers.run_labels, name=leftovers.run_dim or "run")
        whole = xr.concat(runs, labels, data_vars="all", coords="minimal", compat="override", join="outer")
    return whole if len(whole) > 1 else next(iter(whole.values()))


def _of_run(model: CalibratedLaw, rows: np.ndarray) -> xr.Dataset:
    """The residuals of the snapshots in the mask `rows`, which are one run's, with a variable for each field."""
    layout = model.layout
    values = model.leftovers.residuals[rows].reshape(-1, *layout.grid.shape)
    coords = {name: tuple(coord) for name, coord in layout.coords.items()}
    coords[layout.time_dim] = (layout.time_dim, model.leftovers.times[rows], layout.time_attrs)
    fields = {}
    for named, part in unstacked(np.moveaxis(values, 0, layout.time_axis), layout):
        attrs = {"long_name": f"residual of {named.name}"}
        if "units" in named.attrs:
            attrs["units"] = named.attrs["units"]
        fields[named.name] = (layout.of_one_field().dims, part, attrs)
    return xr.Dataset(fields, coords)
