"""Which of a user's attributes a model keeps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

# Attributes that describe how the input was stored, or its range, and would mislead about a forecast.
_STORAGE_ATTRS = {"scale_factor", "add_offset", "missing_value", "bounds", "coordinates", "calendar", "diverged_at"}
_STORAGE_ATTRS |= {"actual_range", "valid_range", "valid_min", "valid_max"}


def portable(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes that both JSON and NetCDF can hold, and that a forecast should inherit."""
    kept = {}
    for name, value in attrs.items():
        value = value.item() if isinstance(value, np.generic) else value
        wanted = isinstance(name, str) and name.isidentifier() and name[0] != "_" and name not in _STORAGE_ATTRS
        if wanted and type(value) in (str, int, float):
            kept[name] = value
    return kept
