"""What each job is told to do. An order is the rule's only param, so it holds all that decides the job's outputs."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sldo.fitting.methods import METHODS, method_origin
from sldo.study.planning import fingerprint, panels
from sldo.study.planning.plan import Plan, Wildcards
from sldo.study.results import provenance


def order(module: str, spec: Mapping[str, Any], *imported_by_name: str) -> str:
    """For a module in `jobs`: its slice of the config, and a fingerprint of its code."""
    module = f"sldo.study.jobs.{module}"
    return json.dumps({"module": module, "spec": spec, "code": fingerprint.code(module, *imported_by_name)})


@dataclass(frozen=True)
class Orders:
    plan: Plan

    def data(self, wildcards: Wildcards) -> str:
        case = self.plan.cases[wildcards.case]
        if case.spec.file:
            return order("ingest", {**case.source, "fingerprint": fingerprint.file(Path(case.spec.file).expanduser())})
        return order("simulate", case.data)

    def fit(self, wildcards: Wildcards) -> str:
        case = self.plan.cases[wildcards.case]
        settings, choose = case.settings(self.plan.asked(wildcards))
        block = (int(wildcards.get("block", "0")), case.spec.blocks)
        modules = [METHODS[settings.method].solver, *(["sldo.search.trials"] if choose else [])]
        return order("fit", {"settings": settings.to_dict(), "choose": choose, "block": block}, *modules)

    def spectrum(self, wildcards: Wildcards) -> str:
        return order("spectrum", self._labels(wildcards))

    def forecast(self, wildcards: Wildcards) -> str:
        times = panels.snapshot_times(self.plan.declared_figures, wildcards.case)
        return order("forecast", {"configuration": self._labels(wildcards), "times": times})

    def figure(self, wildcards: Wildcards) -> str:
        return order("figure", self.plan.figures[wildcards.figure])

    def published(self) -> dict[str, str]:
        """Fingerprints of the files that a run is compared with."""
        project = self.plan.project
        paths = [*project.glob("workflow/published/*.csv"), *project.glob("results/record/*.csv")]
        return {path.relative_to(project).as_posix(): fingerprint.file(path) for path in sorted(paths)}

    def report(self) -> str:
        template = "workflow/report/report.html"
        captions = [(name, figure["caption"]) for name, figure in self.plan.figures.items()]
        fingerprints = self.published() | {template: fingerprint.file(self.plan.project / template)}
        return order("report", {"figures": captions, "template": template, "fingerprints": fingerprints})

    def study(self, wildcards: Wildcards) -> str:
        module = f"sldo.study.experiments.{wildcards.study}"
        solvers = [method.solver for method in METHODS.values()]
        return order("experiment", {"module": module, "settings": self.plan.studies[wildcards.study]}, module, *solvers)

    def bundle(self, wildcards: Wildcards) -> str:
        config = self.plan.config.model_dump(mode="json", exclude_none=True)
        sources = {name: fingerprint.file(path) for name, path in provenance.sources().items()}
        return order("bundle", {"config": config, "sources": sources, "environment": provenance.environment()})

    def _labels(self, wildcards: Wildcards) -> dict[str, Any]:
        run = self.plan.asked(wildcards)
        labels = {key: value for key, value in run.columns().items() if value is not None}
        return labels | {"configuration": run.name, "method_origin": method_origin(run.method)}
