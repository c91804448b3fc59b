"""The certificate of an equation."""

import math

import numpy as np

from sldo.dynamics.certificate import NEVER_GROWS, WIDE, Certificate, Guarantee, growth_in_words
from sldo.pde.dynamics import EquationDynamics
from sldo.pde.settings import METHOD
from sldo.system.rounding import EPS, digits_to_show, printed_above

_STEPS = "Steps are chosen for accuracy, and the proof holds for any. A start on another grid has its own bound."
_NO_BOUND = "No bound follows from these terms. A forecast that blows up stops, and says when."


def certify(dynamics: EquationDynamics) -> Certificate:
    frame, wave, law = dynamics.frame, dynamics.wave, dynamics.law
    own, unit = frame.inequality, float(frame.scales[0])
    symbol = np.moveaxis(dynamics.in_frame.linear, -1, 0)
    rates = np.linalg.eigvals(symbol).real.max(axis=1)
    rounding = 16 * EPS ** (1 / len(symbol[0])) * np.abs(symbol).max(axis=(1, 2))  # a double root loses half its digits
    statement = "no eigenvalue of the linear terms grows"
    ripples = Guarantee(
        statement, bool((rates <= rounding).all()), 0 - float(rates.max()), {"mode": int(rates.argmax())}
    )

    radius = unit * own.radius if 0 < own.radius < math.inf else None
    rate, drift = (0.0, None) if wave else (own.growth_rate, unit * own.source)
    size = "the root mean square"
    if frame.centres.any():
        centres = (f"{at:.{digits_to_show(at, spread)}g}" for at, spread in zip(frame.centres, law.scales, strict=True))
        size = f"the root-mean-square distance from {', '.join(centres)}"
    if wave:
        how = "stays under a radius" if wave.confines else "grows at most at a constant speed"
        statement = f"{size} of {dynamics.layout.parts[wave.displacement]} {how}, which the start's energy sets"
    elif not own.sound:
        statement = NEVER_GROWS
    elif own.never_grows:
        statement = f"{size} never grows" if frame.centres.any() else NEVER_GROWS
    elif radius:
        statement = f"{size} stays under {printed_above(radius, 4)}, or under its start"
    else:
        statement = f"{size} {growth_in_words(rate, drift)}"
    proven = bool(wave) or own.sound
    remarks = [_STEPS if proven else _NO_BOUND]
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
