"""Tell an axis of components, or of real and imaginary parts, from an axis of space.

An axis says what it holds by its name or by its labels. One that says nothing is judged by its length.
"""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from sldo.data.roles import names_points, names_position

COMPONENT_DIM = "component"

_COMPONENTS = re.compile(
    r"(n_?|i_?|num_)?((\w+_)?comp(onent)?s?|fields?|var(iable)?s?|species|vec(tor)?s?|quantit(y|ies)|features?"
    r"|tracers?|rgba?|xyz|uvw?)(_?(\d|[ij]|dim|index|names?))?"
)
_CHANNELS = re.compile(r"(n_?|num_)?(c|ch|chan(nel)?s?|bands?|colou?rs?)")  # or a logger's channels, which are points
_PARTS = re.compile(r"(n_?)?(complex|cmplx|cplx|r_?i|re(al)?_?(or_)?im(ag(inary)?)?)(_?(dim|parts?))?")
_GRID_INDEX = re.compile(r"(n_?|i_?)?([xyzijk]|lat|lon|lev(el)?|row|col(umn)?|width)s?_?\w?|south_north|west_east")
_REAL_LABELS = ("r", "re", "real")
_IMAGINARY_LABELS = ("i", "im", "imag", "imaginary")
_DIRECTIONS = re.compile(r"[xyz]{1,2}|[rθφ]|theta|phi")
_MOST_CHANNELS = 16
_MOST_DIRECTIONS = 3
_LEAST_POINTS = 8  # beside fewer, a short axis may as well belong to a small grid


class DescribedAxis(NamedTuple):
    name: str  # empty if it has none
    size: int
    labels: tuple[str, ...] = ()  # empty unless they are text
    is_placed: bool = False  # some coordinate gives numbers along it
    is_measured: bool = False  # and they are not all whole, as those that count components are


def labels_in(coordinate: xr.Variable | None) -> tuple[str, ...]:
    """A coordinate's values as stripped text; empty unless they all are text."""
    if coordinate is None or coordinate.dtype.kind not in "SUO":
        return ()
    values = coordinate.values.ravel().tolist()
    labels = [value.decode(errors="replace") if isinstance(value, bytes) else value for value in values]
    return tuple(label.strip() for label in labels) if all(isinstance(label, str) for label in labels) else ()


def described_axis(name: str, size: int, along: Mapping[str, xr.Variable]) -> DescribedAxis:
    """Describe an axis by the coordinates that lie `along` it."""
    numbers = {key: coord for key, coord in along.items() if coord.dtype.kind in "iuf"}
    is_placed = any(key == name or names_position(key, coord) for key, coord in numbers.items())
    is_measured = name in numbers and not np.array_equal(numbers[name], np.rint(numbers[name]))
    return DescribedAxis(name, size, labels_in(along.get(name)), is_placed, is_measured)


def axis_of(data: xr.DataArray, dim: str) -> DescribedAxis:
    along = {str(name): coord.variable for name, coord in data.coords.items() if dim in coord.dims}
    return described_axis(dim, data.sizes[dim], along)


def real_part(axis: DescribedAxis) -> int | None:
    """The index of the real part, if the axis holds a real and an imaginary part; else None."""
    if axis.size != 2:
        return None
    labels = [label.lower() for label in axis.labels]
    for real, imaginary in ((0, 1), (1, 0)):
        if labels and labels[real] in _REAL_LABELS and labels[imaginary] in _IMAGINARY_LABELS:
            return real
    return 0 if _PARTS.fullmatch(axis.name.lower()) else None


def stated_components(axes: Sequence[DescribedAxis]) -> list[int]:
    """Among axes that are neither time nor runs, those that say that they are no space. One must be left for it."""
    stated = [k for k, axis in enumerate(axes) if _is_named_as_components(axis) or real_part(axis) is not None]
    longest = max((axis.size for k, axis in enumerate(axes) if k not in stated), default=1)
    for k, axis in enumerate(axes):
        if k not in stated and axis.size < longest and (_holds_channels(axis) or _is_labelled_like_a_vector(axis)):
            stated.append(k)
    return sorted(stated) if longest > 1 else []


def _is_named_as_components(axis: DescribedAxis) -> bool:
    return bool(_COMPONENTS.fullmatch(axis.name.lower())) and not axis.is_measured


def _holds_channels(axis: DescribedAxis) -> bool:
    return bool(_CHANNELS.fullmatch(axis.name.lower())) and axis.size <= _MOST_CHANNELS and not axis.is_measured


def _is_labelled_like_a_vector(axis: DescribedAxis) -> bool:
    vector = all(_DIRECTIONS.fullmatch(label) or label in ("u", "v", "w") for label in map(str.lower, axis.labels))
    return bool(axis.labels) and vector and not _is_named_as_space(axis)


def _is_named_as_space(axis: DescribedAxis) -> bool:
    return names_position(axis.name) or names_points(axis.name) or bool(_GRID_INDEX.fullmatch(axis.name.lower()))


def short_axes(axes: Sequence[DescribedAxis]) -> list[int]:
    """The indices of the axes that could hold a vector's components, since nothing says that they are space."""
    short = [
        k
        for k, axis in enumerate(axes)
        if 1 < axis.size <= _MOST_DIRECTIONS and not axis.is_placed and not _is_named_as_space(axis)
    ]
    return short if math.prod(axis.size for k, axis in enumerate(axes) if k not in short) >= _LEAST_POINTS else []


def likely_components(axes: Sequence[DescribedAxis]) -> list[int]:
    """The short axes, unless the data could be a strip of three rows with no coordinates at all."""
    short = short_axes(axes)
    others = [axis for k, axis in enumerate(axes) if k not in short and axis.size > 1]
    if len(others) > 1 or all(axis.is_placed or _is_named_as_space(axis) for axis in others):
        return short
    return [k for k in short if axes[k].size == 2]


def component_name(field: str, label: str) -> str:
    """The name of a component's field, as u0 or ux, since u_x is a derivative. A label that is a name stands alone."""
    if label.isidentifier() and not _DIRECTIONS.fullmatch(label.lower()):
        return label
    return field + re.sub(r"\W+", "_", label)
