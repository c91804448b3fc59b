"""The terms of du/dt + A u + u ∘ (N u) + M (u ∘ u) + C(u) + F g(t) = 0. Each kind is defined here, and only here.

Rows are points × slots, laid out like the neighbour table, so column 0 belongs to the point itself.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from sldo.data.forcing import Forcing
from sldo.data.grid import Grid
from sldo.errors import SldoError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

# How many times a value is differentiated along each axis.
Derivative = tuple[int, ...]
# A product in the equation. Each factor is the number of a field, and its derivative.
Product = tuple[tuple[int, Derivative], ...]

_MOST_CUBIC_FIELDS = 4  # they already have 80 cubic coefficients at each point


@dataclass(frozen=True)
class Kind(ABC):
    name: ClassVar[str]
    symbol: ClassVar[str]  # of its coefficients, in the equation


class StencilKind(Kind):
    """A term that reads a point's neighbours."""

    degree: ClassVar[int]  # in the state

    @abstractmethod
    def columns(self, neighbours: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The term's least-squares regressors at a point, from its neighbours' series (slots × times) and its own."""

    @abstractmethod
    def action(self, matrix: "csr_array", state: np.ndarray) -> np.ndarray:
        """The term's value at `state`, which is its share of −du/dt. `matrix` holds its stencil weights."""

    @abstractmethod
    def add_derivative(self, jacobian: np.ndarray, rows: np.ndarray, level: float) -> None:
        """Add to `jacobian` the term's Jacobian at the constant state u = `level`.

        It and the term's weights `rows` are points × neighbours, with the point itself in column 0.
        """

    @abstractmethod
    def products(self, field: int, read: int, derivative: Derivative) -> Iterator[tuple[int, Product]]:
        """The term in continuous form, as (multiple, product of derivatives of fields) pairs.

        The term is in the equation of `field`, and its stencil approximates this `derivative` of the field `read`.
        """


class RowKind(StencilKind):
    """A stencil times a power of the point's own value. These have a bound in the max-norm, and compiled kernels."""

    power: ClassVar[int]

    @abstractmethod
    def extremes(self, rows: np.ndarray, amplitude: float) -> list[np.ndarray]:
        """The extreme stencil weights of this term, with its factor u frozen anywhere in |u| ≤ `amplitude`.

        Their convex hull holds the weights at every such state. `rows` are the weights without that factor.
        """


class PointwiseKind(Kind):
    """A term that reads no neighbour. It has a coefficient for each of its labels."""

    @abstractmethod
    def features(self, labels: tuple[Any, ...], fields: np.ndarray, signals: np.ndarray) -> list[np.ndarray]:
        """The value of what each coefficient multiplies: for each label, a product of fields or a forcing signal.

        Axis 0 of `fields` runs over the fields, and that of `signals` over the signals.
        """


class _Linear(RowKind):
    """A u"""

    name = "linear"
    symbol = "A"
    degree = 1
    power = 0

    def columns(self, neighbours: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The least-squares regressors of A u at a point: its neighbours' values."""
        return neighbours

    def action(self, matrix: "csr_array", state: np.ndarray) -> np.ndarray:
        return matrix @ state

    def add_derivative(self, jacobian: np.ndarray, rows: np.ndarray, level: float) -> None:
        """Add to `jacobian` that of A u, which is the stencil weights `rows` at any state."""
        jacobian += rows

    def extremes(self, rows: np.ndarray, amplitude: float) -> list[np.ndarray]:
        """The stencil weights `rows` alone, since those of a linear term do not vary with the state."""
        return [rows]

    def products(self, field: int, read: int, derivative: Derivative) -> Iterator[tuple[int, Product]]:
        """The continuous form of A u, as a (multiple, factors) pair: just this derivative of the field `read`."""
        yield 1, ((read, derivative),)


class _Quadratic(RowKind):
    """u ∘ (N u)"""

    name = "quadratic"
    symbol = "N"
    degree = 2
    power = 1

    def columns(self, neighbours: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The least-squares regressors of u ∘ (N u) at a point: its neighbours' values times its own."""
        return neighbours * centre

    def action(self, matrix: "csr_array", state: np.ndarray) -> np.ndarray:
        return state * (matrix @ state)

    def add_derivative(self, jacobian: np.ndarray, rows: np.ndarray, level: float) -> None:
        """Add to `jacobian` that of u ∘ (N u) at the constant u = `level`. `rows` is N; column 0 is the diagonal."""
        jacobian += level * rows
        jacobian[:, 0] += (level * rows).sum(axis=1)

    def extremes(self, rows: np.ndarray, amplitude: float) -> list[np.ndarray]:
        """The stencil weights of u ∘ (N u), with the factor u frozen at ±`amplitude`. `rows` is N."""
        return [amplitude * rows, -amplitude * rows]

    def products(self, field: int, read: int, derivative: Derivative) -> Iterator[tuple[int, Product]]:
        """The continuous form of u ∘ (N u), as a (multiple, factors) pair: `field` times a derivative of `read`."""
        yield 1, ((field, (0,) * len(derivative)), (read, derivative))


class _Squares(StencilKind):
    """M (u ∘ u). With M = −Nᵀ, it and the quadratic term together neither add to ‖u‖ nor take from it."""

    name = "squares"
    symbol = "M"
    degree = 2

    def columns(self, neighbours: np.ndarray, centre: np.ndarray) -> np.ndarray:
        """The least-squares regressors of M (u ∘ u) at a point: the squares of its neighbours' values."""
        return neighbours * neighbours

    def action(self, matrix: "csr_array", state: np.ndarray) -> np.ndarray:
        return matrix @ (state * state)

    def add_derivative(self, jacobian: np.ndarray, rows: np.ndarray, level: float) -> None:
        """Add to `jacobian` that of M (u ∘ u) at the constant u = `level`. `rows` is M."""
        jacobian += 2 * level * rows

    def products(self, field: int, read: int, derivative: Derivative) -> Iterator[tuple[int, Product]]:
        """Expand this derivative of the square of field number `read` into (multiple, factors) pairs.

        The result is the same whichever `field`'s equation the term is in.
        """
        for part in product(*(range(order + 1) for order in derivative)):  # Leibniz's rule
            rest = tuple(order - taken for order, taken in zip(derivative, part, strict=True))
            yield math.prod(map(math.comb, derivative, part)), ((read, part), (read, rest))


class _Reaction(PointwiseKind):
    """C(u). A label lists the fields that are multiplied, so (0, 1, 1) is u v²."""

    name = "cubic"
    symbol = "C"

    def features(self, labels: tuple[Any, ...], fields: np.ndarray, signals: np.ndarray) -> list[np.ndarray]:
        """For each label, the product of the fields that it numbers: (0, 1, 1) gives u v²."""
        return [math.prod((fields[k] for k in label[1:]), start=fields[label[0]]) for label in labels]


class _Source(PointwiseKind):
    """F g(t). The labels name the signals g, none of which exceeds 1 in magnitude."""

    name = "source"
    symbol = "F"

    def features(self, labels: tuple[Any, ...], fields: np.ndarray, signals: np.ndarray) -> list[np.ndarray]:
        """Each forcing signal, broadcast to the shape of one field."""
        return [np.broadcast_to(signal, fields.shape[1:]) for signal in signals]


LINEAR = _Linear()
QUADRATIC = _Quadratic()
SQUARES = _Squares()
REACTION = _Reaction()
SOURCE = _Source()
STENCIL_KINDS: tuple[StencilKind, ...] = (LINEAR, QUADRATIC, SQUARES)
KINDS: tuple[Kind, ...] = (*STENCIL_KINDS, REACTION, SOURCE)


def monomials(fields: int, *degrees: int) -> tuple[tuple[int, ...], ...]:
    """Every monomial of these degrees in so many variables, as a tuple of their numbers: (0, 1, 1) is u v²."""
    return tuple(label for degree in degrees for label in combinations_with_replacement(range(fields), degree))


def kind_of(quadratic: bool) -> RowKind:
    """The kind of term that a flag `quadratic` names, as in format 1 of the model file: u ∘ (N u), or else A u."""
    return QUADRATIC if quadratic else LINEAR


@dataclass(frozen=True)
class StencilTerm:
    """A cross-shaped stencil, with a size along each axis, times a known factor."""

    name: str
    sizes: tuple[int, ...]
    factor: float = 1.0
    kind: Kind = LINEAR
    labels: tuple[Any, ...] = ()  # of a pointwise term, whose sizes are all 1

    def degrees(self, unknowns: int) -> list[int]:
        """For each of the term's `unknowns` coefficients, the polynomial degree in u of what it multiplies."""
        if isinstance(self.kind, StencilKind):
            return [self.kind.degree] * unknowns
        return [0 if isinstance(label, str) else len(label) for label in self.labels]

    def to_dict(self) -> dict[str, Any]:
        """The term as plain data, for a model file."""
        described = {"name": self.name, "sizes": self.sizes, "factor": self.factor}
        if isinstance(self.kind, RowKind):
            return described | {"quadratic": self.kind == QUADRATIC}
        return described | {"kind": self.kind.name, "labels": self.labels}

    @classmethod
    def from_dict(cls, described: dict[str, Any]) -> "StencilTerm":
        """The term that `to_dict` described. Linear and quadratic ones have a flag in place of the kind's name."""
        by_name = {kind.name: kind for kind in KINDS}
        kind = by_name[described["kind"]] if "kind" in described else kind_of(described["quadratic"])
        labels = tuple(label if isinstance(label, str) else tuple(label) for label in described.get("labels", ()))
        return cls(described["name"], tuple(described["sizes"]), described["factor"], kind, labels)


def source_term(grid: Grid, forcing: Forcing) -> StencilTerm:
    """The term F g(t), with a coefficient at each point for each signal of `forcing`."""
    return StencilTerm(SOURCE.name, (1,) * len(grid.dims), kind=SOURCE, labels=forcing.labels)


def cubic_term(grid: Grid, degrees: tuple[int, ...] = (3,)) -> StencilTerm:
    """The reaction C(u), with a coefficient at each point for each product of fields of these degrees."""
    if grid.fields > _MOST_CUBIC_FIELDS:
        raise SldoError(f"A cubic term takes at most {_MOST_CUBIC_FIELDS} real fields, not {grid.fields}. Fit fewer.")
    return StencilTerm(REACTION.name, (1,) * len(grid.dims), kind=REACTION, labels=monomials(grid.fields, *degrees))
