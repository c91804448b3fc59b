"""`sldo compare`: set laws that were calibrated to the same readings side by side."""

import argparse
from pathlib import Path


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("models", type=Path, nargs="+", metavar="MODEL.nc", help="two or more, from sldo calibrate")


def run(args: argparse.Namespace) -> int:
    from sldo.files.model_file import read_model
    from sldo.search.calibration.compare import comparison, in_words

    table = comparison([read_model(path) for path in args.models], [str(path) for path in args.models])
    shown = table[["verdict", "parameters", "residual", "discrepancy", "law"]].rename_axis(None)
    print(shown.to_string(float_format="{:.3g}".format))
    print(*in_words(table), sep="\n")
    return 0
