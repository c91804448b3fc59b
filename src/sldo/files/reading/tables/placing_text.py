"""Text that stands for a position: a layer such as 0-20, which lies at its middle, or a length such as 5 cm."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from sldo.files.reading.tables import names
from sldo.files.reading.tables.cells import Table, number
from sldo.files.reading.tables.columns import Columns
from sldo.files.reading.tables.headings import LENGTHS, Family, name_and_units, parse_heading
from sldo.files.reading.tables.time_column import REPEATING

_END = r"[-\u2212]?\d+(?:[.,]\d+)?"
_RANGE = re.compile(
    rf"(?<![\d.,/:-])({_END})(?:\s*(?:{'|'.join(LENGTHS)}))?\s*(?:[-\u2013\u2014]|to|\.\.)\s*({_END})(?![\d/:.,-])"
)
_LAYER_NAME = re.compile(r"(?i)(soil.?)?(layer|horizon|interval|range|zone|bin|slice|section|segment)s?")


def _middles(texts: list[str]) -> dict[str, str]:
    """Each text with the middle of its range in place of the range; or none, unless they are layers.

    Layers do not overlap. After a name and with no unit, most must also touch, or they may number sensors.
    """
    ranges = {text: match for text in texts if (match := _RANGE.search(text))}
    ends = {text: sorted(number(end) or 0.0 for end in match.groups()) for text, match in ranges.items()}
    layers = sorted({(low, high) for low, high in ends.values()})
    spaces = [upper[0] - lower[1] for lower, upper in pairwise(layers)]
    if not spaces or min(spaces) < 0 or any(low == high for low, high in layers):
        return {}
    middles = {text: _RANGE.sub(f"{sum(ends[text]) / 2:.12g}", text, count=1) for text in ranges}
    may_number = any(heading.name and not heading.place_unit for heading in map(parse_heading, middles.values()))
    return {} if may_number and 2 * spaces.count(0) < len(spaces) else middles


def with_layers_in_the_header(table: Table) -> Table:
    """The table with layers such as 0-20 in its header replaced by their middles. `parse_heading` reads T_0-5cm."""
    middles = _middles([label for label in table.labels if not parse_heading(label).place])
    return replace(table, labels=[middles.get(label, label) for label in table.labels])


def with_positions_from_text(table: Table, columns: Columns, across: bool, notes: list[str]) -> Table:
    """The table with a column of such text turned into positions; or the same table, if there is none to turn.

    That is done where the rows are points or values, and no other column says where they are.
    """
    is_row_per_time = columns.time and table.distinct(columns.run + columns.time) > REPEATING * len(table.lines)
    texts = [k for k in columns.labels + columns.values + [*columns.positions.values()] if table.is_text[:, k].all()]
    placed = [k for k, label in enumerate(table.labels) if names.names_position(label) and k not in texts]
    if is_row_per_time or any(table.distinct([k]) > 1 for k in placed if k not in columns.values[-1:]):
        return table
    for k in sorted(texts):
        name, units = name_and_units(table.labels[k])
        is_position = names.names_position(name)
        is_of_layers = across or is_position or bool(_LAYER_NAME.fullmatch(name))
        positions = _positions(list(dict.fromkeys(table.cells[:, k])), is_of_layers)
        if positions is None:
            continue
        places, unit = positions
        first = table.cells[0, k]
        notes.append(f"positions from the text in column {table.named([k])}: {first!r} is {places[first]:g}")
        name = name if is_position else "x"
        units = unit or units
        labels = list(table.labels)
        labels[k] = f"{name} ({units})" if units else name
        rough = table.rough.copy()
        rough[:, k] = [places[cell] for cell in table.cells[:, k]]
        is_text = table.is_text.copy()
        is_text[:, k] = False
        cells = table.cells.copy()
        cells[:, k] = [f"{place:.12g}" for place in rough[:, k]]
        return replace(table, labels=labels, cells=cells, rough=rough, is_text=is_text)
    return table


def _positions(texts: list[str], is_of_layers: bool) -> tuple[dict[str, float], str] | None:
    """The position of each text, and their unit; or None. With no unit, only layers count, if `is_of_layers`."""
    middles = _middles(texts)
    headings = [parse_heading(middles.get(text, text)) for text in texts]
    forms = {(heading.name, *heading.place) for heading in headings}
    if len(texts) < 2 or len(forms) > 1 or list(headings[0].place) not in ([""], ["x"], ["z"]):
        return None
    has_lengths = all(heading.place_unit in LENGTHS for heading in headings)
    if not has_lengths and not (is_of_layers and len(middles) == len(texts) and not headings[0].place_unit):
        return None
    family = Family([], headings)
    places = family.places(family.keys[0])
    return (dict(zip(texts, places, strict=True)), family.place_unit) if len(np.unique(places)) == len(texts) else None
