"""Flags that several commands share."""

import argparse
import os
from pathlib import Path
from typing import Any, cast

from sldo.errors import SldoError
from sldo.files.reading.request import ReadingFlags
from sldo.search.described_options import READING, Option, flag_of
from sldo.system.atomic import nearest_existing

_SEVERAL: dict[str, dict[str, Any]] = {"inputs": {"action": "append"}, "beta": {"nargs": "+"}}


def add(group: argparse._ActionsContainer, option: Option, discovering: bool = False) -> None:
    """Add the flag of one option. `sldo discover` chooses what is not given, so there a switch can be turned off."""
    about = f"{option.about}; by default {option.default}" if option.default and not discovering else option.about
    how: dict[str, Any] = {"type": option.parse, "metavar": option.metavar, "choices": option.choices}
    if option.parse is None:
        chosen = discovering and option.name not in ("auto", "steady")
        how = {"action": argparse.BooleanOptionalAction if chosen else "store_true", "default": None}
    group.add_argument(flag_of(option.name), help=about, **how, **_SEVERAL.get(option.name, {}))


def add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the data, where the file leaves it open")
    for option in READING:
        add(group, option)


def print_notes(notes: list[str]) -> None:
    for note in notes:
        print(f"Read      {note}", flush=True)


def reading(args: argparse.Namespace) -> ReadingFlags:
    """The flags that were given on how to read the data. `--input` may be repeated, and may hold several names."""
    given = {name: getattr(args, name) for name in ReadingFlags.__annotations__ if name != "inputs"}
    lists_of_inputs = getattr(args, "input", None) or ()
    given["inputs"] = tuple(name for names in lists_of_inputs for name in names.split(",")) or None
    return cast(ReadingFlags, {name: value for name, value in given.items() if value is not None})


def require_writable(output: Path, inputs: list[Path]) -> None:
    """Refuse an output that is one of the inputs, or that cannot be written. Call it before the work, not after."""
    if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
        raise SldoError(f"{output} is also an input, and would be overwritten. Choose another name.")
    folder = nearest_existing(output.parent)
    if output.is_dir() or not folder.is_dir() or not os.access(folder, os.W_OK):
        raise SldoError(f"Cannot write {output}. Name a file in a folder that you may write to.")
