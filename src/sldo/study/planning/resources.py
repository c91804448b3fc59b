"""Generous estimates for a scheduler, from the sizes of the arrays and the measured cost of a point."""

import math
from dataclasses import dataclass

from sldo.study.planning.plan import Plan, Wildcards

_IDLE_MEGABYTES = 500  # a process that has imported SciPy, Numba and Matplotlib
_BYTES_A_VALUE = 10  # of the training data: 8, and the slab being read
_BYTES_A_POINT, _BYTES_A_COEFFICIENT = 80, 48
_BYTES_A_COUPLED_COEFFICIENT = 2e4  # in the energy method's QP
_SECONDS_A_COEFFICIENT = {"sldo": 4e-4, "energy": 1e-3}
_SECONDS_A_DIRECT_COEFFICIENT = 2e-5  # the other methods
_SPARE_MINUTES, _SAFETY = 10, 3
_VALUES_READ_A_MINUTE = 1e8


@dataclass(frozen=True)
class Needs:
    plan: Plan

    def megabytes(self, wildcards: Wildcards, fitting: bool = False) -> int:
        case = self.plan.cases[wildcards.case]
        each = _BYTES_A_COEFFICIENT + (_BYTES_A_COUPLED_COEFFICIENT if fitting and wildcards.method == "energy" else 0)
        a_point = _BYTES_A_POINT + each * self._width(wildcards) * len(case.grid.dims)
        if fitting:
            a_point += _BYTES_A_VALUE * case.snapshots / case.spec.blocks
        return _IDLE_MEGABYTES + int(a_point * case.grid.size / 1e6)

    def minutes(self, wildcards: Wildcards) -> int:
        case = self.plan.cases[wildcards.case]
        reading = case.snapshots * case.grid.size / _VALUES_READ_A_MINUTE
        return _SPARE_MINUTES + math.ceil(_SAFETY * self.fit_seconds(wildcards) / 60 + reading)

    def fit_seconds(self, wildcards: Wildcards) -> float:
        """Rough. The longest fits start first, so that no core waits for one at the end."""
        each = _SECONDS_A_COEFFICIENT.get(wildcards.get("method"), _SECONDS_A_DIRECT_COEFFICIENT)
        return each * self._width(wildcards) * self.plan.cases[wildcards.case].grid.size

    def _width(self, wildcards: Wildcards) -> int:
        return sum(self.plan.asked(wildcards).sizes) if wildcards.get("method") else 0
