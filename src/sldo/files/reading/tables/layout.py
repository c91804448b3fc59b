"""Tell whether a table has a row for each time, each point or each value."""

from dataclasses import replace

from sldo.errors import SldoError
from sldo.files.reading.arrays import reading
from sldo.files.reading.request import Request
from sldo.files.reading.tables import names, row_per_point, row_per_time, row_per_value, unnamed
from sldo.files.reading.tables.cells import Table, is_monotonic, is_word
from sldo.files.reading.tables.columns import Columns, sort_columns
from sldo.files.reading.tables.headings import families, parse_heading
from sldo.files.reading.tables.records import Records
from sldo.files.reading.tables.split import read_table
from sldo.files.reading.tables.time_column import REPEATING, columns_named

_AXES = {0: 0, -2: 0, "rows": 0, 1: 1, -1: 1, "columns": 1}


def read_records(request: Request) -> Records:
    if isinstance(request.time_axis, int) and request.time_axis not in _AXES:
        raise SldoError(
            f"{request.path} is a table. Give --time-axis 0 for a row for each time, 1 for a column for each time, "
            "or the name of the column of times."
        )
    notes: list[str] = []
    with reading(request.path):
        table = read_table(request.path, notes)
    table = table.without({k for name in request.inputs for k in columns_named(table, name)})
    if request.time_axis in _AXES and request.time_axis not in table.labels:
        request = replace(request, time_axis=_AXES[request.time_axis])
    elif not table.header and names.time_rank(str(request.time_axis)) is not None:  # a model's flag, from another file
        request = replace(request, time_axis=None)
    return replace(_read(table, request, notes), notes=tuple(notes))


def _read(table: Table, request: Request, notes: list[str]) -> Records:
    across = request.time_axis == 1 or (request.time_axis is None and _header_holds_times(table))
    table = unnamed.with_numeric_header(table, across, notes)
    if table.width == 1 and request.like:  # one state, written as a column
        return row_per_point.read_one_column(table, request)

    columns = sort_columns(table, request, across)
    if _has_row_numbers(table, columns, across):
        columns.values.remove(0)
        notes.append("skipped column 1: it has no name, and numbers the rows")
    if across or (request.time_axis is None and not columns.time and _has_row_per_point(table, columns, request)):
        _require_no_time_column(table)
        return row_per_point.read(table, columns, request, notes)
    if _has_row_per_value(table, columns, request):
        return row_per_value.read(table, columns, request, notes)
    if not columns.time and request.time_axis is None:
        unnamed.require_no_lattice(table, columns.values)
    undecided = 0 in columns.values or (0 in columns.positions.values() and unnamed.has_corner(table))
    if not columns.time and undecided and unnamed.first_column_is_time(table, request, notes):
        columns = replace(columns, time=[0])
    return row_per_time.read(table, columns, request, notes)


def _header_holds_times(table: Table) -> bool:
    """Whether the headers are dates or say t=0.1; or a first row is labelled as time, above labels of points."""
    last = parse_heading(table.labels[-1])
    if last.explicit and "t" in last.place:
        return True
    timed = names.time_rank(table.labels[0]) == names.TimeRank.PLAIN
    return timed and list(last.place) == [""] and not last.name and all(map(is_word, table.column(0)))


def _has_row_numbers(table: Table, columns: Columns, across: bool) -> bool:
    """Whether a first column with no name is only an index, and not the times or the positions."""
    if not table.header or table.labels[0] or 0 not in columns.values:
        return False
    return bool(columns.key) or (not across and (unnamed.is_row_numbers(table) or _has_position_column(table, columns)))


def _require_no_time_column(table: Table) -> None:
    timed = [k for k, label in enumerate(table.labels) if names.time_rank(label) == names.TimeRank.PLAIN]
    if timed and not parse_heading(table.labels[-1]).place:
        raise SldoError(
            f"{table.path} has its times in column {table.named(timed[:1])}, and not a column for each time. "
            "Leave out --time-axis."
        )


def _has_position_column(table: Table, columns: Columns) -> bool:
    loose = [k for k in columns.values[:2] if names.loose_position_name(table.labels[k])]
    return bool(columns.positions) or any(is_monotonic(table.rough[:, k]) for k in loose)


def _has_row_per_point(table: Table, columns: Columns, request: Request) -> bool:
    """For a table with no column of times: whether the rows are placed, and the other columns numbered."""
    if request.var in table.labels:  # one column is the field
        return False
    found = families(table, columns.values)
    if any(family.states_times for family in found.values()):
        return True
    paraview = any(names.names_paraview_position(label) for label in table.labels)
    if paraview or all(family.may_be_vector for family in found.values()):
        return False
    named = any(names.names_points(table.labels[k]) and table.distinct([k]) == len(table.rows) for k in columns.labels)
    leading = any(names.loose_position_name(table.labels[k]) for k in columns.values[:1]) and "" in found
    return bool(row_per_time.placing_families(table, columns.values)) and (
        named or leading or _has_position_column(table, columns)
    )


def _has_row_per_value(table: Table, columns: Columns, request: Request) -> bool:
    if not columns.time:  # one snapshot
        numbered = any(names.names_points(table.labels[k]) for k in columns.labels) and len(columns.values) == 1
        placed = numbered or _has_position_column(table, columns)
        return request.time_axis is None and placed and bool(columns.values)
    if table.distinct(columns.run + columns.time) > REPEATING * len(table.rows):
        return False
    return _has_position_column(table, columns) or not row_per_time.placing_families(table, columns.values)
