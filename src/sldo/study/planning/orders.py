"""What each job is told to do. An order is the rule's only param, so it holds all that decides the job's outputs."""

import importlib.util
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sldo.errors import SldoError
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
    """Rules name these methods and never call them: Snakemake would read braces in a ready-made param as wildcards."""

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
        modules = [METHODS[settings.method].solver, *(["sldo.search.judging.trials"] if choose else [])]
        return order("fit", {"settings": settings.to_dict(), "choose": choose, "block": block}, *modules)

    def spectrum(self, wildcards: Wildcards) -> str:
        return order("spectrum", self._labels(wildcards))

    def forecast(self, wildcards: Wildcards) -> str:
        times = panels.snapshot_times(self.plan.declared_figures, wildcards.case)
        return order("forecast", {"configuration": self._labels(wildcards), "times": times})

    def roundings(self, wildcards: Wildcards) -> str:
        run = self.plan.asked(wildcards)
        settings, choose = self.plan.cases[run.case].settings(run)
        if not (seeds := self.plan.rounding_seeds(run)):
            raise SldoError(f"{run.folder} has no roundings. Set `roundings` in its case, and ask for the sldo method.")
        if choose:
            raise SldoError(f"In the config, the roundings of {run.case} need one model to repeat. Give `substeps`.")
        return order("roundings", {"settings": settings.to_dict(), "seeds": seeds}, METHODS[run.method].solver)

    def merge(self, wildcards: Wildcards) -> str:
        return order("merge", {})

    def summary(self, wildcards: Wildcards) -> str:
        return order("summary", {"runs": list(map(self.plan.with_roundings, self.plan.runs))})

    def causes(self, wildcards: Wildcards) -> str:
        return order("summary", {"runs": self.plan.causes})

    def table1(self, wildcards: Wildcards) -> str:
        return order("table1", self.plan.table1 or {})

    def claims(self, wildcards: Wildcards) -> str:
        return order("claims", self._published())

    def compare(self, wildcards: Wildcards) -> str:
        return order("compare", self._published())

    def record(self, wildcards: Wildcards) -> str:
        return order("record", {})

    def figure(self, wildcards: Wildcards) -> str:
        return order("figure", self.plan.figures[wildcards.figure])

    def report(self, wildcards: Wildcards) -> str:
        plan = self.plan
        templates = {path.name: fingerprint.file(path) for path in sorted(plan.project.glob("workflow/report/*.html"))}
        captions = [(name, figure["caption"]) for name, figure in plan.figures.items()]
        titles = {name: plan.cases[name].title for name in plan.chosen_cases}
        return order("report", {"figures": captions, "titles": titles, "fingerprints": self._published() | templates})

    def study(self, wildcards: Wildcards) -> str:
        module = f"sldo.study.experiments.{wildcards.study}"
        solvers = [method.solver for method in METHODS.values()]
        spec = {"module": module, "settings": self.plan.studies[wildcards.study]}
        if wildcards.study == "reduced":  # it measures more once this optional package is there
            spec["with_opinf"] = importlib.util.find_spec("opinf") is not None
        return order("experiment", spec, module, *solvers)

    def bundle(self, wildcards: Wildcards) -> str:
        return order("bundle", self._archived())

    def bundle_light(self, wildcards: Wildcards) -> str:
        """It also lists which configurations' states and errors in time the figures show."""
        shown = [panel for figure in self.plan.figures.values() for panel in figure["panels"]]
        drawn: dict[str, set[str]] = {}
        for panel in shown:
            for run in panel["runs"]:
                drawn.setdefault(run["folder"], set()).update(panels.variables_read(panel))
        return order("bundle", self._archived() | {"drawn": {folder: sorted(names) for folder, names in drawn.items()}})

    def _archived(self) -> dict[str, Any]:
        config = self.plan.config.model_dump(mode="json", exclude_none=True)
        sources = {name: fingerprint.file(path) for name, path in provenance.sources().items()}
        return {"config": config, "sources": sources, "environment": provenance.environment()}

    def _published(self) -> dict[str, str]:
        """Fingerprints of the files that a run is compared with."""
        project = self.plan.project
        paths = [*project.glob("workflow/published/*.csv"), *project.glob("results/record/*.csv")]
        return {path.relative_to(project).as_posix(): fingerprint.file(path) for path in sorted(paths)}

    def _labels(self, wildcards: Wildcards) -> dict[str, Any]:
        run = self.plan.asked(wildcards)
        labels = {key: value for key, value in run.columns().items() if value is not None}
        return labels | {"configuration": run.name, "method_origin": method_origin(run.method)}
