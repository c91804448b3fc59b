"""A bundle's README: what this one holds, who made it, and how to check it."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from sldo.study.planning.plan import Plan
from sldo.study.planning.schema import Author
from sldo.study.report.outcome import findings
from sldo.study.results.provenance import PROJECT_README


def title(plan: Plan) -> str:
    titles = ", ".join(plan.cases[name].title for name in plan.chosen_cases)
    return plan.config.bundle.title or f"A run of the sldo workflow: {titles}"


def readme(plan: Plan, environment: dict[str, Any], studies: list[str]) -> str:
    return "\n".join(_lines(plan, environment, studies)) + "\n"


def _lines(plan: Plan, environment: dict[str, Any], studies: list[str]) -> Iterator[str]:
    """The lines of the README, in Markdown."""
    about = plan.config.bundle
    yield f"# {_text(title(plan))}\n"
    yield "This is an archive of one run of the sldo workflow, with the source and the config that made it."
    yield "sldo learns models of a field from its snapshots, after Prakash and Zhang (arXiv:2405.00198)."
    yield "**Open `results/report.html` first.**\n"
    yield f"- Authors: {'; '.join(map(_credit, about.authors)) or 'not given'}."
    yield f"- Licence of the results and data: {_text(about.licence or 'not given')}. The source's is in `LICENSE`."
    commit = f"commit {environment['commit']}" if environment["commit"] else "an unknown commit"
    changes = ", with changes that `provenance/` lists" if environment["uncommitted"] else ""
    yield f"- Packed by sldo {environment['sldo']}, at {commit}{changes}, on Python {environment['python']}.\n"

    yield "## What it holds\n"
    yield "| case | results |\n|---|---|"
    for name in plan.chosen_cases:
        yield f"| {_text(plan.cases[name].title)} | {_results_of(plan, name)} |"
    yield ""
    for key in ("case", "method", "configuration"):
        if chosen := getattr(plan.config, key):
            yield f"- It is a selection from `config.yaml`, by {key}: {_text(', '.join(chosen))}."
    for study in studies:
        yield f"- It has the study of {study}, in `results/studies`."
    if environment["light"]:
        yield "- It is light: the snapshots, the sweep's operators and the figures are left out, to be made again."
    yield from (f"- {_text(line)}" for line in findings(plan))
    yield "\n`results/record`, if it is there, is no part of this run. It is the full run that each is compared with.\n"

    yield "## Check it, or build on it\n"
    yield "```sh"
    yield "bash run install             # the versions that made it, into .venv"
    yield ".venv/bin/sldo verify .      # the checksums, the settings of each result, and the certificates"
    yield "bash run                     # after a change to config.yaml, makes again what that outdates"
    yield "```\n"
    yield f"`{PROJECT_README}` describes sldo itself. `ro-crate-metadata.json` makes this a Workflow RO-Crate."


def _results_of(plan: Plan, case: str) -> str:
    """What the bundle holds of a case, in words: its fits by each method, and its models."""
    methods = Counter(run.method for run in plan.runs if run.case == case)
    parts = [f"{count} {'fit' if count == 1 else 'fits'} by `{method}`" for method, count in methods.items()]
    parts += [f"the model `{name}`" for model_case, name in plan.models if model_case == case]
    return ", ".join(parts)


def _credit(author: Author) -> str:
    details = ", ".join(part for part in (author.affiliation, author.orcid) if part)
    return _text(f"{author.name} ({details})" if details else author.name)


def _text(given: str) -> str:
    """Users' text on one line, escaped so that Markdown shows it as it is."""
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(given.split()))
