"""Stable learned differential operators: sparse stencil models from snapshots, with certified forecasts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sldo.errors import SldoError, SldoWarning

if TYPE_CHECKING:
    from sldo.certificate import Certificate
    from sldo.fitting import fit
    from sldo.model import Model
    from sldo.modelfile import load

__all__ = ["Certificate", "Model", "SldoError", "SldoWarning", "fit", "load"]

# Imported on first use: a full reproduction starts over a thousand processes, and most need few of these.
_HOMES = {"Certificate": "certificate", "Model": "model", "fit": "fitting", "load": "modelfile"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sldo' has no attribute {name!r}")
    return getattr(import_module(f"sldo.{_HOMES[name]}"), name)
