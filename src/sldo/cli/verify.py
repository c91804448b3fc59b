"""`sldo verify`: check a bundle."""

import argparse
import tempfile
from pathlib import Path

from sldo.errors import SldoError
from sldo.study.bundle.unpack import MOST_GIGABYTES, unpack


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("bundle", type=Path, metavar="BUNDLE", help="a bundle.tar.gz, or the folder that one was unpacked into")
    add("--unpack", type=Path, metavar="FOLDER", help="keep the files, in this new folder")
    add("--rerun", metavar="CASE/METHOD/CONFIGURATION", help="make this configuration again, and compare")
    add("--max-gb", type=float, default=MOST_GIGABYTES, help="the most to unpack (default %(default)g)")


def run(args: argparse.Namespace) -> int:
    from sldo.study.bundle import verify

    if args.bundle.is_dir() and args.unpack:
        raise SldoError(f"{args.bundle} is already a folder. Drop --unpack.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.bundle if args.bundle.is_dir() else args.unpack or Path(scratch)
        faults = [] if args.bundle.is_dir() else unpack(args.bundle, folder, args.max_gb)
        listed, operators = verify.checksums(folder), sorted(folder.glob("results/*/*/*/operator.nc"))
        faults += [*verify.file_faults(folder, listed), *verify.certificate_faults(folder, operators)]
        outcome = f"{len(faults)} faults" if faults else "the bundle is intact"
        print(
            *faults, f"Checked {len(listed)} files and {len(operators)} certificates: {outcome}.", sep="\n", flush=True
        )
        agrees = True
        if args.rerun:
            agrees, line = verify.rerun(folder, args.rerun.strip("/").removeprefix("results/"))
            print(line)
    return 0 if agrees and not faults else 1
