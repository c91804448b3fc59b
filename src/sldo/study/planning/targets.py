"""Which files a run makes, and the names by which users ask for them."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sldo.study.planning import panels
from sldo.study.planning.plan import Plan, Wildcards

STAGES = ("operator", "spectrum", "forecast")
MODEL_FILES = ("model.nc", "sheet.png", "printed.txt")


def one_of(names: Iterable[str]) -> str:
    """A wildcard constraint."""
    return "|".join(map(re.escape, names)) or "(?!)"


@dataclass(frozen=True)
class Targets:
    plan: Plan
    asked_for: Callable[[], Iterable[str]] = tuple  # the targets on the command line

    def of_sweep(self, *stages: str, case: str | None = None) -> list[str]:
        plan = self.plan
        return self.of_runs([plan.describe(run) for run in plan.runs if case in (None, run.case)], *stages)

    @staticmethod
    def of_runs(runs: Iterable[Mapping[str, Any]], *stages: str) -> list[str]:
        return list(dict.fromkeys(f"{run['folder']}/{stage}.nc" for run in runs for stage in stages))

    def roundings(self, runs: Iterable[Mapping[str, Any]] | None = None) -> list[str]:
        """Of those among `runs` that have any; by default, of the sweep."""
        runs = map(self.plan.with_roundings, self.plan.runs) if runs is None else runs
        return self.of_runs([run for run in runs if run["rounded"]], "roundings")

    def data(self) -> list[str]:
        return self._in_results(f"{case}/data.nc" for case in self.plan.swept_cases)

    def blocks(self, wildcards: Wildcards) -> list[str]:
        folder, count = self.plan.asked(wildcards).folder, self.plan.cases[wildcards.case].spec.blocks
        return self._in_results(f"{folder}/block{k}.nc" for k in range(count))

    def cases_in_blocks(self, split: bool) -> str:
        """A wildcard constraint: the cases whose fits are split into blocks, or the others."""
        return one_of(name for name, case in self.plan.cases.items() if (case.spec.blocks > 1) == split)

    def figures(self, names: Iterable[str], suffixes: Iterable[str] = ("png", "pdf")) -> list[str]:
        return self._in_results(f"figures/{name}.{suffix}" for name in names for suffix in suffixes)

    def figure_inputs(self, wildcards: Wildcards) -> list[str]:
        shown = [panel for panel in self.plan.figures[wildcards.figure]["panels"] if panel["runs"]]
        return sorted({path for panel in shown for path in self.of_runs(panel["runs"], panels.READS[panel["show"]])})

    def matrices(self) -> list[str]:
        return self._in_results(f"tables/matrix_{case}.csv" for case in self.plan.swept_cases)

    def table1(self) -> list[str]:
        return self._in_results(["tables/table1.csv"] if self.plan.table1 else [])

    def tables(self) -> list[str]:
        names = ["claim_values", "against_authors", "against_record", *(["causes"] if self.plan.causes else [])]
        return self.matrices() + self.table1() + self.if_swept(*(f"tables/{name}.csv" for name in names))

    def products(self) -> list[str]:
        """What a run is for."""
        top = self.if_swept("summary.csv", "summary.nc", "claims.csv") + self._in_results(["report.html"])
        return top + self.tables() + self.figures(self.plan.figures) + self.models()

    def if_swept(self, *names: str) -> list[str]:
        """A run may have only models of users' cases, and then has none of the sweep's tables."""
        return self._in_results(names if self.plan.runs else ())

    def models(self, case: str | None = None) -> list[str]:
        return [f"{folder}/{name}" for folder in self.plan.model_folders(case) for name in MODEL_FILES]

    def study_in_report(self, wildcards: Wildcards) -> list[str]:
        return self.plan.equation_study.products("csv", "png") * self._has_the_study()

    def study_in_bundle(self, wildcards: Wildcards) -> list[str]:
        study = self.plan.equation_study
        return (study.data() + study.scores() + study.products()) * self._has_the_study()

    def study_in_light_bundle(self, wildcards: Wildcards) -> list[str]:
        study = self.plan.equation_study
        return (study.scores() + study.products("csv", "nc")) * self._has_the_study()

    def _has_the_study(self) -> bool:
        """The study of equations joins the report and the bundles once it has been asked for."""
        return "study_equations" in self.asked_for() or Path(f"{self.plan.equation_study.stem}.csv").exists()

    def everything(self) -> list[str]:
        intermediates = dict.fromkeys(self.of_sweep(*STAGES) + self.of_runs(self.plan.causes, *STAGES))
        return [*self.data(), *intermediates, *self.roundings(), *self.products()]

    def light(self) -> list[str]:
        """What the figures and tables are made from, and the products other than the figures."""
        figures = set(self.figures(self.plan.figures))
        heavy = {*self.data(), *self.of_sweep("operator"), *self.of_runs(self.plan.causes, "operator"), *figures}
        return [path for path in self.everything() if path not in heavy]

    def named(self) -> dict[str, list[str]]:
        """Each stage, case and figure. A numbered figure also goes by its number, as in fig12."""
        plan = self.plan
        targets = {
            "data": self.data(),
            "fits": self.of_sweep("operator"),
            "spectra": self.of_sweep("spectrum"),
            "forecasts": self.of_sweep("forecast"),
            "tables": self.tables(),
            "figures": self.figures(plan.figures),
        }
        for study in plan.studies:
            targets[f"study_{study}"] = self._in_results([f"studies/{study}.png"])
            targets.setdefault("studies", []).extend(targets[f"study_{study}"])
        if products := plan.equation_study.products():
            targets["study_equations"] = products
        for case in plan.chosen_cases:
            own = [name for name in plan.figures if plan.declared_figures[name].case == case]
            targets[case] = self.of_sweep(*STAGES, case=case) + self.figures(own) + self.models(case)
        for name in plan.figures:
            for alias in (name, *re.findall(r"^(fig\d+)_", name)):
                targets.setdefault(alias, []).extend(self.figures([name]))
        return targets

    def _in_results(self, names: Iterable[str]) -> list[str]:
        return [f"{self.plan.results}/{name}" for name in names]
