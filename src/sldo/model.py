"""A learned model: du/dt + A u + u ∘ (N u) = 0, and how to step it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sldo.layout import Layout
from sldo.settings import Settings, provenance
from sldo.stencils import Stencils

if TYPE_CHECKING:
    import xarray as xr
    from scipy.sparse import csr_array

    from sldo.certificate import Certificate


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Made by `sldo.fit` or `sldo.load`. The arrays have a row for each point, in C order of the space dimensions."""

    layout: Layout
    settings: Settings
    stencils: Stencils
    dt: float
    coefficients: np.ndarray  # every term's unknowns, side by side
    residuals: np.ndarray  # the sum of squares that each point's regression leaves
    equations: np.ndarray  # how many equations each point had
    undetermined: np.ndarray  # where the data leave the row open
    failed: np.ndarray  # where the solver reported failure
    reading: dict[str, Any] = field(default_factory=dict)  # the flags with which `sldo fit` read the data

    @property
    def method(self) -> str:
        return self.settings.method

    @property
    def pairing(self) -> str:
        return self.settings.pairing

    @property
    def substeps(self) -> int:
        return self.settings.substeps

    @property
    def step(self) -> float:
        """The step that the forecast takes."""
        return self.dt / self.substeps

    def rows(self, quadratic: bool = False) -> np.ndarray:
        return self.stencils.rows(self.coefficients, quadratic)

    def jacobian_rows(self) -> np.ndarray:
        """The rows of A + u⁰ N + u⁰ diag(Σ N): the model linearised about the constant state u⁰."""
        rows = self.rows()
        if self.stencils.has_quadratic:
            quadratic = self.settings.equilibrium * self.rows(quadratic=True)
            rows += quadratic
            rows[:, 0] += quadratic.sum(axis=1)
        return rows

    def matrix(self, quadratic: bool = False) -> "csr_array":
        """A, or N if `quadratic`. Masked points and fixed edges have empty rows."""
        matrix = self.stencils.sparse(self.rows(quadratic))
        if self.layout.grid.repeated:
            matrix = matrix[self.layout.grid.originals()]
        matrix.sort_indices()
        return matrix

    def certificate(self) -> "Certificate":
        """Which guarantees hold, by what margin and where they are tightest, from the coefficients alone."""
        from sldo.certificate import certify

        return certify(self)

    def forecast(
        self,
        initial: "xr.DataArray",
        steps: int | None = None,
        *,
        times: Any = None,
        edges: "xr.DataArray | None" = None,
    ) -> "xr.DataArray":
        """Step on from the snapshot `initial`: `steps` steps of `dt`, the start included, or to the given `times`.

        Fixed edges are held, or follow `edges`, an array like the data that covers the forecast's times. A forecast
        that overflows is inf from then on, and says when in its attribute `diverged_at`.
        """
        from sldo.forecasting import Forecast

        return Forecast(self, initial, steps, times, edges).in_memory()

    def forecast_to(
        self,
        path: str | Path,
        initial: "xr.DataArray",
        steps: int | None = None,
        *,
        times: Any = None,
        edges: "xr.DataArray | None" = None,
    ) -> None:
        """Like `forecast`, but stream the result to a NetCDF file, so that its length is not limited by memory."""
        from sldo.forecasting import Forecast

        Forecast(self, initial, steps, times, edges).to_file(path)

    def save(self, path: str | Path) -> None:
        from sldo.modelfile import save

        save(self, path)

    def __repr__(self) -> str:
        terms = ", ".join(f"{term.name} {' × '.join(map(str, term.sizes))}" for term in self.stencils.terms)
        return (
            f"<sldo.Model {self.method} ({provenance(self.method)}): {terms}; {self.pairing} pairing; "
            f"{self.layout.grid.size} points; dt {self.dt:.6g}{self.layout.clock.unit}>"
        )
