"""Terms laid on a grid: the one neighbour table that they all read, and which of its columns each one does."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sldo.data.grid import ABSENT, Grid
from sldo.operators.terms import (
    LINEAR,
    QUADRATIC,
    REACTION,
    SQUARES,
    STENCIL_KINDS,
    Kind,
    PointwiseKind,
    StencilKind,
    StencilTerm,
)

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Stencils:
    """`neighbours` is points × width, and column 0 is the point itself. `slots[k]` lists term k's columns.

    A pointwise term has column 0 once for each of its labels.
    """

    terms: tuple[StencilTerm, ...]
    slots: tuple[np.ndarray, ...] = field(repr=False)
    offsets: np.ndarray = field(repr=False)
    neighbours: np.ndarray = field(repr=False)
    fields: int = 1

    @classmethod
    def on(cls, grid: Grid, terms: Sequence[StencilTerm]) -> "Stencils":
        """The stencils of these terms on a grid, with one table of each point's neighbours that all of them share.

        The table has a column (slot) for every offset that any term reads, the nearest first.
        """
        crosses = [[tuple(offset) for offset in grid.cross(term.sizes)] for term in terms]
        union = sorted(set().union(*crosses), key=lambda offset: (np.abs(offset).sum(), offset))
        slots = tuple(
            np.array([union.index(offset) for offset in cross]).repeat(len(term.labels) or 1)
            for term, cross in zip(terms, crosses, strict=True)
        )
        return cls(tuple(terms), slots, np.array(union), grid.neighbours(np.array(union)), grid.fields)

    @property
    def width(self) -> int:
        return self.neighbours.shape[1]

    @property
    def kinds(self) -> tuple[StencilKind, ...]:
        """The kinds of stencil that are present. The linear one always counts, as its matrix may just be zero."""
        return tuple(kind for kind in STENCIL_KINDS if kind == LINEAR or len(self.union(kind)))

    @property
    def is_linear(self) -> bool:
        return self.kinds == (LINEAR,) and not self.labels(REACTION)

    @property
    def space_offsets(self) -> np.ndarray:
        """The offset in space of each neighbour in the stencil, in grid points: neighbours × axes."""
        return self.offsets[:, 1:] if self.fields > 1 else self.offsets

    @property
    def field_shifts(self) -> np.ndarray:
        """For each neighbour in the stencil, the number of its field minus that of the point's own, cyclically."""
        return self.offsets[:, 0] if self.fields > 1 else np.zeros(self.width, int)

    def labels(self, kind: PointwiseKind) -> tuple[Any, ...]:
        """What each coefficient of this kind multiplies: a tuple of fields (reaction), or a signal's name (source)."""
        return tuple(label for term in self.terms if term.kind == kind for label in term.labels)

    def unknowns_of(self, kind: Kind) -> np.ndarray:
        """The indices, among all of a point's coefficients, of those that belong to terms of this kind."""
        return np.flatnonzero(self.for_each_unknown([term.kind == kind for term in self.terms]))

    def union(self, kind: Kind) -> np.ndarray:
        """The sorted columns of the neighbour table that any term of this kind reads. Column 0 is the point itself."""
        chosen = [slots for term, slots in zip(self.terms, self.slots, strict=True) if term.kind == kind]
        return np.unique(np.concatenate(chosen)) if chosen else np.empty(0, int)

    def merged(self) -> "Stencils":
        """These stencils with at most one term of each kind: data cannot tell apart terms that share a neighbour."""
        terms = []
        slots = []
        for kind in STENCIL_KINDS:
            if sizes := [term.sizes for term in self.terms if term.kind == kind]:
                terms.append(StencilTerm(kind.name, tuple(int(n) for n in np.max(sizes, axis=0)), kind=kind))
                slots.append(self.union(kind))
        for term, term_slots in zip(self.terms, self.slots, strict=True):
            if isinstance(term.kind, PointwiseKind):
                terms.append(term)
                slots.append(term_slots)
        return replace(self, terms=tuple(terms), slots=tuple(slots))

    def conserving(self) -> "Stencils":
        """The stencils with one term of each kind, and a term M (u ∘ u) added if there is a quadratic u ∘ (N u).

        With M = −Nᵀ the two together conserve ‖u‖.
        """
        merged = self.merged()
        for term, slots in zip(merged.terms, merged.slots, strict=True):
            if term.kind == QUADRATIC:
                squares = StencilTerm(SQUARES.name, term.sizes, kind=SQUARES)
                return replace(merged, terms=(*merged.terms, squares), slots=(*merged.slots, slots)).merged()
        return merged

    def unknown_slots(self) -> np.ndarray:
        """For each of a point's coefficients, the column of the neighbour table whose value it multiplies."""
        return np.concatenate(self.slots)

    def for_each_unknown(self, term_values: Sequence[float] | np.ndarray) -> np.ndarray:
        """Expand one value for each term into one for each coefficient, by repeating it over the term's own."""
        return np.repeat(term_values, [len(slots) for slots in self.slots])

    def split(self, unknowns: np.ndarray) -> list[np.ndarray]:
        """Split the last axis, which runs over the coefficients of all the terms, into an array for each term."""
        return np.split(unknowns, np.cumsum([len(slots) for slots in self.slots])[:-1], axis=-1)

    def rows(self, unknowns: np.ndarray, kind: Kind = LINEAR) -> np.ndarray:
        """The stencil weights (points × neighbours) of one kind of term, from the coefficients of all the terms."""
        rows = np.zeros((len(unknowns), self.width))
        for term, slots, piece in zip(self.terms, self.slots, self.split(unknowns), strict=True):
            if term.kind == kind:
                rows[:, slots] += term.factor * piece
        return rows

    def sparse(self, rows: np.ndarray, keep: np.ndarray | None = None) -> "csr_array":
        """The sparse points × points matrix of the stencil weights `rows` (points × neighbours).

        It stores the entries where `keep` is true, by default those that are not zero.
        """
        from scipy.sparse import csr_array

        if keep is None:
            keep = rows != 0
        keep = keep & (self.neighbours != ABSENT)
        starts = np.concatenate([[0], np.cumsum(keep.sum(axis=1))])
        starts = starts.astype(np.int32 if starts[-1] < 2**31 else np.int64)
        return csr_array((rows[keep], self.neighbours[keep], starts), shape=(len(rows), len(rows)))

    def among(self, points: np.ndarray) -> np.ndarray:
        """The neighbour table of the sorted `points` alone, renumbered from 0. A neighbour outside them is `ABSENT`."""
        table = self.neighbours[points]
        return np.where(np.isin(table, points), np.searchsorted(points, table), ABSENT)

    def innermost(self, points: np.ndarray) -> np.ndarray:
        """Those of `points` that have the most neighbours."""
        reads = (self.neighbours[points] != ABSENT).sum(axis=1)
        return points[reads == reads.max()]

    def neighbourhoods(self, points: np.ndarray) -> np.ndarray:
        """A class number for each point, by its field and by which of its neighbours exist.

        The points of one class can share a stencil.
        """
        packed = np.packbits(self.neighbours[points] != ABSENT, axis=1)
        patterns = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
        if self.fields == 1:
            return patterns
        return np.unique(patterns * self.fields + self.field_of(points), return_inverse=True)[1]

    def field_of(self, points: np.ndarray) -> np.ndarray:
        """The number of the real field that each of these points belongs to."""
        return points // (len(self.neighbours) // self.fields)


def dominance(rows: np.ndarray) -> np.ndarray:
    """The Gershgorin margin of each row: its diagonal entry, in column 0, minus the magnitudes of the others."""
    return rows[:, 0] - np.abs(rows[:, 1:]).sum(axis=1)


def symmetric_dominance(matrix: "csr_array") -> np.ndarray:
    """The Gershgorin margin of each row of (A + Aᵀ) / 2, for a sparse A."""
    diagonal = matrix.diagonal()
    return diagonal + np.abs(diagonal) - abs(matrix + matrix.T).sum(axis=1) / 2
