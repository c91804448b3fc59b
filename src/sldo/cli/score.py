"""`sldo score`: a model's error by lead time, on data that it is given."""

import argparse
from pathlib import Path

from sldo.cli import options


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL.nc")
    add(
        "data",
        type=Path,
        nargs="+",
        metavar="DATA",
        help="snapshots on the model's grid, with any inputs that it needs",
    )
    add("--leads", type=_leads, metavar="1,3,6", help="how many snapshots ahead; by default 1, 2, 5 and so on")
    add("--start", type=int, default=0, metavar="K", help="start only from snapshot K on (0 is the first)")
    options.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    from sldo.cli.model_data import snapshots_like_model
    from sldo.files.model_file import read_model
    from sldo.search.skill import score_by_lead, table

    model = read_model(args.model)
    found = score_by_lead(model, snapshots_like_model(args.data, model, options.reading(args), args.start), args.leads)
    errors = found.rmse.values.reshape(*found.rmse.shape[:2], -1)
    print(*table(model.layout, found.lead.values.tolist(), errors, found.starts.values.tolist()), sep="\n")
    print(f"The climatology is that of {found.attrs['climatology_from']}.")
    return 0


def _leads(text: str) -> list[int]:
    if not all(part.strip().isdecimal() for part in text.split(",")):
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of whole numbers. Write one like 1,3,6")
    return [int(part) for part in text.split(",")]
