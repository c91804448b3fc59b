"""A bundle described as a Workflow RO-Crate 1.0, the profile of RO-Crate 1.1 that WorkflowHub reads."""

import mimetypes
import time
from typing import Any
from urllib.parse import quote

from sldo.study.planning.schema import Author, Bundle
from sldo.study.results.provenance import PROJECT_README

CRATE = "ro-crate-metadata.json"
_PROFILES = ("https://w3id.org/ro/crate/1.1", "https://w3id.org/workflowhub/workflow-ro-crate/1.0")
_SNAKEMAKE = "https://w3id.org/workflowhub/workflow-ro-crate#snakemake"
_PAPER = "https://arxiv.org/abs/2405.00198"
_SOURCE_LICENCE = "MIT"
_NO_LICENCE = "notspecified"  # WorkflowHub's word

Entity = dict[str, Any]


def describe(
    title: str, about: Bundle, sizes: dict[str, int], digests: dict[str, str], environment: dict[str, Any]
) -> dict[str, Any]:
    """The contents of ro-crate-metadata.json, as JSON-LD, for files with these sizes and digests."""
    files = {name: _file(name, size, digests[name]) for name, size in sizes.items()}
    people = [_person(author, number) for number, author in enumerate(about.authors, 1)]
    licence = _licence(about.licence) if about.licence else None
    source_licence = _licence(_SOURCE_LICENCE)
    files["README.md"] |= {"about": _link("./"), "encodingFormat": "text/markdown"}
    files["Snakefile"] |= {
        "@type": ["File", "SoftwareSourceCode", "ComputationalWorkflow"],
        "encodingFormat": "text/plain",
        "programmingLanguage": _link(_SNAKEMAKE),
        "license": _link(source_licence["@id"]),
        "version": environment["sldo"],
    }
    descriptor = _link(CRATE) | {
        "@type": "CreativeWork",
        "about": _link("./"),
        "conformsTo": list(map(_link, _PROFILES)),
    }
    root = _link("./") | {
        "@type": "Dataset",
        "name": title,
        "description": "Learned operators, their spectra and forecasts, with the source and config that made them.",
        "datePublished": time.strftime("%Y-%m-%d"),
        "license": _link(licence["@id"]) if licence else _NO_LICENCE,
        "citation": _link(_PAPER),
        "mainEntity": _link("Snakefile"),
        "hasPart": [_link(file["@id"]) for file in files.values()],
        "mentions": _link("#run"),
    }
    if people:
        root["author"] = [_link(person["@id"]) for person in people]
    licences = [source_licence, licence] if licence else [source_licence]
    context = [*licences, *people, *_organisations(about), *_the_run(environment)]
    graph = {entity["@id"]: entity for entity in (descriptor, root, *context, *files.values())}
    return {
        "@context": ["https://w3id.org/ro/crate/1.1/context", {"sha256": "http://schema.org/sha256"}],
        "@graph": list(graph.values()),
    }


def _link(name: str) -> Entity:
    return {"@id": name}


def _file(name: str, size: int, digest: str) -> Entity:
    kind = mimetypes.guess_type(name)[0] or "application/octet-stream"
    return _link(quote(name)) | {
        "@type": "File",
        "name": name,
        "contentSize": str(size),
        "sha256": digest,
        "encodingFormat": kind,
    }


def _licence(name: str) -> Entity:
    address = name if "://" in name else f"https://spdx.org/licenses/{name}"
    return _link(address) | {"@type": "CreativeWork", "name": name, "identifier": name}


def _person(author: Author, number: int) -> Entity:
    address = f"https://orcid.org/{author.orcid.rpartition('/')[2]}" if author.orcid else f"#author-{number}"
    person = _link(address) | {"@type": "Person", "name": author.name}
    if author.affiliation:
        person["affiliation"] = _link(f"#{quote(author.affiliation)}")
    return person


def _organisations(about: Bundle) -> list[Entity]:
    names = [author.affiliation for author in about.authors if author.affiliation]
    return [_link(f"#{quote(name)}") | {"@type": "Organization", "name": name} for name in names]


def _the_run(environment: dict[str, Any]) -> list[Entity]:
    """The entities for the workflow's language, the paper, the software and the run itself."""
    paper = "Data-driven identification of stable differential operators using constrained regression"
    version = f"{environment['sldo']}, commit {environment['commit'] or 'unknown'}"
    language = {
        "@type": "ComputerLanguage",
        "name": "Snakemake",
        "identifier": _link("https://doi.org/10.1093/bioinformatics/bts480"),
        "url": _link("https://snakemake.readthedocs.io"),
    }
    action = {"instrument": _link("#sldo"), "object": _link("config.yaml"), "result": _link("results/report.html")}
    return [
        _link(_SNAKEMAKE) | language,
        _link(_PAPER) | {"@type": "ScholarlyArticle", "name": paper},
        # The software's home is the copy of it in the crate.
        _link("#sldo") | {"@type": "SoftwareApplication", "name": "sldo", "version": version, "url": PROJECT_README},
        _link("#run") | {"@type": "CreateAction", "name": "The workflow's run"} | action,
    ]
