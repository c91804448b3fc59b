"""What every panel does with its configurations: read them, and tell them apart by name and colour."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib as mpl

from sldo.data.layout import Variable
from sldo.files import storage
from sldo.plots import style

RunLabels = dict[str, Any]
Panel = dict[str, Any]

KEYS = ("method", "s1", "s2", "beta1", "beta2")


def read(run: RunLabels, kind: str) -> tuple[dict[str, Variable], dict[str, Any]]:
    """The variables and attributes of a run's "spectrum" or "forecast"."""
    return storage.read(Path(run["folder"], f"{kind}.nc"), kind)


def power(value: float) -> str:
    """A number for use inside $...$: as a power of ten if it is a small one."""
    exponent = math.log10(value) if value > 0 else 0
    return f"10^{{{exponent:.0f}}}" if exponent < -2 and exponent == round(exponent) else f"{value:g}"


def varying(runs: list[RunLabels]) -> list[str]:
    """Those of the `KEYS` in which the runs differ."""
    return [key for key in KEYS if len({run[key] for run in runs} - {None}) > 1]


def symbol(key: str, run: RunLabels) -> str:
    """The TeX symbol for a key such as `s1` or `beta2`. A lone stencil size or β has no index."""
    stem, index = key[:-1], key[-1]
    letter = "s" if stem == "s" else r"\beta"
    return letter if run[f"{stem}2"] is None else f"{letter}_{index}"


def name(run: RunLabels, keys: list[str]) -> str:
    """A run's label, which gives its values of these keys."""
    parts = [style.METHOD_NAMES[run["method"]]] if "method" in keys else []
    numbers = [key for key in keys if key != "method" and run[key] is not None]
    return ", ".join(parts + [f"${symbol(key, run)}={power(run[key])}$" for key in numbers])


def title(panel: Panel, *more: str) -> str:
    """A panel's title: what its configurations have in common, and then any `more`."""
    runs = panel["runs"]
    common = [key for key in KEYS if key not in varying(runs) and all(run[key] is not None for run in runs)]
    parts = [part for part in (name(runs[0], common), *more) if part]
    if panel["name_case"]:
        return f"{style.literal(panel['case'])}\n{', '.join(parts)}".strip()
    return ", ".join(parts) or style.literal(panel["case"])


def styled(panel: Panel) -> Iterator[tuple[RunLabels, dict[str, Any]]]:
    """Each configuration with its colour and legend entry."""
    keys = varying(panel["runs"])
    colour: Any
    for run in panel["runs"]:
        if "method" in keys:
            colour = style.METHOD_COLOURS[run["method"]]
        elif keys == ["beta1"]:
            colour = mpl.colormaps["viridis"](min(0.9, max(0, -math.log10(run["beta1"] or 1e-9) / 5.5)))
        else:
            colour = style.size_colour(run["s2" if keys == ["s2"] else "s1"])
        yield run, {"color": colour, "label": name(run, keys) or None}
