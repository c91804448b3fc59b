"""Stable learned differential operators: sparse stencil models from snapshots, with certified forecasts."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sldo.errors import SldoError, SldoWarning

if TYPE_CHECKING:
    from sldo.api import calibrate, compare, discover, example, fit, load
    from sldo.dynamics.certificate import Certificate
    from sldo.model import Model

__all__ = [
    "Certificate",
    "Model",
    "SldoError",
    "SldoWarning",
    "calibrate",
    "compare",
    "discover",
    "example",
    "fit",
    "load",
]

# Imported on first use: `sldo --help` and most of the workflow's jobs need none of these, nor xarray.
_HOMES = {"Certificate": "dynamics.certificate", "Model": "model"}
_HOMES |= dict.fromkeys(("calibrate", "compare", "discover", "example", "fit", "load"), "api")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sldo' has no attribute {name!r}")
    return getattr(import_module(f"sldo.{_HOMES[name]}"), name)
