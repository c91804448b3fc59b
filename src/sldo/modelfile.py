"""A model as one NetCDF file."""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from sldo import storage
from sldo.layout import Layout
from sldo.model import Model
from sldo.settings import Settings, provenance
from sldo.stencils import Stencils, Term
from sldo.storage import Variable

_PER_POINT = {
    "residuals": "sum of squares that the regression leaves",
    "equations": "number of equations",
    "undetermined": "1 where the data leave the stencil open",
    "failed": "1 where the solver reported failure",
}


def save(model: Model, path: str | Path) -> None:
    stencils = model.stencils
    variables = model.layout.to_file() | {
        "point": Variable(("point",), np.arange(model.layout.grid.size), {"long_name": "index in C order"}),
        "offset": Variable(("slot", "axis"), stencils.offsets, {"long_name": "grid offset, or rank by distance"}),
        "neighbour": Variable(("point", "slot"), stencils.neighbours, {"long_name": "point read; -1 for none"}),
        "dt": Variable((), np.array(model.dt), {"long_name": f"time between snapshots{model.layout.clock.unit}"}),
    }
    pieces = stencils.split(model.coefficients)
    for k, (term, slots, piece) in enumerate(zip(stencils.terms, stencils.slots, pieces, strict=True)):
        variables[f"term{k}_slot"] = Variable((f"term{k}_slot",), slots)
        variables[f"term{k}"] = Variable(("point", f"term{k}_slot"), piece, {"long_name": term.name})
    for name, meaning in _PER_POINT.items():
        variables[name] = Variable(("point",), getattr(model, name), {"long_name": meaning})
    attrs = {
        "equation": "du/dt + sum of factor * term * u[neighbour] (times u, if the term is quadratic) = 0",
        "method": model.method,
        "method_origin": provenance(model.method),
        "terms": _dumps([asdict(term) for term in stencils.terms]),
        "settings": _dumps(asdict(model.settings)),
        "reading": _dumps(model.reading),
    }
    storage.write(path, "model", variables, attrs | {"sha256": _digest(variables, attrs)})


def load(path: str | Path) -> Model:
    """Read a model that `Model.save` wrote. It forecasts exactly as the original did."""
    with storage.opened(path, "model") as file:
        variables, attrs = {name: storage.get(file, name) for name in file.variables}, storage.attributes(file)
        if attrs["sha256"] != _digest(variables, attrs):
            raise storage.damaged(path, "its contents do not match its checksum")
        values = {name: variable.values for name, variable in variables.items()}
        terms = tuple(map(Term.from_dict, json.loads(attrs["terms"])))
        slots = tuple(values[f"term{k}_slot"] for k in range(len(terms)))
        return Model(
            Layout.from_file(variables),
            Settings.from_dict(json.loads(attrs["settings"])),
            Stencils(terms, slots, values["offset"], values["neighbour"]),
            float(values["dt"]),
            np.hstack([values[f"term{k}"] for k in range(len(terms))]),
            values["residuals"],
            values["equations"],
            values["undetermined"].astype(bool),
            values["failed"].astype(bool),
            json.loads(attrs["reading"]),
        )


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
