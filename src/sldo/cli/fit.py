import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

from sldo.cli import options
from sldo.equations import PAIRINGS
from sldo.errors import SldoError, warn
from sldo.settings import SOLVERS


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("data", type=Path, nargs="+", metavar="DATA", help="a file of snapshots, or one for each run")
    add("-o", "--output", type=Path, required=True, metavar="MODEL.nc")
    add("--train", type=int, metavar="N", help="fit on the first N snapshots, and score a forecast of the rest")
    add("--plot", nargs="?", const="", metavar="FILE", help="write a diagnostic sheet (by default MODEL.png)")
    options.add_reading(parser)
    add = parser.add_argument_group("the model").add_argument
    add("--stencil", type=_size, metavar="S", help="an odd size, one for each dimension (5x3), or auto; by default 3")
    add("--quadratic", type=_size, metavar="S", help="add a term u (N u), with this stencil")
    add("--method", choices=[*SOLVERS, "auto"], help="by default bounded; auto also tries energy")
    add("--boundary", default="open", metavar="B", help="open (default), periodic or fixed, or a list: open,periodic")
    add("--shared", action="store_const", const=True, help="one stencil for all points")
    add("--auto", action="store_true", help="choose the stencil's size and sharing from the data")
    add("--pairing", choices=list(PAIRINGS), help="by default chosen from the data")
    add("--substeps", type=int, metavar="M", help="for centred pairing; by default chosen from the data")
    add("--steady", action="store_true", help="make constant states steady")
    add("--amplitude", type=float, metavar="U", help="certify a quadratic model up to this magnitude")
    add("--window", type=_size, metavar="W", help="integrate over W steps, against noise, or auto")
    add("--noise", type=float, metavar="SIGMA", help="the noise's standard deviation; by default estimated")
    add("--beta", type=float, nargs="+", help="the ridge penalty of ldo: one, or linear and quadratic")


def run(args: argparse.Namespace) -> int:
    from sldo import diagnosis
    from sldo.fitting import fit_snapshots
    from sldo.intake import take_in
    from sldo.io import read
    from sldo.selection import beginnings, ends, score

    plot = None if args.plot is None else Path(args.plot) if args.plot else args.output.with_suffix(".png")
    options.require_writable(args.output, args.data)
    if plot:
        from sldo import sheet, style

        style.image_format(plot)
        options.require_writable(plot, args.data)
        if plot.resolve() == args.output.resolve():
            raise SldoError(f"The model and the plot would both be {plot}. Choose another name for one.")
    readings = [read(path, **options.reading(args)) for path in args.data]
    boundary = args.boundary.split(",") if "," in args.boundary else args.boundary
    everything, notes = take_in([one.data for one in readings], boundary, readings[0].time_dim)
    for note in dict.fromkeys([*(note for one in readings for note in one.notes), *notes]):
        print(f"Read      {note}", flush=True)

    training, spans = everything, []
    if args.train is not None:
        longest = max(one.stop - one.start for one in everything.runs())
        if not 2 <= args.train <= longest:
            raise SldoError(f"--train is {args.train}, and there are {longest} snapshots. Give from 2 to {longest}.")
        training = beginnings(everything, args.train)
        spans = ends(everything, lambda _: args.train)

    names = ("stencil", "quadratic", "method", "shared", "pairing", "substeps", "steady", "amplitude", "window")
    chosen = {name: getattr(args, name) for name in (*names, "noise", "beta")}
    if args.auto:
        chosen |= {name: "auto" for name in ("stencil", "shared") if chosen[name] is None}
    fit = fit_snapshots(training, always_score=not spans, **chosen)
    model = replace(fit.model, reading=options.reading(args))
    model.save(args.output)

    held_out, where = fit.choice.score if fit.choice else None, "a trial fit's forecast of the last fifth"
    if spans:
        held_out, where = score(model, everything, spans), f"forecast after snapshot {args.train}"
    print(*diagnosis.report(fit, training, held_out, where), sep="\n")
    if plot:
        sheet.draw(model, everything, (spans or ends(everything, lambda _: 1))[0], bool(spans), plot)
    print(f"Wrote     {args.output}{f' and {plot}' if plot else ''}")
    for concern in diagnosis.concerns(model, training, held_out):
        warn(concern)
    return 0


def _size(text: str) -> Any:
    if text == "auto":
        return text
    sizes = options.sizes(text)
    return sizes[0] if len(sizes) == 1 else sizes
