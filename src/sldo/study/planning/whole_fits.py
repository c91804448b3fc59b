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
    """By the name of each, the arguments of the `sldo` command, but for its outputs."""
    return {
        name: _for_calibrate(spec) if method == CALIBRATE else _arguments(spec, method, own)
        for name, method, own in _variants(spec)
    }


def _path_of(spec: Case) -> str:
    """So that it cannot be taken for a flag."""
    path = str(Path(spec.file or "").expanduser())
    return f"./{path}" if path.startswith("-") else path


def _for_calibrate(spec: Case) -> list[str]:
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
    for method in dict.fromkeys(spec.methods):
        if method not in METHODS:
            yield method, method, {}
        elif not spec.is_swept:
            for size, beta in product(spec.s1 or [0], spec.beta if method == "ldo" else [()]):
                name = f"{method}_{Configuration('', method, (size,), beta).name}".replace("_s0", "")
                yield name, method, {key: value for key, value in (("stencil", size), ("beta", beta)) if value}


def _arguments(spec: Case, method: str, own: dict[str, Any]) -> list[str]:
    """Each method gets only the options that it takes. One that none takes goes to all, which refuse it."""
    options = {
        name: value
        for name, value in spec.options.items()
        if (_takes(method, name) or not any(_takes(other, name) for other in spec.methods))
        and (value is not False or (method == DISCOVER and name not in ("auto", "steady")))
    } | own
    if options.get("shared") == "auto":
        del options["shared"]
        options = {"auto": True, "stencil": 3} | options
    command = [DISCOVER] if method == DISCOVER else ["fit", "--method", method]
    train = {"train": spec.train_steps + 1} if spec.train_steps else {}
    return [*command, _path_of(spec), *flags(options | train)]


def _takes(method: str, option: str) -> bool:
    if method == CALIBRATE:
        return option in SHARED_WITH_A_LAW
    if method == DISCOVER or option in _FOR_ANY:
        return True
    if option == "budget" or method == "equation" or option in FOR_EQUATIONS:
        return method == "equation" and option in FOR_EQUATIONS
    if method in METHODS and option in OPTION_DEFAULTS:
        return option in METHODS[method].options
    return option not in _KINDS or method not in METHODS or _KINDS[option] in METHODS[method].kinds
