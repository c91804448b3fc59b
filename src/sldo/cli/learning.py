"""What `sldo fit` and `sldo discover` share: their flags, and all that they do before and after the fit."""

import argparse
from dataclasses import fields, replace
from pathlib import Path
from typing import TYPE_CHECKING

from sldo.cli import options
from sldo.errors import SldoError
from sldo.files.reading.request import ReadingFlags
from sldo.search.described_options import MODEL

if TYPE_CHECKING:  # these bring in xarray, which `--help` does not need
    from sldo.data.snapshots import Snapshots
    from sldo.dynamics.learned import Learned
    from sldo.search.choose_and_fit import Outcome
    from sldo.search.options import FitOptions


def arguments(parser: argparse.ArgumentParser, discovering: bool) -> None:
    add = parser.add_argument
    add("data", type=Path, nargs="+", metavar="DATA", help="a file of snapshots, or one for each run or snapshot")
    add("-o", "--output", type=Path, required=True, metavar="MODEL.nc", help="where to save the model")
    add("--train", type=int, metavar="N", help="fit on the first N snapshots, and score a forecast of the rest")
    add("--plot", nargs="?", const="", metavar="FILE", help="write a diagnostic sheet (by default MODEL.png)")
    options.add_reading(parser)
    group = parser.add_argument_group("the model")
    for option in MODEL:
        options.add(group, option, discovering)


def boundary(args: argparse.Namespace) -> str | list[str]:
    """What `--boundary` gives, by default "open"."""
    return "open" if args.boundary is None else args.boundary


def fit_options(args: argparse.Namespace) -> "FitOptions":
    """The model's flags as options. With `--auto`, the stencil and its sharing are chosen unless they are given."""
    from sldo.search.options import FitOptions

    asked = FitOptions(**{option.name: getattr(args, option.name) for option in fields(FitOptions)})
    if not args.auto:
        return asked
    return replace(
        asked,
        stencil="auto" if asked.stencil is None else asked.stencil,
        shared="auto" if asked.shared is None else asked.shared,
    )


def check_outputs(args: argparse.Namespace) -> Path | None:
    """Refuse a model file or a sheet that could not be written, before the work. Return the sheet's path, if any."""
    from sldo.files.storage import require_netcdf_name

    options.require_writable(args.output, args.data)
    require_netcdf_name(args.output)
    if args.plot is None:
        return None
    from sldo.plots import style

    plot = Path(args.plot) if args.plot else args.output.with_suffix(".png")
    style.image_format(plot)
    options.require_writable(plot, args.data)
    if plot.resolve() == args.output.resolve():
        raise SldoError(f"The model and the plot would both be {plot}. Choose another name for one.")
    return plot


def split(everything: "Snapshots", train: int | None) -> tuple["Snapshots", list[slice]]:
    """The snapshots to fit, and the spans that `--train` holds out."""
    from sldo.search.judging.holdout import held_out_spans

    if train is None:
        return everything, []
    longest = everything.longest_run
    if not 2 <= train <= longest:
        raise SldoError(f"--train is {train}, and there are {longest} snapshots. Give from 2 to {longest}.")
    return everything.first(train), held_out_spans(everything, lambda _: train)


def finish(
    args: argparse.Namespace,
    fit: "Outcome",
    data: tuple["Snapshots", "Snapshots", list[slice]],
    reading: ReadingFlags,
    plot: Path | None,
    more: tuple[str, ...] = (),
) -> None:
    """Write the files and print the report. `data` is everything, the training part, and the spans held out."""
    from sldo.files.model_file import write_model
    from sldo.search.report import ON_A_TRIAL, report

    everything, training, spans = data
    write_model(replace(fit.model, reading=dict(reading)), args.output)
    judged_by = f"forecast after snapshot {args.train}" if spans else ON_A_TRIAL
    print(*report(fit, training, judged_by), *more, sep="\n")
    if plot:
        _draw(fit.model, everything, spans, plot)
    print_written(args.output, plot)


def print_written(model: Path, plot: Path | None) -> None:
    files = f"{model} and {plot}" if plot else model
    print(f"Wrote     {files}")


def _draw(model: "Learned", everything: "Snapshots", spans: list[slice], path: Path) -> None:
    """Write the sheet that suits the model. A forecast is of the first held-out span, or else of training data."""
    from sldo.pde.calibrated.model import CalibratedLaw
    from sldo.plots import calibration_sheet, model_sheet
    from sldo.search.judging.holdout import held_out_spans

    if isinstance(model, CalibratedLaw):
        calibration_sheet.draw(model, everything, [path])
    else:
        shown = (spans or held_out_spans(everything, lambda _: 1))[0]
        model_sheet.draw(model, everything, shown, "held-out data" if spans else "training data", [path])
