"""A labelled array's values in the order of a layout, and the checks that they may be read so."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from sldo.data.labelled.fields import FAINT_IMAGINARY
from sldo.data.labelled.gaps import with_gaps
from sldo.data.layout import Layout
from sldo.data.snapshots import largest_magnitude
from sldo.errors import SldoError
from sldo.system.slabs import slabs

_SAME_COORDINATE = 1e-6  # of the largest value: single precision passes


def flat(run: xr.DataArray, layout: Layout) -> np.ndarray:
    """The values as snapshots × points."""
    marked = with_gaps(_without_lone_levels(run, layout).compute())
    ordered = marked.transpose(layout.time_dim, *layout.grid.dims).values
    return ordered.reshape(len(ordered), layout.grid.size)


def _without_lone_levels(data: xr.DataArray, layout: Layout) -> xr.DataArray:
    """The data without dimensions of length 1 that the grid leaves out, as stations at one depth have."""
    return data.squeeze([dim for dim, size in data.sizes.items() if size == 1 and dim not in layout.dims])


def flat_slabs(run: xr.DataArray, layout: Layout, label: str) -> Iterator[np.ndarray]:
    for slab in slabs(run.sizes[layout.time_dim], layout.grid.size, label):
        yield flat(run.isel({layout.time_dim: slab}), layout)


def require_real(amplitude: float, imaginary: float) -> None:
    if imaginary > FAINT_IMAGINARY * amplitude:
        raise SldoError(
            f"The data are complex: imaginary parts reach {imaginary:.3g}, real parts {amplitude:.3g}. "
            "The model is of a real field. Give the real part, or fit a model to complex data."
        )


def require_same_grid(data: xr.DataArray, layout: Layout, what: str) -> None:
    """Refuse data whose sizes, units or coordinates differ from the layout's. `what` names them in the error."""
    data = _without_lone_levels(data, layout)
    expected = dict(zip(layout.grid.dims, layout.grid.shape, strict=True))
    sizes = {dim: size for dim, size in data.sizes.items() if dim != layout.time_dim}
    if sizes != expected:
        raise SldoError(f"{what} must be on the grid {expected}, not on {sizes}. Rename or interpolate it.")
    times = data[layout.time_dim].attrs if layout.time_dim in data.coords else {}
    for name, given, known in (("values", data.attrs, layout.attrs), ("times", times, layout.time_attrs)):
        if "units" in given and "units" in known and given["units"] != known["units"]:
            raise SldoError(f"{what} must have its {name} in {known['units']!r}, not {given['units']!r}. Convert them.")
    for name, coord in layout.coords.items():
        if coord.dims and name in data.coords and set(data[name].dims) == set(coord.dims):
            values = data[name].transpose(*coord.dims).values
            if coord.values.dtype.kind == "f" and values.dtype.kind in "iuf":
                tolerance = _SAME_COORDINATE * largest_magnitude(coord.values)
                same = np.allclose(values, coord.values, 0, tolerance, equal_nan=True)
            else:
                same = np.array_equal(values, coord.values)
            if not same:
                raise SldoError(f"{what} must have the model's values of {name}, in order. Reindex or interpolate it.")
