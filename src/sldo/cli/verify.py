"""`sldo verify`: check a bundle."""

import argparse
import sys
from pathlib import Path

from sldo.errors import SldoError
from sldo.study.bundle.unpack import MOST_GIGABYTES, staging, unpack


def arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "bundle",
        type=Path,
        metavar="BUNDLE",
        help="a bundle, as .tar.gz or .zip, or the folder that one was unpacked into",
    )
    add("--unpack", type=Path, metavar="FOLDER", help="keep the files in this new folder, if all checks pass")
    add("--rerun", metavar="CASE/METHOD/CONFIGURATION", help="make this configuration again, and compare")
    add("--max-gb", type=float, default=MOST_GIGABYTES, help="the most to unpack (default %(default)g)")


def run(args: argparse.Namespace) -> int:
    """Print each fault of the bundle, and the result of any rerun. Return 0 if all is well, and otherwise 1."""
    from sldo.study.bundle import mixing, verify

    if args.bundle.is_dir() and args.unpack:
        raise SldoError(f"{args.bundle} is already a folder. Drop --unpack.")
    with staging(args.unpack) as (scratch, keep):
        folder = args.bundle if args.bundle.is_dir() else scratch
        faults = [] if args.bundle.is_dir() else unpack(args.bundle, folder, args.max_gb)
        listed = verify.checksums(folder)
        operators = sorted(folder.glob("results/*/*/*/operator.nc"))
        faults += [*verify.file_faults(folder, listed), *verify.certificate_faults(folder, operators)]
        faults += mixing.faults(folder, listed, already=faults)
        outcome = f"{len(faults)} faults" if faults else "the bundle is intact"
        print(*faults, f"Checked {len(listed)} files and {len(operators)} certificates: {outcome}.", sep="\n")
        passed = not faults
        if args.rerun:
            sys.stdout.flush()
            agrees, line = verify.rerun(folder, args.rerun.strip("/").removeprefix("results/"))
            passed = passed and agrees
            print(line)
        if passed:
            keep()
    return 0 if passed else 1
