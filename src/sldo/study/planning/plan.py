"""What the config asks for: its cases, the configurations to run, and the figures and tables that they can fill."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Protocol

from sldo.errors import SldoError, require_choice
from sldo.fitting.methods import METHODS
from sldo.study.planning import panels
from sldo.study.planning.cases import CasePlan
from sldo.study.planning.comparisons import JOBS, comparisons_in
from sldo.study.planning.config import load_config
from sldo.study.planning.schema import CASE_METHODS, Config
from sldo.study.results.configuration import Configuration

# Folders in the results, and names of targets.
_RESERVED = {"figures", "tables", "logs", "record", "studies", "all", "data", "fits", "spectra", "forecasts"}
_RESERVED |= {"summary", "causes", "claims", "report", "bundle", "table1", "make_data", "fit", "fit_block"}
_RESERVED |= {"merge_blocks", "spectrum", "forecast", "figure", "study", "compare", "update_record", "study_figure"}
_RESERVED |= {"fit_roundings", "forecast_roundings", "fit_model"}
_RESERVED |= {"bundle_light", "bundle_zip", "bundle_light_zip"}


class Wildcards(Protocol):
    """The parts of an output's path, as Snakemake hands them to a rule's functions."""

    def __getattr__(self, name: str) -> str: ...

    def get(self, name: str, default: str = ...) -> str: ...

    def items(self) -> Iterable[tuple[str, str]]: ...


@dataclass
class Kept:
    """What earlier runs left beside the selection."""

    runs: list[Configuration] = field(default_factory=list)
    models: list[tuple[str, str]] = field(default_factory=list)
    cause_cases: list[str] = field(default_factory=list)
    left_out: set[str] = field(default_factory=set)  # folders whose results are out of date


class Plan:
    """The config, worked out: what to run, and what each figure and table then shows.

    `runs`, `models` and `causes` are what the tables cover. Those of `selection` are what is to be computed.
    """

    def __init__(self, config: Config, project: Path) -> None:
        """`project` is the folder of the Snakefile."""
        self.config = config
        self.project = project
        self.results = Path(config.results).as_posix()
        self.cases = {name: CasePlan(name, spec) for name, spec in config.cases.items()}
        self.comparisons = comparisons_in(config.studies, self.results)
        self._check_names()
        for name in config.case or self.cases:
            self.cases[name].check()
        self.selection = self
        self.left_out: list[str] = []
        self.models = self._selected_models()
        self.runs = self._selected_runs()
        self.cause_cases = self._selected_cause_cases()
        self.declared_figures = panels.all_figures(config)
        self._lay_out()
        self.studies = config.studies.model_dump(exclude_none=True, exclude=set(self.comparisons))

    @classmethod
    def load(cls, project: str | Path, changes: Mapping[str, Any]) -> "Plan":
        """The plan of the config.yaml in the working folder, or else of the one beside the Snakefile."""
        path = Path("config.yaml")
        return cls(load_config(path if path.exists() else Path(project, path), changes), Path(project))

    def with_kept(self, kept: Kept) -> "Plan":
        """A copy of the plan that also covers what earlier runs left.

        Everything is in the order of a run with no selection, so that its tables are the same.
        """
        wider = copy(self)
        wider.left_out = sorted(kept.left_out)
        if kept.runs:
            names = list(self.cases)
            methods = list(METHODS)
            wider.runs = sorted(
                {*self.runs, *kept.runs}, key=lambda run: (names.index(run.case), methods.index(run.method), run)
            )
        if kept.models:
            models = {*self.models, *kept.models}
            with_models = {case for case, _ in models}
            in_order = [(case, name) for case in self.cases if case in with_models for name in self.cases[case].models]
            wider.models = [model for model in in_order if model in models]
        wider.cause_cases = [name for name in self.config.causes if name in (*self.cause_cases, *kept.cause_cases)]
        if kept.runs or wider.cause_cases != self.cause_cases:
            wider._lay_out()
        return wider

    def _lay_out(self) -> None:
        """Work out the rows of the table of causes, the figures' panels and Table 1, from the runs that are covered."""
        self.causes = self._causes()
        self.figures: dict[str, dict[str, Any]] = {}
        for name, figure in self.declared_figures.items():
            shown = panels.resolve(figure, self.cases, self.runs, self.causes, self.describe)
            if shown:
                self.figures[name] = {"caption": figure.caption, "columns": figure.columns, "panels": shown}
        self.table1 = self._table1()

    def _check_names(self) -> None:
        """Refuse a case or figure whose name is taken, and any mention of a case or method that does not exist."""
        config = self.config
        reserved = set(_RESERVED)
        for study in self.comparisons:
            reserved |= {f"study_{study}", *(f"{study}_{job}" for job in JOBS)}
        taken_by_cases = (reserved | set(config.figures)) & set(self.cases)
        taken_by_figures = reserved & set(config.figures)
        if taken := taken_by_cases | taken_by_figures:
            raise SldoError(f"In the config, {taken.pop()!r} is already the name of a target or folder. Rename it.")
        for name in config.case:
            require_choice("case", name, self.cases)
        for name in config.method:
            require_choice("method", name, CASE_METHODS)
        named = list(config.causes)
        if config.table1:
            named.append(config.table1.case)
        named += [panel.case or figure.case or "" for figure in config.figures.values() for panel in figure.panels]
        for name in named:
            require_choice("case", name, [*self.cases, *config.dropped_cases])

    def _selected_models(self) -> list[tuple[str, str]]:
        """The case and the name of each model that one run of `sldo calibrate`, `discover` or `fit` makes."""
        config = self.config
        offered = [(case, name) for case in config.case or self.cases for name in self.cases[case].models]
        chosen = [(case, name) for case, name in offered if name.split("_")[0] in (config.method or CASE_METHODS)]
        return [] if config.configuration else list(dict.fromkeys(chosen))

    def _selected_runs(self) -> list[Configuration]:
        """The configurations that the config's `case`, `method` and `configuration` select."""
        config = self.config
        cases = [case for name, case in self.cases.items() if name in (config.case or self.cases)]
        runs = [run for case in cases for run in case.sweep if run.method in (config.method or METHODS)]
        if config.configuration and config.case and config.method:  # fully named, so it need not be in the sweep
            named = [(case.name, method) for case in cases for method in config.method if method in METHODS]
            runs = [self.configuration(*where, name) for where in named for name in dict.fromkeys(config.configuration)]
        elif config.configuration:
            for name in config.configuration:
                try:
                    require_choice("configuration", name, dict.fromkeys(run.name for run in runs))
                except SldoError as error:
                    raise SldoError(f"{error} For one outside the sweep, give both `case` and `method`.") from None
            runs = [run for run in runs if run.name in config.configuration]
        if not runs and not self.models:
            raise SldoError("No configuration is left to run. Check `methods` in the config, and what you selected.")
        return runs

    def _selected_cause_cases(self) -> list[str]:
        """The selected cases that have a table of causes. A selection of methods or configurations has none."""
        config = self.config
        if config.method or config.configuration:
            return []
        return [name for name in config.causes if name in (config.case or self.cases)]

    def cause_runs(self, case: str) -> list[Configuration]:
        """The configurations in a case's table of causes, if it has one."""
        sizes = self.config.causes.get(case)
        return [run for _, _, run in self.cases[case].causes(tuple(sizes))] if sizes else []

    def _causes(self) -> list[dict[str, Any]]:
        """The labels of each row of the table of causes."""
        rows = []
        for name in self.cause_cases:
            for pairing, solver, run in self.cases[name].causes(tuple(self.config.causes[name])):
                self.cases[name].settings(run)  # it refuses one that cannot be fitted
                rows.append({"case": name, "pairing": pairing, "solver": solver} | self.describe(run))
        return rows

    def _table1(self) -> dict[str, Any] | None:
        """What the job of the paper's Table 1 needs to know, or None if no run belongs in that table."""
        table = self.config.table1
        if table is None:
            return None
        runs = [run for run in self.runs if run.case == table.case and run.sizes[0] in table.s1]
        runs = [run for run in runs if run.beta in ((), table.beta)]
        if not runs:
            return None
        spec = self.cases[runs[0].case].spec
        if len(spec.grid) != 1 or len(spec.terms) != 1 or spec.terms[0].difference is None:
            raise SldoError("In the config, table1 needs a case with one `difference` on a 1-D `grid`. Name another.")
        about = {"spacing": spec.grid[0].spacing} | spec.terms[0].model_dump(include={"factor", "difference"})
        return about | {"runs": list(map(self.with_roundings, runs))}

    @cache  # noqa: B019  (one plan lives as long as the process)
    def configuration(self, case: str, method: str, name: str) -> Configuration:
        """The configuration with this name in paths. One that its case cannot fit is refused."""
        run = Configuration.parse(case, method, name)
        self.cases[case].settings(run)
        return run

    def asked(self, wildcards: Wildcards) -> Configuration:
        """The configuration that a job's wildcards name."""
        return self.configuration(wildcards.case, wildcards.method, wildcards.configuration)

    def describe(self, run: Configuration) -> dict[str, Any]:
        """A configuration as plain data: its first columns in the summary, and its folder."""
        return run.columns() | {"folder": f"{self.results}/{run.folder}"}

    def rounding_seeds(self, run: Configuration) -> list[int]:
        """The seed of each repeat of a fit on rounded data. Only SLSQP's answer moves with the data's last bit."""
        count = self.cases[run.case].spec.roundings if run.method == "sldo" else 0
        return list(range(self.config.first_rounding, self.config.first_rounding + count))

    def with_roundings(self, run: Configuration) -> dict[str, Any]:
        """What `describe` gives, and whether the configuration has a file of roundings."""
        return self.describe(run) | {"rounded": bool(self.rounding_seeds(run))}

    @property
    def swept_cases(self) -> list[str]:
        return list(dict.fromkeys(run.case for run in self.runs))

    @property
    def chosen_cases(self) -> list[str]:
        """The cases that have a run or a model, in the config's order."""
        chosen = {*self.swept_cases, *(case for case, _ in self.models)}
        return [name for name in self.cases if name in chosen]

    def model_folders(self, case: str | None = None) -> list[str]:
        """The folder of each whole fit: of this case, or of all."""
        return [
            f"{self.results}/{model_case}/models/{name}"
            for model_case, name in self.models
            if case in (None, model_case)
        ]
