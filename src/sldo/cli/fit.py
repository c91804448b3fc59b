"""`sldo fit`: from files of snapshots to a model file."""

import argparse
from dataclasses import fields, replace
from pathlib import Path

from sldo.cli import options
from sldo.errors import SldoError
from sldo.fitting.methods import METHODS
from sldo.fitting.settings import INTEGRAL, PAIRINGS


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", type=Path, nargs="+", metavar="DATA", help="a file of snapshots, or one for each run or snapshot")
    add("-o", "--output", type=Path, required=True, metavar="MODEL.nc")
    add("--train", type=int, metavar="N", help="fit on the first N snapshots, and score a forecast of the rest")
    add("--plot", nargs="?", const="", metavar="FILE", help="write a diagnostic sheet (by default MODEL.png)")
    options.add_reading(parser)
    add = parser.add_argument_group("the model").add_argument
    add("--stencil", type=_size, metavar="S", help="an odd size, one for each dimension (5x3), or auto; by default 3")
    add("--quadratic", type=_size, metavar="S", help="add a quadratic term such as u u_x, with this stencil")
    add("--cubic", action="store_true", help="add a pointwise cubic term")
    add("--growth", action="store_true", help="for energy: let the linear term make the norm grow")
    add("--method", choices=[*METHODS, "auto"], help="by default bounded; auto also tries energy")
    add("--boundary", default="open", metavar="B", help="open (default), periodic or fixed, or a list: open,periodic")
    add("--shared", action="store_const", const=True, help="one stencil for all points")
    add("--auto", action="store_true", help="choose the stencil's size and sharing from the data")
    add("--pairing", choices=[*PAIRINGS, INTEGRAL], help="by default chosen from the data")
    add("--substeps", type=int, metavar="M", help="for centred pairing; by default chosen from the data")
    add("--steady", action="store_true", help="make constant states steady")
    add("--amplitude", type=float, metavar="U", help="certify a quadratic model up to this magnitude")
    add("--window", type=_size, metavar="W", help="integrate over W steps, against noise, or auto")
    add("--noise", type=float, metavar="SIGMA", help="the noise's standard deviation; by default estimated")
    add("--beta", type=float, nargs="+", help="the ridge penalty of ldo: one, or linear and quadratic")


def run(args: argparse.Namespace) -> int:
    # These bring in xarray, which `--help` does not need.
    from sldo.cli.fit_report import report
    from sldo.files.model_file import write_model
    from sldo.files.reading.sources import snapshots_from
    from sldo.files.storage import require_netcdf_name
    from sldo.search.advice import advise
    from sldo.search.choose_and_fit import choose_and_fit
    from sldo.search.holdout import held_out_spans, last_fifths
    from sldo.search.options import FitOptions
    from sldo.search.scoring import score

    plot = None if args.plot is None else Path(args.plot) if args.plot else args.output.with_suffix(".png")
    options.require_writable(args.output, args.data)
    require_netcdf_name(args.output)
    if plot:
        from sldo.plots import model_sheet, style

        style.image_format(plot)
        options.require_writable(plot, args.data)
        if plot.resolve() == args.output.resolve():
            raise SldoError(f"The model and the plot would both be {plot}. Choose another name for one.")
    boundary = args.boundary.split(",") if "," in args.boundary else args.boundary
    everything, notes = snapshots_from(args.data, boundary, options.reading(args))
    for note in notes:
        print(f"Read      {note}", flush=True)

    training, spans = everything, []
    if args.train is not None:
        longest = everything.longest_run
        if not 2 <= args.train <= longest:
            raise SldoError(f"--train is {args.train}, and there are {longest} snapshots. Give from 2 to {longest}.")
        training = everything.first(args.train)
        spans = held_out_spans(everything, lambda _: args.train)

    asked = FitOptions(**{option.name: getattr(args, option.name) for option in fields(FitOptions)})
    if args.auto:
        asked = replace(
            asked, stencil="auto" if asked.stencil is None else asked.stencil, shared=asked.shared or "auto"
        )
    fit = choose_and_fit(training, asked, always_score=not spans)
    model, where = replace(fit.model, reading=dict(options.reading(args))), "a trial fit's forecast of the last fifth"
    if spans:
        model = replace(model, held_out=score(model.operator, everything, spans))
        where = f"forecast after snapshot {args.train}"
    write_model(model, args.output)

    print(*report(fit, training, model.held_out, where), sep="\n")
    if plot:
        shown = (spans or held_out_spans(everything, lambda _: 1))[0]
        model_sheet.draw(model, everything, shown, "held-out data" if spans else "training data", [plot])
    print(f"Wrote     {args.output}{f' and {plot}' if plot else ''}")
    advise(model, training, spans or last_fifths(everything), everything, fit.chosen)
    return 0


def _size(text: str) -> str | int | tuple[int, ...]:
    if text == "auto":
        return text
    sizes = options.sizes(text)
    return sizes[0] if len(sizes) == 1 else sizes
