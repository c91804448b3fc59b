"""The sentences of an operator's certificate. docs/commands.md explains each."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sldo.dynamics.certificate import NEVER_GROWS, Box, Certificate, growth_in_words
from sldo.operators.operator import Operator
from sldo.system.rounding import digits_to_show, printed_above, printed_below, printed_range

_MOST_LISTED = 4  # points on the fixed edges


def of_energy(found: Certificate, operator: Operator, about_steady_state: bool, driven: bool) -> str:
    if about_steady_state:
        limit = f"{printed_above(found.steady_radius, 4)}, or under " if found.steady_radius else ""
        return f"the root-mean-square distance from the steady state stays under {limit}its start"
    size = "the root mean square"
    if any(found.centres):
        size = f"the root-mean-square distance{_from_centres(found, operator)}"
    if found.radius is not None:
        return f"{size} stays under {printed_above(found.radius, 4)}, or under its start"
    if found.holds:
        return f"{size} stays under its start" if driven else NEVER_GROWS
    return f"{size} {growth_in_words(found.growth_rate, found.drift)}"


def of_max_norm(found: Certificate, names: Sequence[str], operator: Operator) -> str:
    edged = bool(operator.grid.held().any())
    where = "at the start" + " and on the fixed edges" * edged
    if found.box and found.starts:
        covered = "that holds" if found.box == found.starts else _ranges(found.starts, names, inwards=True)
        return f"{_ranges(found.box, names, inwards=False)} at all times, if {covered} {where}"
    if found.amplitude is not None:
        return f"|u| stays within U = {found.amplitude:.7g}, if it is so {where}"
    beyond = ", beyond the largest on a fixed edge" * edged
    if found.drift is not None:
        return f"the largest distance{_from_centres(found, operator)} {growth_in_words(0, found.drift)}{beyond}"
    return f"the max-norm never grows{beyond}"


def linearised_at(operator: Operator) -> str:
    if operator.stencils.is_linear:
        return ""
    state = _listed(operator.centres, operator) if any(operator.centres) else f"{operator.equilibrium:.3g}"
    return f" of the Jacobian at u = {state}"


def remarks(operator: Operator, found: Certificate) -> Iterator[str]:
    if found.too_wide and found.drift is not None:
        size = "root-mean-square" if found.energy else "largest"
        growth = growth_in_words(found.growth_rate, found.drift)
        yield f"The {size} distance{_from_centres(found, operator)} also {growth}."
    if found.edges is not None and found.proven:
        yield f"This is of the points off the fixed edges, and covers edges {_edges(found.edges, operator)}."
        yield "A forecast with other edges has its own bound."
    yield f"The step is {found.step:.6g}; {_other_steps(operator, found)}."


def _other_steps(operator: Operator, found: Certificate) -> str:
    limit = f"the largest safe Euler step is {printed_below(found.max_step, 6)}"
    if not found.proven:
        return limit if found.max_step and not found.energy else "no step is proven safe"
    if operator.scheme == "guarded" or operator.projection:
        return "a time between two steps is reached by a shorter one, and the proof holds for any"
    between = "a time between two steps is interpolated, which keeps the bound"
    return between if found.energy or found.box or found.drift else f"{limit}, and {between}"


def _from_centres(found: Certificate, operator: Operator) -> str:
    return f" from {_listed(found.centres, operator)}"


def _ranges(box: Box, names: Sequence[str], inwards: bool) -> str:
    return " and ".join(
        f" ≤ {name} ≤ ".join(printed_range(*ends, inwards)) for name, ends in zip(names, box, strict=True)
    )


def _listed(values: Iterable[float], operator: Operator) -> str:
    spread = min(operator.scales or (1.0,)) * operator.amplitude
    return ", ".join(f"{value:.{digits_to_show(value, spread)}g}" for value in values)


def _edges(edges: np.ndarray, operator: Operator) -> str:
    low, high = edges
    held = bool((low == high).all())
    if held and (np.ptp(low) == 0 or len(low) <= _MOST_LISTED):
        return f"held at {_listed(low if np.ptp(low) else low[:1], operator)}"
    if len(low) <= _MOST_LISTED:
        return f"within {', '.join(f'[{_listed(ends, operator)}]' for ends in edges.T)}"
    how = "held at the values" if held else "within the ranges"
    return f"{how} of `certificate().edges`, all in [{_listed([low.min(), high.max()], operator)}]"
