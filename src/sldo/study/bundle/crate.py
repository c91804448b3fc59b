"""A bundle described as an RO-Crate 1.1."""

import mimetypes
import time
from typing import Any
from urllib.parse import quote

CRATE = "ro-crate-metadata.json"
_PAPER, _LICENCE = "https://arxiv.org/abs/2405.00198", "https://spdx.org/licenses/MIT"


def describe(sizes: dict[str, int], digests: dict[str, str], environment: dict[str, Any]) -> dict[str, Any]:
    def link(name: str) -> dict[str, str]:
        return {"@id": name}

    files = [
        link(quote(name))
        | {"@type": "File", "name": name, "contentSize": str(size), "sha256": digests[name]}
        | {"encodingFormat": mimetypes.guess_type(name)[0] or "application/octet-stream"}
        for name, size in sizes.items()
    ]
    descriptor = link(CRATE) | {"@type": "CreativeWork", "about": link("./")}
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
        # The software's home is the copy of it in the crate.
        link("#sldo") | {"@type": "SoftwareApplication", "name": "sldo", "version": version, "url": "README.md"},
        link("#run") | {"@type": "CreateAction", "name": "The workflow's run"} | action,
    ]
    return {
        "@context": ["https://w3id.org/ro/crate/1.1/context", {"sha256": "http://schema.org/sha256"}],
        "@graph": [descriptor | {"conformsTo": link("https://w3id.org/ro/crate/1.1")}, root, *context, *files],
    }
