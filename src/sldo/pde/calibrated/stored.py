"""The variables of a model file that hold a calibrated law."""

import json
from typing import Any

import cftime
import numpy as np

from sldo.data.clock import Clock
from sldo.data.layout import Variable
from sldo.pde.calibrated.dynamics import with_walls_marked
from sldo.pde.calibrated.model import CalibratedLaw
from sldo.pde.calibrated.results import CalibrationOutcome, Estimate, Leftovers
from sldo.pde.calibrated.setup import Setup
from sldo.pde.settings import EquationSettings

FORMAT_VERSION = 8

_COLUMNS = {"value": "estimate", "error": "standard error", "low": "95% interval", "high": "95% interval"}
_ARRAYS = {
    "residuals": (("snapshot", "point"), "readings less the solution and the offsets"),
    "offsets": (("stretch", "point"), "offset of each sensor"),
    "stretches": (("snapshot",), "the stretch that each snapshot is in"),
    "runs": (("snapshot",), "the run that each snapshot is in"),
}
_MICROSECONDS = "microseconds since 2000-01-01"


def _times(times: np.ndarray) -> Variable:
    """The snapshots' times as a variable of plain numbers, with no loss.

    Its attribute `type` says how to restore them.
    """
    if times.dtype == object:
        numbers = cftime.date2num(times, _MICROSECONDS, times[0].calendar)
        return Variable(("snapshot",), np.asarray(numbers, np.int64), {"type": _MICROSECONDS})
    numbers = times.view(np.int64) if times.dtype.kind in "mM" else times
    return Variable(("snapshot",), numbers, {"type": times.dtype.name})


def _restored_times(values: np.ndarray, kind: str, clock: Clock) -> np.ndarray:
    """The times that `_times` stored as these numbers, with `kind` as their `type`."""
    return cftime.num2date(values, kind, clock.kind) if kind == _MICROSECONDS else values.astype(kind)


def stored(model: CalibratedLaw) -> tuple[dict[str, Variable], dict[str, Any]]:
    """The variables and the attributes of a calibrated law's model file.

    The attribute `terms` has the law and how it is solved, and `settings` what was found.
    """
    leftovers = model.leftovers
    variables = {
        name: Variable(dims, getattr(leftovers, name), {"long_name": about}) for name, (dims, about) in _ARRAYS.items()
    }
    variables["snapshot_time"] = times = _times(leftovers.times)
    if model.estimates:
        labels = [model.label(estimate) for estimate in model.estimates]
        variables["parameter"] = Variable(("parameter",), np.array(labels))
        variables["covariance"] = Variable(("parameter", "other_parameter"), model.covariance)
        for name, about in _COLUMNS.items():
            column = np.array([getattr(estimate, name) for estimate in model.estimates], float)
            variables[f"parameter_{name}"] = Variable(("parameter",), column, {"long_name": about})
    results = {
        "parameters": [(estimate.name, estimate.run, estimate.status) for estimate in model.estimates],
        "outcome": model.outcome._asdict(),
        "fingerprint": leftovers.fingerprint,
        "run_dim": leftovers.run_dim,
        "run_labels": leftovers.run_labels,
        "time_type": times.attrs["type"],
    }
    if model.settings:
        results["search"] = {"settings": vars(model.settings), "rivals": model.rivals, "failure": model.failure}
    return variables, {
        "format_version": FORMAT_VERSION,
        "equation": str(model.described_equation(with_fields=False)),
        "verdict": model.verdict,
        "terms": json.dumps(model.setup.to_dict()),
        "settings": json.dumps(results),
    }


def restored(values: dict[str, Any], attrs: dict[str, Any], common: dict[str, Any]) -> CalibratedLaw:
    """The calibrated law in a model file's variables and attributes. `common` has the fields that every model has."""
    setup = Setup.from_dict(json.loads(attrs["terms"]))
    results = json.loads(attrs["settings"])
    estimates = []
    for k, (name, run, status) in enumerate(results["parameters"]):
        numbers = {column: float(values[f"parameter_{column}"][k]) for column in _COLUMNS}
        estimates.append(Estimate(name=name, run=run, status=status, **numbers))
    leftovers = Leftovers(
        **{name: values[name] for name in _ARRAYS},
        times=_restored_times(values["snapshot_time"], results["time_type"], common["layout"].clock),
        fingerprint=results["fingerprint"],
        run_dim=results["run_dim"],
        run_labels=tuple(results["run_labels"]),
    )
    common = common | {"layout": with_walls_marked(common["layout"], setup)}
    if search := results.get("search"):
        common["settings"] = EquationSettings.given(**search["settings"])
        common["rivals"] = tuple(map(tuple, search["rivals"]))
        common["failure"] = search["failure"]
    covariance = values.get("covariance", np.empty((0, 0)))
    return CalibratedLaw(
        setup, tuple(estimates), covariance, CalibrationOutcome(**results["outcome"]), leftovers, **common
    )
