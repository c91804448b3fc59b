"""Sort a table's columns into times, runs, positions, labels and values."""

from dataclasses import dataclass

import numpy as np

from sldo.data.roles import is_run_axis
from sldo.errors import SeveralFields, SldoError
from sldo.files.reading.arrays import is_even, listing, matching
from sldo.files.reading.request import Request
from sldo.files.reading.tables import names
from sldo.files.reading.tables.cells import Table, is_whole, is_word, number
from sldo.files.reading.tables.headings import name_and_units, parse_heading
from sldo.files.reading.tables.time_column import REPEATING, named_column, tells_time, time_columns

_SPLITS = 1.5  # a column that makes this many times more rows distinct is a key, and not a slip in a few rows
_LEAST_COUNTED = 5  # fewer rows of whole numbers may rise evenly by chance


@dataclass
class Columns:
    """Indices of columns. A layout may move one from `values` to `positions`, once it knows what a row is."""

    time: list[int]
    run: list[int]
    positions: dict[str, int]
    labels: list[int]  # words, counters, and columns with nothing in them
    values: list[int]

    @property
    def key(self) -> list[int]:
        """The columns that say which value a row holds."""
        return [*self.run, *self.time, *self.positions.values()]

    def make_positions(self, positions: dict[str, int]) -> None:
        self.positions |= positions
        self.labels = [k for k in self.labels if k not in positions.values()]
        self.values = [k for k in self.values if k not in positions.values()]


def sort_columns(table: Table, request: Request, across: bool) -> Columns:
    """Tell what each column holds. `across` says that time runs along the rows, so that no column holds it."""
    if isinstance(request.run_axis, int):
        raise SldoError(f"{table.path} is a table, so --run-axis takes the name of a column: {listing(table.labels)}.")
    run = [] if request.run_axis is None else [named_column(table, request.run_axis, "--run-axis")]
    time = [named_column(table, request.time_axis, "--time-axis")] if isinstance(request.time_axis, str) else []
    if run and run == time:
        raise SldoError(f"{table.path}: --run-axis and --time-axis name the same column. Name another for one.")
    rest = [k for k in range(len(table.labels)) if k not in run + time]
    free = sorted(set(rest) - set(asked_for(table, rest, request)))

    positions: dict[str, int] = {}
    for k in free:
        if (name := names.position_name(table.labels[k])) and not _holds_words(table, k):
            positions.setdefault(name, k)
    free = [k for k in free if k not in positions.values()]
    if not time and not across:
        time = time_columns(table, free, list(positions.values()))
    run = run or [k for k in free if is_run_axis(table.labels[k]) and 1 < table.distinct([k]) <= len(table.lines) / 2]
    rest = [k for k in rest if k not in (*run, *time, *positions.values())]
    whole = is_whole(table.rough[:, rest])
    labels = {k for k in set(rest) & set(free) if _is_label(table, k, whole, timed=bool(time))}
    return Columns(time, run, positions, sorted(labels), [k for k in rest if k not in labels])


def asked_for(table: Table, columns: list[int], request: Request) -> list[int]:
    """Those of the columns that --var names, with or without their units."""
    return [k for k in columns if request.var in (table.labels[k], name_and_units(table.labels[k])[0])]


def _holds_words(table: Table, k: int) -> bool:
    text = table.is_text[:, k]
    return bool(text.any() and np.isnan(table.rough[:, k]).all()) and all(map(is_word, set(table.cells[text, k])))


def _is_label(table: Table, k: int, all_whole: bool, timed: bool) -> bool:
    """Whether column `k` holds words, a counter, bookkeeping or nothing, and so no values of a field.

    `all_whole` says that all the unsorted columns hold whole numbers, and `timed` that a column of times is known.
    """
    label = table.labels[k]
    values = table.rough[:, k]
    empty = not any(table.cells[:, k])
    if number(label) is None and _holds_words(table, k):
        return True
    if not label:
        return bool(empty and table.header)
    kind = names.kind(label)
    if kind == "bookkeeping" or (timed and tells_time(table, k)):
        return True
    if kind in names.LABELS or is_run_axis(label):
        counts = is_whole(values) and not (all_whole and len(label) == 1 and not is_even(values))
        return counts or bool(table.is_text[:, k].any())
    counter = timed and not all_whole and len(values) >= _LEAST_COUNTED and is_even(values)
    return (empty or (counter and all(map(str.isdecimal, table.cells[:, k])))) and not parse_heading(label).place


def splitting_columns(table: Table, key: list[int], candidates: list[int]) -> list[int]:
    """The candidates that tell apart many rows that agree in `key`, and that repeat, as values would not."""
    rows = len(table.lines)
    enough = _SPLITS * table.distinct(key)
    repeating = [k for k in candidates if enough <= rows and table.distinct([k]) <= REPEATING * rows]
    return [k for k in repeating if table.distinct([*key, k]) >= enough]


def settle_positions(table: Table, columns: Columns) -> None:
    """Take a column such as depth as a position where the rows need it, and leave out any that they do not need."""
    positions = columns.positions
    if {"lat", "lon"} <= set(positions) and table.distinct([positions["lat"], positions["lon"]]) > 1:
        needed = table.distinct(list(positions.values()))
        for name in "xyz":
            if name in positions and table.distinct([k for key, k in positions.items() if key != name]) == needed:
                columns.labels.append(positions.pop(name))
    for k in list(columns.values):
        loose = names.loose_position_name(table.labels[k])
        if not loose:
            continue
        axisymmetric = loose == "r" and set(positions) == {"z"} and k < positions["z"]
        needed_here = not positions or axisymmetric or splitting_columns(table, columns.key, [k])
        if needed_here and len(columns.values) > 1 and loose not in positions:
            columns.make_positions({loose: k})


def require_one_run(table: Table, columns: Columns, key: list[int], candidates: list[int]) -> None:
    """Refuse rows that only one of the candidates tells apart, since it may hold runs, fields or positions."""
    if splitting := splitting_columns(table, key, candidates):
        k = splitting[0]
        other = f" If it is a position, head it {next((n for n in 'xyz' if n not in columns.positions), 'z')!r}."
        if table.is_text[:, k].all():
            other = f" If it names fields, choose one, as with --var {table.cells[0, k]!r}."
        raise SldoError(
            f"{table.path}: rows with the same {table.named(key)} differ in column {table.named([k])}. "
            f"If it tells runs apart, give --run-axis {table.labels[k]!r}.{other if columns.positions else ''}"
        )


def choose_name(table: Table, request: Request, fields: list[str], likely: list[str] | None = None) -> str:
    """The field that --var names, if only by its first words; or else the only one, or the only `likely` one."""
    matches = likely or fields
    if (var := request.var) is not None:
        matches = matching(var, fields) or matching(name_and_units(var)[0], fields)
        matches = matches or [name for name in fields if name_and_units(name)[0].lower() == var.lower()]
        matches = matches or [name for name in fields if name.lower().startswith(f"{var.lower()}_")]
    if len(matches) == 1:
        return matches[0]
    if not fields:
        raise SldoError(
            f"{table.path} has no column of values: {table.named(range(len(table.labels)))} are times, positions, "
            "labels or empty. Export the field too."
        )
    if var is None:
        raise SeveralFields(
            f"{table.path} holds several fields: {listing(matches)}. Choose one with --var NAME.", matches
        )
    raise SldoError(f"{table.path} has no one field named {var!r}. Choose with --var NAME from: {listing(fields)}.")


def require_only_places(table: Table, request: Request, others: list[int], places: str) -> None:
    """Refuse the `others` beside headers that are bare numbers, since they may be mistyped ones.

    Known quantities, such as a battery's voltage, pass. So do all, if --var is given.
    """
    others = [k for k in others if not names.quantity(table.labels[k])]
    if others and request.var is None:
        raise table.refuse(
            f"the header mixes {places} with {table.labels[others[0]]!r}. Head every column of values with a number, "
            "or give --var u to read only those that have one."
        )
