"""Pack a run with all that is needed to check it, and describe it as an RO-Crate."""

import gzip
import io
import json
import tarfile
import time
from pathlib import Path
from typing import Any

import yaml

from sldo.study.bundle import CHECKSUMS, ENVIRONMENT
from sldo.study.bundle.crate import CRATE, describe
from sldo.study.bundle.thin import thinned_forecast
from sldo.study.jobs import Job
from sldo.study.results import provenance
from sldo.system.atomic import atomic_path
from sldo.system.hashing import sha256
from sldo.system.progress import progress


def run(job: Job) -> None:
    config, light = job.spec["config"], "drawn" in job.spec
    environment = provenance.environment() | {"light": light}
    results, config["results"] = config["results"], "results"
    members: dict[str, Path | bytes] = dict(provenance.sources())
    for name, case in config["cases"].items():
        if case.get("file"):
            source = Path(case["file"]).expanduser()
            case["file"] = f"data/{name}/{source.name}"
            inside = (own for own in (source, *source.glob("**/*")) if own.is_file())  # a Zarr store is a folder
            members |= {f"data/{name}/{own.relative_to(source.parent).as_posix()}": own for own in inside}
    members |= {
        "config.yaml": yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None).encode(),
        ENVIRONMENT: json.dumps(environment, indent=2).encode(),
        "provenance/packages.txt": provenance.packages().encode(),
        "provenance/uncommitted.diff": provenance.uncommitted().encode(),
    }
    for path in map(Path, [*job.inputs["results"], *job.inputs["study"]]):
        thin = light and path.name == "forecast.nc"
        content = thinned_forecast(path, job.spec["drawn"].get(path.parent.as_posix(), ())) if thin else path
        members[f"results/{path.relative_to(results).as_posix()}"] = content
    digests = {name: sha256(content) for name, content in members.items()}
    sizes = {name: _size(content) for name, content in members.items()}
    members[CRATE] = json.dumps(describe(sizes, digests, environment), indent=1).encode()
    digests[CRATE] = sha256(members[CRATE])
    members[CHECKSUMS] = "".join(f"{digest}  {name}\n" for name, digest in digests.items()).encode()
    # A full bundle is nearly all floating-point numbers, on which a higher level gains little for much time.
    _pack(members, Path(job.outputs["bundle"]), level=6 if light else 1)


def _pack(members: dict[str, Path | bytes], path: Path, level: int) -> None:
    packed = int(time.time())  # one time for all, so that Snakemake finds no result older than its inputs
    with (
        atomic_path(path) as partial,
        partial.open("wb") as raw,
        gzip.GzipFile(path.name, "wb", level, raw) as compressed,  # its header holds this name, not the partial one
        tarfile.open(fileobj=compressed, mode="w") as archive,
    ):
        for name, content in progress(members.items(), len(members), "packing"):
            entry = tarfile.TarInfo(name)
            entry.size, entry.mtime, entry.mode = _size(content), packed, 0o755 if name == "run" else 0o644
            with _opened(content) as file:
                archive.addfile(entry, file)


def _opened(content: Path | bytes) -> Any:
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


def _size(content: Path | bytes) -> int:
    return len(content) if isinstance(content, bytes) else content.stat().st_size
