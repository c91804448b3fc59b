"""Fits of a user's file by `sldo calibrate`, `discover` or `fit`. Unlike those of a sweep, they take every option."""

import json
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from sldo.fitting.methods import METHODS, OPTION_DEFAULTS
from sldo.operators.terms import REACTION, SOURCE
from sldo.search.described_options import READING, flags
from sldo.study.planning.option_keys import FOR_EQUATIONS
from sldo.study.planning.schema import CALIBRATE, DISCOVER, SHARED_WITH_A_LAW, Case
from sldo.study.results.configuration import Configuration

_FOR_ANY = {*(option.name for option in READING), "boundary", "inputs"}
_KINDS = {"cubic": REACTION, "source": SOURCE, "cycle": SOURCE}


def whole_fits(spec: Case) -> dict[str, list[str]]:
    """The arguments of the `sldo` command, but for its outputs, for each of the case's fits by its name."""
    return {
        name: _for_calibrate(spec) if method == CALIBRATE else _arguments(spec, method, variant_options)
        for name, method, variant_options in _variants(spec)
    }


def _path_of(spec: Case) -> str:
    """The path of the case's file, written so that it cannot be taken for a flag."""
    path = str(Path(spec.file or "").expanduser())
    return f"./{path}" if path.startswith("-") else path


def _for_calibrate(spec: Case) -> list[str]:
    """The arguments of `sldo calibrate` for the case's law."""
    arguments = [CALIBRATE, _path_of(spec), *(f"--law={equation}" for equation in spec.law or ())]
    arguments += [f"--fix={name}={value!r}" for name, value in (spec.fixed or {}).items()]
    arguments += [f"--start={name}={value!r}" for name, value in (spec.start or {}).items()]
    for name, ends in (spec.limits or {}).items():
        arguments.append(f"--limit={name}={':'.join('' if end is None else repr(end) for end in ends)}")
    arguments += [f"--each-run={name}" for name in spec.each_run or ()]
    options = {name: value for name, value in spec.options.items() if name in SHARED_WITH_A_LAW}
    if spec.period:
        options["period"] = spec.period if isinstance(spec.period, dict) else list(map(repr, spec.period))
    as_text = {name: json.dumps(value) if isinstance(value, dict) else value for name, value in options.items()}
    return [*arguments, *flags(as_text)]


def _variants(spec: Case) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """The name, method and further options of each fit. A stencil method has one for each size and β."""
    for method in dict.fromkeys(spec.methods):
        if method not in METHODS:
            yield method, method, {}
        elif not spec.is_swept:
            betas = spec.beta if method == "ldo" else [()]
            for size, beta in product(spec.s1 or [0], betas):  # the size 0 stands for none given
                name = f"{method}_{Configuration('', method, (size,), beta).name}".replace("_s0", "")
                yield name, method, {key: value for key, value in (("stencil", size), ("beta", beta)) if value}


def _arguments(spec: Case, method: str, variant_options: dict[str, Any]) -> list[str]:
    """The arguments of `sldo discover` or `sldo fit` for one fit.

    Each method gets only the options that it takes. One that none takes goes to all, which refuse it.
    """
    options = {}
    for name, value in spec.options.items():
        is_for_others = not _takes(method, name) and any(_takes(other, name) for other in spec.methods)
        can_be_turned_off = method == DISCOVER and name not in ("auto", "steady")
        if not is_for_others and (value is not False or can_be_turned_off):
            options[name] = value
    options |= variant_options
    if options.get("shared") == "auto":
        del options["shared"]
        options = {"auto": True, "stencil": 3} | options
    command = [DISCOVER] if method == DISCOVER else ["fit", "--method", method]
    train = {"train": spec.train_steps + 1} if spec.train_steps else {}
    return [*command, _path_of(spec), *flags(options | train)]


def _takes(method: str, option: str) -> bool:
    """Whether this method has a use for this option."""
    if method == CALIBRATE:
        return option in SHARED_WITH_A_LAW
    if method == DISCOVER or option in _FOR_ANY:
        return True
    if option == "budget" or method == "equation" or option in FOR_EQUATIONS:
        return method == "equation" and option in FOR_EQUATIONS
    if method in METHODS and option in OPTION_DEFAULTS:
        return option in METHODS[method].options
    return option not in _KINDS or method not in METHODS or _KINDS[option] in METHODS[method].kinds
