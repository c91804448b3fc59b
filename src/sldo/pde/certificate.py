"""The certificate of an equation."""

import math
from dataclasses import replace

import numpy as np

from sldo.dynamics.certificate import NEVER_GROWS, WIDE, Certificate, Guarantee, growth_in_words
from sldo.pde.box_forecast.dynamics import BoxDynamics
from sldo.pde.law import Law
from sldo.pde.ring_forecast.bound import Frame
from sldo.pde.ring_forecast.dynamics import EquationDynamics
from sldo.pde.ring_forecast.waves import Wave
from sldo.pde.settings import METHOD
from sldo.system.rounding import EPS, digits_to_show, printed_above

_STEPS = "Steps are chosen for accuracy, and the proof holds for any. A start on another grid has its own bound."
_RIPPLES, _PLAIN = "no eigenvalue of the linear terms grows", "the root mean square"
_BETWEEN_WALLS = (
    "This covers walls that are held still, at their means in the data. Its sizes are integrals of the spline "
    "through the points. Over the points alone a size may be up to {} times as large; and a rough start's, smaller."
)
NO_BOUND = "No bound follows from these terms. A forecast that blows up stops, and says when."


def certify(dynamics: EquationDynamics) -> Certificate:
    symbol = np.moveaxis(dynamics.in_frame.linear, -1, 0)
    rates = np.linalg.eigvals(symbol).real.max(axis=1)
    rounding = 16 * EPS ** (1 / len(symbol[0])) * np.abs(symbol).max(axis=(1, 2))  # a double root loses half its digits
    ripples = Guarantee(
        _RIPPLES, bool((rates <= rounding).all()), 0 - float(rates.max()), {"mode": int(rates.argmax())}
    )
    return _certificate(
        dynamics, dynamics.frame, dynamics.wave, ripples, _distance(dynamics.frame.centres, dynamics.law)
    )


def certify_on_a_box(dynamics: BoxDynamics) -> Certificate:
    """For the walls of the data's usual state, and for inputs within their ranges."""
    forecast, law = dynamics.usual(), dynamics.law
    (frame, reference), state = forecast.proven, forecast.reference_snapshot()
    own, spans = frame.inequality, np.ptp(state.reshape(len(law.scales), -1), axis=1)
    uniform = bool((spans < 1e-9 * law.scales).all())
    centres = np.round(state.reshape(len(law.scales), -1).mean(axis=1) / law.scales, 9) * law.scales + 0.0
    size = _distance(centres, law)
    if not uniform:
        which = "the smoothest state that meets the walls" if law.walls else "a fixed state"
        if reference.steady or not own.source:
            which = "the steady state" + " for the middle of each range" * bool(own.source and dynamics.forcing)
        size = f"the root-mean-square distance from {which}"
    ripples = Guarantee(_RIPPLES, own.sound and own.growth_rate <= 0, 0 - own.growth_rate, {"mode": 0})
    found = _certificate(dynamics, frame._replace(centres=centres), reference.wave, ripples, size)
    remarks = list(found.remarks)
    if not found.proven:
        inputs = ["`model.bound` may have one for the inputs of a forecast."] * bool(
            dynamics.forcing and dynamics.forcing.maps
        )
        remarks = [*filter(None, [reference.why_none]), *remarks, *inputs]
    elif law.walls:
        remarks.insert(0, _BETWEEN_WALLS.format(printed_above(forecast.reach, 3)))
    return replace(
        found,
        inputs=dynamics.forcing.inputs if dynamics.forcing and found.proven else (),
        steady_state=None if uniform or not found.proven else state,
        edges=np.array([state[held := dynamics.layout.grid.held()], state[held]])
        if law.walls and found.proven
        else None,
        remarks=tuple(remarks),
    )


def _distance(centres: np.ndarray, law: Law) -> str:
    shown = (f"{at:.{digits_to_show(at, spread)}g}" for at, spread in zip(centres, law.scales, strict=True))
    return f"the root-mean-square distance from {', '.join(shown)}" if centres.any() else _PLAIN


def _certificate(
    dynamics: EquationDynamics | BoxDynamics, frame: Frame, wave: Wave | None, ripples: Guarantee, size: str
) -> Certificate:
    law, own, unit = dynamics.law, frame.inequality, float(frame.scales[0])
    radius = unit * own.radius if 0 < own.radius < math.inf else None
    rate, drift = (0.0, None) if wave else (own.growth_rate, unit * own.source)
    if wave:
        how = "stays under a radius" if wave.confines else "grows at most at a constant speed"
        statement = f"{size} of {dynamics.layout.parts[wave.displacement]} {how}, which the start's energy sets"
    elif not own.sound:
        statement = NEVER_GROWS
    elif own.never_grows:
        statement = NEVER_GROWS if size == _PLAIN and not law.walls else f"{size} never grows"
    elif radius:
        statement = f"{size} stays under {printed_above(radius, 4)}, or under its start"
    else:
        statement = f"{size} {growth_in_words(rate, drift)}"
    proven = bool(wave) or own.sound
    remarks = [_STEPS if proven else NO_BOUND]
    if law.time_order == 2 and own.sound and not wave:
        remarks.insert(0, "This is of the fields and their rates of change together.")
    return Certificate(
        METHOD,
        wave.confines if wave else own.radius < math.inf,
        ripples,
        None,
        Guarantee(statement, proven, 0 - rate, {"mode": 0 if wave else frame.tightest}),
        False,
        dynamics.dt,
        0.0,
        None,
        "ours",
        rate if proven else None,
        radius,
        (1.0,) * len(frame.scales) if wave else tuple((frame.scales / unit).tolist()),
        tuple((frame.centres if proven else 0 * frame.centres).tolist()),
        rank=dynamics.shapes.rank if dynamics.shapes else None,
        drift=drift if proven else None,
        too_wide=bool(
            radius and radius > WIDE * unit * ((np.abs(law.centres - frame.centres) + law.scales) / frame.scales).max()
        ),
        remarks=tuple(remarks),
    )
