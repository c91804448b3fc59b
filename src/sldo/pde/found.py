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
    """The law on a grid: in Fourier modes if it is the same everywhere and always, and otherwise on a box.

    `shapes` make it a reduced model. `usual` is the state whose walls the certificate covers.
    """
    return EquationDynamics(law, layout, dt, shapes) if law.is_uniform else BoxDynamics(law, layout, dt, shapes, usual)


@dataclass(frozen=True, eq=False, repr=False)
class FoundEquation(Learned):
    """An equation that was found in data, with its rivals and its verdict."""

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
        return "ours"

    @property
    def verdict(self) -> str:
        return APPROXIMATES if self.approximates else super().verdict

    @cached_property
    def dynamics(self) -> EquationDynamics | BoxDynamics:
        usual = self.climatology.amounts[0] if self.climatology else None
        return dynamics_of(self.law, self.layout, self.dt, self.shapes, usual)

    @property
    def solver_error(self) -> float:
        return self.law.tolerance

    def varied(self, random: np.random.Generator) -> EquationDynamics | BoxDynamics:
        """The dynamics of one member of an ensemble: a law drawn at random, solved to well within the noise."""
        law = self.law.drawn(random)
        if self.scatter and self.scatter.noise:
            hidden = _OF_THE_NOISE * float((self.scatter.noise.sizes / law.scales).min())
            law = replace(law, tolerance=max(law.tolerance, hidden))
        return replace(self, law=law).dynamics

    @property
    def reduction(self) -> Shapes | None:
        return self.shapes

    @property
    def takes_a_closure(self) -> bool:
        """Whether its reduced model may be given a closure: it is uniform, of first order, with a quadratic term."""
        quadratic = any(len(piece.factors) == 2 for term in self.law.terms for piece in term)
        return quadratic and self.law.time_order == 1 and self.law.is_uniform

    @property
    def takes_any_grid(self) -> bool:
        return self.shapes is None

    def on_grid(self, layout: Layout) -> Self:
        """The same equation on another grid. Warns if that is finer, and lets ripples grow much faster."""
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
        return [abs(axis.length) / len(axis.places) for axis in box_of(self.layout).axes]

    def _fastest_growth(self) -> float:
        """The largest growth rate of any of the grid's modes under the linear terms, as if there were no walls."""
        law = self.law
        box = box_of(self.layout)
        ring = Ring(box.points, tuple(axis.length for axis in box.axes))
        symbol = linear_symbol(law.system(law.centres, len(box.axes)), ring, law.time_order * len(law.scales))
        blocks = np.moveaxis(symbol, -1, 0)
        return float(np.linalg.eigvals(blocks[spread_over(len(blocks), _SAMPLED_MODES)]).real.max())

    def certificate(self) -> Certificate:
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
        """The eigenvalues of the equation linearised about the data's mean, and a title for their plot."""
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
