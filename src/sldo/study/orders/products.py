"""The orders for what is gathered from the results: tables, figures, verdicts, the report and bundles."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sldo.study.orders.order import Order, job
from sldo.study.planning.panels import READS
from sldo.study.planning.plan import Plan
from sldo.study.planning.targets import Targets
from sldo.study.results import fingerprint, provenance


def templates(plan: Plan) -> dict[str, str]:
    """The fingerprints of the report's templates."""
    return _fingerprints(plan, plan.project.glob("workflow/report/*.html"))


def _published(plan: Plan) -> dict[str, str]:
    """The fingerprints of the files that a run is compared with."""
    return _fingerprints(plan, [*plan.project.glob("workflow/published/*"), *plan.project.glob("results/record/*.csv")])


def _fingerprints(plan: Plan, paths: Iterable[Path]) -> dict[str, str]:
    return {path.relative_to(plan.project).as_posix(): fingerprint.file(path) for path in sorted(paths)}


@dataclass(frozen=True)
class Products:
    """The order for each product of a plan."""

    plan: Plan
    targets: Targets

    def summary(self) -> Order:
        runs = self._identified(map(self.plan.with_roundings, self.plan.runs))
        return Order(job("summary"), {"runs": runs}, self.targets.read_by_summary())

    def causes(self) -> Order:
        return Order(job("summary"), {"runs": self._identified(self.plan.causes)}, self.targets.read_by_causes())

    def table1(self) -> Order:
        return Order(job("table1"), self.plan.table1 or {}, self.targets.read_by_table1())

    def claims(self) -> Order:
        return Order(job("claims"), _published(self.plan), self.targets.if_swept("summary.csv") + self.targets.table1())

    def comparison(self) -> Order:
        return Order(job("compare"), _published(self.plan), self.targets.if_swept("summary.csv"))

    def figure(self, name: str) -> Order:
        return Order(job("figure"), self.plan.figures[name], self.targets.read_by_figure(name))

    def report(self) -> Order:
        plan = self.plan
        spec = {
            "figures": [self._about_a_figure(name) for name in plan.figures],
            "cases": {name: self._about_a_case(name) for name in plan.chosen_cases},
            "results": plan.results,
            "fingerprints": _published(plan) | templates(plan),
        }
        reads = [path for paths in self.targets.read_by_report().values() for path in paths]
        by_name = ["sldo.study.report.models"] if plan.models else []
        return Order(job("report"), spec, reads + self.targets.of_joined_studies("csv", "png"), by_name)

    def bundle(self, light: bool) -> Order:
        spec = {
            "config": self._config_of_the_selection(),
            "light": light,
            "studies": [study.name for study in self.targets.joined_studies()],
            "sources": {name: fingerprint.file(path) for name, path in provenance.sources().items()},
            "environment": provenance.environment(),
            "packages": provenance.packages(),
        }
        return Order("sldo.study.bundle.job", spec, self.targets.archived(light))

    def _config_of_the_selection(self) -> dict[str, Any]:
        """The config without any unselected case that has a user's file, so that a bundle does not give that away."""
        config = self.plan.config.model_dump(mode="json", exclude_none=True)
        chosen = self.plan.selection.chosen_cases
        private = [name for name, case in self.plan.cases.items() if case.spec.file and name not in chosen]
        return config | {
            "cases": {name: case for name, case in config["cases"].items() if name not in private},
            "case": [name for name in config["case"] if name not in private],
            "dropped_cases": config["dropped_cases"] + private,
        }

    def _about_a_figure(self, name: str) -> dict[str, Any]:
        """A figure's name and caption, its cases, and those for which it shows a forecast of the training run."""
        figure = self.plan.figures[name]
        cases = {run["case"] for panel in figure["panels"] for run in panel["runs"]}
        forecasts = [
            panel for panel in figure["panels"] if READS.get(panel["show"]) == "forecast" and not panel["unseen"]
        ]
        forecast_cases = {run["case"] for panel in forecasts for run in panel["runs"]}
        return {"name": name, "caption": figure["caption"], "cases": sorted(cases), "forecasts": sorted(forecast_cases)}

    def _about_a_case(self, name: str) -> dict[str, Any]:
        case = self.plan.cases[name]
        return {
            "title": case.title,
            "models": self.plan.model_folders(name),
            "settings": case.defining_settings,
            "recipe": None if case.spec.file else case.data,
        }

    def _identified(self, runs: Iterable[dict[str, Any]]) -> list[dict[str, Any]]:
        """The runs, each with the `case_id` of its case."""
        return [run | {"case_id": self.plan.cases[run["case"]].identity} for run in runs]
