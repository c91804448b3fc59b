"""Which files a run makes, and the names by which users ask for them."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sldo.study.planning import panels
from sldo.study.planning.comparisons import Comparison
from sldo.study.planning.plan import Plan, Wildcards

STAGES = ("operator", "spectrum", "forecast")
MODEL_FILES = ("model.nc", "sheet.png", "printed.txt")


def one_of(names: Iterable[str]) -> str:
    """A wildcard constraint that matches any of these names, and nothing if there are none."""
    return "|".join(map(re.escape, names)) or "(?!)"


@dataclass(frozen=True)
class Targets:
    """The paths that the rules of a plan make and read."""

    plan: Plan
    asked_for: Callable[[], Iterable[str]] = tuple  # the targets on the command line

    def of_sweep(self, *stages: str, case: str | None = None) -> list[str]:
        """The files of these stages for each selected configuration: of this case, or of all."""
        plan = self.plan.selection
        return self.of_runs([plan.describe(run) for run in plan.runs if case in (None, run.case)], *stages)

    @staticmethod
    def of_runs(runs: Iterable[Mapping[str, Any]], *stages: str) -> list[str]:
        """The files of these stages in the folder of each run, with none twice."""
        return list(dict.fromkeys(f"{run['folder']}/{stage}.nc" for run in runs for stage in stages))

    def roundings(self, runs: Iterable[Mapping[str, Any]]) -> list[str]:
        """The roundings.nc of each of these runs that has one."""
        return self.of_runs([run for run in runs if run["rounded"]], "roundings")

    def rounded_fits(self) -> list[str]:
        """The rounded_fits.nc of each selected configuration that has one."""
        runs = map(self.plan.selection.with_roundings, self.plan.selection.runs)
        return self.of_runs([run for run in runs if run["rounded"]], "rounded_fits")

    def to_compute(self, paths: Iterable[str]) -> list[str]:
        """A job's inputs, among the files that it reads. The others are only read, and no `--forcerun` reaches them."""
        return [path for path in paths if not self.is_kept(path)]

    def is_kept(self, path: str) -> bool:
        """Whether this file is one that an earlier run left beside the selection."""
        return path.rpartition("/")[0] in self.kept_folders and Path(path).exists()

    @cached_property
    def kept_folders(self) -> set[str]:
        """The folders of the results that the tables cover, but that are not selected."""

        def folders(plan: Plan) -> set[str]:
            return {*(run["folder"] for run in (*map(plan.describe, plan.runs), *plan.causes)), *plan.model_folders()}

        return folders(self.plan) - folders(self.plan.selection)

    def read_by_summary(self) -> list[str]:
        runs = list(map(self.plan.with_roundings, self.plan.runs))
        return self.of_runs(runs, "spectrum", "forecast") + self.roundings(runs)

    def read_by_causes(self) -> list[str]:
        return self.of_runs(self.plan.causes, "spectrum", "forecast")

    def read_by_table1(self) -> list[str]:
        runs = self.plan.table1["runs"] if self.plan.table1 else []
        return self.of_runs(runs, "operator") + self.roundings(runs)

    def read_by_report(self) -> dict[str, list[str]]:
        """The files that the report reads, apart from the studies', by the names that its job knows them by."""
        return {
            "summary": self.if_swept("summary.csv"),
            "claims": self.if_swept("claims.csv"),
            "measured": self.if_swept("tables/claim_values.csv"),
            "authors": self.if_swept("tables/against_authors.csv"),
            "record": self.if_swept("tables/against_record.csv"),
            "table1": self.table1(),
            "causes": self._in_results(["tables/causes.csv"] if self.plan.causes else []),
            "figures": self.figures(self.plan.figures, ["png"]),
            "models": self._model_files(self.plan),
        }

    def data(self) -> list[str]:
        return self._in_results(f"{case}/data.nc" for case in self.plan.selection.swept_cases)

    def blocks(self, wildcards: Wildcards) -> list[str]:
        """The files of the blocks that the fit with these wildcards is split into."""
        folder = self.plan.asked(wildcards).folder
        count = self.plan.cases[wildcards.case].spec.blocks
        return self._in_results(f"{folder}/block{k}.nc" for k in range(count))

    def cases_in_blocks(self, split: bool) -> str:
        """A wildcard constraint: the cases whose fits are split into blocks, or the others."""
        return one_of(name for name, case in self.plan.cases.items() if (case.spec.blocks > 1) == split)

    def figures(self, names: Iterable[str], suffixes: Iterable[str] = ("png", "pdf")) -> list[str]:
        return self._in_results(f"figures/{name}.{suffix}" for name in names for suffix in suffixes)

    def figure_inputs(self, wildcards: Wildcards) -> list[str]:
        return self.to_compute(self.read_by_figure(wildcards.figure))

    def read_by_figure(self, name: str) -> list[str]:
        shown = [panel for panel in self.plan.figures[name]["panels"] if panel["runs"]]
        return sorted({path for panel in shown for path in self.of_runs(panel["runs"], panels.READS[panel["show"]])})

    def matrices(self) -> list[str]:
        """The table of total errors of each swept case."""
        return self._in_results(f"tables/matrix_{case}.csv" for case in self.plan.swept_cases)

    def table1(self) -> list[str]:
        return self._in_results(["tables/table1.csv"] if self.plan.table1 else [])

    def tables(self) -> list[str]:
        names = ["claim_values", "against_authors", "against_record"]
        if self.plan.causes:
            names.append("causes")
        return self.matrices() + self.table1() + self.if_swept(*(f"tables/{name}.csv" for name in names))

    def products(self) -> list[str]:
        """What a run is for, each after those that it is made from."""
        tables = (
            self.if_swept("summary.csv", "summary.nc") + self.table1() + self.if_swept("claims.csv") + self.tables()
        )
        figures = self.figures(self.plan.figures)
        report = self._in_results(["report.html"])
        return list(dict.fromkeys(tables + figures + self.models() + report))

    def if_swept(self, *names: str) -> list[str]:
        """The paths of these results, or none if the run has no sweep, but only models of users' cases."""
        return self._in_results(names if self.plan.runs else ())

    def models(self, case: str | None = None) -> list[str]:
        """The files of the selected whole fits: of this case, or of all."""
        return self._model_files(self.plan.selection, case)

    @staticmethod
    def _model_files(plan: Plan, case: str | None = None) -> list[str]:
        return [f"{folder}/{name}" for folder in plan.model_folders(case) for name in MODEL_FILES]

    def joined_studies(self) -> list[Comparison]:
        """The studies of equations or sensors that join the report and the bundles: those asked for, now or before."""

        def is_asked_for(name: str) -> bool:
            return any(target.endswith(f"study_{name}") for target in self.asked_for())  # a module may add a prefix

        studies = self.plan.comparisons.values()
        return [study for study in studies if is_asked_for(study.name) or Path(f"{study.stem}.csv").exists()]

    def of_joined_studies(self, *suffixes: str) -> list[str]:
        return [path for study in self.joined_studies() for path in study.products(*suffixes)]

    def archived(self, light: bool) -> list[str]:
        """The results that a bundle needs, each after those that it is made from.

        A light one has only what the figures and tables are made from, and the products other than the figures.
        """
        selection = self.plan.selection
        runs = list(map(selection.with_roundings, selection.runs))
        stages = [stage for stage in STAGES if not (light and stage == "operator")]
        paths = [] if light else self.data()
        paths += self.of_runs([*runs, *selection.causes], *stages) + self.roundings(runs)
        for study in self.joined_studies():
            if light:
                paths += study.scores() + study.products("csv", "nc")
            else:
                paths += study.data() + study.scores() + study.products()
        drawn_again = set(self.figures(self.plan.figures) if light else ())
        return paths + [path for path in self.products() if path not in drawn_again]

    def named(self) -> dict[str, list[str]]:
        """The files of each target: a stage, study, case or figure. A figure also goes by its number, as in fig12."""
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
        for name, comparison in plan.comparisons.items():
            targets[f"study_{name}"] = comparison.products()
        for case in plan.selection.chosen_cases:
            case_figures = [name for name in plan.figures if plan.declared_figures[name].case == case]
            targets[case] = self.of_sweep(*STAGES, case=case) + self.figures(case_figures) + self.models(case)
        for name in plan.figures:
            for alias in (name, *re.findall(r"^(fig\d+)_", name)):
                targets.setdefault(alias, []).extend(self.figures([name]))
        return targets

    def _in_results(self, names: Iterable[str]) -> list[str]:
        return [f"{self.plan.results}/{name}" for name in names]
