"""Flags that several commands share."""

import argparse
import os
import re
from pathlib import Path
from typing import cast

from sldo.errors import SldoError
from sldo.files.reading.request import ReadingFlags
from sldo.system.atomic import nearest_existing


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the data, where the file leaves it open")
    group.add_argument("--var", metavar="NAME", help="the variable, or several coupled ones: A,B")
    group.add_argument(
        "--time-axis", metavar="K", help="the time axis: its index or name, or a table's column of times"
    )
    group.add_argument("--run-axis", metavar="K", help="an axis of samples, members or runs: its index or its name")
    group.add_argument("--dt", type=float, help="the time between snapshots")
    group.add_argument("--shape", type=sizes, metavar="NxM", help="the shape of a flattened grid")
    about = "the distance between points along axes that have no coordinate: one, or one for each"
    group.add_argument("--spacing", type=_spacing, metavar="DXxDY", help=about)


def print_notes(notes: list[str]) -> None:
    for note in notes:
        print(f"Read      {note}", flush=True)


def reading(args: argparse.Namespace) -> ReadingFlags:
    given = {name: getattr(args, name) for name in ReadingFlags.__annotations__ if name != "inputs"}
    given["inputs"] = tuple(name for names in getattr(args, "input", None) or () for name in names.split(",")) or None
    return cast(ReadingFlags, {name: value for name, value in given.items() if value is not None})


def sizes(text: str) -> tuple[int, ...]:
    if not re.fullmatch(r"\d+([x,]\d+)*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size. Write one like 5, or 5x3 for two dimensions")
    return tuple(map(int, re.split("[x,]", text)))


def _spacing(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, re.split("[x,]", text)))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a spacing. Write one like 0.1, or 0.1x0.2") from None


def require_writable(output: Path, inputs: list[Path]) -> None:
    """Refuse before the work, not after it."""
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise SldoError(f"{output} is also an input, and would be overwritten. Choose another name.")
    folder = nearest_existing(output.parent)
    if output.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise SldoError(f"Cannot write {output}. Name a file in a folder that you may write to.")
