"""Generous estimates for a scheduler, from the sizes of the arrays and the measured cost of a point."""

import math
from dataclasses import dataclass
from pathlib import Path

from sldo.study.planning.plan import Plan, Wildcards

_IDLE_MEGABYTES = 500  # a process that has imported SciPy, Numba and Matplotlib
_BYTES_A_VALUE = 10  # of the training data: 8, and the slab being read
_BYTES_A_POINT = 80
_BYTES_A_COEFFICIENT = 48
_BYTES_A_COUPLED_COEFFICIENT = 2e4  # in the energy method's QP
# Seconds on one core of a 2 GHz Xeon, fitted to the logs of a full run. Only their ratios matter to the time left.
_SECONDS_A_COEFFICIENT = {"sldo": 8e-6, "energy": 1e-3}
_SECONDS_A_DIRECT_COEFFICIENT = 3.5e-6  # the other methods
_SLSQP_SECONDS_A_SQUARED_WIDTH = 9e-7  # at each point: every iteration factorises a dense matrix
_SECONDS_A_POINT = {"spectrum": 4e-5, "forecast": 3.5e-5}
_SECONDS_A_JOB = {"figure": 1.4, "study": 30.0, "bundle": 15.0, "bundle_light": 8.0, "summary": 2.0, "claims": 2.0}
_SECONDS_A_JOB |= {"bundle_zip": 15.0, "bundle_light_zip": 8.0}
_SECONDS_A_JOB |= {"fit_model": 15.0, "equations_data": 3.0, "equations_fit": 4.0}
_SECONDS_A_JOB |= {"sensors_data": 1.0, "sensors_fit": 3.0}
_COPIES_OF_A_FILE = 6  # in single precision, as floats, and twice that for the search
_SECONDS_ANY_JOB = 0.07  # files, and Snakemake's own work
_SPARE_MINUTES = 10
_SAFETY_FACTOR = 10  # times the estimated time of a job, in the limit that it asks for
_VALUES_READ_A_MINUTE = 1e8


@dataclass(frozen=True)
class Needs:
    """The memory and time of the jobs of a plan."""

    plan: Plan

    def megabytes(self, wildcards: Wildcards, fitting: bool = False) -> int:
        """The memory of a job of the sweep. One that is `fitting` also holds its block of the training data."""
        case = self.plan.cases[wildcards.case]
        bytes_a_coefficient: float = _BYTES_A_COEFFICIENT
        if fitting and wildcards.method == "energy":
            bytes_a_coefficient += _BYTES_A_COUPLED_COEFFICIENT
        bytes_a_point = _BYTES_A_POINT + bytes_a_coefficient * self._width(wildcards) * len(case.grid.dims)
        if fitting:
            bytes_a_point += _BYTES_A_VALUE * case.snapshots / case.spec.blocks
        return _IDLE_MEGABYTES + int(bytes_a_point * case.grid.size / 1e6)

    def megabytes_for_a_model(self, wildcards: Wildcards) -> int:
        """The memory of a whole fit, from the size of the user's file or folder."""
        path = Path(self.plan.cases[wildcards.case].spec.file or "").expanduser()
        size = sum(file.stat().st_size for file in (path, *path.glob("**/*")))
        return 3 * _IDLE_MEGABYTES + int(_COPIES_OF_A_FILE * size / 1e6)

    def minutes(self, wildcards: Wildcards, rule: str = "fit") -> int:
        """The time limit of a job of the sweep."""
        case = self.plan.cases[wildcards.case]
        reading = case.snapshots * case.grid.size / _VALUES_READ_A_MINUTE
        return _SPARE_MINUTES + math.ceil(_SAFETY_FACTOR * self.seconds(rule, wildcards) / 60 + reading)

    def seconds(self, rule: str, wildcards: Wildcards) -> float:
        """A rough time for a job of this rule.

        It gives the time left, and the longest fits start first so that no core waits for one at the end.
        """
        if not wildcards.get("method"):
            return _SECONDS_A_JOB.get(rule, _SECONDS_ANY_JOB)
        case = self.plan.cases[wildcards.case]
        width = self._width(wildcards)
        fit_seconds = _SECONDS_A_COEFFICIENT.get(wildcards.method, _SECONDS_A_DIRECT_COEFFICIENT) * width
        if wildcards.method == "sldo":
            fit_seconds += _SLSQP_SECONDS_A_SQUARED_WIDTH * width**2
        repeats = {"fit": 1, "fit_block": 1 / case.spec.blocks, "fit_roundings": case.spec.roundings}.get(rule, 0)
        seconds_a_point = repeats * fit_seconds + _SECONDS_A_POINT.get(rule, 0)
        if rule == "forecast_roundings":
            seconds_a_point = case.spec.roundings * _SECONDS_A_POINT["forecast"]
        return max(1, repeats) * _SECONDS_ANY_JOB + seconds_a_point * case.grid.size

    def _width(self, wildcards: Wildcards) -> int:
        """The sum of the stencil sizes of the job's configuration, or 0 if it has none."""
        return sum(self.plan.asked(wildcards).sizes) if wildcards.get("method") else 0
