"""Tables with a row for each time and a column for each point."""

import math
import re

import numpy as np

from sldo.errors import SldoError, warn
from sldo.files.reading.arrays import increases, line_or_grid, listing
from sldo.files.reading.request import Request
from sldo.files.reading.tables import names
from sldo.files.reading.tables.cells import Table, is_monotonic
from sldo.files.reading.tables.columns import Columns, asked_for, choose_name, require_one_run, require_only_places
from sldo.files.reading.tables.headings import Family, families
from sldo.files.reading.tables.records import Records, records_of


def read(table: Table, columns: Columns, request: Request, notes: list[str]) -> Records:
    # With a row for each time, x, y and z are points like any other.
    columns.values = sorted({*columns.values, *columns.positions.values()} - set(columns.time))
    columns.positions = {}
    if not columns.values:
        raise SldoError(f"{table.path} holds only times. Save a row for each time and a column for each point.")
    if columns.time:
        require_one_run(table, columns, columns.key, columns.labels)
    elif np.ptp(table.lines) >= len(table.lines):
        notes.append("empty lines are not counted as snapshots; write a missing snapshot as a row of NaN")
    values, family = _field(table, columns.values, request, notes)
    records = records_of(table, columns, values, request.var or "", notes)
    records.keys["point"] = np.arange(len(values))[None]
    if not (columns.time and columns.run):  # in the file's order, so that a mistyped time is refused, not sorted away
        records.keys["snapshot"] = table.counts_within(columns.run)
    if request.has_positions:
        notes.append(f"the positions are those of column {table.named(values)}, in this order")
    if not family and request.var is None and request.grid is None:
        _warn_if_grouped(table, values)
    if family and request.has_positions:
        _warn_if_out_of_order(table, family)
        records.attrs["values"] = family.attrs
    elif family:
        _take_header_positions(records, family, request, notes)
    return records


def _warn_if_grouped(table: Table, values: list[int]) -> None:
    """T_top, T_low, RH_top and RH_low are likelier two fields than one line; so are T, T, RH and RH."""
    split = [re.split(r"[_ ]", table.labels[k], maxsplit=1) for k in values]
    groups: dict[str, list[str]] = {}
    for first, *rest in split:
        groups.setdefault(first, []).append("".join(rest))
    members = next(iter(groups.values()))
    if len(groups) > 1 and len(members) > 1 and all(sorted(group) == sorted(members) for group in groups.values()):
        warn(
            f"In {table.path}, the columns of {listing(groups)} are read as one line of {len(values)} points. "
            f"If they are different fields, choose with --var NAME. If not, say so with --shape {len(values)}."
        )


def _warn_if_out_of_order(table: Table, family: Family) -> None:
    """--positions go by the columns, but a user may well list them by the numbers in the headers."""
    if len(family.keys) == 1 and family.keys != ["t"] and not increases(family.places(family.keys[0])):
        warn(
            f"In {table.path}, --positions are taken to be those of {table.named(family.columns)}: "
            "the order of the columns, not that of their numbers. Check that they are."
        )


def placing_families(table: Table, values: list[int]) -> dict[str, Family]:
    """The families of headers, unless they are a few names among others, as mid1 and mid2 between inlet and outlet."""
    placing = families(table, values)
    most = 2 * sum(len(family.columns) for family in placing.values()) > len(values)
    profile = any(len(family.columns) > 2 and not family.counts for family in placing.values())
    return placing if "" in placing or most or profile or _are_unlike(table, values) else {}


def _are_unlike(table: Table, values: list[int]) -> bool:
    """Whether the headers name several quantities. The air, say, may also be one end of a profile."""
    quantities = {names.quantity(table.labels[k]) for k in values}
    units = {names.unit_in(table.labels[k]) for k in values}
    return len(units - {""}) > 1 or len(quantities - {""}) > 1 or quantities == {"", "battery"}


def _field(table: Table, values: list[int], request: Request, notes: list[str]) -> tuple[list[int], Family | None]:
    """The field's columns, and their family if their headers place them."""
    var = request.var
    all_families = families(table, values)
    placing = all_families if var in all_families else placing_families(table, values)
    others = sorted(set(values) - {k for family in placing.values() for k in family.columns})
    worded = [k for k in others if var and re.search(rf"(?<![^\W_]){re.escape(var)}(?![^\W_\d])", table.labels[k])]
    if asked := asked_for(table, others, request):
        return asked, None
    if len(worded) > 1:
        return worded, None
    if math.prod(request.grid or [0]) == len(values) and "" not in placing and (others or len(placing) > 1):
        return values, None
    if not placing:
        return _one_quantity(table, values) if _are_unlike(table, values) else values, None
    if "" in placing and not placing[""].place_attrs:
        require_only_places(table, request, others, "positions")
    if len(placing) == 1:
        ((name, family),) = placing.items()
        if name and var not in (None, name):
            notes.append(f"the only field is headed {name}; --var names it {var}")
        return family.columns, family
    by_name = {name or "u": family for name, family in placing.items()}
    if var is None and all(family.counts for family in placing.values()):
        raise SldoError(
            f"{table.path} may hold several fields: {listing(by_name)}. Choose one with --var NAME. "
            f"If all the columns are points of one field, give --shape {len(values)}."
        )
    family = by_name[choose_name(table, request, list(by_name))]
    return family.columns, family


def _one_quantity(table: Table, values: list[int]) -> list[int]:
    """The columns without the one that a logger records on the side. With more, the rest may differ too: refused."""
    rest = [k for k in values if not names.quantity(table.labels[k])]
    if len(rest) < 2 or len({names.unit_in(table.labels[k]) for k in rest}) > 1 or len(values) > len(rest) + 1:
        raise table.refuse(
            f"the columns {table.named(values)} hold different quantities. Choose one field's columns by a word "
            f"in their names, with --var NAME. If all of them are points of one field, give --shape {len(values)}."
        )
    return rest


def _take_header_positions(records: Records, family: Family, request: Request, notes: list[str]) -> None:
    """Give the records the positions that the family's headers state, unless those only number the points."""
    first = family.headings[0]
    records.attrs["values"] = family.attrs
    keys = [key for key in family.keys if names.position_name(key)]
    if len(keys) > 1:
        records.positions = {key: family.places(key)[None] for key in keys}
        del records.keys["point"]
        return
    x = family.places((keys or family.keys)[0])
    if x.dtype.kind == "M":
        raise SldoError(
            f"{records.files[0]} has dates in its header, so a column for each time. Leave out --time-axis."
        )
    numbered = (family.counts and not first.separated) or (names.kind(first.name) == "point" and not first.place_unit)
    if numbered and (is_monotonic(x) or not family.counts):
        return
    if first.name or first.place_unit or (x % 1 == 0).all():  # whole numbers may only be a logger's channels
        notes.append(f"positions from the headers: {x.min():g} to {x.max():g} {family.place_unit}".rstrip())
    if family.counts and request.grid is None:
        notes += line_or_grid(len(x))
    if not is_monotonic(x) and len(x) > 1 and not request.shape:
        notes.append("the columns are sorted by position")
        del records.keys["point"]
    records.positions["x"] = x[None]
    records.attrs["x"] = family.place_attrs
