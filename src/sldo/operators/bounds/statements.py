"""The sentences of an operator's certificate. docs/commands.md explains each."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sldo.dynamics.certificate import NEVER_GROWS, Box, Certificate, growth_in_words
from sldo.operators.operator import Operator
from sldo.system.rounding import digits_to_show, printed_above, printed_below, printed_range

_MOST_LISTED = 4  # points on the fixed edges


def of_energy(certificate: Certificate, operator: Operator, about_steady_state: bool, driven: bool) -> str:
    """The certificate's bound on the 2-norm in words. `driven` is whether boundary values or a source feed it."""
    if about_steady_state:
        limit = f"{printed_above(certificate.steady_radius, 4)}, or under " if certificate.steady_radius else ""
        return f"the root-mean-square distance from the steady state stays under {limit}its start"
    size = "the root mean square"
    if any(certificate.centres):
        size = f"the root-mean-square distance{_from_centres(certificate, operator)}"
    if certificate.radius is not None:
        return f"{size} stays under {printed_above(certificate.radius, 4)}, or under its start"
    if certificate.holds:
        return f"{size} stays under its start" if driven else NEVER_GROWS
    return f"{size} {growth_in_words(certificate.growth_rate, certificate.drift)}"


def of_max_norm(certificate: Certificate, names: Sequence[str], operator: Operator) -> str:
    """The certificate's bound on the max-norm in words. `names` are those of the real fields."""
    edged = bool(operator.grid.held().any())
    where = "at the start and on the fixed edges" if edged else "at the start"
    if certificate.box and certificate.starts:
        covered = (
            "that holds" if certificate.box == certificate.starts else _ranges(certificate.starts, names, inwards=True)
        )
        return f"{_ranges(certificate.box, names, inwards=False)} at all times, if {covered} {where}"
    if certificate.amplitude is not None:
        return f"|u| stays within U = {certificate.amplitude:.7g}, if it is so {where}"
    beyond = ", beyond the largest on a fixed edge" if edged else ""
    if certificate.drift is not None:
        growth = growth_in_words(0, certificate.drift)
        return f"the largest distance{_from_centres(certificate, operator)} {growth}{beyond}"
    return f"the max-norm never grows{beyond}"


def of_gershgorin(operator: Operator) -> str:
    """Gershgorin's condition in words. For a nonlinear model they name the state at which it is linearised."""
    if operator.stencils.is_linear:
        return "no eigenvalue grows"
    state = _listed(operator.centres, operator) if any(operator.centres) else f"{operator.equilibrium:.3g}"
    return f"no eigenvalue of the Jacobian at u = {state} grows"


def remarks(operator: Operator, certificate: Certificate) -> Iterator[str]:
    """Yield a certificate's closing sentences: the growth rate if its bound is loose, the edges covered, the step."""
    if certificate.too_wide and certificate.drift is not None:
        size = "root-mean-square" if certificate.energy else "largest"
        growth = growth_in_words(certificate.growth_rate, certificate.drift)
        yield f"The {size} distance{_from_centres(certificate, operator)} also {growth}."
    if certificate.edges is not None and certificate.proven:
        yield f"This is of the points off the fixed edges, and covers edges {_edges(certificate.edges, operator)}."
        yield "A forecast with other edges has its own bound."
    yield f"The step is {certificate.step:.6g}; {_other_steps(operator, certificate)}."


def _other_steps(operator: Operator, certificate: Certificate) -> str:
    """A clause on which other lengths of step, and which times between steps, keep the bound."""
    limit = f"the largest safe Euler step is {printed_below(certificate.max_step, 6)}"
    if not certificate.proven:
        return limit if certificate.max_step and not certificate.energy else "no step is proven safe"
    if operator.scheme == "guarded" or operator.projection:
        return "a time between two steps is reached by a shorter one, and the proof holds for any"
    between = "a time between two steps is interpolated, which keeps the bound"
    return between if certificate.energy or certificate.box or certificate.drift else f"{limit}, and {between}"


def _from_centres(certificate: Certificate, operator: Operator) -> str:
    """The words ` from c1, c2`, which name the fields' centres that a distance is measured from."""
    return f" from {_listed(certificate.centres, operator)}"


def _ranges(box: Box, names: Sequence[str], inwards: bool) -> str:
    """An interval for each field as text, such as `0 ≤ u ≤ 1 and -2 ≤ v ≤ 2`, rounded `inwards` or else outwards."""
    return " and ".join(
        f" ≤ {name} ≤ ".join(printed_range(*ends, inwards)) for name, ends in zip(names, box, strict=True)
    )


def _listed(values: Iterable[float], operator: Operator) -> str:
    """The values as text with commas between, each with enough digits to resolve the variation of the data."""
    spread = min(operator.scales or (1.0,)) * operator.amplitude
    return ", ".join(f"{value:.{digits_to_show(value, spread)}g}" for value in values)


def _edges(edges: np.ndarray, operator: Operator) -> str:
    """The ranges of the fixed edges (2 × points) in words, which list them if they are few."""
    low, high = edges
    held = bool((low == high).all())
    if held and (np.ptp(low) == 0 or len(low) <= _MOST_LISTED):
        values = low if np.ptp(low) else low[:1]
        return f"held at {_listed(values, operator)}"
    if len(low) <= _MOST_LISTED:
        return f"within {', '.join(f'[{_listed(ends, operator)}]' for ends in edges.T)}"
    how = "held at the values" if held else "within the ranges"
    return f"{how} of `certificate().edges`, all in [{_listed([low.min(), high.max()], operator)}]"
