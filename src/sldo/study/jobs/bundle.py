"""Pack a run with all that is needed to check it, and describe it as an RO-Crate."""

import io
import json
import mimetypes
import tarfile
import time
from pathlib import Path
from typing import Any
from urllib.parse import quote

import yaml

from sldo.study.bundle import CHECKSUMS, ENVIRONMENT
from sldo.study.jobs import Job
from sldo.study.results import provenance
from sldo.system.atomic import atomic_path
from sldo.system.hashing import sha256
from sldo.system.progress import progress

_PAPER, _LICENCE = "https://arxiv.org/abs/2405.00198", "https://spdx.org/licenses/MIT"
_CRATE = "ro-crate-metadata.json"


def run(job: Job) -> None:
    config, environment = job.spec["config"], provenance.environment()
    results, config["results"] = config["results"], "results"
    members: dict[str, Path | bytes] = dict(provenance.sources())
    for name, case in config["cases"].items():
        if case.get("file"):
            source = Path(case["file"]).expanduser()
            case["file"] = f"data/{name}/{source.name}"
            members[case["file"]] = source
    members |= {
        "config.yaml": yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=None).encode(),
        ENVIRONMENT: json.dumps(environment, indent=2).encode(),
        "provenance/packages.txt": provenance.packages().encode(),
        "provenance/uncommitted.diff": provenance.uncommitted().encode(),
    }
    members |= {f"results/{Path(path).relative_to(results).as_posix()}": Path(path) for path in job.inputs["results"]}
    digests = {name: sha256(content) for name, content in members.items()}
    members[_CRATE] = json.dumps(_crate(members, digests, environment), indent=1).encode()
    digests[_CRATE] = sha256(members[_CRATE])
    members[CHECKSUMS] = "".join(f"{digest}  {name}\n" for name, digest in digests.items()).encode()

    packed = int(time.time())  # one time for all, so that Snakemake finds no result older than its inputs
    with atomic_path(job.outputs["bundle"]) as partial, tarfile.open(partial, "w:gz", compresslevel=1) as archive:
        for name, content in progress(members.items(), len(members), "packing"):
            entry = tarfile.TarInfo(name)
            entry.size, entry.mtime, entry.mode = _size(content), packed, 0o755 if name == "run" else 0o644
            with _opened(content) as file:
                archive.addfile(entry, file)


def _opened(content: Path | bytes) -> Any:
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


def _size(content: Path | bytes) -> int:
    return len(content) if isinstance(content, bytes) else content.stat().st_size


def _crate(members: dict[str, Path | bytes], digests: dict[str, str], environment: dict[str, Any]) -> dict[str, Any]:
    def link(name: str) -> dict[str, str]:
        return {"@id": name}

    files = [
        link(quote(name))
        | {"@type": "File", "name": name, "contentSize": str(_size(content)), "sha256": digests[name]}
        | {"encodingFormat": mimetypes.guess_type(name)[0] or "application/octet-stream"}
        for name, content in members.items()
    ]
    descriptor = link(_CRATE) | {"@type": "CreativeWork", "about": link("./")}
    root = link("./") | {
        "@type": "Dataset",
        "name": "A run of the sldo workflow",
        "description": "Learned operators, their spectra and forecasts, with the source and config that made them.",
        "datePublished": time.strftime("%Y-%m-%d"),
        "license": link(_LICENCE),
        "citation": link(_PAPER),
        "hasPart": [link(file["@id"]) for file in files],
        "mentions": link("#run"),
    }
    paper = "Data-driven identification of stable differential operators using constrained regression"
    version = f"{environment['sldo']}, commit {environment['commit'] or 'unknown'}"
    action = {"instrument": link("#sldo"), "object": link("config.yaml"), "result": link("results/summary.csv")}
    context = [
        link(_LICENCE) | {"@type": "CreativeWork", "name": "MIT License"},
        link(_PAPER) | {"@type": "ScholarlyArticle", "name": paper},
        link("#sldo") | {"@type": "SoftwareApplication", "name": "sldo", "version": version},
        link("#run") | {"@type": "CreateAction", "name": "The workflow's run"} | action,
    ]
    return {
        "@context": ["https://w3id.org/ro/crate/1.1/context", {"sha256": "http://schema.org/sha256"}],
        "@graph": [descriptor | {"conformsTo": link("https://w3id.org/ro/crate/1.1")}, root, *context, *files],
    }
