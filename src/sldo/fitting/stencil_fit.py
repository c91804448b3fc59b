"""The numbers that the fit of a stencil model leaves behind, and the operator and the certificate that they make."""

from dataclasses import dataclass, replace

import numpy as np

from sldo.dynamics.certificate import Certificate
from sldo.dynamics.inequality import ROUNDING
from sldo.dynamics.learned import Learned, Weights
from sldo.fitting.methods import method_origin
from sldo.fitting.settings import Settings
from sldo.operators.bounds.certificate import certify
from sldo.operators.dynamics import StencilDynamics
from sldo.operators.operator import Operator
from sldo.operators.projection import Projection
from sldo.operators.spectrum import spectrum
from sldo.operators.stencils import Stencils


@dataclass(frozen=True, eq=False, repr=False)
class StencilFit(Learned):
    """A stencil model without its texts, which `Fitted` adds.

    The arrays have a row for each point, in C order of the space dimensions.
    """

    storage = "sldo.fitting.stored"
    equation_caveat = "  This only describes the stencil. It is not a law that was found in the data and tested."

    settings: Settings
    stencils: Stencils
    coefficients: np.ndarray  # every term's unknowns, side by side
    residuals: np.ndarray  # the sum of squares that each point's regression leaves
    equations: np.ndarray  # how many equations each point had
    undetermined: np.ndarray  # where the data leave the row open
    failed: np.ndarray  # where the solver reported failure
    derivative_sizes: np.ndarray | None = None  # fields × axes × orders, in the data: they say which terms matter
    projection: Projection | None = None  # of a reduced model
    edges: np.ndarray | None = None  # under `energy`, the lowest and the highest value of the data on the fixed edges
    described_shares: np.ndarray | None = None  # of each real field's rate, that the terms which are printed give

    @property
    def method(self) -> str:
        return self.settings.method

    @property
    def origin(self) -> str:
        return method_origin(self.method)

    @property
    def dynamics(self) -> StencilDynamics:
        return StencilDynamics(self.operator)

    @property
    def reduction(self) -> Projection | None:
        return self.projection

    @property
    def takes_a_closure(self) -> bool:
        return bool(self.projection and self.projection.quadratic.size)

    def description(self) -> str:
        return str(self.settings)

    def answer(self) -> list[str]:
        lines = ["A stencil model, not an equation."]
        if self.scatter and self.scatter.needs_edges:
            lines.append("The ends drive the rest, so a forecast needs their later values: edges= or --edges.")
        return lines

    def growth_rates(self) -> tuple[np.ndarray, str]:
        rates = spectrum(self.operator)
        if rates.complete:
            which = "Spectrum"
        elif rates.converged:
            which = "Rightmost eigenvalues"
        else:
            which = "Rightmost eigenvalues (not converged)"
        matrix = "−A" if self.stencils.is_linear else "minus the Jacobian"
        return rates.eigenvalues, f"{which} of {matrix}"

    def drawn_weights(self) -> Weights:
        grid = self.layout.grid
        offsets = self.stencils.offsets
        order = np.lexsort(offsets.T[::-1])
        return Weights(
            [",".join(map(str, offset)) for offset in offsets[order]],
            "rank by distance" if grid.positions is not None else f"offset in {', '.join(grid.dims)}",
            {kind.symbol: self.operator.rows(kind)[grid.learned()][:, order] for kind in self.stencils.kinds},
        )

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

    @property
    def operator(self) -> Operator:
        settings = self.settings
        return Operator(
            self.layout.grid,
            self.stencils,
            self.coefficients,
            self.step,
            scheme=settings.scheme,
            amplitude=settings.amplitude or 0.0,
            equilibrium=settings.equilibrium,
            scales=settings.scales,
            centres=settings.centres,
            box=settings.box,
            forcing=settings.forcing,
            projection=self.projection,
            edges=self._training_edges(),
        )

    def _training_edges(self) -> np.ndarray | None:
        """The lowest and the highest value on the fixed edges in training. An older file has their mean, or nothing."""
        if self.edges is None and self.climatology and "fixed" in self.layout.grid.boundary:
            means = self.climatology.amounts[:1, self.layout.grid.held()]
            return np.where(np.abs(means) > ROUNDING * np.abs(self.climatology.amounts).max(), means, 0).repeat(2, 0)
        return self.edges

    def residual(self, field: int) -> float:
        """The root mean square of what the regression leaves of one real field's rate of change."""
        fields = self.layout.grid.fields
        squares, counts = (part.reshape(fields, -1)[field].sum() for part in (self.residuals, self.equations))
        return float(np.nan_to_num(np.sqrt(squares / max(1, counts))))

    def certificate(self) -> Certificate:
        certificate = certify(self.operator, self.method, self.origin, self.layout.parts)
        if certificate.max_norm and any(named.is_complex for named in self.layout.fields):
            remark = "This is of the real and the imaginary part, each by itself: the modulus may be √2 times as large."
            certificate = replace(certificate, remarks=(remark, *certificate.remarks))
        return certificate

    def __repr__(self) -> str:
        terms = ", ".join(self.settings.term_texts())
        reduced = f", reduced to rank {self.projection.rank}" if self.projection else ""
        return (
            f"<sldo.Model {self.method} ({self.origin}): {terms}; {self.pairing} pairing; "
            f"{self.layout.grid.size} points{reduced}; dt {self.dt:.6g}{self.layout.clock.unit}>"
        )
