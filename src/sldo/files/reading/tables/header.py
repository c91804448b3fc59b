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
    """The first that, but for any columns of words, starts with a number or a date and is mostly numbers; or 0."""
    every = list(rows.values())
    last = every[len(every) // 2 :][-_JUDGED_ROWS:]
    words = Counter(k for cells in last for k, cell in enumerate(cells) if is_word(cell) and not _is_plain(cell))
    worded = {k for k, count in words.items() if 2 * count > len(last)}
    for at, (line, cells) in enumerate(rows.items()):
        filled = [cell for k, cell in enumerate(cells) if cell.strip("-") and k not in worded]
        plain = [_is_plain(cell) for cell in filled]
        numeric = filled and (plain[0] or filled[0][0].isdigit()) and 2 * sum(plain) >= len(plain)
        if numeric and not any(map(is_time_name, filled)) and not _is_numeric_header(every, at, worded):
            return line
    return 0


def _is_numeric_header(rows: list[list[str]], at: int, worded: set[int]) -> bool:
    """As ",5,10" is below "time,T,T"; or "station,0.0,0.5" above words, unless a header came before it."""
    cells, before = rows[at], rows[at - 1] if at else []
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
    full = {at: own for at, own in above.items() if len(own) >= width and 2 * sum(map(bool, own)) >= min(width + 1, 6)}
    exact = {at: own for at, own in full.items() if not any(own[width:])}
    # COMSOL and np.savetxt write their header as a comment, which a line of units may follow.
    commented = {
        at: own for at, own in comments.items() if len(own) >= width and not any(own[width:]) and is_known(own[0])
    }
    timed = {at: own for at, own in exact.items() if any(map(is_time_name, own))}
    known, loosely = ({at: own for at, own in rows.items() if any(map(is_known, own))} for rows in (exact, full))
    if not (found := timed or known or commented or loosely or dict(list(full.items())[-1:])):
        return 0, [""] * width, list(above)
    line = max(found, key=lambda at: (len(set(found[at])), found[at][0] != "TS", at))  # TS is a logger's unit
    labels, places = _with_places(found[line], {at: own[:width] for at, own in above.items() if len(own) >= width})
    lines = {at: cells[:width] for at, cells in above.items() if len(cells) >= width}
    labels = _crossed(labels, list(lines.values()))
    labels[0] = _corner(labels, lines, line)
    unlike = (own for at, own in above.items() if at > line and len({unit_in(f"({cell})") for cell in own} - {""}) > 1)
    units = next(unlike, []) + [""] * len(labels)
    labels = [f"{name} ({own})" if unit_in(f"({own})") else name for name, own in zip(labels, units, strict=False)]
    # Below the header, a line with numbers is a row of data, however faulty.
    numeric = [at for at, own in above.items() if any(_is_plain(cell) and cell.lower() not in GAPS for cell in own)]
    return line, labels, [at for at in above if at <= line or at == places or at not in numeric]


def _with_places(labels: list[str], above: Rows) -> tuple[list[str], int]:
    """Join a line of quantities to one of positions, as "time,T,T" and "depth (cm),5,10". Also gives the latter."""
    placing = [at for at, own in above.items() if _holds_places(own, is_header=own == labels[: len(own)])]
    places = above[placing[-1]] if placing else []
    is_header = places == labels[: len(places)]
    naming = [own for at, own in above.items() if placing and at < placing[-1] and any(map(is_word, own[1:]))]
    if not placing or (is_header and (not naming or (len(set(places)) == len(places) and is_time_name(labels[0])))):
        return labels, 0
    quantities = _repeated_rightwards(naming[0] if is_header else labels)
    shared = len({name for name, at in zip(quantities[1:], places[1:], strict=False) if at}) < sum(
        map(bool, places[1:])
    )
    unit = name_and_units(places[0])[1]
    joined = [
        f"{name_and_units(name)[0] * shared} {at}{unit * (unit in SIZES and at[-1].isdigit())}".strip() if at else name
        for name, at in zip(quantities[1:], places[1:], strict=False)
    ]
    return [next((own[0] for own in above.values() if is_time_name(own[0])), labels[0]), *joined], placing[-1]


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
    """The name comes before the place. Two numbers are named by the first cells of their lines."""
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
    """A spreadsheet's merged cells hold their text once."""
    repeated = cells[:1]
    for cell in cells[1:]:
        repeated.append(cell or repeated[-1])
    return repeated


def _holds_places(cells: list[str], is_header: bool) -> bool:
    headings = [parse_heading(cell) for cell in cells[1:] if cell]
    bare = len(headings) > 1 and all(list(heading.place) == [""] and not heading.name for heading in headings)
    return bare and (is_header or not cells[0] or names_position(cells[0]) or bool(headings[0].place_unit))
