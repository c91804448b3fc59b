"""docs/options.md, which lists the commands' options as the code defines them."""

import argparse
from importlib import import_module

from sldo.cli import COMMANDS

_OPENING = """# Options

This page is made from the code, and has what `sldo COMMAND --help` prints. In Python, and as a key of
[a workflow's case](workflow.md#your-own-case), a flag such as `--time-axis 0` is `time_axis=0`.
The exceptions are `--fix`, `--limit` and `--input`, which are `fixed`, `limits` and `inputs`.
[The Python reference](api.rst) has each function.
"""
_WITH_NO_PARSER = ("reproduce",)  # its arguments are Snakemake's


def _actions(command):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"sldo.cli.{command}").arguments(parser)
    return [action for action in parser._actions if action.help != argparse.SUPPRESS]


def _row(action):
    value = action.metavar or action.dest.upper()
    if action.choices:
        value = "|".join(action.choices)
    flags = ", ".join(action.option_strings)
    usage = flags if action.nargs == 0 else f"{flags} {value}".strip()
    cells = f"`{usage}`", (action.help % vars(action)).replace("_", r"\_")
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _table(rows):
    return ["| option | meaning |", "|---|---|", *rows, ""]


def options_page():
    rows = {command: list(map(_row, _actions(command))) for command in COMMANDS if command not in _WITH_NO_PARSER}
    reading = [row for row in rows["fit"] if row in rows["calibrate"] and row in rows["score"] and "`--" in row]
    lines = [
        _OPENING,
        "## Reading the data\n",
        "Each command that reads data takes these. See [Data files](files.md).\n",
    ]
    lines += _table(reading)
    for command, about in COMMANDS.items():
        lines += [f"## `sldo {command}`\n", f"{about[0].upper()}{about[1:]}.\n"]
        left = [row for row in rows.get(command, ()) if row not in reading]
        if command == "discover":
            lines.append("It takes the options of `sldo fit`, and chooses those that you do not give. These differ:\n")
            left = [row for row in left if not any(other.startswith(row[:-2]) for other in rows["fit"])]
        if left:
            lines += _table(left)
    return "\n".join(lines)
