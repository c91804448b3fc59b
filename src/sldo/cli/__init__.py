"""The `sldo` command. Each subcommand is a module with `arguments(parser)` and `run(args) -> exit status`."""

import argparse
import os
import sys
import warnings
from importlib import import_module
from importlib.metadata import version
from typing import Any

from sldo.errors import SldoError, SldoWarning
from sldo.system.signals import INTERRUPTED

_BROKEN_PIPE = 141  # the exit status that SIGPIPE would give

COMMANDS = {
    "fit": "learn a model from a file of snapshots",
    "discover": "find the equation in a file of snapshots, or else a stencil model",
    "calibrate": "fit the parameters of a law that you type to readings, with error bars and a verdict",
    "compare": "say which of several calibrated laws fits better, and whether they can be told apart",
    "forecast": "run a model forward",
    "score": "print a model's error by lead time, beside persistence and climatology",
    "check": "print a model's certificate; exit 1 if it does not hold",
    "example": "write snapshots of a known equation, to try things on",
    "init": "write a config.yaml here, to sweep your own data with `sldo reproduce`",
    "reproduce": "run the workflow in the current folder; takes Snakemake's arguments, and --snakemake-output",
    "verify": "check a bundle's files, settings and certificates",
}


def main(argv: list[str] | None = None) -> int:
    """Run the subcommand that `argv` names, and return the exit status. A refusal is printed, and gives 2."""
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser("sldo", description="Stable learned differential operators.")
    parser.add_argument("--version", action="version", version=version("sldo"))
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    parsers = {name: subparsers.add_parser(name, help=about, description=about) for name, about in COMMANDS.items()}
    if not argv or argv[0] not in COMMANDS:
        parser.parse_args(argv)  # prints the help, the version or an error, and exits
    command = import_module(f"sldo.cli.{argv[0]}")
    with warnings.catch_warnings():
        warnings.simplefilter("default", SldoWarning)
        warnings.showwarning = _show_warning
        try:
            if argv[0] == "reproduce":  # its arguments are not ours to parse
                return command.run(argv[1:])
            command.arguments(parsers[argv[0]])
            return command.run(parser.parse_args(argv))
        except SldoError as error:
            print(f"Error: {error}", file=sys.stderr)
        except MemoryError:
            print("Error: The memory ran out. Use fewer snapshots, or a smaller grid or stencil.", file=sys.stderr)
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _BROKEN_PIPE
        except KeyboardInterrupt:
            print("Interrupted.", file=sys.stderr)
            return INTERRUPTED
    return 2


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    sys.stdout.flush()
    print(f"Warning: {message}", file=sys.stderr)
