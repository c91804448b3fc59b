"""Reading a configuration's roundings.nc."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from sldo.files import storage


class Roundings(NamedTuple):
    values: dict[str, np.ndarray]  # what was measured has a row for each rounding
    train_end: float


def read_roundings(folder: str | Path) -> Roundings:
    variables, attrs = storage.read(Path(folder, "roundings.nc"), "roundings")
    return Roundings({name: variable.values for name, variable in variables.items()}, attrs["train_end"])


def low_median_high(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least, the median and the largest of the values, over the first axis."""
    return values.min(axis=0), np.median(values, axis=0), values.max(axis=0)
