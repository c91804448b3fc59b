"""`sldo check`: print a model's certificate."""

import argparse
from pathlib import Path


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", type=Path, metavar="MODEL.nc", help="a saved model")


def run(args: argparse.Namespace) -> int:
    from sldo.files.model_file import read_model

    certificate = read_model(args.model).certificate()
    print(certificate)
    return 0 if certificate.holds else 1
