"""`sldo score`: a model's error by lead time, on data that it is given."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from sldo.cli import options
from sldo.errors import SldoError

if TYPE_CHECKING:
    from sldo.data.snapshots import Snapshots
    from sldo.dynamics.learned import Learned


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL.nc", help="a saved model")
    add(
        "data",
        type=Path,
        nargs="+",
        metavar="DATA",
        help="snapshots on the model's grid, with any inputs that it needs",
    )
    add("--leads", type=_leads, metavar="1,3,6", help="how many snapshots ahead; by default 1, 2, 5 and so on")
    add("--start", type=int, default=0, metavar="K", help="start only from snapshot K on (0 is the first)")
    add("--band", type=float, default=0.9, metavar="LEVEL", help="of the band whose coverage is given; by default 0.9")
    options.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    from sldo.files.model_file import read_model
    from sldo.search.score import score_by_lead, score_in_words

    model = read_model(args.model)
    scores = score_by_lead(model, _snapshots(args, model), args.leads, args.band)
    print(*score_in_words(scores, model.layout), sep="\n")
    return 0


def _snapshots(args: argparse.Namespace, model: "Learned") -> "Snapshots":
    """Every run in the files, from its snapshot `--start` on, read like the model's own data and with its inputs."""
    from sldo.files.reading.like_model import inputs_for_model, read_like, with_models_dt
    from sldo.files.reading.model_snapshots import snapshots_for

    flags = with_models_dt(model, options.reading(args))
    time_dim = model.layout.time_dim
    arrays, notes = read_like(args.data, model, flags)
    options.print_notes(notes)
    shortest = min(data.sizes.get(time_dim, 1) for data in arrays)
    if shortest < 2:
        raise SldoError(f"{args.data[0]} holds one snapshot. Give a series of them.")
    if not 0 <= args.start < shortest - 1:
        raise SldoError(f"--start is {args.start}, and there are {shortest} snapshots. Give from 0 to {shortest - 2}.")
    inputs = [inputs_for_model(path, model, flags) for path in args.data]
    later = [data.isel({time_dim: slice(args.start, None)}) for data in arrays]
    return snapshots_for(later, model, inputs if len(inputs) > 1 else inputs[0], {})


def _leads(text: str) -> list[int]:
    if not all(part.strip().isdecimal() for part in text.split(",")):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of whole numbers. Write one like 1,3,6")
    return [int(part) for part in text.split(",")]
