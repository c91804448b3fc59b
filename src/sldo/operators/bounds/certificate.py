"""What an operator guarantees, computed from its coefficients whatever method made them. See docs/guarantees.md."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from sldo.dynamics.certificate import NEVER_GROWS, WIDE, Box, Certificate, Guarantee
from sldo.dynamics.inequality import Ball
from sldo.operators.bounds import statements
from sldo.operators.bounds.balls import balls
from sldo.operators.bounds.conditions import Conditions, of_training
from sldo.operators.bounds.envelopes import envelopes
from sldo.operators.box import HEADROOM, NARROWEST, TOLERANCE, WIDEST, margins, widened
from sldo.operators.galerkin import own_bound
from sldo.operators.operator import Operator
from sldo.operators.stencils import dominance
from sldo.operators.terms import REACTION, SOURCE, RowKind
from sldo.system.rounding import rounding_of_sum


def certify(operator: Operator, method: str = "", origin: str = "", names: Sequence[str] = ("u",)) -> Certificate:
    """The stability certificate of an operator: the bounds on its forecasts that its coefficients prove.

    `method`, `origin` and the `names` of the fields only label it.
    """
    fields = operator.grid.fields
    certificate = replace(
        _of_projection(operator) if operator.projection else _of_rows(operator),
        method=method,
        origin=origin,
        weights=tuple(scale / operator.scales[0] for scale in operator.scales) or (1.0,) * fields,
        centres=operator.centres or (0.0,) * fields,
        inputs=operator.forcing.inputs if operator.forcing else (),
    )
    if operator.bounds_energy:
        certificate = _by_energy(operator, certificate)
    else:
        certificate = _by_max_norm(operator, certificate, names)
    return replace(certificate, remarks=tuple(statements.remarks(operator, certificate)))


def _of_rows(operator: Operator) -> Certificate:
    """The part of a stability certificate that needs only the stencil weights, whichever norm is bounded.

    That is Gershgorin's condition on the Jacobian, the largest safe Euler step, and whether constant states are steady.
    """
    grid = operator.grid
    stencils = operator.stencils
    points = np.flatnonzero(operator.grid.learned())
    guarded = operator.scheme == "guarded"
    extremes = [operator.rows()[points]] if guarded or operator.box else _extreme_rows(operator, points)
    # A margin is a sum along a row, so one that is truly zero can come out this far below.
    magnitudes = np.max([np.abs(rows).sum(axis=1) for rows in extremes], axis=0)
    rounding = rounding_of_sum(stencils.width) * (magnitudes + 1 / operator.step)

    max_step = 0.0
    if not (guarded or operator.box) and all((dominance(rows) >= -rounding).all() for rows in extremes):
        max_step = float(2 / magnitudes.max()) if magnitudes.any() else np.inf

    gershgorin = _on_every_row(operator, dominance(operator.jacobian_rows()[points]), rounding)
    gershgorin = replace(gershgorin, statement=statements.of_gershgorin(operator))

    steady = all((np.abs(rows.sum(axis=1)) <= rounding / 4).all() for rows in extremes)
    steady = steady and not (operator.has_pointwise or grid.coupled or (guarded and not stencils.is_linear))
    amplitude = None if stencils.is_linear or guarded or operator.box else operator.amplitude
    return replace(_unproven(operator, gershgorin), constants_steady=steady, max_step=max_step, amplitude=amplitude)


def _of_projection(operator: Operator) -> Certificate:
    """The start of a reduced model's stability certificate: Gershgorin's condition on its projected linear term."""
    assert operator.projection
    by_mode = operator.projection.dominance
    holds = bool(by_mode.min() >= 0)
    tightest = {"mode": int(by_mode.argmin())}
    gershgorin = Guarantee(statements.of_gershgorin(operator), holds, float(by_mode.min()), tightest)
    return replace(_unproven(operator, gershgorin), rank=len(by_mode))


def _unproven(operator: Operator, gershgorin: Guarantee) -> Certificate:
    """A certificate that has only Gershgorin's condition, for the rest to be filled in."""
    return Certificate(
        method="",
        holds=False,
        gershgorin=gershgorin,
        max_norm=None,
        energy=None,
        constants_steady=False,
        step=operator.step,
        max_step=0.0,
        amplitude=None,
    )


def _on_every_row(operator: Operator, row_margins: np.ndarray, rounding: np.ndarray | float) -> Guarantee:
    """The verdict on a condition with a margin at each point that gets a stencil: none may be below −`rounding`.

    It has the least margin and that point's place on the grid. Its statement in words is left empty.
    """
    tightest = int(np.argmin(row_margins))
    holds = bool((row_margins >= -rounding).all() and np.isfinite(row_margins).all())
    return Guarantee(
        "", holds, float(row_margins[tightest]), operator.grid.locate(np.flatnonzero(operator.grid.learned())[tightest])
    )


def _by_energy(operator: Operator, certificate: Certificate) -> Certificate:
    """The certificate with the proven bounds on the 2-norm added: balls about 0 and about any steady state.

    They hold for the ranges of Dirichlet values and forcing signals that the training data had.
    """
    grid = operator.grid
    bound = own_bound(operator)
    conditions = of_training(operator)
    tightest = {"mode": bound.tightest} if operator.projection else grid.locate(bound.tightest)
    held = np.flatnonzero(grid.held())
    unit = (operator.scales or (1.0,))[0]
    edges = operator.outward(conditions.edges, held) if len(held) else None
    certificate = replace(certificate, growth_rate=bound.inequality.growth_rate, edges=edges)
    around = balls(operator, bound, conditions)
    if not around:
        return replace(certificate, energy=Guarantee(NEVER_GROWS, False, bound.margin, tightest))

    about_origin = around[0]  # a second ball, if there is one, is about the steady state
    best = min(around, key=lambda ball: ball.extent)
    certificate = replace(
        certificate,
        holds=best.radius < math.inf,
        growth_rate=max(about_origin.inequality.growth_rate, bound.inequality.growth_rate),
        drift=unit * about_origin.inequality.source,
        radius=unit * about_origin.radius if 0 < about_origin.radius < math.inf else None,
        too_wide=WIDE * (operator.amplitude or 1.0) < best.extent < math.inf,
    )
    if len(around) > 1 and around[1].radius < math.inf:
        state = _on_the_grid(operator, around[1], conditions)
        certificate = replace(certificate, steady_state=state, steady_radius=unit * around[1].radius)
    statement = statements.of_energy(
        certificate, operator, about_steady_state=best is not about_origin, driven=conditions.drive
    )
    return replace(certificate, energy=Guarantee(statement, True, bound.margin, tightest))


def _on_the_grid(operator: Operator, ball: Ball, conditions: Conditions) -> np.ndarray:
    """A ball's centre as a whole snapshot in the data's units, with each Dirichlet value at the middle of its range."""
    grid = operator.grid
    state = np.full(operator.grid.size, np.nan)
    learned = grid.learned()
    state[learned] = operator.projection.basis[learned] @ ball.centre if operator.projection else ball.centre
    state[grid.held()] = conditions.edges.mean(axis=0)
    return operator.outward(state)[grid.originals()]


def max_norm_condition(operator: Operator) -> Guarantee:
    """The condition for a bound on the max-norm under explicit Euler steps, checked at every point.

    If the operator has a box (an interval for each field), no step may leave it. Otherwise each row of the step's
    matrix must have a 1-norm of at most 1, with any quadratic term frozen at the extremes of the certified range.
    """
    points = np.flatnonzero(operator.grid.learned())
    stencils = operator.stencils
    step = operator.step
    rounding = 3 * rounding_of_sum(stencils.width + len(stencils.labels(SOURCE)))
    if stencils.labels(REACTION):  # a step that leaves the box by so little is put back
        room = margins(operator, points) if operator.box else np.full(len(points), -np.inf)
        return _on_every_row(operator, room, TOLERANCE)
    if operator.box:
        room = np.minimum(margins(operator, points), margins(replace(operator, box=widened(operator)), points))
        return _on_every_row(operator, room, rounding)
    extremes = _extreme_rows(operator, points)
    norms = [np.abs(1 - step * rows[:, 0]) + step * np.abs(rows[:, 1:]).sum(axis=1) for rows in extremes]
    nan_unless_finite = 0 * operator.pointwise(SOURCE)[points].sum(axis=1)  # such a source fails the condition
    return _on_every_row(operator, 1 - np.max(norms, axis=0) + nan_unless_finite, rounding)


def _by_max_norm(operator: Operator, certificate: Certificate, names: Sequence[str]) -> Certificate:
    """The certificate with the proven bound on the max-norm added. `names` are the fields', for its statement.

    The bound is a box (an interval for each field) that holds the forecast, or else how fast the forecast may drift.
    """
    condition = max_norm_condition(operator)
    box = operator.box
    starts = operator.box
    holds = condition.holds and bool(box or not operator.forcing)
    if condition.holds and operator.forcing and operator.stencils.is_linear:
        strongest = np.abs(operator.pointwise(SOURCE)).sum(axis=1).max()
        certificate = replace(certificate, drift=operator.scales[0] * float(strongest))
        if not box or np.max(box) > WIDEST:
            narrow = ((-NARROWEST, NARROWEST),) * operator.grid.fields
            boxes = [(closer, narrow) for closer in _boxes_from_narrow_starts(operator)]  # each with its starts
            if box:
                boxes.append((box, box))
            box, starts = min(boxes, key=lambda pair: np.abs(pair[0]).max(), default=((), ()))
            holds = bool(box)
    if box:
        certificate = replace(
            certificate,
            box=_in_data_units(operator, box),
            starts=_in_data_units(operator, starts),
            too_wide=holds and bool(np.abs(box).max() > WIDE),
        )
        if operator.box:
            certificate = replace(certificate, max_step=operator.step if holds else 0.0)
    statement = statements.of_max_norm(certificate, names, operator)
    return replace(certificate, holds=holds, max_norm=replace(condition, statement=statement))


def _boxes_from_narrow_starts(operator: Operator) -> Iterator[Box]:
    """Yield boxes (an interval for each field) that hold a linear model's forecast for all time.

    They hold if the initial and the Dirichlet values lie within ±`NARROWEST`, in normalised units.
    """
    grid = operator.grid
    ends = np.array([[-NARROWEST], [NARROWEST]])
    conditions = of_training(operator)._replace(edges=ends.repeat(grid.held().sum(), axis=1))
    for centre, reach, drift in envelopes(operator, ends.repeat(grid.learned().sum(), axis=1), conditions):
        if not drift:
            lows, highs = (side.reshape(grid.fields, -1) for side in (centre - reach, centre + reach))
            yield tuple(zip(lows.min(axis=1, initial=-NARROWEST), highs.max(axis=1, initial=NARROWEST), strict=True))


def _in_data_units(operator: Operator, box: Box) -> Box:
    """Convert an interval for each field from normalised units to the data's: centre + scale · value."""
    centres = operator.centres or (0.0,) * len(box)
    return tuple(
        (float(centre + scale * low), float(centre + scale * high))
        for centre, scale, (low, high) in zip(centres, operator.scales, box, strict=True)
    )


def _extreme_rows(operator: Operator, points: np.ndarray) -> list[np.ndarray]:
    """The stencil weights at `points`, with the factor u of any quadratic term frozen at ±the certified amplitude.

    Their convex hull holds the weights at every state within that amplitude. So a convex condition that holds for each
    of these holds at every such state.
    """
    reach = operator.amplitude * (1 + HEADROOM)
    by_kind = [
        kind.extremes(operator.rows(kind)[points], reach)
        for kind in operator.stencils.kinds
        if isinstance(kind, RowKind)
    ]
    return [sum(shares[1:], shares[0]) for shares in product(*by_kind)]
