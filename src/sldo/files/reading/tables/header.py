"""Find where a table's data start, and its header among the lines above them."""

from collections import Counter
from itertools import combinations

from sldo.data.roles import is_time_name
from sldo.files.reading.tables.cells import GAPS, is_word, number
from sldo.files.reading.tables.headings import SIZES, name_and_units, parse_heading
from sldo.files.reading.tables.names import TimeRank, is_known, names_position, time_rank, unit_in
from sldo.files.reading.times import parse_date

Rows = dict[int, list[str]]  # by the number of the line

_JUDGED_ROWS = 50  # at the end of a table, to tell which columns hold words


def _is_plain(cell: str) -> bool:
    return number(cell) is not None or parse_date(cell) is not None


def first_data_line(rows: Rows) -> int:
    """The first line that, but for any columns of words, starts with a number or a date and is mostly numbers; or 0."""
    all_rows = list(rows.values())
    last = all_rows[len(all_rows) // 2 :][-_JUDGED_ROWS:]
    words = Counter(k for cells in last for k, cell in enumerate(cells) if is_word(cell) and not _is_plain(cell))
    worded = {k for k, count in words.items() if 2 * count > len(last)}
    for at, (line, cells) in enumerate(rows.items()):
        filled = [cell for k, cell in enumerate(cells) if cell.strip("-") and k not in worded]
        plain = [_is_plain(cell) for cell in filled]
        numeric = filled and (plain[0] or filled[0][0].isdigit()) and 2 * sum(plain) >= len(plain)
        if numeric and not any(map(is_time_name, filled)) and not _is_numeric_header(all_rows, at, worded):
            return line
    return 0


def _is_numeric_header(rows: list[list[str]], at: int, worded: set[int]) -> bool:
    """Whether a row of numbers is a header.

    So is ",5,10" below "time,T,T"; and "station,0.0,0.5" above words, unless a header came before it.
    """
    cells = rows[at]
    before = rows[at - 1] if at else []
    if len(before) == len(cells) and not cells[0] and len(set(before)) < len(before) and is_word(before[1]):
        return all(row[0] for row in rows[at + 1 :])
    known = [(k, cell) for k, cell in enumerate(cells) if k in worded and is_known(cell)]
    headed = len(before) == len(cells) and all(before)
    return not headed and any(all(row[k : k + 1] != [name] for row in rows[at + 1 :]) for k, name in known)


def find_header(above: Rows, comments: Rows, width: int) -> tuple[int, list[str], list[int]]:
    """The header's line, the labels, and the lines above the data that are no rows.

    Of the full lines, those that name a time come first, then those with any known name, and else the last one counts.
    Names are told from units in that they differ from one another.
    """
    full = {
        at: cells
        for at, cells in above.items()
        if len(cells) >= width and 2 * sum(map(bool, cells)) >= min(width + 1, 6)
    }
    exact = {at: cells for at, cells in full.items() if not any(cells[width:])}
    # COMSOL and np.savetxt write their header as a comment, which a line of units may follow.
    commented = {
        at: cells
        for at, cells in comments.items()
        if len(cells) >= width and not any(cells[width:]) and is_known(cells[0])
    }
    timed = {at: cells for at, cells in exact.items() if any(map(is_time_name, cells))}
    known, loosely = ({at: cells for at, cells in rows.items() if any(map(is_known, cells))} for rows in (exact, full))
    candidates = timed or known or commented or loosely or dict(list(full.items())[-1:])
    if not candidates:
        return 0, [""] * width, list(above)
    line = max(
        candidates, key=lambda at: (len(set(candidates[at])), candidates[at][0] != "TS", at)
    )  # TS is a logger's unit
    lines = {at: cells[:width] for at, cells in above.items() if len(cells) >= width}
    labels, places = _with_places(candidates[line], lines)
    labels = _crossed(labels, list(lines.values()))
    labels[0] = _corner(labels, lines, line)
    unlike = (
        cells for at, cells in above.items() if at > line and len({unit_in(f"({cell})") for cell in cells} - {""}) > 1
    )
    units = next(unlike, []) + [""] * len(labels)
    labels = [f"{name} ({unit})" if unit_in(f"({unit})") else name for name, unit in zip(labels, units, strict=False)]
    # Below the header, a line with numbers is a row of data, however faulty.
    numeric = [at for at, cells in above.items() if any(_is_plain(cell) and cell.lower() not in GAPS for cell in cells)]
    return line, labels, [at for at in above if at <= line or at == places or at not in numeric]


def _with_places(labels: list[str], above: Rows) -> tuple[list[str], int]:
    """Join a line of quantities to one of positions, as "time,T,T" and "depth (cm),5,10".

    Returns the labels, and the number of the line of positions: 0 if there is none.
    """
    placing = [at for at, cells in above.items() if _holds_places(cells, is_header=cells == labels[: len(cells)])]
    places = above[placing[-1]] if placing else []
    is_header = places == labels[: len(places)]
    naming = [cells for at, cells in above.items() if placing and at < placing[-1] and any(map(is_word, cells[1:]))]
    if not placing or (is_header and (not naming or (len(set(places)) == len(places) and is_time_name(labels[0])))):
        return labels, 0
    quantities = _repeated_rightwards(naming[0] if is_header else labels)
    columns = list(zip(quantities[1:], places[1:], strict=False))
    shared = len({name for name, place in columns if place}) < sum(map(bool, places[1:]))
    unit = name_and_units(places[0])[1]
    joined = []
    for name, place in columns:
        if not place:
            joined.append(name)
            continue
        quantity = name_and_units(name)[0] if shared else ""
        suffix = unit if unit in SIZES and place[-1].isdigit() else ""
        joined.append(f"{quantity} {place}{suffix}".strip())
    corner = next((cells[0] for cells in above.values() if is_time_name(cells[0])), labels[0])
    return [corner, *joined], placing[-1]


def _corner(labels: list[str], lines: Rows, header: int) -> str:
    """The first column's name, which a header of several lines may have on another line than the rest."""
    if len(labels) < 3 or not parse_heading(labels[-1]).place:
        return labels[0]
    # pandas begins each line with what its numbers are, and names the first column on a line of its own.
    last = max(lines, default=0)
    if last > header and is_time_name(labels[0]) and names_position(lines[last][0]) and not any(lines[last][1:]):
        return lines[last][0]
    corner, heading, *rest = lines.get(header - 1, ["", ""])
    if labels[0] or not heading or set(rest) - {"", heading}:
        return labels[0]
    if time_rank(heading) in (TimeRank.PLAIN, TimeRank.PHRASE):  # it spans a column for each time
        return corner if names_position(corner) else "x"
    return corner if is_known(corner) else ""


def _crossed(labels: list[str], lines: list[list[str]]) -> list[str]:
    """Join two lines that only together tell the columns apart, as "5,5,10,10" and "T,RH,T,RH" do."""
    names = [label for label in labels[1:] if label]
    if len(set(names)) == len(names) and all(labels[1:]):
        return labels
    for upper, lower in combinations(lines, 2):
        upper = [upper[0], *_repeated_rightwards(upper[1:])]
        pairs = [pair for pair in zip(upper[1:], lower[1:], strict=True) if all(pair)]
        is_crossed = all(1 < len(set(line)) < len(pairs) for line in zip(*pairs, strict=True))
        if pairs and is_crossed and len(set(pairs)) == len(pairs):
            corners = (upper[0], lower[0])
            corner = next(
                (cells[0] for cells in lines if is_time_name(cells[0])), lines[-1][0] or labels[0] or upper[0]
            )
            return [corner, *(_joined(pair, corners) for pair in zip(upper[1:], lower[1:], strict=True))]
    return labels


def _joined(cells: tuple[str, str], corners: tuple[str, str]) -> str:
    """One label from a column's two header cells: the name before the place. Two numbers are named by `corners`."""
    if not all(cells) or cells[0] == cells[1]:
        return cells[0] if not cells[1] else cells[1]
    places = [cell for cell in cells if not is_word(cell) or _is_plain(cell)]
    if len(places) == 2:
        named = all(corners) and corners[0] != corners[1]
        return " ".join(f"{corner}={cell}" for corner, cell in zip(corners, cells, strict=True)) if named else cells[1]
    if places:
        return f"{cells[1 - cells.index(places[0])]} {places[0]}"
    return "_".join(name_and_units(cell)[0] for cell in cells)


def _repeated_rightwards(cells: list[str]) -> list[str]:
    """Fill each empty cell from its left, since a spreadsheet's merged cells hold their text once."""
    repeated = cells[:1]
    for cell in cells[1:]:
        repeated.append(cell or repeated[-1])
    return repeated


def _holds_places(cells: list[str], is_header: bool) -> bool:
    """Whether a line above the data holds bare positions, as "depth (cm),5,10" does."""
    headings = [parse_heading(cell) for cell in cells[1:] if cell]
    bare = len(headings) > 1 and all(list(heading.place) == [""] and not heading.name for heading in headings)
    return bare and (is_header or not cells[0] or names_position(cells[0]) or bool(headings[0].place_unit))
