"""The panels of the diagnostic sheet that show an equation."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from sldo.data.forcing import CONSTANT
from sldo.dynamics.learned import Learned
from sldo.plots import style

_MOST_SHOWN, _MOST_PROFILES = 16, 3


def terms(axes: Axes, model: Learned) -> None:
    """How well each coefficient is known."""
    found = model.described_equation(with_fields=True)
    several = len(found) > 1
    rows = [
        (
            f"{f'{field}: ' * several}{'varying' if np.ndim(value) else f'{value:+.4g}'} {term}",
            float(np.median(found.errors[field][term]) / np.abs(value).max()),
        )
        for field, own in found.items()
        for term, value in own.items()
    ][:_MOST_SHOWN]
    axes.plot(
        np.clip([share for _, share in rows], 1e-17, None), range(len(rows)), "o", markersize=4, color=style.PALETTE[0]
    )
    axes.set_yticks(range(len(rows)), [style.literal(label) for label, _ in rows])
    axes.set(
        xscale="log", ylim=(len(rows) - 0.5, -0.5) if rows else (1, 0), xlabel="standard error over the coefficient"
    )
    axes.set_xlim(
        min([1e-2, *(max(share, 1e-17) / 10 for _, share in rows)]), max([1, *(2 * share for _, share in rows)])
    )
    axes.grid(axis="y", color="0.9")
    axes.set_title(f"The terms (verdict: {model.verdict})")


def profiles_of(model: Learned) -> list[tuple[str, xr.DataArray, xr.DataArray]]:
    """The first few coefficients that vary: each with its title and its error."""
    found = model.described_equation(with_fields=True)
    every = ((field, term, own) for field in found for term, own in found[field].items())
    varying = [(field, term, own) for field, term, own in every if isinstance(own, xr.DataArray)]
    return [
        (f"c{number}, {'the source' if term == CONSTANT else f'of {term}'} in {field}", own, found.errors[field][term])
        for number, (field, term, own) in enumerate(varying[:_MOST_PROFILES], 1)
    ]


def profile(axes: Axes, title: str, values: xr.DataArray, errors: xr.DataArray) -> None:
    """On a line, with two standard errors each way. In 3-D, the middle plane."""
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
