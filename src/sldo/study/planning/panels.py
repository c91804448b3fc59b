"""From a figure in the config to the configurations that each of its panels shows."""

from collections.abc import Callable, Mapping
from typing import Any

from sldo.errors import SldoError
from sldo.fitting.methods import METHODS
from sldo.study.planning.cases import CasePlan
from sldo.study.planning.schema import Config, Figure, Panel
from sldo.study.results.configuration import Configuration

# The file of each configuration that a kind of panel reads.
READS = dict.fromkeys(("spectrum", "disc", "training_error"), "spectrum")
READS |= dict.fromkeys(("profile", "error", "matrix", "field", "causes"), "forecast")


def variables_read(panel: Mapping[str, Any]) -> list[str]:
    """The large variables of forecast.nc that a resolved panel draws."""
    names = {"profile": ["u", "reference"], "field": ["u", "reference"], "error": ["error"]}.get(panel["show"], [])
    return [f"{name}_unseen" for name in names] if panel["unseen"] else names


def all_figures(config: Config) -> dict[str, Figure]:
    """The named figures, and a set of `case_figures` for each case that none of those shows."""
    figures = dict(config.figures)
    shown = {panel.case or figure.case for figure in figures.values() for panel in figure.panels}
    for case in config.cases:
        if case in shown:
            continue
        for name, figure in config.case_figures.items():
            figures[f"{case}_{name}"] = figure.model_copy(update={"case": case})
    return figures


def snapshot_times(figures: Mapping[str, Figure], case: str) -> list[float]:
    """The times at which any panel shows a state of this case."""
    panels = [panel for figure in figures.values() for panel in figure.panels if (panel.case or figure.case) == case]
    return sorted({panel.time for panel in panels if panel.time})


def resolve(
    figure: Figure,
    cases: Mapping[str, CasePlan],
    runs: list[Configuration],
    causes: list[dict[str, Any]],
    describe: Callable[[Configuration], dict[str, Any]],
) -> list[dict[str, Any]]:
    """The panels as plain data. Those with nothing to show among `runs` are left out."""
    resolved = []
    for panel in figure.panels:
        case = cases.get(panel.case or figure.case or "")
        if case is None or (panel.unseen and not case.spec.unseen):
            continue
        if panel.show == "difference" and not case.spec.grid:
            raise SldoError(f"In the config, a `difference` panel names {case.name}, which has no `grid`. Use another.")
        if panel.show == "causes":
            groups = [[row for row in causes if row["case"] == case.name]]
        else:
            groups = [list(map(describe, group)) for group in _grouped_runs(figure, panel, case, runs)]
        described = panel.model_dump(exclude={"case", "method", "s1", "s2", "beta", "other_betas", "each"}) | {
            "case": case.title,
            "factor": case.spec.terms[0].factor if len(case.spec.terms) == 1 else 1.0,
            "axis": case.spec.grid[0].model_dump() if case.spec.grid else None,
        }
        for k, group in enumerate(group for group in groups if group):
            shown = [] if panel.show == "difference" else group
            resolved.append(described | {"runs": shown, "starts_row": panel.starts_row and k == 0})
    return resolved


def _grouped_runs(figure: Figure, panel: Panel, case: CasePlan, runs: list[Configuration]) -> list[list[Configuration]]:
    """The runs that a panel shows, in a group for each value of the keys in its `each`."""
    matching = [run for run in runs if run.case == case.name and _matches(panel, run)]
    if panel.other_betas:
        others = _other_betas(figure, case)
        matching = [run for run in matching if run.beta in others]
    groups: dict[tuple[Any, ...], list[Configuration]] = {}
    for run in matching:
        groups.setdefault(tuple(_value(run, key) for key in panel.each), []).append(run)
    return [groups[key] for key in sorted(groups, key=_order)]


def _other_betas(figure: Figure, case: CasePlan) -> set[tuple[float, ...]]:
    """Those of the case's own `beta` that no panel of the figure names for it."""
    named = [beta for panel in figure.panels if (panel.case or figure.case) == case.name for beta in panel.beta or ()]
    return set(case.spec.beta) - set(named)


def _order(key: tuple[Any, ...]) -> list[Any]:
    """A key by which groups sort: methods as in `METHODS`, and sizes and β by value."""
    return [list(METHODS).index(part) if isinstance(part, str) else part for part in key]


def _value(run: Configuration, key: str) -> Any:
    return {"method": run.method, "s1": run.sizes[0], "s2": run.sizes[-1], "beta": run.beta}[key]


def _matches(panel: Panel, run: Configuration) -> bool:
    """Whether a run has the method, sizes and β that the panel asks for. A run with no β passes on that."""
    wanted = {key: getattr(panel, key) for key in ("method", "s1", "s2", "beta") if key != "beta" or run.beta}
    return all(values is None or _value(run, key) in values for key, values in wanted.items())
