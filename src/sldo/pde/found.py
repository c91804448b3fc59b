"""All that the search for an equation leaves behind. `sldo.Model` adds the methods that users call."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from sldo.data.layout import Layout
from sldo.dynamics.certificate import Certificate
from sldo.dynamics.equation import Equation
from sldo.dynamics.learned import APPROXIMATES, Learned
from sldo.errors import warn
from sldo.pde.box_forecast.dynamics import BoxDynamics
from sldo.pde.certificate import certify, certify_on_a_box
from sldo.pde.galerkin import linear_symbol
from sldo.pde.law import Law
from sldo.pde.record import box_of
from sldo.pde.ring import Ring
from sldo.pde.ring_forecast.dynamics import EquationDynamics
from sldo.pde.ring_forecast.reduced import Shapes
from sldo.pde.settings import CAVEATS, METHOD, EquationSettings
from sldo.pde.text import equation_of
from sldo.system.sampling import spread_over

_SAMPLED_MODES = 2000
_OF_THE_NOISE = 0.003  # the error of a member's step
_SLIGHT = 0.01  # of a growth in one step


def dynamics_of(
    law: Law, layout: Layout, dt: float, shapes: Shapes | None = None, usual: np.ndarray | None = None
) -> EquationDynamics | BoxDynamics:
    """The forecaster for a PDE (`law`) on a grid, with snapshots `dt` apart.

    It is Fourier spectral if the PDE is periodic with constant coefficients and no inputs, and otherwise uses the
    general Galerkin basis. `shapes` are the POD modes of a reduced model. `usual` is the state whose boundary values
    the stability certificate assumes.
    """
    return EquationDynamics(law, layout, dt, shapes) if law.is_uniform else BoxDynamics(law, layout, dt, shapes, usual)


@dataclass(frozen=True, eq=False, repr=False)
class FoundEquation(Learned):
    """A PDE that was found in data, with the alternatives that fit about as well (`rivals`) and its verdict."""

    storage = "sldo.pde.stored"

    settings: EquationSettings
    law: Law
    rivals: tuple[Law, ...] = ()
    shapes: Shapes | None = None  # of a reduced model
    approximates: bool = False
    discrepancies: tuple[float, ...] = ()  # of each real field, in the data's units; a file may lack them

    @property
    def method(self) -> str:
        return METHOD

    @property
    def origin(self) -> str:
        """Whose method this is: this project's own, and not a published one."""
        return "ours"

    @property
    def verdict(self) -> str:
        """Whether the equation explains the data, only approximates them, or does neither."""
        return APPROXIMATES if self.approximates else super().verdict

    @cached_property
    def dynamics(self) -> EquationDynamics | BoxDynamics:
        """The object that forecasts with this equation on the model's grid."""
        usual = self.climatology.amounts[0] if self.climatology else None  # the data's mean state
        return dynamics_of(self.law, self.layout, self.dt, self.shapes, usual)

    @property
    def solver_error(self) -> float:
        """The relative error that one time step of a forecast may make."""
        return self.law.tolerance

    def varied(self, random: np.random.Generator) -> EquationDynamics | BoxDynamics:
        """The forecaster for one ensemble member, whose coefficients are drawn from their estimated distribution.

        Its time-stepping tolerance is loosened to a small fraction of the data's noise, if that is larger.
        """
        law = self.law.drawn(random)
        if self.scatter and self.scatter.noise:
            hidden = _OF_THE_NOISE * float((self.scatter.noise.sizes / law.scales).min())
            law = replace(law, tolerance=max(law.tolerance, hidden))
        return replace(self, law=law).dynamics

    @property
    def reduction(self) -> Shapes | None:
        """The POD modes of a reduced model; None for a full one."""
        return self.shapes

    @property
    def takes_a_closure(self) -> bool:
        """Whether a reduced model of this PDE may be given a closure for its truncated modes.

        The PDE must have a quadratic term, be of first order in time, and be the same at every place and time.
        """
        quadratic = any(len(piece.factors) == 2 for term in self.law.terms for piece in term)
        return quadratic and self.law.time_order == 1 and self.law.is_uniform

    @property
    def takes_any_grid(self) -> bool:
        """Whether it can forecast on another grid. A reduced model cannot, as its modes belong to the data's grid."""
        return self.shapes is None

    def on_grid(self, layout: Layout) -> Self:
        """The same model on another grid. Warns if that is finer, and the linear terms grow much faster on it."""
        moved = replace(self, layout=layout, climatology=None, scatter=self.scatter and self.scatter.for_any_grid())
        is_finer = any(new < 0.99 * old for old, new in zip(self._spacings(), moved._spacings(), strict=True))
        if is_finer and moved._fastest_growth() > 2 * max(self._fastest_growth(), 0) + _SLIGHT / self.dt:
            warn(
                "This grid is finer than the data's, and the equation makes ripples grow that the data could not show. "
                "Its highest derivatives may only fit the error of the solver that made the data. Forecast on the "
                "data's spacing, or fit again with `terms` that leave them out."
            )
        return moved

    def _spacings(self) -> list[float]:
        """The domain's length divided by the number of grid points, for each axis."""
        return [abs(axis.length) / len(axis.places) for axis in box_of(self.layout).axes]

    def _fastest_growth(self) -> float:
        """The largest growth rate of the grid's Fourier modes, for the PDE linearised about the data's mean.

        Every axis is treated as periodic, and on a large grid only a sample of the modes is examined.
        """
        law = self.law
        box = box_of(self.layout)
        ring = Ring(box.points, tuple(axis.length for axis in box.axes))
        symbol = linear_symbol(law.system(law.centres, len(box.axes)), ring, law.time_order * len(law.scales))
        blocks = np.moveaxis(symbol, -1, 0)
        return float(np.linalg.eigvals(blocks[spread_over(len(blocks), _SAMPLED_MODES)]).real.max())

    def certificate(self) -> Certificate:
        """The stability certificate: which energy bound, if any, is proven for this equation's forecasts."""
        if isinstance(self.dynamics, BoxDynamics):
            return certify_on_a_box(self.dynamics)
        return certify(self.dynamics)

    def description(self) -> str:
        return str(self.settings)

    def described_equation(self, with_fields: bool) -> Equation:
        """The law as users see it, with a caveat under it unless it explains the data."""
        equation = equation_of(self.law, self.layout, self.rivals, with_fields)
        return replace(equation, lines=[*equation.lines, *CAVEATS[self.verdict]])

    def answer(self) -> list[str]:
        """The opening lines of a report, which say whether the equation explains the data."""
        if self.explains:
            return [f"An equation that explains the data. Its misfit is {self.misfit:.2g}; about 1 or less passes."]
        return [*self.failure.splitlines(), "What follows is the best that was found, and is only an approximation."]

    def growth_rates(self) -> tuple[np.ndarray, str]:
        """The eigenvalues of the PDE linearised about the data's mean, their conjugates, and a title for their plot."""
        law = self.law
        dynamics = self.dynamics
        if isinstance(dynamics, BoxDynamics):
            rates, whole = dynamics.usual().growth_rates()
        else:
            system = law.system(law.centres, len(dynamics.ring.points))
            symbol = linear_symbol(system, dynamics.ring, law.time_order * len(law.scales))
            rates = np.linalg.eigvals(np.moveaxis(symbol, -1, 0)).ravel()
            whole = True
        title = "Spectrum about the data's mean" if whole else "Spectrum, with each mode taken by itself"
        return np.append(rates, rates.conj()), title

    def __repr__(self) -> str:
        reduced = f", reduced to rank {self.shapes.rank}" if self.shapes else ""
        count = len(self.law.terms)
        terms = "1 term" if count == 1 else f"{count} terms"
        return (
            f"<sldo.Model {METHOD} (ours): {terms}; verdict {self.verdict}; "
            f"{self.layout.grid.size} points{reduced}; dt {self.dt:.6g}{self.layout.clock.unit}>"
        )
