"""What each job is told to do. An order is the rule's only param, so it holds all that decides the job's outputs."""

import importlib.util
import json
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from sldo.errors import SldoError, require_choice
from sldo.fitting.methods import METHODS, method_origin
from sldo.study.planning import fingerprint, panels
from sldo.study.planning.plan import Plan, Wildcards
from sldo.study.results import provenance

# What a fit may load with no import statement, which is all that a fingerprint follows.
_USED_BY_NAME = (*(method.solver for method in METHODS.values()), "sldo.pde.stored", "sldo.fitting.remarks")


def order(module: str, spec: Mapping[str, Any], *imported_by_name: str) -> str:
    """For a module in `sldo.study`: its slice of the config, and a fingerprint of its code."""
    module = f"sldo.study.{module}"
    return json.dumps({"module": module, "spec": spec, "code": fingerprint.code(module, *imported_by_name)})


@dataclass(frozen=True)
class Orders:
    """Rules name these methods and never call them: Snakemake would read braces in a ready-made param as wildcards."""

    plan: Plan

    def data(self, wildcards: Wildcards) -> str:
        case = self.plan.cases[wildcards.case]
        if case.spec.file:
            return order(
                "jobs.ingest", {**case.source, "fingerprint": fingerprint.file(Path(case.spec.file).expanduser())}
            )
        return order("jobs.simulate", case.data)

    def fit(self, wildcards: Wildcards) -> str:
        case = self.plan.cases[wildcards.case]
        settings, choose = case.settings(self.plan.asked(wildcards))
        block = (int(wildcards.get("block", "0")), case.spec.blocks)
        modules = [METHODS[settings.method].solver, *(["sldo.search.judging.trials"] if choose else [])]
        return order("jobs.fit", {"settings": settings.to_dict(), "choose": choose, "block": block}, *modules)

    def spectrum(self, wildcards: Wildcards) -> str:
        return order("jobs.spectrum", self._labels(wildcards))

    def forecast(self, wildcards: Wildcards) -> str:
        times = panels.snapshot_times(self.plan.declared_figures, wildcards.case)
        return order("jobs.forecast", {"configuration": self._labels(wildcards), "times": times})

    def roundings(self, wildcards: Wildcards) -> str:
        run = self.plan.asked(wildcards)
        settings, choose = self.plan.cases[run.case].settings(run)
        if not (seeds := self.plan.rounding_seeds(run)):
            raise SldoError(f"{run.folder} has no roundings. Set `roundings` in its case, and ask for the sldo method.")
        if choose:
            raise SldoError(f"In the config, the roundings of {run.case} need one model to repeat. Give `substeps`.")
        return order("jobs.roundings", {"settings": settings.to_dict(), "seeds": seeds}, METHODS[run.method].solver)

    def merge(self, wildcards: Wildcards) -> str:
        return order("jobs.merge", {})

    def summary(self, wildcards: Wildcards) -> str:
        return order("jobs.summary", {"runs": list(map(self.plan.with_roundings, self.plan.runs))})

    def causes(self, wildcards: Wildcards) -> str:
        return order("jobs.summary", {"runs": self.plan.causes})

    def table1(self, wildcards: Wildcards) -> str:
        return order("jobs.table1", self.plan.table1 or {})

    def claims(self, wildcards: Wildcards) -> str:
        return order("jobs.claims", self._published())

    def compare(self, wildcards: Wildcards) -> str:
        return order("jobs.compare", self._published())

    def record(self, wildcards: Wildcards) -> str:
        return order("jobs.record", {})

    def figure(self, wildcards: Wildcards) -> str:
        return order("jobs.figure", self.plan.figures[wildcards.figure])

    def report(self, wildcards: Wildcards) -> str:
        plan = self.plan
        captions = [(name, figure["caption"]) for name, figure in plan.figures.items()]
        cases = {
            name: {"title": plan.cases[name].title, "models": plan.model_folders(name)} for name in plan.chosen_cases
        }
        spec = {"figures": captions, "cases": cases, "results": plan.results}
        by_name = ["sldo.study.report.models"] if plan.models else []
        return order("jobs.report", spec | {"fingerprints": self._published() | self._templates()}, *by_name)

    def model_arguments(self, wildcards: Wildcards) -> list[str]:
        models = self.plan.cases[wildcards.case].models
        require_choice(f"model of {wildcards.case}", wildcards.model, models)
        return models[wildcards.model]

    def model_fingerprints(self, wildcards: Wildcards) -> list[str]:
        data = fingerprint.file(Path(self.plan.cases[wildcards.case].spec.file or "").expanduser())
        return [data, fingerprint.code("sldo.cli.discover", "sldo.cli.fit", *_USED_BY_NAME)]

    def equations_data(self, wildcards: Wildcards) -> str:
        case = self.plan.equation_study.case(wildcards.equation)
        return order("equations.data", {"case": case, "seed": int(wildcards.seed)})

    def equations_fit(self, wildcards: Wildcards) -> str:
        case = self.plan.equation_study.case(wildcards.equation)
        spec = {"case": case, "noise": float(wildcards.noise), "method": wildcards.finder}
        if wildcards.finder != "discover" and importlib.util.find_spec("pysindy"):
            spec["pysindy"] = version("pysindy")
        return order("equations.fit", spec, *_USED_BY_NAME)

    def equations_summary(self, wildcards: Wildcards) -> str:
        return order("equations.summary", {"fits": self.plan.equation_study.fits})

    def equations_figure(self, wildcards: Wildcards) -> str:
        return order("equations.figure", {})

    def equations_page(self, wildcards: Wildcards) -> str:
        return order("equations.page", {"fingerprints": self._templates()})

    def _templates(self) -> dict[str, str]:
        return {path.name: fingerprint.file(path) for path in sorted(self.plan.project.glob("workflow/report/*.html"))}

    def study(self, wildcards: Wildcards) -> str:
        module = f"sldo.study.experiments.{wildcards.study}"
        spec = {"module": module, "settings": self.plan.studies[wildcards.study]}
        if wildcards.study == "reduced":  # it measures more once this optional package is there
            spec["with_opinf"] = importlib.util.find_spec("opinf") is not None
        return order("jobs.experiment", spec, module, *_USED_BY_NAME)

    def bundle(self, wildcards: Wildcards) -> str:
        return order("jobs.bundle", self._archived())

    def bundle_light(self, wildcards: Wildcards) -> str:
        """It also lists which configurations' states and errors in time the figures show."""
        shown = [panel for figure in self.plan.figures.values() for panel in figure["panels"]]
        drawn: dict[str, set[str]] = {}
        for panel in shown:
            for run in panel["runs"]:
                drawn.setdefault(run["folder"], set()).update(panels.variables_read(panel))
        return order(
            "jobs.bundle", self._archived() | {"drawn": {folder: sorted(names) for folder, names in drawn.items()}}
        )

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
