"""The terms of du/dt + A u + u ∘ (N u) = 0. All that differs from one kind of term to another is defined here.

Rows are points × slots, laid out like the neighbour table, so column 0 belongs to the point itself.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Kind(ABC):
    """How a stencil acts on the state."""

    name: ClassVar[str]
    symbol: ClassVar[str]  # of its matrix, in the equation
    power: ClassVar[int]  # of the point's own value, which multiplies the stencil: all that compiled kernels are told

    @abstractmethod
    def columns(self, neighbours: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """A point's regression columns, from its neighbours' series (slots × times) and its own."""

    @abstractmethod
    def action(self, matrix: "csr_array", state: np.ndarray) -> np.ndarray:
        """Its share of −du/dt."""

    @abstractmethod
    def add_derivative(self, jacobian: np.ndarray, rows: np.ndarray, level: float) -> None:
        """Add to the rows of `jacobian` the action's derivative at the constant state `level`."""

    @abstractmethod
    def extremes(self, rows: np.ndarray, amplitude: float) -> list[np.ndarray]:
        """Rows whose convex hull holds the term's rows, frozen at any state with |u| ≤ `amplitude`."""


class _Linear(Kind):
    """A u"""

    name, symbol, power = "linear", "A", 0

    def columns(self, neighbours: np.ndarray, centre: np.ndarray) -> np.ndarray:
        return neighbours

    def action(self, matrix: "csr_array", state: np.ndarray) -> np.ndarray:
        return matrix @ state

    def add_derivative(self, jacobian: np.ndarray, rows: np.ndarray, level: float) -> None:
        jacobian += rows

    def extremes(self, rows: np.ndarray, amplitude: float) -> list[np.ndarray]:
        return [rows]


class _Quadratic(Kind):
    """u ∘ (N u)"""

    name, symbol, power = "quadratic", "N", 1

    def columns(self, neighbours: np.ndarray, centre: np.ndarray) -> np.ndarray:
        return neighbours * centre

    def action(self, matrix: "csr_array", state: np.ndarray) -> np.ndarray:
        return state * (matrix @ state)

    def add_derivative(self, jacobian: np.ndarray, rows: np.ndarray, level: float) -> None:
        jacobian += level * rows
        jacobian[:, 0] += (level * rows).sum(axis=1)

    def extremes(self, rows: np.ndarray, amplitude: float) -> list[np.ndarray]:
        return [amplitude * rows, -amplitude * rows]


LINEAR: Kind = _Linear()
QUADRATIC: Kind = _Quadratic()
KINDS = (LINEAR, QUADRATIC)


def kind_of(quadratic: bool) -> Kind:
    """Model files, the config and `Model.matrix` name the kind by this flag."""
    return QUADRATIC if quadratic else LINEAR


@dataclass(frozen=True)
class Term:
    """A cross-shaped stencil, with a size along each axis, times a known factor."""

    name: str
    sizes: tuple[int, ...]
    factor: float = 1.0
    kind: Kind = LINEAR

    @property
    def shape_text(self) -> str:
        return " × ".join(map(str, self.sizes))

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, "sizes": self.sizes, "factor": self.factor, "quadratic": self.kind == QUADRATIC}

    @classmethod
    def from_dict(cls, described: dict[str, Any]) -> "Term":
        return cls(described["name"], tuple(described["sizes"]), described["factor"], kind_of(described["quadratic"]))
