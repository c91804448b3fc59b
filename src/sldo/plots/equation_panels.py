"""The panels of the diagnostic sheet that show an equation."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sldo.data.forcing import CONSTANT
from sldo.dynamics.learned import Learned
from sldo.plots import style

_MOST_TERMS = 16
_MOST_PROFILES = 3
_LEAST_SHARE = 1e-17  # a logarithmic axis has no place for an error of 0


def terms(axes: Axes, model: Learned) -> None:
    """Plot each term's standard error as a share of its coefficient, with a row for each term."""
    equation = model.described_equation(with_fields=True)
    labels, shares = [], []
    for field, coefficients in equation.items():
        prefix = f"{field}: " if len(equation) > 1 else ""
        for term, value in coefficients.items():
            number = "varying" if np.ndim(value) else f"{value:+.4g}"
            labels.append(f"{prefix}{number} {term}")
            shares.append(float(np.median(equation.errors[field][term]) / np.abs(value).max()))
    labels, shares = labels[:_MOST_TERMS], shares[:_MOST_TERMS]
    rows = range(len(labels))
    axes.plot(np.clip(shares, _LEAST_SHARE, None), rows, "o", markersize=4, color=style.PALETTE[0])
    axes.set_yticks(rows, [style.literal(label) for label in labels])
    downwards = (len(rows) - 0.5, -0.5) if rows else (1, 0)
    axes.set(xscale="log", ylim=downwards, xlabel="standard error over the coefficient")
    left = min([1e-2, *(max(share, _LEAST_SHARE) / 10 for share in shares)])
    right = max([1, *(2 * share for share in shares)])
    axes.set_xlim(left, right)
    axes.grid(axis="y", color="0.9")
    axes.set_title(f"The terms (verdict: {model.verdict})")


def profiles_of(model: Learned) -> list[tuple[str, xr.DataArray, xr.DataArray]]:
    """The title, the values and the standard errors of each of the first few coefficients that vary in space."""
    equation = model.described_equation(with_fields=True)
    varying = [
        (field, term, values)
        for field in equation
        for term, values in equation[field].items()
        if isinstance(values, xr.DataArray)
    ]
    profiles = []
    for number, (field, term, values) in enumerate(varying[:_MOST_PROFILES], 1):
        role = "the source" if term == CONSTANT else f"of {term}"
        profiles.append((f"c{number}, {role} in {field}", values, equation.errors[field][term]))
    return profiles


def profile(axes: Axes, title: str, values: xr.DataArray, errors: xr.DataArray) -> None:
    """Draw a coefficient that varies: in 1-D with two standard errors each way, or else as a map of one plane."""
    values, errors = values.squeeze(), errors.squeeze()
    values = values.isel({dim: values.sizes[dim] // 2 for dim in values.dims[:-2]})
    places = [values[dim].values for dim in values.dims]
    if values.ndim == 1:
        axes.fill_between(places[0], values - 2 * errors, values + 2 * errors, color="0.8", linewidth=0)
        axes.plot(*places, values, color=style.PALETTE[0])
    else:
        axes.figure.colorbar(axes.pcolormesh(*places[::-1], values, rasterized=True), ax=axes)
        axes.set_ylabel(style.literal(str(values.dims[0])))
    axes.set(title=style.literal(title), xlabel=style.literal(str(values.dims[-1])))
