"""Notice a table that was cut short, by a full disk or a broken download."""

import re

from sldo.files.reading.tables.cells import Table, number

_COMPARED_ROWS = 1000
_LEAST_ROWS = 4  # fewer do not show how a column is written
_DIGITS_LOST = 3  # printed in full, a number is now and then a digit or two shorter than all the others


def check_ending(table: Table, text: str, comments: list[str], notes: list[str]) -> None:
    for stated in re.findall(r"(?m)^%\s*Nodes[:,;\s]+(\d+)", "\n".join(comments)):
        if int(stated) != len(table.lines):
            notes.append(f"{table.path} states {stated} nodes, and has {len(table.lines)}; it may be truncated")
    *others, last = table.cells[-_COMPARED_ROWS - 1 :, -1]
    open_ended = table.lines[-1] > text.count("\n") and text.endswith(last or table.delimiter)
    if not open_ended or (number(last) is None and not last[0].isdigit()):
        return
    if len(others) >= _LEAST_ROWS and last not in table.cells[-1, -2:-1] and _is_shorter(last, others):
        raise table.refuse(
            f"the file ends in {last!r} with no line end, below {others[-1]!r}, so it looks truncated. "
            "Copy it again, or remove that line. If the number is whole, end the line.",
            -1,
        )
    notes.append("there is no final line end; if the file was cut short, so may be its last number")


def _is_shorter(last: str, others: list[str]) -> bool:
    """Whether a number lacks digits that all the others in its column have."""
    decimals = {len(re.sub(r"^[-+]?\d*", "", cell)) for cell in others}
    if len(decimals) == 1:
        return len(re.sub(r"^[-+]?\d*", "", last)) < min(decimals) or (not last and all(others))
    return len(last) <= min(map(len, others)) - _DIGITS_LOST
