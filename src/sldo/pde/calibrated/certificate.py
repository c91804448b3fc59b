"""The certificate of a calibrated law: by the maximum principle, by its energy, or none."""

from dataclasses import replace

import numpy as np

from sldo.dynamics.certificate import WIDE, Certificate, Guarantee
from sldo.pde.calibrated.box import MaximumPrinciple
from sldo.pde.calibrated.dynamics import LawDynamics
from sldo.pde.calibrated.results import METHOD
from sldo.pde.certificate import NO_BOUND, certify
from sldo.system.rounding import printed_above, printed_range

_HELD_TO_IT = "This is proven of the law. The computed forecast is held to it, and warns if that changes it."


def certificate_of(dynamics: LawDynamics) -> Certificate:
    """What is proven of the law's forecasts: by the maximum principle, by a periodic energy estimate, or nothing."""
    setup = dynamics.setup
    stage = dynamics.stage
    statement = "every value stays within a range"
    unproven = Certificate(
        METHOD, False, Guarantee(statement, False, 0.0, {}), None, None, False, dynamics.dt, 0.0, None, "ours"
    )
    inputs = [(known.low, known.high) for known in setup.inputs]
    principle = MaximumPrinciple(setup, dynamics.values, stage.sensors.spans, inputs, (-np.inf, np.inf))
    if principle.applies:
        certificate = _by_the_maximum_principle(principle, unproven)
        if certificate:
            return certificate
    scheme, energy = stage.on_nodes(stage.usual_nodes)
    certificate = certify(energy.dynamics) if energy.dynamics else None
    if certificate is not None and certificate.proven:
        reach = printed_above(stage.sensors.reach(scheme.lines), 3)
        between = (
            f"Its sizes are over the whole ring. Over the sensors alone a size may be up to {reach} times as large."
        )
        return replace(certificate, method=METHOD, remarks=(*certificate.remarks[:-1], between, _HELD_TO_IT))
    hint = ["`model.bound` may have one for a given start and time."] if principle.applies else []
    return replace(unproven, remarks=(NO_BOUND, *hint))


def _by_the_maximum_principle(principle: MaximumPrinciple, unproven: Certificate) -> Certificate | None:
    """A certificate of bounds on u for all time, or else of a rate of growth, by the maximum principle; or None.

    It is for initial and boundary values in the range of the readings. `unproven` is the certificate that claims
    nothing, which this one fills in.
    """
    setup = principle.setup
    low, high = setup.extremes[0].tolist()
    name = setup.statement.words.fields[0]
    ranges_of_starts = [(low, high)]
    if low < 0 < high and -low < 0.2 * high:  # noise may have taken the readings below 0, which many laws never pass
        ranges_of_starts.append((0.0, high))
    for starts in ranges_of_starts:
        box = principle.ends(starts, np.array([np.inf]))[:, 0].tolist()
        if np.isfinite(box).all():
            lowest, highest = printed_range(box[0], box[1], inwards=False)
            first, last = printed_range(*starts, inwards=True)
            guarantee = Guarantee(
                f"{name} stays between {lowest} and {highest}, by the maximum principle", True, 0.0, {}
            )
            covered = (
                f"This covers walls, and a curve through the start, between {first} and {last}. "
                "`model.bound` speaks of any others."
            )
            return replace(
                unproven,
                holds=True,
                max_norm=guarantee,
                box=((box[0], box[1]),),
                starts=(starts,),
                inputs=setup.inputs,
                too_wide=max(map(abs, box)) > WIDE * max(abs(low), abs(high)),
                remarks=(covered, _HELD_TO_IT),
            )
    if principle.growth_rate is None or not np.isfinite(principle.ends((low, high), np.zeros(1))).all():
        return None
    how = "at most linearly"
    if principle.growth_rate:
        how = f"at most at the rate {printed_above(principle.growth_rate, 4)}"
    guarantee = Guarantee(f"the largest value of |{name}| grows {how}, by the maximum principle", True, 0.0, {})
    return replace(
        unproven, max_norm=guarantee, growth_rate=principle.growth_rate, inputs=setup.inputs, remarks=(_HELD_TO_IT,)
    )
