"""`sldo init`: a config.yaml to start a user's own case from."""

import argparse
import json
from pathlib import Path

from sldo.errors import SldoError
from sldo.study.project import project_folder
from sldo.system.atomic import write_text

_PLACEHOLDER = "snapshots.nc"


def arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("data", type=Path, nargs="?", metavar="DATA", help="your file of snapshots")


def run(args: argparse.Namespace) -> int:
    path = Path("config.yaml")
    if path.exists() or path.is_symlink():
        raise SldoError(f"There is already a {path} here. Move it away, or run this in another folder.")
    if args.data and not args.data.is_file():
        raise SldoError(f"There is no file {args.data}. Check the path.")
    text = (project_folder() / "workflow" / "own_case.yaml").read_text(encoding="utf-8")
    if args.data:
        text = text.replace(_PLACEHOLDER, json.dumps(str(args.data), ensure_ascii=False), 1)
    write_text(path, text)
    next_step = "Look it over" if args.data else "Put your file in it"
    print(f"Wrote     {path}. {next_step}, and then run: sldo reproduce")
    return 0
