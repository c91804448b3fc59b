"""Which names, attributes and values mark a time, a position or a run."""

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
_DEGREES = {"lat": "degrees?_?n(orth)?", "lon": "degrees?_?e(ast)?"}  # every spelling that CF allows
# Whose position it is, as in mesh2d_face_x, station_lat or CF's projection_x_coordinate.
_OWNER = re.compile(
    r"^((mesh[^_]*|face|node|edge|cell|station|site|point|pos(ition)?|coord(inate)?s?|projection|grid|nav)_)+"
)
_TIME_UNIT = re.compile(r"(milli|micro)?sec(ond)?s?|ms|minutes?|mins|h(ou)?rs?|days?|weeks?|months?|y(ea)?rs?|doy")
_RUN = re.compile(
    r"(n_?|i_?)?(sample|member|run|ens(emble)?(_?member)?|reali[sz]ation|replica(te)?|trial|traj(ectory|ectories)?"
    r"|sim(ulation)?|experiment|scenario|case|seed|batch)s?(_?(id|no|number|index))?|number"
)
_SUFFIX = re.compile(
    r"_?(coord(inate)?s?|grid|vec(tor)?|val(ue)?s|axis|array|points|counter)$"
    r"|_(eval|span|star|utc|[kcm]?m|m?s|sec(onds)?|min(utes)?|h|hours|days|years)$"
)
SPACE_ROLES = tuple(_SPACE)
LOOSE_POSITION = r"depth|height|alt(itude)?|elev(ation)?|level|r|radius|dist(ance)?|pos(ition)?|loc(ation)?|chainage"
STEP_LABEL = r"(time_?|n_?|i_?)?(step|iter(ation)?|frame|snapshot|cycle)s?"
POINT_LABEL = r"(point|node|cell|vertex|element|station|site|sensor|probe|gauge|buoy|well|ch(annel)?)"


def _stem(name: object) -> str:
    """'Time (s)', 'time/s' and 'TIME_values' are all 'time'."""
    bare = re.split(r"[(\[/\\]", str(name))[0].strip().lower()
    return _SUFFIX.sub("", re.sub(r"[\s-]+", "_", bare))


def is_time_name(name: object) -> bool:
    return bool(_TIME.fullmatch(_stem(name)))


def is_time_unit(name: object) -> bool:
    """Whether a name is one such as 'day' or 'Hours', which stands for time where nothing is called time."""
    return bool(_TIME_UNIT.fullmatch(_stem(name)))


def is_run_axis(name: object, array: xr.Variable | None = None) -> bool:
    attrs = {} if array is None else array.attrs
    return bool(_RUN.fullmatch(_stem(name))) or attrs.get("standard_name") == "realization" or attrs.get("axis") == "E"


def counts_snapshots(name: object) -> bool:
    return is_time_name(name) or bool(re.fullmatch(rf"{STEP_LABEL}|snap|it|nt|out(put)?|record", _stem(name)))


def names_points(name: object) -> bool:
    """Whether whole numbers under this name only tell points apart, as in `station_id`."""
    return bool(re.fullmatch(rf"(n_?)?{POINT_LABEL}s?(_?(ids?|no|nr|num(ber)?|index|idx|code))?|ids?", _stem(name)))


def names_position(name: str, array: xr.Variable | None = None) -> bool:
    return role(name, array) in SPACE_ROLES or bool(re.fullmatch(LOOSE_POSITION, _stem(name)))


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
    for key, spellings in _DEGREES.items():
        if re.fullmatch(spellings, str(attrs.get("units")).lower()):
            return key
    clues = (name, attrs.get("standard_name"), attrs.get("axis"), attrs.get("long_name"))
    stems = [_OWNER.sub("", _stem(clue)) for clue in clues]
    return next((key for stem in stems for key, names in _SPACE.items() if re.fullmatch(names, stem)), None)


def find_time_dim(data: xr.DataArray) -> str | None:
    """The one dimension that is time by its name, else by its CF attributes, else by its values or its unit."""
    coords = {dim: data[dim].variable for dim in data.dims if dim in data.coords}
    for candidates in (
        [dim for dim in data.dims if is_time_name(dim)],
        [dim for dim, array in coords.items() if _is_marked_time(array)],
        [dim for dim, array in coords.items() if _holds_dates(array)],
        [dim for dim in data.dims if is_time_unit(dim)],
    ):
        if len(candidates) == 1:
            return str(candidates[0])
    return None
