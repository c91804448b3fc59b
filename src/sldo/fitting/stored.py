"""The variables of a model file that hold a stencil model."""

import json
from typing import Any

import numpy as np

from sldo.data.layout import Variable
from sldo.fitting.fitted import Fitted
from sldo.fitting.settings import Settings
from sldo.operators.projection import Projection
from sldo.operators.stencils import Stencils
from sldo.operators.terms import RowKind, StencilTerm
from sldo.system.hashing import as_json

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


def stored(model: Fitted) -> tuple[dict[str, Variable], dict[str, Any]]:
    """The variables and the attributes of the model's file."""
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
        "terms": as_json([term.to_dict() for term in stencils.terms]),
        "settings": as_json(model.settings.to_dict()),
    }
    if model.derivative_sizes is not None:
        about = {"long_name": "root mean square of each derivative of the data"}
        variables["derivative_size"] = Variable(("real_field", "space_axis", "order"), model.derivative_sizes, about)
    if model.described_shares is not None:
        about = {"long_name": "share of the rate of change that the printed terms give"}
        variables["described_share"] = Variable(("real_field",), model.described_shares, about)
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


def restored(values: dict[str, Any], attrs: dict[str, Any], common: dict[str, Any]) -> Fitted:
    """The model from the variables and attributes of its file. `common` has the fields that every `Learned` has."""
    terms = tuple(map(StencilTerm.from_dict, json.loads(attrs["terms"])))
    slots = tuple(values[f"term{k}_slot"] for k in range(len(terms)))
    return Fitted(
        Settings.from_dict(json.loads(attrs["settings"])),
        Stencils(terms, slots, values["offset"], values["neighbour"], common["layout"].grid.fields),
        np.hstack([values[f"term{k}"] for k in range(len(terms))]),
        residuals=values["residuals"],
        equations=values["equations"],
        undetermined=values["undetermined"].astype(bool),
        failed=values["failed"].astype(bool),
        derivative_sizes=values.get("derivative_size"),
        projection=_projection(values) if "reduced_basis" in values else None,
        edges=values.get("edge_range"),
        described_shares=values.get("described_share"),
        **common,
    )


def _projection(values: dict[str, Any]) -> Projection:
    return Projection(**{name: values[f"reduced_{name}"][()] for name in _PROJECTION})


def _needs_version_2(model: Fitted) -> bool:
    """Whether the model has what format 1 cannot hold: guarded steps, coupled fields, or a term beyond A and N."""
    plain_terms = all(isinstance(term.kind, RowKind) for term in model.stencils.terms)
    return model.settings.scheme == "guarded" or model.settings.coupled or not plain_terms
