"""`sldo calibrate`: fit the parameters of a typed law to readings."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sldo.cli import learning, options


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", type=Path, nargs="+", metavar="DATA", help="a file of readings, or one for each run")
    add("--law", action="append", required=True, help='as in "T_t = k T_zz"; repeat it for each further field')
    add("-o", "--output", type=Path, required=True, metavar="MODEL.nc", help="where to save the model")
    add("--plot", nargs="?", const="", metavar="FILE", help="write a sheet of the fit (by default MODEL.png)")
    options.add_reading(parser)
    add = parser.add_argument_group("what is known beside the law").add_argument
    pairs: dict[str, Any] = {"type": _values, "action": "extend", "metavar": "NAME=VALUE"}
    add("--fix", help="hold a parameter at this value; may be repeated", **pairs)
    add("--start", help="a value to start from; seldom needed", **pairs)
    add("--limit", "--limits", type=_limits, action="extend", metavar="NAME=LOW:HIGH", help="either end may be empty")
    add("--each-run", type=_names, action="extend", metavar="NAME", help="fit this parameter for each run apart")
    add(
        "--boundary",
        type=_or_by_name(_names),
        metavar="B",
        help='periodic, fixed, moving, slope or a condition; two ends as in "slope:u_x = -h (u - a)"; '
        "commas between axes; by default read from the data",
    )
    add(
        "--period",
        type=_or_by_name(_numbers),
        metavar="L",
        help="the length of a ring whose sensors are unevenly spaced",
    )
    add("--input", type=str, action="append", metavar="NAME", help="a known quantity in DATA that the law names")
    add(
        "--noise",
        type=_or_by_name(_numbers),
        metavar="SIGMA",
        help="the noise's standard deviation; by default estimated",
    )


def run(args: argparse.Namespace) -> int:
    """Calibrate the law, write the model and any sheet, and print the report and then the advice."""
    from sldo.files.model_file import write_model
    from sldo.pde.formula.statement import equations_in
    from sldo.search.calibration.calibrate import advise, calibrated
    from sldo.search.calibration.experiment import experiment_from
    from sldo.search.calibration.options import CalibrationOptions
    from sldo.search.calibration.report import report

    plot = learning.check_outputs(args)
    texts = equations_in(args.law)
    asked = CalibrationOptions(
        fixed=dict(args.fix or ()),
        start=dict(args.start or ()),
        limits=dict(args.limit or ()),
        each_run=args.each_run,
        boundary=_one_or_all(args.boundary),
        period=_one_or_all(args.period),
        noise=_one_or_all(args.noise),
    )
    experiment = experiment_from(args.data, texts, options.reading(args), None)
    options.print_notes(experiment.notes)
    model = calibrated(experiment, texts, asked)
    write_model(model, args.output)
    print(*report(model), sep="\n")
    if plot:
        from sldo.plots import calibration_sheet

        calibration_sheet.draw(model, experiment.snapshots, [plot])
    learning.print_written(args.output, plot)
    advise(model)
    return 0


def _one_or_all(values: Any) -> Any:
    """The only entry of a list of one; anything else as it is."""
    return values[0] if isinstance(values, list) and len(values) == 1 else values


def _or_by_name(parse: Callable[[str], list[Any]]) -> Callable[[str], Any]:
    """A parser like `parse` that also reads a JSON object, where Python would take a dict by axis or by field."""

    def parsed(text: str) -> Any:
        if not text.lstrip().startswith("{"):
            return parse(text)
        try:
            return json.loads(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f'{text!r} is not JSON. Write it like {{"x": 0.5}}') from None

    return parsed


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, nor a list such as 0.1,0.2") from None


def _values(text: str) -> list[tuple[str, float]]:
    """Read "a=1,b=2" as pairs of a name and a value."""
    try:
        return [(name.strip(), float(value)) for name, value in (pair.split("=") for pair in text.split(","))]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a name with a value. Write one like K=1700") from None


def _limits(text: str) -> list[tuple[str, tuple[float | None, ...]]]:
    """Read "a=0:4,b=1:" as pairs of a name and its two limits. An empty end is None."""
    limits = []
    try:
        for name, ends in (pair.split("=") for pair in text.split(",")):
            low, high = ends.split(":")
            limits.append((name.strip(), tuple(float(end) if end.strip() else None for end in (low, high))))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a name with limits. Write one like m=0:4") from None
    return limits
