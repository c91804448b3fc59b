"""What is proven about one forecast, from its own start, edges and inputs. See docs/guarantees.md."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from sldo.dynamics.certificate import WIDE
from sldo.dynamics.corrections import Corrections
from sldo.dynamics.given import Given
from sldo.dynamics.guard import whole_steps
from sldo.dynamics.inequality import ROUNDING, Ball, norm
from sldo.operators.bounds.balls import balls
from sldo.operators.bounds.certificate import max_norm_condition
from sldo.operators.bounds.conditions import STILL, half_width, middle, of_forecast, of_training
from sldo.operators.bounds.envelopes import Envelope, envelopes
from sldo.operators.box import HEADROOM, SNAP, ends_by_point
from sldo.operators.galerkin import own_bound
from sldo.operators.operator import Operator
from sldo.operators.steps.stepping import first_state, frames


class ForecastBound:
    """The `Proof` of an operator. Nothing is computed until it is asked for."""

    def __init__(self, operator: Operator, start: np.ndarray, elapsed: np.ndarray, given: Given) -> None:
        """Set up the bounds on the forecast from `start` to the times `elapsed`.

        `given` holds its Dirichlet boundary values and its forcing signals.
        """
        self._operator = operator
        self._grid = operator.grid
        self._arguments = (operator, start, elapsed, given)
        self._times = np.maximum(elapsed, operator.step * whole_steps(operator.step, elapsed))
        self._learned, self._held = np.flatnonzero(self._grid.learned()), np.flatnonzero(self._grid.held())
        self._start = first_state(operator, start, given)
        self._conditions = of_forecast(operator, self._start, given, float(self._times[-1]))

    def frames(self, label: str, corrections: Corrections | None = None) -> Iterator[np.ndarray]:
        """Yield the states of the forecast that the bounds are true of.

        `label` names the progress display. Any rescaling or clipping that enforces a bound is added to `corrections`.
        """
        return frames(*self._arguments, label, balls=self._balls_to_enforce(), corrections=corrections)

    def _balls_to_enforce(self) -> list[Ball]:
        """The balls in the 2-norm that the stepper must hold the forecast in, by drawing back any step that leaves one.

        With no Dirichlet edge and no source there are none: the stepper enforces that energy bound by itself. The
        training data's balls are included if their ranges of boundary values and signals cover this forecast's.
        """
        guarded = self._operator.scheme == "guarded" or self._operator.projection
        if not (guarded and (self._conditions.drive or len(self._held))):
            return []
        certified = of_training(self._operator)
        same = all(map(np.array_equal, certified, self._conditions))
        if same or not certified.covers(self._conditions, ROUNDING * self._operator.amplitude):
            return self._balls
        return self._balls + balls(self._operator, own_bound(self._operator), certified)

    def beyond_the_certificate(self) -> str:
        """A warning if the model's certified bound does not cover this start or these boundary values; or else empty.

        For a bound on the 2-norm it warns only if the training data's edges give a useful bound and these give none.
        """
        operator = self._operator
        if not operator.bounds_energy:
            return "" if operator.stencils.is_linear else self._out_of_range()
        certified = of_training(operator)._replace(signals=self._conditions.signals)
        if certified.covers(self._conditions, STILL * operator.amplitude):
            return ""
        wide = WIDE * max(operator.amplitude, np.abs(self._conditions.edges).max())
        if any(ball.extent <= wide for ball in self._balls):
            return ""
        if not any(ball.extent <= wide for ball in balls(operator, own_bound(operator), certified)):
            return ""
        return (
            "The fixed edges differ from those of the training data, so the certificate does not cover this forecast, "
            "and they may feed it without end. `Model.bound` gives its own bound."
        )

    @cached_property
    def lacking(self) -> str:
        """Why nothing is proven about this forecast; empty if something is."""
        operator = self._operator
        proven = bool(self._balls) if operator.bounds_energy else max_norm_condition(operator).holds
        if not proven:
            return "The model's certificate does not hold, so its forecast may blow up. Fit with bounded or energy."
        if operator.bounds_energy or operator.stencils.is_linear:
            return ""
        if np.abs(self._conditions.signals).max(initial=0) > 1 + SNAP / 4:
            return "An input leaves the range that the certificate covers. Fit on data with a wider range."
        return self._out_of_range()

    @np.errstate(over="ignore", invalid="ignore")
    def of_field(self, parts: np.ndarray) -> np.ndarray:
        """For each time, a bound on one field's root mean square over all points; inf if nothing is proven.

        `parts` numbers the real fields that make it up, such as the real and the imaginary part of a complex one.
        """
        if self.lacking:
            return np.full(len(self._times), math.inf)
        operator = self._operator
        grid = self._grid
        # A point on a repeated end stands for its copies too.
        weights = np.sqrt(np.bincount(grid.originals(), minlength=grid.size) * grid.present())
        weights /= norm(weights[: grid.space.size])
        weights *= np.isin(operator.stencils.field_of(np.arange(grid.size)), parts)
        sizes = self._within_balls if operator.bounds_energy else self._within_envelopes
        inside = np.fmin.reduce(list(sizes(weights[self._learned], self._scale(parts))), initial=math.inf)
        edges = np.abs(operator.outward(self._conditions.edges, self._held)).max(axis=0)
        return np.hypot(inside, norm(weights[self._held] * edges)) * (1 + ROUNDING)

    def wide_from(self, parts: np.ndarray) -> float:
        """The value above which a bound on a field's root mean square is too loose to be of use.

        It is `WIDE` times the size of the data, beyond the centre. `parts` numbers the real fields that make up the
        field.
        """
        operator = self._operator
        size = max(operator.amplitude, np.abs(self._start).max(), np.abs(self._conditions.edges).max(initial=0))
        centre = norm(np.array(operator.centres)[parts]) if operator.centres else 0.0
        return float(centre + WIDE * self._scale(parts) * size)

    def _scale(self, parts: np.ndarray) -> float:
        """The largest of the scales by which the real fields with the numbers `parts` are normalised."""
        return max(self._operator.scales[part] for part in parts) if self._operator.scales else 1.0

    def _within_balls(self, weights: np.ndarray, scale: float) -> Iterator[np.ndarray]:
        """For each ball that holds the forecast, a bound at each time on ‖weights · u‖ off the Dirichlet edges.

        It is the norm of the ball's centre plus its radius at that time. `scale` converts a radius to the data's units.
        """
        projection = self._operator.projection
        most = scale * weights.max() * math.sqrt(self._grid.places)
        for ball in self._balls:
            centre = projection.basis[self._learned] @ ball.centre if projection else ball.centre
            distance = ball.distance(self._unknowns)
            reach = np.array([ball.reach(distance, time) for time in self._times.tolist()])
            yield norm(weights * self._operator.outward(centre, self._learned)) + most * reach

    def _within_envelopes(self, weights: np.ndarray, scale: float) -> Iterator[np.ndarray]:
        """For each pointwise bound |u − centre| ≤ reach + drift · t, a bound at each time on ‖weights · u‖.

        The norm is over the points off the Dirichlet edges. `scale` converts the drift to the data's units.
        """
        for centre, reach, drift in self._envelopes:
            ends = self._operator.outward(np.array([centre - reach, centre + reach]), self._learned)
            yield norm(weights * np.abs(ends).max(axis=0)) + scale * norm(weights) * drift * self._times

    @cached_property
    def _unknowns(self) -> np.ndarray:
        """The initial values at the points that get a stencil; or for a reduced model, its modal coefficients."""
        projection = self._operator.projection
        return self._start @ projection.basis if projection else self._start[self._learned]

    @cached_property
    def _balls(self) -> list[Ball]:
        """The bounds on the 2-norm that hold for this forecast."""
        forecast = (self._unknowns, float(self._times[-1]))
        return balls(self._operator, own_bound(self._operator), self._conditions, forecast)

    @cached_property
    def _envelopes(self) -> list[Envelope]:
        """The pointwise bounds |u − centre| ≤ reach + drift · t on this forecast of an explicitly stepped model."""
        operator = self._operator
        start = self._unknowns
        largest = float(max(np.abs(start).max(), np.abs(self._conditions.edges).max(initial=0)))
        if not (operator.box or operator.forcing):
            return [Envelope(0 * start, largest)]
        if not operator.stencils.is_linear:
            ends = ends_by_point(operator)[:, self._learned]
            return [Envelope(middle(ends), half_width(ends) * (1 + 2 * SNAP))]
        bounds = envelopes(operator, np.array([start, start]), self._conditions, float(self._times[-1]))
        if operator.box:  # a linear step that keeps a box about 0 keeps any multiple of it, for signals as much larger
            driven = np.max(operator.box) * np.abs(self._conditions.signals).max()
            bounds.append(Envelope(0 * start, max(largest, driven)))
        return bounds

    def _out_of_range(self) -> str:
        """A warning if the initial or the boundary values lie outside the certified range; or else empty.

        That range is the model's box (an interval for each field), or without one |u| ≤ `amplitude`.
        """
        operator = self._operator
        values = np.array([self._start, self._start])
        values[:, self._held] = self._conditions.edges
        if operator.box:
            low, high = ends_by_point(operator)
            outside = (np.abs(values - np.clip(values, low, high)) > SNAP * (high - low) / 4) & self._grid.present()
            if not outside.any():
                return ""
            return (
                f"The value {operator.outward(values)[outside][0]:.6g} lies outside the model's box "
                "(`certificate().box`), so the certificate does not cover this forecast. Clip it, or fit on data that "
                "reach as far."
            )
        size = np.abs(values).max()
        if size <= operator.amplitude * (1 + HEADROOM / 2):
            return ""
        return (
            f"Values up to {size:.6g} lie beyond U = {operator.amplitude:.6g}, so the certificate does not cover "
            "this forecast. Fit again with a larger amplitude."
        )
