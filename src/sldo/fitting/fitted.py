"""A stencil model, with the texts that describe it. `sldo.Model` adds the methods that users call."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sldo.data.snapshots import Snapshots
from sldo.fitting.remarks import remarks
from sldo.fitting.stencil_fit import StencilFit

if TYPE_CHECKING:
    from sldo.dynamics.equation import Equation


@dataclass(frozen=True, eq=False, repr=False)
class Fitted(StencilFit):
    """A stencil model that can give the equation that it amounts to, and a report's remarks on its fit."""

    def described_equation(self, with_fields: bool) -> "Equation":
        from sldo.fitting.equation_text import equation_of  # it brings in xarray, which a sweep's jobs do without

        return equation_of(self, with_fields)

    def fit_remarks(self, training: Snapshots) -> Iterator[str]:
        return remarks(self, training)
