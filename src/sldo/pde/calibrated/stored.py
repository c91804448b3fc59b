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
    """Exactly, as numbers."""
    if times.dtype == object:
        numbers = cftime.date2num(times, _MICROSECONDS, times[0].calendar)
        return Variable(("snapshot",), np.asarray(numbers, np.int64), {"type": _MICROSECONDS})
    return Variable(
        ("snapshot",), times.view(np.int64) if times.dtype.kind in "mM" else times, {"type": times.dtype.name}
    )


def _restored_times(values: np.ndarray, kind: str, clock: Clock) -> np.ndarray:
    return cftime.num2date(values, kind, clock.kind) if kind == _MICROSECONDS else values.astype(kind)


def stored(model: CalibratedLaw) -> tuple[dict[str, Variable], dict[str, Any]]:
    """The attribute `terms` has the law and how it is solved, and `settings` what was found."""
    leftovers = model.leftovers
    variables = {
        name: Variable(dims, getattr(leftovers, name), {"long_name": about}) for name, (dims, about) in _ARRAYS.items()
    }
    variables["snapshot_time"] = times = _times(leftovers.times)
    if model.estimates:
        variables["parameter"] = Variable(("parameter",), np.array([model.label(one) for one in model.estimates]))
        variables["covariance"] = Variable(("parameter", "other_parameter"), model.covariance)
        for name, about in _COLUMNS.items():
            column = np.array([getattr(one, name) for one in model.estimates], float)
            variables[f"parameter_{name}"] = Variable(("parameter",), column, {"long_name": about})
    found = {
        "parameters": [(one.name, one.run, one.status) for one in model.estimates],
        "outcome": model.outcome._asdict(),
        "fingerprint": leftovers.fingerprint,
        "run_dim": leftovers.run_dim,
        "run_labels": leftovers.run_labels,
        "time_type": times.attrs["type"],
    }
    if model.settings:
        found["search"] = {"settings": vars(model.settings), "rivals": model.rivals, "failure": model.failure}
    return variables, {
        "format_version": FORMAT_VERSION,
        "equation": str(model.described_equation(with_fields=False)),
        "verdict": model.verdict,
        "terms": json.dumps(model.setup.to_dict()),
        "settings": json.dumps(found),
    }


def restored(values: dict[str, Any], attrs: dict[str, Any], common: dict[str, Any]) -> CalibratedLaw:
    setup, found = Setup.from_dict(json.loads(attrs["terms"])), json.loads(attrs["settings"])
    estimates = []
    for k, (name, run, status) in enumerate(found["parameters"]):
        numbers = {column: float(values[f"parameter_{column}"][k]) for column in _COLUMNS}
        estimates.append(Estimate(name=name, run=run, status=status, **numbers))
    leftovers = Leftovers(
        **{name: values[name] for name in _ARRAYS},
        times=_restored_times(values["snapshot_time"], found["time_type"], common["layout"].clock),
        fingerprint=found["fingerprint"],
        run_dim=found["run_dim"],
        run_labels=tuple(found["run_labels"]),
    )
    common = common | {"layout": with_walls_marked(common["layout"], setup)}
    if search := found.get("search"):
        common["settings"] = EquationSettings.given(**search["settings"])
        common["rivals"] = tuple(map(tuple, search["rivals"]))
        common["failure"] = search["failure"]
    covariance = values.get("covariance", np.empty((0, 0)))
    return CalibratedLaw(
        setup, tuple(estimates), covariance, CalibrationOutcome(**found["outcome"]), leftovers, **common
    )
