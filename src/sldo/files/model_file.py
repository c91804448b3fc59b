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
from sldo.dynamics.learned import Learned, Score
from sldo.errors import SldoError
from sldo.files import storage
from sldo.files.layout_variables import layout_from_variables, layout_to_variables
from sldo.fitting.fitted import Fitted
from sldo.fitting.settings import Settings
from sldo.operators.projection import Projection
from sldo.operators.stencils import Stencils
from sldo.operators.terms import RowKind, Term

_HELD_OUT = "relative error on held-out snapshots: of the model, and of persistence"
_WIDER_EQUATION = "dv/dt + A v + v (N v) + M (v v) + C(v) + F g(t) = 0, for v = (u - centre) / scale"
_PER_POINT = {
    "residuals": "sum of squares that the regression leaves",
    "equations": "number of equations",
    "undetermined": "1 where the data leave the stencil open",
    "failed": "1 where the solver reported failure",
}
_PROJECTION = {
    "basis": (("point", "mode"), "orthonormal modes: v = basis a"),
    "linear": (("mode", "last_mode"), "linear term of -da/dt"),
    "quadratic": (("mode", "middle_mode", "last_mode"), "quadratic term of -da/dt"),
    "cubic": (("mode", "triple"), "cubic term of -da/dt, for a[i] a[j] a[k] with i <= j <= k in sorted order"),
    "source": (("mode", "source_signal"), "multiples of the signals g in -da/dt"),
    "largest": ((), "largest norm of a in the data"),
    "left_out": ((), "relative error of projecting the data on the modes"),
}


def write_model(model: Learned, path: str | Path) -> None:
    variables, attrs = _stored(model) if isinstance(model, Fitted) else _equations().stored(model)
    variables = layout_to_variables(model.layout) | variables
    variables["dt"] = Variable(
        (), np.array(model.dt), {"long_name": f"time between snapshots{model.layout.clock.unit}"}
    )
    if model.held_out:
        variables["held_out"] = Variable(("forecaster",), np.array(model.held_out), {"long_name": _HELD_OUT})
    if model.climatology:
        about = {"long_name": "mean and cycle of the data", "cycle": _dumps(model.climatology.cycle.to_dict())}
        variables["climatology"] = Variable(("signal", "point"), model.climatology.amounts, about)
    if model.uncertainty is not None:
        about = {"long_name": "relative uncertainty of the equation's terms"}
        variables["uncertainty"] = Variable((), np.array(model.uncertainty), about)
    if model.misfit is not None:
        variables["misfit"] = Variable((), np.array(model.misfit), {"long_name": "of the best equation that was found"})
        variables["explains"] = Variable((), np.array(model.explains), {"long_name": "1 if this is it, and it passed"})
    if model.layout.clock.month_anchor is not None:
        attrs["format_version"] = 7  # an older sldo would step by mean months, and not say so
    attrs |= {"method": model.method, "method_origin": model.origin, "reading": _dumps(model.reading)}
    storage.write(path, "model", variables, attrs | {"sha256": _digest(variables, attrs)})


def read_model(path: str | Path) -> Learned:
    with storage.opened(path, "model") as file:
        variables, attrs = {name: storage.get(file, name) for name in file.variables}, storage.attributes(file)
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
        }
        return (_restored if "neighbour" in values else _equations().restored)(values, attrs, common)


def read_stencil_model(path: str | Path) -> Fitted:
    if not isinstance(model := read_model(path), Fitted):
        raise SldoError(f"{path} holds an equation, and a stencil model is needed here. Make the file again.")
    return model


def _equations() -> Any:
    """By name, so that the workflow's jobs neither load that code nor rerun when it changes."""
    return import_module("sldo.files.equation_file")


def _stored(model: Fitted) -> tuple[dict[str, Variable], dict[str, Any]]:
    stencils = model.stencils
    variables = {
        "point": Variable(("point",), np.arange(model.layout.grid.size), {"long_name": "index in C order"}),
        "offset": Variable(("slot", "axis"), stencils.offsets, {"long_name": "grid offset, or rank by distance"}),
        "neighbour": Variable(("point", "slot"), stencils.neighbours, {"long_name": "point read; -1 for none"}),
    }
    pieces = stencils.split(model.coefficients)
    for k, (term, slots, piece) in enumerate(zip(stencils.terms, stencils.slots, pieces, strict=True)):
        variables[f"term{k}_slot"] = Variable((f"term{k}_slot",), slots)
        variables[f"term{k}"] = Variable(("point", f"term{k}_slot"), piece, {"long_name": term.name})
    for name, meaning in _PER_POINT.items():
        variables[name] = Variable(("point",), getattr(model, name), {"long_name": meaning})
    attrs: dict[str, Any] = {
        "equation": "du/dt + sum of factor * term * u[neighbour] (times u, if the term is quadratic) = 0",
        "terms": _dumps([term.to_dict() for term in stencils.terms]),
        "settings": _dumps(model.settings.to_dict()),
    }
    if model.derivative_sizes is not None:
        about = {"long_name": "root mean square of each derivative of the data"}
        variables["derivative_size"] = Variable(("real_field", "space_axis", "order"), model.derivative_sizes, about)
    if model.edges is not None:
        about = {"long_name": "lowest and highest value of the data at each point of a fixed edge"}
        variables["edge_range"] = Variable(("extreme", "edge_point"), model.edges, about)
    if _needs_version_2(model):
        attrs |= {"format_version": 2, "equation": _WIDER_EQUATION}
    if model.projection:
        for name, (dims, meaning) in _PROJECTION.items():
            values = np.asarray(getattr(model.projection, name))
            variables[f"reduced_{name}"] = Variable(dims, values, {"long_name": meaning})
        attrs["format_version"] = 3  # an older sldo would forecast with the full model, and not say so
    if model.settings.boxed and not model.settings.box:
        attrs["format_version"] = 4  # an older sldo would certify it as if it had no source
    return variables, attrs


def _restored(values: dict[str, Any], attrs: dict[str, Any], common: dict[str, Any]) -> Fitted:
    terms = tuple(map(Term.from_dict, json.loads(attrs["terms"])))
    slots = tuple(values[f"term{k}_slot"] for k in range(len(terms)))
    return Fitted(
        Settings.from_dict(json.loads(attrs["settings"])),
        Stencils(terms, slots, values["offset"], values["neighbour"], common["layout"].grid.fields),
        np.hstack([values[f"term{k}"] for k in range(len(terms))]),
        values["residuals"],
        values["equations"],
        values["undetermined"].astype(bool),
        values["failed"].astype(bool),
        values.get("derivative_size"),
        _projection(values) if "reduced_basis" in values else None,
        values.get("edge_range"),
        **common,
    )


def _climatology(stored: Variable) -> Climatology:
    return Climatology(Forcing.from_dict(json.loads(stored.attrs["cycle"])), stored.values)


def _projection(values: dict[str, Any]) -> Projection:
    return Projection(**{name: values[f"reduced_{name}"][()] for name in _PROJECTION})


def _needs_version_2(model: Fitted) -> bool:
    plain_terms = all(isinstance(term.kind, RowKind) for term in model.stencils.terms)
    return model.settings.scheme == "guarded" or model.settings.coupled or not plain_terms


def _dumps(value: Any) -> str:
    return json.dumps(value, default=lambda number: number.item())


def _digest(variables: dict[str, Variable], attrs: dict[str, Any]) -> str:
    """A checksum of the contents, which does not depend on how NetCDF types or orders them."""
    digest = hashlib.sha256(_dumps([attrs[name] for name in ("terms", "settings", "reading")]).encode())
    for name, (dims, values, own) in sorted(variables.items()):
        digest.update(_dumps([name, dims, sorted(own.items())]).encode())
        if values.dtype.kind in "OU":
            digest.update(_dumps(values.tolist()).encode())
        else:
            digest.update(np.ascontiguousarray(values, "<f8" if values.dtype.kind == "f" else "<i8").data)
    return digest.hexdigest()
