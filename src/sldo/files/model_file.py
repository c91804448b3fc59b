"""A model as one NetCDF file."""

import hashlib
import json
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from sldo.data.forcing import Forcing
from sldo.data.layout import Variable
from sldo.dynamics.climatology import Climatology
from sldo.dynamics.equation import Rung
from sldo.dynamics.learned import Learned, Score
from sldo.errors import SldoError
from sldo.files import storage
from sldo.files.layout_variables import layout_from_variables, layout_to_variables
from sldo.files.scatter_variables import scatter_from, scatter_to_variables
from sldo.fitting import stored as stored_stencils
from sldo.fitting.fitted import Fitted
from sldo.system.hashing import as_json

_HELD_OUT = "relative error on held-out snapshots: of the model, and of persistence"


def write_model(model: Learned, path: str | Path, labels: dict[str, str] | None = None) -> None:
    """`labels` are further attributes of the file, and no part of the model."""
    variables, attrs = import_module(model.storage).stored(model)
    variables = layout_to_variables(model.layout) | variables
    variables["dt"] = Variable(
        (), np.array(model.dt), {"long_name": f"time between snapshots{model.layout.clock.unit}"}
    )
    if model.held_out:
        variables["held_out"] = Variable(("forecaster",), np.array(model.held_out), {"long_name": _HELD_OUT})
    if model.climatology:
        about = {"long_name": "mean and cycle of the data", "cycle": as_json(model.climatology.cycle.to_dict())}
        variables["climatology"] = Variable(("signal", "point"), model.climatology.amounts, about)
    if model.uncertainty is not None:
        about = {"long_name": "relative uncertainty of the equation's terms"}
        variables["uncertainty"] = Variable((), np.array(model.uncertainty), about)
    if model.misfit is not None:
        variables["misfit"] = Variable((), np.array(model.misfit), {"long_name": "of the best equation that was found"})
        variables["explains"] = Variable((), np.array(model.explains), {"long_name": "1 if this is it, and it passed"})
    if model.ladder:
        rungs = np.array([json.dumps(rung._asdict()) for rung in model.ladder])
        variables["ladder"] = Variable(("rung",), rungs, {"long_name": "the best law of each length, as JSON"})
    if model.scatter:
        variables |= scatter_to_variables(model.scatter)
    if model.layout.clock.month_anchor is not None:
        # An older sldo would step by mean months, and not say so.
        attrs["format_version"] = max(7, attrs.get("format_version", 1))
    attrs |= {"method": model.method, "method_origin": model.origin, "reading": as_json(model.reading)}
    storage.write(path, "model", variables, attrs | (labels or {}) | {"sha256": _digest(variables, attrs)})


def read_model(path: str | Path) -> Learned:
    """The model in a file, of whichever kind. A file that does not match its checksum is refused."""
    with storage.opened(path, "model") as file:
        variables = {name: storage.get(file, name) for name in file.variables}
        attrs = storage.attributes(file)
        if attrs["sha256"] != _digest(variables, attrs):
            raise storage.damaged(path, "its contents do not match its checksum")
        values = {name: variable.values for name, variable in variables.items()}
        common = {
            "layout": layout_from_variables(variables),
            "dt": float(values["dt"]),
            "reading": json.loads(attrs["reading"]),
            "held_out": Score(*values["held_out"].tolist()) if "held_out" in values else None,
            "climatology": _climatology(variables["climatology"]) if "climatology" in values else None,
            "uncertainty": float(values["uncertainty"]) if "uncertainty" in values else None,
            "misfit": float(values["misfit"]) if "misfit" in values else None,
            "explains": bool(values.get("explains", False)),
            "ladder": tuple(Rung(**json.loads(str(text))) for text in values.get("ladder", ())),
            "scatter": scatter_from(values),
        }
        if "neighbour" in values:
            return stored_stencils.restored(values, attrs, common)
        storing = import_module("sldo.pde.calibrated.stored" if "residuals" in values else "sldo.pde.stored")
        return storing.restored(values, attrs, common)


def read_stencil_model(path: str | Path) -> Fitted:
    model = read_model(path)
    if not isinstance(model, Fitted):
        raise SldoError(f"{path} holds an equation, and a stencil model is needed here. Make the file again.")
    return model


def _climatology(stored: Variable) -> Climatology:
    return Climatology(Forcing.from_dict(json.loads(stored.attrs["cycle"])), stored.values)


def _digest(variables: dict[str, Variable], attrs: dict[str, Any]) -> str:
    """A checksum of the contents, which does not depend on how NetCDF types or orders them."""
    digest = hashlib.sha256(as_json([attrs[name] for name in ("terms", "settings", "reading")]).encode())
    for name, (dims, values, variable_attrs) in sorted(variables.items()):
        digest.update(as_json([name, dims, sorted(variable_attrs.items())]).encode())
        if values.dtype.kind in "OU":
            digest.update(as_json(values.tolist()).encode())
        else:
            digest.update(np.ascontiguousarray(values, "<f8" if values.dtype.kind == "f" else "<i8").data)
    return digest.hexdigest()
