"""From an axis of components to a field for each, and from an axis of real and imaginary parts to a complex field."""

from collections.abc import Sequence
from itertools import product

import xarray as xr

from sldo.data.labelled.component_axes import (
    COMPONENT_DIM,
    axis_of,
    component_name,
    likely_components,
    real_part,
    short_axes,
    stated_components,
)
from sldo.data.labelled.gaps import with_gaps
from sldo.data.layout import Layout
from sldo.data.roles import find_time_dim, is_run_axis
from sldo.errors import SldoError, warn

# The attributes of a field that was one component. By them, a model finds it again in data of the same layout.
_OWNER = "component_of"
_LABEL = "component"


def _beside_time_and_runs(data: xr.DataArray, time_dim: str | None) -> list[str]:
    time_dim = time_dim or find_time_dim(data)
    return [str(dim) for dim in data.dims if dim != time_dim and not is_run_axis(dim, data[dim].variable)]


def component_dims(data: xr.DataArray, time_dim: str | None = None) -> list[str]:
    """The dimensions that hold components, as their names or their labels say."""
    dims = _beside_time_and_runs(data, time_dim)
    return [dims[k] for k in stated_components([axis_of(data, dim) for dim in dims])]


def with_parts_joined(data: xr.DataArray, dims: Sequence[str]) -> xr.DataArray:
    """The data as complex numbers, if one of these dimensions holds real and imaginary parts; else as they are."""
    for dim in dims:
        if data.dtype.kind not in "iuf":
            break
        real = real_part(axis_of(data, dim))
        if real is not None:
            parts = with_gaps(data.compute())
            whole = parts.isel({dim: real}, drop=True).astype(complex)
            whole.values.imag = parts.isel({dim: 1 - real}).values  # a product with 1j would turn inf into nan
            return whole
    return data


def _by_label(data: xr.DataArray, dims: Sequence[str]) -> dict[str, xr.DataArray]:
    """Each component along `dims`, by its label or index. A tensor's labels are joined, as in xy or 01."""
    axes = [axis_of(data, dim) for dim in dims]
    fields = {}
    for index in product(*(range(axis.size) for axis in axes)):
        label = "".join(axis.labels[k] if axis.labels else str(k) for axis, k in zip(axes, index, strict=True))
        if label in fields:
            raise SldoError(f"Two components along {' and '.join(dims)} are labelled {label!r}. Label each otherwise.")
        fields[label] = data.isel(dict(zip(dims, index, strict=True)), drop=True)
    return fields


def components(data: xr.DataArray, dims: Sequence[str]) -> dict[str, xr.DataArray]:
    """The fields along these dimensions, by their names."""
    data = with_parts_joined(data, dims)
    owner = str(data.name or "u")
    dims = [dim for dim in dims if dim in data.dims]
    if all(data.sizes[dim] == 1 for dim in dims):
        return {owner: data.squeeze(dims, drop=True)}
    fields: dict[str, xr.DataArray] = {}
    for label, field in _by_label(data, dims).items():
        name = component_name(owner, label)
        if name in fields or name in field.dims or name in field.coords:
            name = f"{owner}{name}{len(fields)}"
        fields[name] = field.rename(name).assign_attrs({_OWNER: owner, _LABEL: label})
    return fields


def _component_dims_of_series(data: xr.DataArray, time_dim: str | None) -> list[str]:
    """The dimensions of components, unless that would not leave one for time and one for space."""
    dims = component_dims(data, time_dim)
    return dims if data.ndim - len(dims) > 1 else []


def as_fields(data: xr.DataArray | xr.Dataset, time_dim: str | None = None) -> xr.DataArray | xr.Dataset:
    """Snapshots, with a field for each component that is stated."""
    arrays = list(data.values()) if isinstance(data, xr.Dataset) else [data]
    dims = [_component_dims_of_series(array, time_dim) for array in arrays]
    if not any(dims):
        return data
    named = [item for array, along in zip(arrays, dims, strict=True) for item in components(array, along).items()]
    if len(dict(named)) < len(named):  # several arrays have the same labels
        named = [(field.attrs.get(_OWNER, name) + field.attrs.get(_LABEL, ""), field) for name, field in named]
    if len(dict(named)) < len(named):
        raise SldoError(f"The fields would be named {', '.join(name for name, _ in named)}, which clash. Rename one.")
    return named[0][1] if isinstance(data, xr.DataArray) and len(named) == 1 else xr.Dataset(dict(named))


def spare_component_dims(taken: Sequence[object], count: int) -> list[str]:
    names = [COMPONENT_DIM, *(f"{COMPONENT_DIM}{k}" for k in range(2, 10))]
    return [name for name in names if name not in taken][:count]


def with_components_named(data: xr.DataArray) -> xr.DataArray:
    """A short dimension that says nothing of itself is named as one of components, with a warning."""
    stated = component_dims(data)
    dims = [dim for dim in _beside_time_and_runs(data, None) if dim not in stated]
    axes = [axis_of(data, dim) for dim in dims]
    if not find_time_dim(data):
        return data
    short = [dims[k] for k in short_axes(axes)]
    if not short:
        return data
    likely = [dims[k] for k in likely_components(axes)]
    if not likely:
        warn(
            f"The dimension {short[0]!r} has only {data.sizes[short[0]]} points, and is taken for space. "
            f"If it holds components, name it {COMPONENT_DIM!r}."
        )
        return data
    warn(
        f"The dimension {likely[0]!r} has {data.sizes[likely[0]]} entries and no positions, so it is taken for "
        f"components: a field each. Name it {COMPONENT_DIM!r} to say so, 'complex' for real and imaginary parts, "
        "or 'run' for runs. If it is space, give it a coordinate."
    )
    return data.rename(dict(zip(likely, spare_component_dims([*data.dims, *data.coords], len(likely)), strict=True)))


def owners_in(layout: Layout) -> dict[str, dict[str, str]]:
    """For each array whose components a model has, the names of those fields by their labels."""
    owners: dict[str, dict[str, str]] = {}
    for named in layout.named_fields:
        if _OWNER in named.attrs and _LABEL in named.attrs:
            owners.setdefault(named.attrs[_OWNER], {})[named.attrs[_LABEL]] = named.name
    return owners


def _dims_beyond(data: xr.DataArray, layout: Layout) -> list[str]:
    """The dimensions, beside time and runs, that the model's grid lacks; none if the data are on another grid."""
    if not set(layout.grid.space.dims) <= set(data.dims):
        return []
    return [dim for dim in _beside_time_and_runs(data, layout.time_dim) if dim not in layout.grid.space.dims]


def split_like(data: xr.DataArray | xr.Dataset, layout: Layout) -> xr.DataArray | xr.Dataset:
    """The model's fields, from data that hold them along an axis."""
    owners = owners_in(layout)
    if isinstance(data, xr.DataArray):
        fields = _like_the_model(data, next(iter(owners.values())) if len(owners) == 1 else {}, layout)
        return next(iter(fields.values())) if len(fields) == 1 else xr.Dataset(fields)
    wanted = {*owners, *(named.name for named in layout.named_fields)}
    for name in [str(name) for name in data.data_vars if name in wanted or len(data) == 1]:
        if _dims_beyond(data[name], layout):
            data = data.drop_vars(name).assign(_like_the_model(data[name], owners.get(name, {}), layout))
    return data


def _like_the_model(data: xr.DataArray, names: dict[str, str], layout: Layout) -> dict[str, xr.DataArray]:
    """The components under the model's `names`: matched by label, or by order where either side has no labels."""
    data = with_parts_joined(data, _dims_beyond(data, layout))
    dims = _dims_beyond(data, layout)
    if not names or all(data.sizes[dim] == 1 for dim in dims):
        return components(data, [dim for dim in component_dims(data, layout.time_dim) if dim in dims])
    fields = _by_label(data, dims)
    by_order = len(fields) == len(names) and (all(map(str.isdecimal, fields)) or all(map(str.isdecimal, names)))
    if by_order:
        return {name: field.rename(name) for name, field in zip(names.values(), fields.values(), strict=True)}
    if not set(names) <= set(fields):
        raise SldoError(
            f"The model has the components {', '.join(names)}, and the data have {', '.join(fields)} along "
            f"{' and '.join(dims)}. Give the model's."
        )
    return {name: fields[label].rename(name) for label, name in names.items()}
