"""The project folder that a bundle unpacks to: its config, its data, and the results of its selection alone.

The results are links to the run's own. A table or figure that covers more there is made again here, by the workflow.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

import yaml

from sldo.errors import SldoError
from sldo.study.bundle import RESULTS, STAGING
from sldo.study.bundle.inner_run import reproduce_in
from sldo.study.freshness.ledger import Ledger
from sldo.study.orders.book import Orders
from sldo.study.planning.linked_files import with_linked_files
from sldo.study.planning.plan import Plan
from sldo.study.planning.targets import Targets
from sldo.study.project import project_folder
from sldo.study.results.stamps import note_path
from sldo.system.atomic import write_text


@contextmanager
def staged(config: dict[str, Any], light: bool, studies: list[str]) -> Iterator[tuple[Targets, list[str]]]:
    """Lay out the bundle's project in a scratch folder, which is the working one within the block.

    Yields its targets, and the paths of the results to archive.
    """
    results = Path(os.path.abspath(config["results"]))
    with tempfile.TemporaryDirectory(prefix=STAGING, dir=results) as folder:
        _write_config(config, Path(folder))
        with chdir(folder):
            targets = Targets(Plan.load(project_folder(), {}), lambda: [f"study_{name}" for name in studies])
            # Results of earlier releases have no fits to the roundings, and need none.
            optional = [] if light else targets.rounded_fits()
            _link_what_is_current([*optional, *targets.archived(light=False)], results, Ledger(Orders(targets)))
            needed = targets.archived(light)
            if missing := [path for path in needed if not Path(path).exists()]:
                options = ["--cores", "1", "--rerun-triggers", "mtime"]  # the run has judged the results' code
                reproduce_in(folder, [*missing, *options], "The run that makes the bundle's own tables failed.")
            data = [] if light else targets.data()
            yield targets, list(dict.fromkeys([*data, *filter(os.path.exists, optional), *needed]))


def _write_config(config: dict[str, Any], folder: Path) -> None:
    """Write the bundle's config.yaml into the folder, with each user's file linked under `data` and named there."""
    cases = {name: dict(case) for name, case in config["cases"].items()}
    for name, case in cases.items():
        if case.get("file"):
            case["file"] = _link_the_data(Path(case["file"]).expanduser(), folder, f"data/{name}")
    moved = config | {"results": RESULTS, "cases": cases}
    write_text(
        folder / "config.yaml", yaml.safe_dump(moved, sort_keys=False, allow_unicode=True, default_flow_style=None)
    )


def _link_the_data(source: Path, folder: Path, place: str) -> str:
    """Link a data file and those that it names into `folder/place`, laid out as they were. Returns its new path."""
    files = with_linked_files(Path(os.path.abspath(source)))
    top = os.path.commonpath([file.parent for file in files])
    moved = [f"{place}/{file.relative_to(top).as_posix()}" for file in files]
    for file, name in zip(files, moved, strict=True):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).symlink_to(file)
    for file in with_linked_files(folder / moved[0]):
        if not file.is_relative_to(folder):
            raise SldoError(
                f"{source} names {file} by its whole path, so a bundle cannot carry it. Use a relative one."
            )
    return moved[0]


def _link_what_is_current(paths: list[str], results: Path, ledger: Ledger) -> None:
    """Link these results and their notes from the run's folder, and drop those of other settings."""
    for path in paths:
        source = results / Path(path).relative_to(RESULTS)
        _link(source, Path(path))
        _link(note_path(results, source), note_path(RESULTS, path))
    for path in paths:
        if not ledger.has_its_settings(path):
            Path(path).unlink(missing_ok=True)


def _link(source: Path, target: Path) -> None:
    """Make a hard link, or else a copy, if the source exists."""
    if source.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            os.link(source, target)
        except OSError:  # some file systems have no links
            shutil.copy2(source, target)
