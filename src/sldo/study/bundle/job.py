"""The job of the rules for bundles: pack a run with all that is needed to check it."""

import json
from pathlib import Path
from typing import Any

from sldo.study.bundle import ENVIRONMENT, RESULTS
from sldo.study.bundle.crate import CRATE, describe
from sldo.study.bundle.pack import Content, pack, size_of
from sldo.study.bundle.pins import as_installed
from sldo.study.bundle.readme import readme, title
from sldo.study.bundle.stage import staged
from sldo.study.bundle.thin import thinned_forecast
from sldo.study.jobs import Job
from sldo.study.planning import panels
from sldo.study.planning.linked_files import with_linked_files
from sldo.study.planning.plan import Plan
from sldo.study.results import provenance
from sldo.study.results.checksums import CHECKSUMS, checksums_text
from sldo.study.results.stamps import holds_its_stamp, note_path, read_stamp
from sldo.system.hashing import sha256


def run(job: Job) -> None:
    """Pack the source, the data and the results, with a README, an RO-Crate description and checksums."""
    light = job.spec["light"]
    studies = job.spec["studies"]
    environment = provenance.environment() | {"light": light}
    path = Path(job.outputs["bundle"]).absolute()
    with staged(job.spec["config"], light, studies) as (targets, results):
        plan = targets.plan
        members = _source(environment) | _data(plan) | _results(plan, results, light)
        members |= {"config.yaml": Path("config.yaml"), "README.md": readme(plan, environment, studies).encode()}
        digests = {name: sha256(content) for name, content in members.items()}
        sizes = {name: size_of(content) for name, content in members.items()}
        crate = describe(title(plan), plan.config.bundle, sizes, digests, environment)
        members[CRATE] = json.dumps(crate, indent=1).encode()
        digests[CRATE] = sha256(members[CRATE])
        members[CHECKSUMS] = checksums_text(digests).encode()
        # A full bundle is nearly all floating-point numbers, on which a higher level gains little for much time.
        pack(members, path, level=6 if light else 1)


def _source(environment: dict[str, Any]) -> dict[str, Content]:
    """The members for the project's files, with its locks at the installed versions, and for their provenance."""
    files = provenance.sources()
    members: dict[str, Content] = dict(files)
    if "README.md" in files:
        members[provenance.PROJECT_README] = files["README.md"]
    for name in {"requirements.lock", "docs/requirements.lock"} & set(files):
        lock = files[name].read_text(encoding="utf-8")
        members[name] = as_installed(lock, also_needed=name == "requirements.lock").encode()
    return members | {
        ENVIRONMENT: json.dumps(environment, indent=2).encode(),
        "provenance/packages.txt": provenance.packages().encode(),
        "provenance/uncommitted.diff": provenance.uncommitted().encode(),
    }


def _data(plan: Plan) -> dict[str, Content]:
    """The members for users' data files, and for the files that those link to."""
    named = [Path(case.spec.file) for case in plan.cases.values() if case.spec.file]
    given = [file for path in named for file in with_linked_files(path)]
    paths = [path for file in given for path in (file, *file.glob("**/*"))]  # a Zarr store is a folder
    return {path.as_posix(): path for path in paths if path.is_file()}


def _results(plan: Plan, paths: list[str], light: bool) -> dict[str, Content]:
    """The members for these results and their stamps. A light bundle's forecasts keep only what its figures draw."""
    drawn: dict[str, set[str]] = {}
    for panel in (panel for figure in plan.figures.values() for panel in figure["panels"]):
        for shown in panel["runs"]:
            drawn.setdefault(shown["folder"], set()).update(panels.variables_read(panel))
    members: dict[str, Content] = {}
    for path in map(Path, paths):
        if light and path.name == "forecast.nc" and (stamp := read_stamp(RESULTS, path)):
            members[path.as_posix()] = thinned_forecast(path, drawn.get(path.parent.as_posix(), ()), stamp)
            continue
        members[path.as_posix()] = path
        if not holds_its_stamp(path):
            members[note_path(RESULTS, path).as_posix()] = note_path(RESULTS, path)
    return members
