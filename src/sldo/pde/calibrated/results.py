"""What a calibration found, in the data's units: the parameters, the verdict with its grounds, and the residuals."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sldo.data.snapshots import Snapshots

METHOD = "calibrated law"

# What is known of a parameter.
FITTED = "fitted"
HELD = "fixed"
AT_A_LIMIT = "at a limit"
UNDETERMINED = "undetermined"


class Estimate(NamedTuple):
    """One parameter's fitted value and its uncertainty. `status` is one of the four above."""

    name: str
    run: int | None  # None if it is for all
    value: float
    error: float  # standard
    low: float  # of the 95% interval
    high: float
    status: str


class CalibrationOutcome(NamedTuple):
    """The verdict on a calibrated law, with its grounds. Sizes are for each field."""

    verdict: str
    discrepancy: list[float]
    noise: list[float]
    memory: float  # the noise's correlation from one reading to the next; 0 if none was found
    offsets: list[float]  # their standard deviation; 0 if none were found
    growth: list[float]  # the share of the noise's variance that goes with the square of the signal
    held_out: list[float]  # over the spread: the errors of the law, of persistence and of climatology
    shows_a_law: bool
    solver_error: list[float]
    converged: bool
    freedoms_used: float  # how many numbers the starts, the walls and the offsets took from the readings


@dataclass(frozen=True, eq=False)
class Leftovers:
    """What the fit leaves of each reading, and what it takes to label that like the data."""

    residuals: np.ndarray  # snapshots × points: the readings, less the solution and the offsets
    offsets: np.ndarray  # stretches × points
    stretches: np.ndarray  # for each snapshot, the one that it is in
    runs: np.ndarray  # for each snapshot
    times: np.ndarray  # as the data have them
    fingerprint: str  # of the readings
    run_dim: str  # the data's dimension of runs; empty if they had none, or several
    run_labels: tuple[str | int | float, ...]

    @property
    def with_offsets(self) -> np.ndarray:
        """The residuals with the sensors' fitted offsets added back: the readings less the law's solution."""
        return self.residuals + self.offsets[self.stretches]


def fingerprint_of(snapshots: Snapshots) -> str:
    """A hash of the readings, by which to tell whether two models were fitted to the same ones."""
    values = np.nan_to_num(np.asarray(snapshots.values, "<f8"), nan=np.inf)
    return hashlib.sha256(np.ascontiguousarray(values).data).hexdigest()
