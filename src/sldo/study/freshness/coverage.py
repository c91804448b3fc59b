"""A selection says what to compute. The tables, figures and report also cover every other result that is current."""

from pathlib import Path

from sldo.errors import SldoError
from sldo.study.freshness.ledger import Ledger
from sldo.study.orders.book import Orders
from sldo.study.planning.cases import CasePlan
from sldo.study.planning.plan import Kept, Plan
from sldo.study.planning.targets import MODEL_FILES, Targets

_SUMMARISED = ["spectrum.nc", "forecast.nc"]


def covering(selection: Plan) -> Plan:
    """The plan that covers the selection, and every other result on disk that is current."""
    ledger = Ledger(Orders(Targets(selection)))
    kept = Kept()
    for case in selection.cases.values():
        if Path(selection.results, case.name).is_dir():
            try:
                _look_through(case, ledger, kept)
            except SldoError:  # a case that is not selected need not be sound, and its file may be gone
                kept.left_out.add(case.name)
    return selection.with_kept(kept)


def _look_through(case: CasePlan, ledger: Ledger, kept: Kept) -> None:
    """Add to `kept` the case's unselected results that are current, and note those that are out of date."""
    plan = ledger.orders.plan
    selected = set(plan.runs)

    def are_current(folder: str, names: list[str]) -> bool:
        paths = [f"{plan.results}/{folder}/{name}" for name in names]
        current = all(map(ledger.is_current, paths))
        if not current and all(Path(path).exists() for path in paths):
            kept.left_out.add(folder)
        return current

    for run in case.sweep:
        names = _SUMMARISED + ["roundings.nc"] if plan.rounding_seeds(run) else _SUMMARISED
        if run not in selected and are_current(run.folder, names):
            kept.runs.append(run)
    causes = [] if case.name in plan.cause_cases else plan.cause_runs(case.name)
    if causes and all(run in selected or are_current(run.folder, _SUMMARISED) for run in causes):
        kept.cause_cases.append(case.name)
    for name in case.models:
        if (case.name, name) not in plan.models and are_current(f"{case.name}/models/{name}", list(MODEL_FILES)):
            kept.models.append((case.name, name))
