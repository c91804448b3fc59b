"""What a column's name says that it holds."""

import re
from enum import IntEnum

from sldo.data.roles import SPACE_ROLES, is_time_name, is_time_unit, role

_UNIT = r"(in_)?([kcmunµ]?m|met(er|re)s?|ft|deg(rees)?|[munµ]?s|sec(ond)?s?|min(ute)?s?|h|h(ou)?rs?|d|days?|y(ea)?rs?)"
_PARAVIEW_POSITION = re.compile(r"(points|coordinates|coords|cell_cent(er|re)s?)_([012])")
_LOOSE_POSITION = re.compile(
    r"(depth|height|alt(itude)?|elev(ation)?|level|r|radius|dist(ance)?|pos(ition)?|loc(ation)?|chainage)"
    rf"(_{_UNIT})?"
)
_TIME_PHRASE = re.compile(
    rf"(\w+_)?(time|date|datetime|timestamp|elapsed|epoch)(_\w+)?|(t|age)_{_UNIT}|{_UNIT}_since_\w+|day_of_year|\w+_day"
)
_NUMBERED = r"(_?(ids?|no|nr|num(ber)?|index|idx|name|label|code))?"
_STEP = re.compile(rf"(time_?|n_?|i_?)?(step|iter(ation)?|frame|snapshot|cycle)s?{_NUMBERED}")
_POINT = re.compile(
    rf"(point|node|cell|vertex|element|station|site|sensor|probe|gauge|buoy|well|ch(annel)?){_NUMBERED}"
)
_GRID_INDEX = re.compile(r"[ijk]|i_?[xyz]|row|col(umn)?")
_COUNTER = re.compile(r"[n#]|no|nr|idx|index|rec(ord)?|count(er)?|scan|name|label|(\w+_)?(ids?|flag|qc|status)")
_BOOKKEEPING = re.compile(
    r"vtk_\w+|arc_length|points_magnitude|structured_coordinates_\d|block_name|cell_type|unnamed_\d+"
)
_VARIABLE = re.compile(r"(var(iable)?|field|quantity|param(eter)?|species|measure(ment)?|component)(_name)?")
_TEMPERATURE = re.compile(r"(?i)[(\[]\s*(k|°?\s*[cf]|deg\s*_?[cf]|celsius|kelvin)\s*[)\]]")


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


def time_rank(label: str) -> TimeRank | None:
    words = _words(label)
    if _STEP.fullmatch(words):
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
    if paraview := _PARAVIEW_POSITION.fullmatch(words):
        return "xyz"[int(paraview[3])]
    found = role(re.sub(rf"_({_UNIT}|pos(ition)?)$", "", words))
    return found if found in SPACE_ROLES else None


def names_paraview_position(label: str) -> bool:
    return bool(_PARAVIEW_POSITION.fullmatch(_words(label)))


def loose_position_name(label: str) -> str | None:
    """A name such as depth, which is a position in one table and the field in another."""
    found = _LOOSE_POSITION.fullmatch(_words(label))
    return found[1] if found else None


def names_points(label: str) -> bool:
    return bool(_POINT.fullmatch(_words(label)))


def names_grid_index(label: str) -> bool:
    return bool(_GRID_INDEX.fullmatch(_words(label)))


def names_labels(label: str) -> bool:
    words = _words(label)
    return any(pattern.fullmatch(words) for pattern in (_POINT, _GRID_INDEX, _COUNTER, _STEP))


def names_bookkeeping(label: str) -> bool:
    """What ParaView and pandas add to a table."""
    return bool(_BOOKKEEPING.fullmatch(_words(label)))


def names_variables(label: str) -> bool:
    return bool(_VARIABLE.fullmatch(_words(label)))


def is_known(label: str) -> bool:
    """Whether a cell is a name that only a header would hold."""
    return time_rank(label) is not None or any(
        test(label) for test in (position_name, loose_position_name, names_labels)
    )
