"""The certificate of an equation: its energy estimate dy/dt ≤ s + γ y − c y³, in numbers and in words."""

import math
from dataclasses import replace

import numpy as np

from sldo.dynamics.certificate import NEVER_GROWS, WIDE, Certificate, Guarantee, growth_in_words
from sldo.pde.box_forecast.bound import Reference
from sldo.pde.box_forecast.dynamics import BoxDynamics
from sldo.pde.law import Law
from sldo.pde.proof.frame import Frame
from sldo.pde.ring_forecast.dynamics import EquationDynamics
from sldo.pde.settings import METHOD
from sldo.system.rounding import EPS, digits_to_show, printed_above

_STEPS = "Steps are chosen for accuracy, and the proof holds for any. A start on another grid has its own bound."
_NO_RIPPLES = "no eigenvalue of the linear terms grows"
_PLAIN_SIZE = "the root mean square"
_BETWEEN_WALLS = (
    "This covers walls that are held still, at their means in the data. Its sizes are integrals of the spline "
    "through the points. Over the points alone a size may be up to {} times as large; and a rough start's, smaller."
)
NO_BOUND = "No bound follows from these terms. A forecast that blows up stops, and says when."
_UNIFORM = 1e-9  # of a field's spread: a reference that varies by less is a constant


def certify(dynamics: EquationDynamics) -> Certificate:
    """The stability certificate of an equation on a periodic domain: the energy bound that all its forecasts obey.

    It also says whether any Fourier mode grows under the linear terms alone.
    """
    symbol = np.moveaxis(dynamics.in_frame.linear, -1, 0)
    rates = np.linalg.eigvals(symbol).real.max(axis=1)
    rounding = 16 * EPS ** (1 / len(symbol[0])) * np.abs(symbol).max(axis=(1, 2))  # a double root loses half its digits
    none_grows = bool((rates <= rounding).all())
    ripples = Guarantee(_NO_RIPPLES, none_grows, 0 - float(rates.max()), {"mode": int(rates.argmax())})
    return _certificate(dynamics, dynamics.frame, ripples, _distance_in_words(dynamics.frame.centres, dynamics.law))


def certify_on_a_box(dynamics: BoxDynamics) -> Certificate:
    """The stability certificate of an equation with boundaries or inputs: the energy bound that its forecasts obey.

    It covers all forecasts that have the boundary values of the data's mean state, and inputs within their ranges.
    """
    law = dynamics.law
    forecast = dynamics.usual()
    frame, reference = forecast.proven
    state = forecast.reference_snapshot()
    fields = state.reshape(len(law.scales), -1)
    is_uniform = bool((np.ptp(fields, axis=1) < _UNIFORM * law.scales).all())
    centres = np.round(fields.mean(axis=1) / law.scales, 9) * law.scales + 0.0
    if is_uniform:
        size = _distance_in_words(centres, law)
    else:
        size = f"the root-mean-square distance from {_reference_in_words(reference, dynamics)}"
    rate = frame.inequality.growth_rate
    ripples = Guarantee(_NO_RIPPLES, frame.inequality.sound and rate <= 0, 0 - rate, {"mode": 0})
    certificate = _certificate(dynamics, frame._replace(centres=centres), ripples, size)

    remarks = list(certificate.remarks)
    if not certificate.proven:
        if frame.why_none:
            remarks.insert(0, frame.why_none)
        if dynamics.forcing and dynamics.forcing.maps:
            remarks.append("`model.bound` may have one for the inputs of a forecast.")
        return replace(certificate, remarks=tuple(remarks))
    edges = None
    if law.walls:
        remarks.insert(0, _BETWEEN_WALLS.format(printed_above(forecast.reach, 3)))
        on_the_walls = state[dynamics.layout.grid.held()]
        edges = np.array([on_the_walls, on_the_walls])
    return replace(
        certificate,
        inputs=dynamics.forcing.inputs if dynamics.forcing else (),
        steady_state=None if is_uniform else state,
        edges=edges,
        remarks=tuple(remarks),
    )


def _reference_in_words(reference: Reference, dynamics: BoxDynamics) -> str:
    """A phrase, such as "the steady state", for the non-uniform state from which an energy bound measures distance."""
    if not reference.inequality.source:
        return "the steady state"
    if reference.steady:
        return "the steady state for the middle of each range" if dynamics.forcing else "the steady state"
    return "the smoothest state that meets the walls" if dynamics.law.walls else "a fixed state"


def _distance_in_words(centres: np.ndarray, law: Law) -> str:
    """A phrase for the norm that an energy bound limits: the root mean square of the fields less their `centres`."""
    if not centres.any():
        return _PLAIN_SIZE
    shown = (f"{at:.{digits_to_show(at, spread)}g}" for at, spread in zip(centres, law.scales, strict=True))
    return f"the root-mean-square distance from {', '.join(shown)}"


def _radius(frame: Frame) -> float | None:
    """The radius of the energy estimate's absorbing ball, in the first field's units; None if it is 0 or infinite."""
    radius = frame.inequality.radius
    return float(frame.scales[0]) * radius if 0 < radius < math.inf else None


def _statement(dynamics: EquationDynamics | BoxDynamics, frame: Frame, size: str) -> str:
    """The energy bound in words, such as "the root mean square stays under 2.5, or under its start".

    `size` is the name of the norm. If nothing is proven, this returns the claim that the certificate marks as unproven.
    """
    inequality = frame.inequality
    if wave := frame.wave:
        how = "stays under a radius" if wave.confines else "grows at most at a constant speed"
        return f"{size} of {dynamics.layout.parts[wave.displacement]} {how}, which the start's energy sets"
    if not inequality.sound:
        return NEVER_GROWS
    if inequality.never_grows:
        return NEVER_GROWS if size == _PLAIN_SIZE and not dynamics.law.walls else f"{size} never grows"
    if radius := _radius(frame):
        return f"{size} stays under {printed_above(radius, 4)}, or under its start"
    return f"{size} {growth_in_words(inequality.growth_rate, float(frame.scales[0]) * inequality.source)}"


def _certificate(dynamics: EquationDynamics | BoxDynamics, frame: Frame, ripples: Guarantee, size: str) -> Certificate:
    """Build the stability `Certificate` from the energy estimate in `frame`, whether or not that proves a bound.

    `ripples` is the finding on whether the linear terms make any mode grow. `size` is the name of the bounded norm.
    """
    law = dynamics.law
    inequality = frame.inequality
    unit = float(frame.scales[0])
    radius = _radius(frame)
    statement = _statement(dynamics, frame, size)
    size_of_data = (frame.size_of_data(law) / frame.scales).max()
    unproven = Certificate(
        METHOD,
        holds=False,
        gershgorin=ripples,
        max_norm=None,
        energy=Guarantee(statement, inequality.sound, 0 - inequality.growth_rate, {"mode": frame.tightest}),
        constants_steady=False,
        step=dynamics.dt,
        max_step=0.0,
        amplitude=None,
        origin="ours",
        radius=radius,
        weights=tuple((frame.scales / unit).tolist()),
        centres=tuple((0 * frame.centres).tolist()),
        rank=dynamics.shapes.rank if dynamics.shapes else None,
        too_wide=bool(radius and radius > WIDE * unit * size_of_data),
        remarks=(NO_BOUND,),
    )
    if not (frame.wave or inequality.sound):
        return unproven
    proven = replace(unproven, centres=tuple(frame.centres.tolist()), remarks=(_STEPS,))
    if frame.wave:
        return replace(
            proven,
            holds=frame.wave.confines,
            energy=Guarantee(statement, True, 0.0, {"mode": 0}),
            growth_rate=0.0,
            weights=(1.0,) * len(frame.scales),
        )
    if law.time_order == 2:
        proven = replace(proven, remarks=("This is of the fields and their rates of change together.", _STEPS))
    return replace(
        proven, holds=inequality.radius < math.inf, growth_rate=inequality.growth_rate, drift=unit * inequality.source
    )
