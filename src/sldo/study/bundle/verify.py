"""Checking an unpacked bundle. Nothing in it is executed: the checks use the installed sldo."""

import json
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sldo.errors import SldoError
from sldo.files import storage
from sldo.files.model_file import read_stencil_model
from sldo.fitting.methods import PAPER_METHODS
from sldo.study.bundle import ENVIRONMENT
from sldo.study.bundle.inner_run import reproduce_in
from sldo.study.planning.yaml_file import read_yaml
from sldo.study.results.checksums import CHECKSUMS, read_checksums
from sldo.study.results.published import RATIOS, agree
from sldo.system.atomic import write_text
from sldo.system.hashing import sha256
from sldo.system.progress import progress

# What working in an unpacked bundle leaves beside it.
_SCRATCH = re.compile(r"(\.snakemake|\.venv|\.python|results/logs)/.*|results/\.lock|(.*/)?__pycache__/.*")


def checksums(folder: Path) -> dict[str, str]:
    """The digests that the bundle lists, by name. A bundle of a newer format is refused."""
    listed = read_checksums(folder)
    try:
        newer = json.loads((folder / ENVIRONMENT).read_bytes())["format_version"] > storage.FORMAT_VERSION
    except (OSError, ValueError, LookupError, TypeError):
        newer = False  # the file is then reported as missing or altered
    if newer:
        raise SldoError("The bundle has a newer format than this sldo reads. Upgrade sldo.")
    return listed


def file_faults(folder: Path, listed: dict[str, str]) -> Iterator[str]:
    """A line for each file that is missing, altered or not listed."""
    present = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    for name, digest in progress(listed.items(), len(listed), "checksums"):
        if name not in present:
            yield f"missing: {name}"
        elif sha256(folder / name) != digest:
            yield f"altered: {name}"
    yield from (f"extra: {name}" for name in sorted(present - {*listed, CHECKSUMS}) if not _SCRATCH.fullmatch(name))


def certificate_faults(folder: Path, operators: list[Path]) -> Iterator[str]:
    """A line for each operator whose certificate, worked out again, is not the one that the run recorded.

    That of one of our own methods must also prove a bound.
    """
    for path in progress(operators, len(operators), "certificates"):
        name = path.relative_to(folder).as_posix()
        try:
            certificate = read_stencil_model(path).certificate()
            _, recorded = storage.read(path.with_name("spectrum.nc"), "spectrum")
        except SldoError as error:
            yield f"unreadable: {str(error).replace(f'{folder}/', '')}"
            continue
        same_margin = np.isclose(
            certificate.gershgorin.margin, recorded["gershgorin_margin"], 1e-9, 1e-9 / certificate.step
        )
        if not certificate.proven and certificate.method not in PAPER_METHODS:
            yield f"certificate does not hold: {name}"
        elif certificate.holds != recorded["certified"] or not same_margin:
            yield f"certificate differs from the one recorded: {name}"


def rerun(folder: Path, configuration: str) -> tuple[bool, str]:
    """Make one configuration again, from its data onwards, in a scratch folder. Say whether the two agree, and how."""
    known = {
        path.parent.relative_to(folder / "results").as_posix() for path in folder.glob("results/*/*/*/forecast.nc")
    }
    if configuration not in known:
        raise SldoError(
            f"The bundle has no configuration {configuration!r}. Name one like {min(known, default='none')}."
        )
    config = read_yaml(folder / "config.yaml")
    config.update(results="results", case=[], method=[], configuration=[])
    for case in config["cases"].values():
        if case and case.get("file"):
            case["file"] = str(folder.absolute() / case["file"])
    with tempfile.TemporaryDirectory() as scratch:
        write_text(Path(scratch, "config.yaml"), json.dumps(config))
        reproduce_in(scratch, [f"results/{configuration}/forecast.nc"], "The rerun failed.")
        places = [Path(root, "results", configuration) for root in (folder, scratch)]
        was, now = (storage.read(place / "forecast.nc", "forecast")[1]["total_error"] for place in places)
        coefficients = _compare_coefficients(*(place / "operator.nc" for place in places))
    agrees = bool(agree(was, now, RATIOS[configuration.split("/")[1]]))
    verdict = f"Rerun of {configuration} {'agrees' if agrees else 'DISAGREES'}"
    return agrees, f"{verdict}: total error {now:.6g}, stored {was:.6g}; {coefficients}."


def _compare_coefficients(stored: Path, made: Path) -> str:
    """A few words on how far the coefficients in two operators' files differ."""
    if not stored.exists():
        return "the bundle holds no coefficients to compare"
    old = read_stencil_model(stored).coefficients
    new = read_stencil_model(made).coefficients
    difference = np.abs(new - old).max() / (np.abs(old).max() or 1)
    return f"coefficients differ by up to {difference:.2g} of the largest" if difference else "identical coefficients"
