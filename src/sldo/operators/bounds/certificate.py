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
    """`method`, `origin` and the `names` of the fields only label the result."""
    fields = operator.grid.fields
    found = replace(
        _of_projection(operator) if operator.projection else _of_rows(operator),
        method=method,
        origin=origin,
        weights=tuple(scale / operator.scales[0] for scale in operator.scales) or (1.0,) * fields,
        centres=operator.centres or (0.0,) * fields,
        inputs=operator.forcing.inputs if operator.forcing else (),
    )
    found = _by_energy(operator, found) if operator.bounds_energy else _by_max_norm(operator, found, names)
    return replace(found, remarks=tuple(statements.remarks(operator, found)))


def _of_rows(operator: Operator) -> Certificate:
    """All that does not depend on which norm is bounded."""
    grid, stencils, points = operator.grid, operator.stencils, np.flatnonzero(operator.grid.learned())
    guarded = operator.scheme == "guarded"
    extremes = [operator.rows()[points]] if guarded or operator.box else _extreme_rows(operator, points)
    # A margin is a sum along a row, so one that is truly zero can come out this far below.
    magnitudes = np.max([np.abs(rows).sum(axis=1) for rows in extremes], axis=0)
    rounding = rounding_of_sum(stencils.width) * (magnitudes + 1 / operator.step)

    max_step = 0.0
    if not (guarded or operator.box) and all((dominance(rows) >= -rounding).all() for rows in extremes):
        max_step = float(2 / magnitudes.max()) if magnitudes.any() else np.inf

    about = statements.linearised_at(operator)
    gershgorin = _on_every_row(operator, dominance(operator.jacobian_rows()[points]), rounding)
    gershgorin = replace(gershgorin, statement=f"no eigenvalue{about} grows")

    steady = all((np.abs(rows.sum(axis=1)) <= rounding / 4).all() for rows in extremes)
    steady = steady and not (operator.has_pointwise or grid.coupled or (guarded and not stencils.is_linear))
    amplitude = None if stencils.is_linear or guarded or operator.box else operator.amplitude
    return Certificate("", False, gershgorin, None, None, steady, operator.step, max_step, amplitude)


def _of_projection(operator: Operator) -> Certificate:
    assert operator.projection
    left, about = operator.projection.dominance, statements.linearised_at(operator)
    holds, tightest = bool(left.min() >= 0), {"mode": int(left.argmin())}
    gershgorin = Guarantee(f"no eigenvalue{about} grows", holds, float(left.min()), tightest)
    return Certificate("", False, gershgorin, None, None, False, operator.step, 0.0, None, rank=len(left))


def _on_every_row(operator: Operator, left: np.ndarray, rounding: np.ndarray | float) -> Guarantee:
    k = int(np.argmin(left))
    holds = bool((left >= -rounding).all() and np.isfinite(left).all())
    return Guarantee("", holds, float(left[k]), operator.grid.locate(np.flatnonzero(operator.grid.learned())[k]))


def _by_energy(operator: Operator, found: Certificate) -> Certificate:
    grid, bound, conditions = operator.grid, own_bound(operator), of_training(operator)
    tightest = {"mode": bound.tightest} if operator.projection else grid.locate(bound.tightest)
    held, unit = np.flatnonzero(grid.held()), (operator.scales or (1.0,))[0]
    edges = operator.outward(conditions.edges, held) if len(held) else None
    found = replace(found, growth_rate=bound.inequality.growth_rate, edges=edges)
    if not (around := balls(operator, bound, conditions)):
        return replace(found, energy=Guarantee(NEVER_GROWS, False, bound.margin, tightest))

    plain, best = around[0], min(around, key=lambda ball: ball.extent)
    found = replace(
        found,
        holds=best.radius < math.inf,
        growth_rate=max(plain.inequality.growth_rate, bound.inequality.growth_rate),
        drift=unit * plain.inequality.source,
        radius=unit * plain.radius if 0 < plain.radius < math.inf else None,
        too_wide=WIDE * (operator.amplitude or 1.0) < best.extent < math.inf,
    )
    if len(around) > 1 and around[1].radius < math.inf:
        state = _on_the_grid(operator, around[1], conditions)
        found = replace(found, steady_state=state, steady_radius=unit * around[1].radius)
    statement = statements.of_energy(found, operator, about_steady_state=best is not plain, driven=conditions.drive)
    return replace(found, energy=Guarantee(statement, True, bound.margin, tightest))


def _on_the_grid(operator: Operator, ball: Ball, conditions: Conditions) -> np.ndarray:
    """The ball's centre, in the data's units."""
    grid, state = operator.grid, np.full(operator.grid.size, np.nan)
    learned = grid.learned()
    state[learned] = operator.projection.basis[learned] @ ball.centre if operator.projection else ball.centre
    state[grid.held()] = conditions.edges.mean(axis=0)
    return operator.outward(state)[grid.originals()]


def max_norm_condition(operator: Operator) -> Guarantee:
    """That no Euler step leaves the box; or, with no box, that its rows have a 1-norm of at most 1."""
    points, stencils, step = np.flatnonzero(operator.grid.learned()), operator.stencils, operator.step
    rounding = 3 * rounding_of_sum(stencils.width + len(stencils.labels(SOURCE)))
    if stencils.labels(REACTION):  # a step that leaves the box by so little is put back
        left = margins(operator, points) if operator.box else np.full(len(points), -np.inf)
        return _on_every_row(operator, left, TOLERANCE)
    if operator.box:
        left = np.minimum(margins(operator, points), margins(replace(operator, box=widened(operator)), points))
        return _on_every_row(operator, left, rounding)
    rows = _extreme_rows(operator, points)
    left = 1 - np.max([np.abs(1 - step * own[:, 0]) + step * np.abs(own[:, 1:]).sum(axis=1) for own in rows], axis=0)
    return _on_every_row(operator, left + 0 * operator.pointwise(SOURCE)[points].sum(axis=1), rounding)


def _by_max_norm(operator: Operator, found: Certificate, names: Sequence[str]) -> Certificate:
    condition, box, starts = max_norm_condition(operator), operator.box, operator.box
    holds = condition.holds and bool(box or not operator.forcing)
    if condition.holds and operator.forcing and operator.stencils.is_linear:
        strongest = np.abs(operator.pointwise(SOURCE)).sum(axis=1).max()
        found = replace(found, drift=operator.scales[0] * float(strongest))
        if not box or np.max(box) > WIDEST:
            narrow = ((-NARROWEST, NARROWEST),) * operator.grid.fields
            boxes = [(closer, narrow) for closer in _boxes_from_narrow_starts(operator)] + [(box, box)] * bool(box)
            box, starts = min(boxes, key=lambda pair: np.abs(pair[0]).max(), default=((), ()))
            holds = bool(box)
    if box:
        found = replace(
            found,
            box=_in_data_units(operator, box),
            starts=_in_data_units(operator, starts),
            too_wide=holds and bool(np.abs(box).max() > WIDE),
            max_step=operator.step * holds if operator.box else found.max_step,
        )
    statement = statements.of_max_norm(found, names, operator)
    return replace(found, holds=holds, max_norm=replace(condition, statement=statement))


def _boxes_from_narrow_starts(operator: Operator) -> Iterator[Box]:
    grid, ends = operator.grid, np.array([[-NARROWEST], [NARROWEST]])
    conditions = of_training(operator)._replace(edges=ends.repeat(grid.held().sum(), axis=1))
    for centre, reach, drift in envelopes(operator, ends.repeat(grid.learned().sum(), axis=1), conditions):
        if not drift:
            lows, highs = (side.reshape(grid.fields, -1) for side in (centre - reach, centre + reach))
            yield tuple(zip(lows.min(axis=1, initial=-NARROWEST), highs.max(axis=1, initial=NARROWEST), strict=True))


def _in_data_units(operator: Operator, box: Box) -> Box:
    centres = operator.centres or (0.0,) * len(box)
    return tuple(
        (float(centre + scale * low), float(centre + scale * high))
        for centre, scale, (low, high) in zip(centres, operator.scales, box, strict=True)
    )


def _extreme_rows(operator: Operator, points: np.ndarray) -> list[np.ndarray]:
    """A convex condition that holds for each of these holds for the operator frozen at any state that is covered."""
    reach = operator.amplitude * (1 + HEADROOM)
    by_kind = [
        kind.extremes(operator.rows(kind)[points], reach)
        for kind in operator.stencils.kinds
        if isinstance(kind, RowKind)
    ]
    return [sum(shares[1:], shares[0]) for shares in product(*by_kind)]
