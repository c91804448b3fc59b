"""Which names, attributes and values mark a time or a position."""

import re

import xarray as xr

_TIME = re.compile(r"t[ts]?|t(span|eval)|(valid|ocean|sim|elapsed|x)?_?times?|dates?|date_?time|time_?stamps?")
# In the order that unnamed axes of equal length take them.
_SPACE = {
    "x": "x[xsc]?|easting",
    "y": "y[ysc]?|northing",
    "z": "z[zsc]?",
    "lat": "lat(itude)?s?",
    "lon": "lon(g|gitude)?s?",
}
_DEGREES = {"degrees_north": "lat", "degrees_east": "lon"}
_SUFFIX = re.compile(
    r"_?(coord(inate)?s?|grid|vec(tor)?|val(ue)?s|axis|array|points|counter)$"
    r"|_(eval|span|star|utc|[kcm]?m|m?s|sec(onds)?|min(utes)?|h|hours|days|years)$"
)
SPACE_ROLES = tuple(_SPACE)


def _stem(name: object) -> str:
    """'Time (s)', 'time/s' and 'TIME_values' are all 'time'."""
    bare = re.split(r"[(\[/\\]", str(name))[0].strip().lower()
    return _SUFFIX.sub("", re.sub(r"[\s-]+", "_", bare))


def is_time_name(name: object) -> bool:
    return bool(_TIME.fullmatch(_stem(name)))


def _is_marked_time(array: xr.Variable) -> bool:
    return (
        str(array.attrs.get("axis")).upper() == "T"
        or str(array.attrs.get("standard_name")).lower() == "time"
        or " since " in str(array.attrs.get("units")).lower()
    )


def _holds_dates(array: xr.Variable) -> bool:
    if array.dtype.kind == "O" and array.size:
        return hasattr(array.values.flat[0], "timetuple")  # cftime's dates and the standard library's
    return array.dtype.kind in "Mm"


def role(name: str, array: xr.Variable | None = None) -> str | None:
    """'time', one of SPACE_ROLES, or None."""
    if is_time_name(name) or (array is not None and (_is_marked_time(array) or _holds_dates(array))):
        return "time"
    attrs = {} if array is None else array.attrs
    clues = (name, attrs.get("standard_name"), _DEGREES.get(str(attrs.get("units"))), attrs.get("axis"))
    return next((key for clue in clues for key, names in _SPACE.items() if re.fullmatch(names, _stem(clue))), None)


def find_time_dim(data: xr.DataArray) -> str | None:
    """The one dimension that is time by its name, else by its CF attributes, else by its values."""
    coords = {dim: data[dim].variable for dim in data.dims if dim in data.coords}
    for found in (
        [dim for dim in data.dims if is_time_name(dim)],
        [dim for dim, array in coords.items() if _is_marked_time(array)],
        [dim for dim, array in coords.items() if _holds_dates(array)],
    ):
        if len(found) == 1:
            return str(found[0])
    return None
