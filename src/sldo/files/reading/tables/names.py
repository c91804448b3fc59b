"""What a column's name says that it holds."""

import re
from enum import IntEnum

from sldo.data.roles import LOOSE_POSITION, POINT_LABEL, SPACE_ROLES, STEP_LABEL, is_time_name, is_time_unit, role

_UNIT = r"(in_)?([kcmunµ]?m|met(er|re)s?|ft|deg(rees)?|[munµ]?s|sec(ond)?s?|min(ute)?s?|h|h(ou)?rs?|d|days?|y(ea)?rs?)"
_NUMBERED = r"(_?(ids?|no|nr|num(ber)?|index|idx|name|label|code))?"
_TIME_PHRASE = re.compile(
    rf"(\w+_)?(time|date|datetime|timestamp|elapsed|epoch)(_\w+)?|(t|age)_{_UNIT}|{_UNIT}_since_\w+|day_of_year|\w+_day"
)
_TEMPERATURE = re.compile(r"(?i)[(\[]\s*(k|°?\s*[cf]|deg\s*_?[cf]|celsius|kelvin)\s*[)\]]")
# A name is of the first kind that matches.
_KINDS = {
    "bookkeeping": r"vtk_\w+|arc_length|points_magnitude|structured_coordinates_\d|block_name|cell_type|unnamed_\d+",
    "paraview": r"(points|coordinates|coords|cell_cent(er|re)s?)_[012]",
    "loose position": rf"({LOOSE_POSITION})(_{_UNIT})?",  # a position in one table, and the field in another
    "step": STEP_LABEL + _NUMBERED,
    "point": POINT_LABEL + _NUMBERED,
    "grid index": r"[ijk]|i_?[xyz]|row|col(umn)?",
    "counter": r"[n#]|yy|no|nr|idx|index|rec(ord)?|count(er)?|scan|name|label|(\w+_)?(ids?|flag|qc|status)",
    "variable": r"(var(iable)?|field|quantity|param(eter)?|species|measure(ment)?|component)(_name)?",
}
LABELS = ("step", "point", "grid index", "counter")
# What a station records beside a profile.
_QUANTITIES = {
    "battery": r"(\w*_|v)?batt?(ery|v)?(_(m?v|volt\w*|min|avg|level|percent|pct))*",
    "logger": r"(p|panel|logger)_?temp\w*|rssi",
    "air": r"(air_?t(emp(erature)?|[cf])?|t(emp)?_?air)(_\w+)?|ta(_\d)*",
    "humidity": r"rh(_\w+)?|\w*humidity\w*",
    "moisture": r"([sv]wc|\w*water_content|(soil_)?moisture)(_\w+)?",
    "wind": r"(wind(speed|dir)?|w[sd]|gust)(_\w+)?",
    "pressure": r"((air_|atm_|baro_)?press(ure)?|baro|bp)(_\w+)?",
    "rain": r"(rain(fall)?|precip(itation)?)(_\w+)?",
    "radiation": r"(solar|slr|\w*radiation|[sl]w_(in|out))(_\w+)?",
}
_MEASURE = re.compile(
    r"(?i)(°|deg ?)[cf]\b|%|\w+[\d³²]?/\w+[\d³²]?|(?<=[(\[])([kcfv]|mv|[hk]?pa|m?bar|volts?|ppm)(?=[)\]])"
)


class TimeRank(IntEnum):
    """How surely a name means time. The best column is taken."""

    PLAIN = 0  # time, t, Date
    PHRASE = 1  # Elapsed time, t_hr
    UNIT = 2  # day, Hours
    CAPITAL_T = 3  # as often a temperature
    STEP = 4  # step, iteration


def _words(label: str) -> str:
    """'Point ID', 'pointId' and 'point-id (1)' are all 'point_id'."""
    bare = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.split(r"[(\[/\\]", label)[0])
    return "_".join(re.findall(r"[^\W_]+|#", bare.lower()))


def kind(label: str, kinds: dict[str, str] = _KINDS) -> str:
    """The first of the `kinds` whose pattern matches a column's name; empty if none does."""
    words = _words(label)
    return next((name for name, pattern in kinds.items() if re.fullmatch(pattern, words)), "")


def quantity(label: str) -> str:
    """Which of a station's side records, such as "battery", a column's name says that it holds; or empty."""
    return kind(label, _QUANTITIES)


def unit_in(label: str) -> str:
    """A unit of measurement anywhere in a label, unlike a remark such as (left); empty if there is none."""
    match = _MEASURE.search(label)
    return match[0].lower() if match else ""


def time_rank(label: str) -> TimeRank | None:
    words = _words(label)
    if kind(label) == "step":
        return TimeRank.STEP
    if _TEMPERATURE.search(label):
        return None
    if is_time_name(label):
        return TimeRank.CAPITAL_T if label[0] == "T" and re.fullmatch("t_?[ts]?", words) else TimeRank.PLAIN
    if _TIME_PHRASE.fullmatch(words) and not re.search(r"\d", words):
        return TimeRank.PHRASE
    return TimeRank.UNIT if is_time_unit(label) or words in ("s", "h", "min") else None


def position_name(label: str) -> str | None:
    """x, y, z, lat or lon, for a column that is plainly a position."""
    words = _words(label)
    if kind(label) == "paraview":
        return "xyz"[int(words[-1])]
    name = role(re.sub(rf"_({_UNIT}|pos(ition)?)$", "", words))
    return name if name in SPACE_ROLES else None


def loose_position_name(label: str) -> str | None:
    return _words(label).split("_")[0] if kind(label) == "loose position" else None


def names_position(label: str) -> bool:
    return bool(position_name(label) or loose_position_name(label))


def is_known(label: str) -> bool:
    """Whether a cell is a name that only a header would hold."""
    return time_rank(label) is not None or names_position(label) or kind(label) in LABELS
