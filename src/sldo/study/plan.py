"""Turns the config into targets, and into the slice of it that each job gets. The rules ask; only this answers."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from sldo.errors import SldoError
from sldo.settings import SOLVERS, provenance, require_choice
from sldo.study import fingerprint, panels
from sldo.study.cases import CasePlan
from sldo.study.config import load_config
from sldo.study.configuration import Configuration
from sldo.study.schema import Config

STAGES = ("operator", "spectrum", "forecast")
# Folders in the results, and names of targets.
_RESERVED = {"figures", "tables", "logs", "record", "studies", "all", "data", "fits", "spectra", "forecasts"}
_RESERVED |= {"summary", "causes", "claims", "report", "bundle", "table1", "make_data", "fit", "fit_block"}
_RESERVED |= {"merge_blocks", "spectrum", "forecast", "figure", "study", "compare", "update_record", "study_figure"}


def job(module: str, spec: Mapping[str, Any], *also: str) -> str:
    """What `worker.execute` runs. It is the rule's only param, so it holds all that decides the job's outputs."""
    module = f"sldo.study.jobs.{module}"
    return json.dumps({"module": module, "spec": spec, "code": fingerprint.code(module, *also)})


def one_of(names: Iterable[str]) -> str:
    """A wildcard constraint."""
    return "|".join(map(re.escape, names)) or "(?!)"


class Plan:
    def __init__(self, config: Config, project: Path) -> None:
        """`project` is the folder of the Snakefile."""
        self.config, self.project, self.results = config, project, Path(config.results).as_posix()
        self.cases = {name: CasePlan(name, spec) for name, spec in config.cases.items()}
        self._check_names()
        for name in config.case or self.cases:
            self.cases[name].check()
        self.runs = self._selected()
        self.causes = self._causes()
        self.declared_figures = panels.all_figures(config)
        self.figures: dict[str, dict[str, Any]] = {
            name: {"caption": figure.caption, "columns": figure.columns, "panels": shown}
            for name, figure in self.declared_figures.items()
            if (shown := panels.resolve(figure, self.cases, self.runs, self.causes, self.describe))
        }
        self.table1 = self._table1()
        self.studies = config.studies.model_dump(exclude_none=True)

    @classmethod
    def load(cls, project: str | Path, changes: Mapping[str, Any]) -> "Plan":
        """From the config.yaml in the working folder, or else the one beside the Snakefile."""
        path = Path("config.yaml")
        return cls(load_config(path if path.exists() else Path(project, path), changes), Path(project))

    def _check_names(self) -> None:
        config = self.config
        if taken := (_RESERVED | set(config.figures)) & set(self.cases) | _RESERVED & set(config.figures):
            raise SldoError(f"In the config, {taken.pop()!r} is already the name of a target or folder. Rename it.")
        for name in config.case:
            require_choice("case", name, self.cases)
        for name in config.method:
            require_choice("method", name, SOLVERS)
        named = [*config.causes, *([config.table1.case] if config.table1 else [])]
        named += [panel.case or figure.case or "" for figure in config.figures.values() for panel in figure.panels]
        for name in named:
            require_choice("case", name, [*self.cases, *config.dropped_cases])

    def _selected(self) -> list[Configuration]:
        config = self.config
        cases = [case for name, case in self.cases.items() if name in (config.case or self.cases)]
        runs = [one for case in cases for one in case.sweep if one.method in (config.method or SOLVERS)]
        if config.configuration and config.case and config.method:  # fully named, so it need not be in the sweep
            named = [(case.name, method) for case in cases for method in config.method]
            runs = [self.configuration(*where, name) for where in named for name in dict.fromkeys(config.configuration)]
        elif config.configuration:
            for name in config.configuration:
                require_choice("configuration", name, dict.fromkeys(one.name for one in runs))
            runs = [one for one in runs if one.name in config.configuration]
        if not runs:
            raise SldoError("No configuration is left to run. Check `methods` in the config, and what you selected.")
        return runs

    def _causes(self) -> list[dict[str, Any]]:
        config, rows = self.config, []
        for name, sizes in config.causes.items():
            if name in (config.case or self.cases) and not config.method and not config.configuration:
                for pairing, solver, one in self.cases[name].causes(tuple(sizes)):
                    self.cases[name].settings(one)
                    rows.append({"case": name, "pairing": pairing, "solver": solver} | self.describe(one))
        return rows

    def _table1(self) -> dict[str, Any] | None:
        table = self.config.table1
        runs = [one for one in self.runs if table and one.case == table.case and one.sizes[0] in table.s1]
        runs = [one for one in runs if table and one.beta in ((), table.beta)]
        if not runs:
            return None
        spec = self.cases[runs[0].case].spec
        if len(spec.grid) != 1 or len(spec.terms) != 1:
            raise SldoError("In the config, table1 needs a case with one term on a 1-D `grid`. Name another.")
        about = {"spacing": spec.grid[0].spacing} | spec.terms[0].model_dump(include={"factor", "difference"})
        return about | {"runs": list(map(self.describe, runs))}

    @cache  # noqa: B019  (one plan lives as long as the process)
    def configuration(self, case: str, method: str, name: str) -> Configuration:
        one = Configuration.parse(case, method, name)
        self.cases[case].settings(one)
        return one

    def _asked(self, wildcards: Any) -> Configuration:
        return self.configuration(wildcards.case, wildcards.method, wildcards.configuration)

    def describe(self, one: Configuration) -> dict[str, Any]:
        return one.columns() | {"folder": f"{self.results}/{one.folder}", "case_id": self.cases[one.case].identity}

    # Targets

    @property
    def chosen_cases(self) -> list[str]:
        return list(dict.fromkeys(one.case for one in self.runs))

    def files(self, *stages: str, case: str | None = None) -> list[str]:
        return self.files_of([self.describe(one) for one in self.runs if case in (None, one.case)], *stages)

    @staticmethod
    def files_of(runs: Iterable[Mapping[str, Any]], *stages: str) -> list[str]:
        return list(dict.fromkeys(f"{run['folder']}/{stage}.nc" for run in runs for stage in stages))

    def figure_files(self, names: Iterable[str], suffixes: Iterable[str] = ("png", "pdf")) -> list[str]:
        return [f"{self.results}/figures/{name}.{suffix}" for name in names for suffix in suffixes]

    def figure_inputs(self, wildcards: Any) -> list[str]:
        shown = [panel for panel in self.figures[wildcards.figure]["panels"] if panel["runs"]]
        return sorted({path for one in shown for path in self.files_of(one["runs"], panels.READS[one["show"]])})

    def named_targets(self) -> dict[str, list[str]]:
        """Each stage, case and figure. A numbered figure also goes by its number, as in fig12."""
        targets = {
            "data": [f"{self.results}/{case}/data.nc" for case in self.chosen_cases],
            "fits": self.files("operator"),
            "spectra": self.files("spectrum"),
            "forecasts": self.files("forecast"),
            "tables": self.tables(),
            "figures": self.figure_files(self.figures),
        }
        for study in self.studies:
            targets[f"study_{study}"] = [f"{self.results}/studies/{study}.png"]
            targets.setdefault("studies", []).extend(targets[f"study_{study}"])
        for case in self.chosen_cases:
            own = [name for name in self.figures if self.declared_figures[name].case == case]
            targets[case] = self.files(*STAGES, case=case) + self.figure_files(own)
        for name in self.figures:
            for alias in (name, *re.findall(r"^(fig\d+)_", name)):
                targets.setdefault(alias, []).extend(self.figure_files([name]))
        return targets

    def matrices(self) -> list[str]:
        return [f"{self.results}/tables/matrix_{case}.csv" for case in self.chosen_cases]

    def table1_files(self) -> list[str]:
        return [f"{self.results}/tables/table1.csv"] if self.table1 else []

    def tables(self) -> list[str]:
        names = ["against_authors", "against_record"] + ["causes"] * bool(self.causes)
        return self.matrices() + self.table1_files() + [f"{self.results}/tables/{name}.csv" for name in names]

    def products(self) -> list[str]:
        """What a run is for."""
        top = [f"{self.results}/{name}" for name in ("summary.csv", "summary.nc", "claims.csv", "report.html")]
        return top + self.tables() + self.figure_files(self.figures)

    def everything(self) -> list[str]:
        intermediates = dict.fromkeys(self.files(*STAGES) + self.files_of(self.causes, *STAGES))
        return [*self.named_targets()["data"], *intermediates, *self.products()]

    def blocks(self, wildcards: Any) -> list[str]:
        folder = f"{self.results}/{self._asked(wildcards).folder}"
        return [f"{folder}/block{k}.nc" for k in range(self.cases[wildcards.case].spec.blocks)]

    def split_cases(self, split: bool) -> str:
        return one_of(name for name, case in self.cases.items() if (case.spec.blocks > 1) == split)

    # Jobs

    def data_job(self, wildcards: Any) -> str:
        case = self.cases[wildcards.case]
        if case.spec.file:
            return job("ingest", case.data | {"fingerprint": fingerprint.file(Path(case.spec.file).expanduser())})
        return job("simulate", case.data)

    def fit_job(self, wildcards: Any) -> str:
        case = self.cases[wildcards.case]
        settings, choose = case.settings(self._asked(wildcards))
        block = (int(wildcards.get("block", 0)), case.spec.blocks)
        also = [f"sldo.solvers.{SOLVERS[settings.method]}"] + ["sldo.selection"] * bool(choose)
        return job("fit", {"settings": asdict(settings), "choose": choose, "block": block}, *also)

    def spectrum_job(self, wildcards: Any) -> str:
        return job("spectrum", self._labels(wildcards))

    def forecast_job(self, wildcards: Any) -> str:
        times = panels.snapshot_times(self.declared_figures, wildcards.case)
        return job("forecast", {"configuration": self._labels(wildcards), "times": times})

    def published(self) -> dict[str, str]:
        """Fingerprints of the files that a run is compared with."""
        paths = [*self.project.glob("workflow/published/*.csv"), *self.project.glob("results/record/*.csv")]
        return {path.relative_to(self.project).as_posix(): fingerprint.file(path) for path in sorted(paths)}

    def report_job(self) -> str:
        template = "workflow/report/report.html"
        captions = [(name, figure["caption"]) for name, figure in self.figures.items()]
        fingerprints = self.published() | {template: fingerprint.file(self.project / template)}
        return job("report", {"figures": captions, "template": template, "fingerprints": fingerprints})

    def study_job(self, wildcards: Any) -> str:
        module = f"sldo.study.experiments.{wildcards.study}"
        solvers = [f"sldo.solvers.{name}" for name in SOLVERS.values()]
        spec = {"module": module, "settings": self.studies[wildcards.study]}
        return job("experiment", spec, module, "sldo.forecasting", *solvers)

    def bundle_job(self, wildcards: Any) -> str:
        from sldo.study.bundle import provenance as origin

        config = self.config.model_dump(mode="json", exclude_none=True)
        sources = {name: fingerprint.file(path) for name, path in origin.sources().items()}
        return job("bundle", {"config": config, "sources": sources, "environment": origin.environment()})

    def _labels(self, wildcards: Any) -> dict[str, Any]:
        one = self._asked(wildcards)
        labels = {key: value for key, value in one.columns().items() if value is not None}
        return labels | {"configuration": one.name, "method_origin": provenance(one.method)}

    # Resources: generous estimates for a scheduler, from the sizes of the arrays and the measured cost of a point.

    def memory(self, wildcards: Any, fitting: bool = False) -> int:
        case = self.cases[wildcards.case]
        width = sum(self._asked(wildcards).sizes) * len(case.grid.dims) if wildcards.get("method") else 0
        data = 10 * case.snapshots * case.grid.size / case.spec.blocks if fitting else 0
        coupled = 2e4 if fitting and wildcards.method == "energy" else 0
        return 500 + int((data + (80 + (48 + coupled) * width) * case.grid.size) / 1e6)

    def minutes(self, wildcards: Any) -> int:
        case = self.cases[wildcards.case]
        return 10 + math.ceil(self.cost(wildcards) / 20 + case.snapshots * case.grid.size / 1e8)

    def cost(self, wildcards: Any) -> float:
        """Rough seconds for the fit. The longest start first, so that no core waits for one at the end."""
        if not wildcards.get("method"):
            return 0.0
        each = {"sldo": 4e-4, "energy": 1e-3}.get(wildcards.method, 2e-5)
        return each * sum(self._asked(wildcards).sizes) * self.cases[wildcards.case].grid.size
