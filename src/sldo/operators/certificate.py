"""What an operator guarantees, computed from its coefficients whatever method made them. See docs/guarantees.md."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from sldo.operators.operator import Operator
from sldo.operators.stencils import dominance, symmetric_dominance

# A quadratic model meets its condition this far beyond U, or rounding could carry a state at ±U over the edge.
HEADROOM = 1e-6

_EPS = np.finfo(float).eps


@dataclass(frozen=True)
class Guarantee:
    """A condition on every row: the smallest margin, and the index of the point that has it."""

    statement: str
    holds: bool
    margin: float
    tightest: dict[str, int]

    def __str__(self) -> str:
        where = ", ".join(f"{dim}[{index}]" for dim, index in self.tightest.items())
        return f"{'yes' if self.holds else 'no '}  {self.statement} (margin {self.margin:.2g} at {where})"


@dataclass(frozen=True)
class Certificate:
    """`holds` says that the computed forecast cannot blow up: it is bounded in the max-norm or in the 2-norm.

    `max_step` is the largest Euler step that keeps the max-norm bound, and 0 if none does. `amplitude` is U for a
    quadratic model, whose bound covers only starts with |u| ≤ U. A guarantee that cannot apply is None.
    """

    method: str
    holds: bool
    gershgorin: Guarantee
    max_norm: Guarantee | None
    energy: Guarantee | None
    constants_steady: bool
    step: float
    max_step: float
    amplitude: float | None
    origin: str = ""  # whose method it is

    def __bool__(self) -> bool:
        return self.holds

    def __str__(self) -> str:
        verdict = "holds: the forecast cannot blow up" if self.holds else "does not hold: the forecast may blow up"
        lines = [f"Certificate {verdict}. Method {self.method} ({self.origin})."]
        # Once the forecast is proven bounded, a further property that it lacks is no fault.
        found = [guarantee for guarantee in (self.max_norm, self.energy, self.gershgorin) if guarantee]
        lines += [f"  {guarantee}" for guarantee in found if guarantee.holds or not self.holds]
        if self.constants_steady:
            lines.append("  yes  constant states are steady")
        if self.energy:
            safe = "any step is as safe" if self.holds else "no step is proven safe"
        elif self.max_step:
            safe = f"the largest safe Euler step is {self.max_step:.6g}"
        else:
            safe = "no Euler step is proven safe"
        lines.append(f"  The step is {self.step:.6g}; {safe}.")
        return "\n".join(lines)


def certify(operator: Operator, method: str = "", origin: str = "") -> Certificate:
    """`method` and `origin` only label the result."""
    grid, step, stencils = operator.grid, operator.step, operator.stencils
    points = np.flatnonzero(grid.learned())

    def guarantee(statement: str, margins: np.ndarray, rounding: np.ndarray | float) -> Guarantee:
        k = int(np.argmin(margins))
        holds = bool((margins >= -rounding).all() and np.isfinite(margins).all())
        return Guarantee(statement, holds, float(margins[k]), grid.locate(points[k]))

    amplitude = None if stencils.is_linear else operator.amplitude
    extremes = _extreme_rows(operator, points)
    # A margin is a sum along a row, so one that is truly zero can come out this far below, relative to the row.
    relative = (2 * stencils.width + 8) * _EPS
    magnitudes = np.max([np.abs(rows).sum(axis=1) for rows in extremes], axis=0)
    rounding = relative * (magnitudes + 1 / step)

    max_step = 0.0
    if all((dominance(rows) >= -rounding).all() for rows in extremes):
        max_step = float(2 / magnitudes.max()) if magnitudes.any() else np.inf

    about = "" if stencils.is_linear else f" of the Jacobian at u = {operator.equilibrium:.3g}"
    gershgorin = guarantee(f"no eigenvalue{about} grows", dominance(operator.jacobian_rows()[points]), rounding)

    max_norm = energy = None
    if operator.scheme != "trapezoidal":
        norms = [np.abs(1 - step * rows[:, 0]) + step * np.abs(rows[:, 1:]).sum(axis=1) for rows in extremes]
        statement = "the max-norm never grows" if amplitude is None else f"|u| stays within U = {amplitude:.6g}"
        max_norm = guarantee(statement, 1 - np.max(norms, axis=0), 3 * relative)
    else:
        margins = symmetric_dominance(stencils.sparse(operator.rows())[points][:, points])
        statement = "the 2-norm never grows" + (", beyond what non-zero edges feed in" if grid.held().any() else "")
        energy = guarantee(statement, margins, relative * magnitudes)

    steady = all((np.abs(rows.sum(axis=1)) <= rounding / 4).all() for rows in extremes)
    holds = any(found.holds for found in (max_norm, energy) if found)
    return Certificate(method, holds, gershgorin, max_norm, energy, steady, step, max_step, amplitude, origin)


def _extreme_rows(operator: Operator, points: np.ndarray) -> list[np.ndarray]:
    """A convex condition that holds for each of these holds for the operator frozen at any state that is covered."""
    reach = operator.amplitude * (1 + HEADROOM)
    by_kind = [kind.extremes(operator.rows(kind)[points], reach) for kind in operator.stencils.kinds]
    return [sum(shares[1:], shares[0]) for shares in product(*by_kind)]
