"""The variables of a model file that hold an equation."""

import json
from typing import Any

import numpy as np

from sldo.data.layout import Variable
from sldo.pde.found import FoundEquation
from sldo.pde.law import Law
from sldo.pde.ring_forecast.reduced import Shapes
from sldo.pde.settings import EquationSettings

_SHAPES = {
    "basis": (("distinct_point", "mode"), "orthonormal modes"),
    "left_out": ((), "relative error of projecting the data on the modes"),
    "linear": (("closure_mode", "closure_last_mode"), "linear term of the closure, in -da/dt"),
    "quadratic": (("closure_mode", "closure_middle_mode", "closure_last_mode"), "its quadratic term"),
}


def stored(model: FoundEquation) -> tuple[dict[str, Variable], dict[str, Any]]:
    """The variables and the attributes that save a found PDE to a file.

    The attribute `terms` has the equation, and then the alternatives that fit about as well, in JSON.
    """
    variables = {}
    if model.shapes:
        for name, (dims, meaning) in _SHAPES.items():
            values = np.asarray(getattr(model.shapes, name))
            if values.size:
                variables[f"reduced_{name}"] = Variable(dims, values, {"long_name": meaning})
    if model.discrepancies:
        variables["discrepancy"] = Variable(
            ("real_field",), np.array(model.discrepancies), {"long_name": "what the equation leaves beyond the noise"}
        )
        variables["approximates"] = Variable(
            (), np.array(model.approximates), {"long_name": "1 if that is its verdict"}
        )
    return variables, {
        "format_version": _format_version(model),
        "equation": str(model.described_equation(with_fields=False)),
        "failure": model.failure,
        "terms": json.dumps([law.to_dict() for law in (model.law, *model.rivals)]),
        "settings": json.dumps(vars(model.settings)),
    }


def _format_version(model: FoundEquation) -> int:
    """The oldest version of the file format that can hold this model."""
    if any(law.has_a_formula for law in (model.law, *model.rivals)):
        return 8
    return 5 if model.law.is_uniform else 6


def restored(values: dict[str, Any], attrs: dict[str, Any], common: dict[str, Any]) -> FoundEquation:
    """Rebuild a model from its file's variables and attributes. `common` has the arguments that every model takes."""
    law, *rivals = map(Law.from_dict, json.loads(attrs["terms"]))
    arrays = {name: values[f"reduced_{name}"][()] for name in _SHAPES if f"reduced_{name}" in values}
    settings = EquationSettings.given(**json.loads(attrs["settings"]))
    return FoundEquation(
        settings,
        law,
        tuple(rivals),
        Shapes(**arrays) if arrays else None,
        approximates=bool(values.get("approximates", False)),
        discrepancies=tuple(map(float, values.get("discrepancy", ()))),
        failure=attrs["failure"],
        **common,
    )
