"""The options of `sldo fit` and `sldo discover`. Their flags, and a case's keys in the config, follow from this."""

import re
from argparse import ArgumentTypeError
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from sldo.files.reading.request import axis_named
from sldo.fitting.methods import METHODS
from sldo.fitting.settings import INTEGRAL, PAIRINGS


class Option(NamedTuple):
    """One option, with its help text and the way to read its flag."""

    name: str  # in Python and in the config
    about: str
    parse: Callable[[str], Any] | None = None  # from the flag's text; None for a switch
    metavar: str | None = None
    choices: tuple[str, ...] | None = None
    default: str = ""  # of `sldo fit`, where `sldo discover` chooses


def sizes(text: str) -> tuple[int, ...]:
    """Parse a flag's whole numbers, as in 5, 5x3 or 5,3."""
    if not re.fullmatch(r"\d+([x,]\d+)*", text):
        raise ArgumentTypeError(f"{text!r} is not a size. Write one like 5, or 5x3 for two dimensions")
    return tuple(map(int, re.split("[x,]", text)))


def _size(text: str) -> str | int | tuple[int, ...]:
    """Parse a flag that is auto, one size, or a size for each dimension."""
    if text == "auto":
        return text
    numbers = sizes(text)
    return numbers[0] if len(numbers) == 1 else numbers


def _spacing(text: str) -> tuple[float, ...]:
    """Parse a flag's grid spacings, as in 0.1 or 0.1x0.2."""
    try:
        return tuple(map(float, re.split("[x,]", text)))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a spacing. Write one like 0.1, or 0.1x0.2") from None


def _positions(text: str) -> tuple[float, ...]:
    """Parse a flag's sensor positions, as in 3,8,13."""
    try:
        return tuple(map(float, re.split("[x,]", text)))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a list of positions. Write one like 3,8,13") from None


def _cycle(text: str) -> str | float:
    """Parse a period: a number, or else a name such as year."""
    try:
        return float(text)
    except ValueError:
        return text


def _boundary(text: str) -> str | list[str]:
    """Parse one boundary for all axes, or a list with commas."""
    return text.split(",") if "," in text else text


READING = (
    Option("var", "the variable, or several coupled ones: A,B", str, "NAME"),
    Option("time_axis", "the time axis: its index or name, or a table's column of times", axis_named, "K"),
    Option("run_axis", "an axis of samples, members or runs: its index or its name", axis_named, "K"),
    Option("dt", "the time between snapshots", float),
    Option("shape", "the shape of a flattened grid", sizes, "NxM"),
    Option("spacing", "the distance between points with no coordinate: one, or one for each axis", _spacing, "DXxDY"),
    Option("positions", "where each sensor is, in the order of a table's columns", _positions, "3,8,13"),
)
MODEL = (
    Option("stencil", "an odd size, one for each dimension (5x3), or auto", _size, "S", default="3"),
    Option("quadratic", "add a quadratic term such as u u_x, with this stencil", _size, "S"),
    Option("cubic", "add a pointwise term of up to third degree"),
    Option("growth", "for energy: let the linear term make the norm grow"),
    Option("source", "add a source that is constant in time"),
    Option("cycle", "add a source with this period: day, year or a number", _cycle, "C"),
    Option("inputs", "a known quantity in DATA that drives the field; may be repeated", str, "NAME"),
    Option("method", "auto tries bounded and energy", str, None, (*METHODS, "equation", "auto"), "bounded"),
    Option("terms", 'for equation: those to choose from, as in "u_xx, u u_x" or "default, u^5"', str, "LIST"),
    Option("time_order", "for equation: 1 for u_t, or 2 for u_tt; by default chosen", int, "N"),
    Option(
        "boundary",
        "open, periodic or fixed, or a list such as open,periodic; for equation also slope, or two ends: fixed:slope",
        _boundary,
        "B",
        default="open",
    ),
    Option("shared", "one stencil for all points"),
    Option("auto", "choose the stencil's size and sharing from the data"),
    Option("pairing", "by default chosen from the data", str, choices=(*PAIRINGS, INTEGRAL)),
    Option("substeps", "for centred or integral pairing; by default chosen from the data", int, "M"),
    Option("steady", "make constant states steady"),
    Option("amplitude", "certify a nonlinear model up to this magnitude", float, "U"),
    Option("window", "integrate over W steps, against noise, or auto", _size, "W"),
    Option("noise", "the noise's standard deviation; by default estimated", float, "SIGMA"),
    Option("beta", "the ridge penalty of ldo: one, or linear and quadratic", float),
)
BUDGET = Option(
    "budget",
    "end the search after so long with the best model so far; by default its work is limited, not its time",
    float,
    "SECONDS",
)
OPTIONS = {option.name: option for option in (*READING, *MODEL, BUDGET)}


def flag_of(name: str) -> str:
    """The command line's flag for the option that has this name in Python."""
    return "--input" if name == "inputs" else f"--{name.replace('_', '-')}"


def as_text(value: Any) -> str:
    """A value as it stands after its flag. Numbers are joined by x, as in 5x3, and words by commas."""
    parts = value if isinstance(value, tuple | list) else [value]
    return ("," if any(isinstance(part, str) for part in parts) else "x").join(map(str, parts))


def flags(arguments: Mapping[str, Any]) -> Iterator[str]:
    """Yield the words of a command line that stand for these keyword arguments of `sldo.fit` or `sldo.discover`."""
    for name, value in arguments.items():
        flag = flag_of(name)
        text = ",".join(map(str, value)) if name == "positions" else as_text(value)
        if isinstance(value, bool):
            yield flag if value else f"--no-{name}"
        elif name == "beta":
            yield from (flag, *map(str, value))
        elif text.startswith("-"):  # by itself it would be taken for a flag
            yield f"{flag}={text}"
        else:
            yield from (flag, text)
