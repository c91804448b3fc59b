"""The choice of variables (u − centres) / scales for an energy estimate: which are tried, and which bound is best."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sldo.dynamics.inequality import Inequality
from sldo.pde.law import Law
from sldo.pde.proof.waves import Wave

_LESS_PLAIN = 2.0  # a bound about another centre than 0 must be so many times closer
_FAR_FROM_ZERO = 1e3  # spreads: about 0, a field that is further off would lose digits


class Frame(NamedTuple):
    """The variables (u − centres) / scales, and what is proven of their root mean square over all the fields."""

    centres: np.ndarray
    scales: np.ndarray
    inequality: Inequality
    tightest: int = 0  # the mode that is damped least
    wave: Wave | None = None  # whose energy gives the bound, in place of the inequality
    why_none: str = ""  # what stands in the way of a bound, if that is known

    def size_of_data(self, law: Law) -> np.ndarray:
        """For each field, the data's usual distance from the centre, in the data's units."""
        return np.abs(law.centres - self.centres) + law.scales


def looseness(law: Law, frame: Frame) -> tuple[bool, float, float]:
    """A key that sorts the best bound first: a sound one, then the one with the least reach, then the least growth."""
    inequality = frame.inequality
    data = float(np.linalg.norm(frame.size_of_data(law) / frame.scales))
    reach = max(inequality.radius, data) * float((frame.scales / law.scales).max())
    if frame.centres.any():
        reach *= _LESS_PLAIN
    return not inequality.sound, reach, inequality.growth_rate


def keeps_a_waves_energy(law: Law, is_reduced: bool) -> bool:
    """False for a reduced model of first order in time: its shapes mix u and v, and so lose the pair's energy."""
    return not (is_reduced and law.time_order == 1)


def variables_to_try(
    law: Law, axes: int, coupling: np.ndarray, owners: np.ndarray, at_the_walls: Mapping[int, float]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the pairs of centres and scales in which the proof is tried.

    `coupling`, fields × fields, has the size of the linear terms. `owners` numbers the user's field that each real one
    is part of. A field whose walls prescribe its value is always centred on its entry in `at_the_walls`.
    """
    pinned = (
        tuple(at_the_walls.get(field, centre) for field, centre in enumerate(centres))
        for centres in _centres_to_try(law, axes)
    )
    for centres in dict.fromkeys(pinned):
        for scales in _scales_to_try(law, coupling, owners):
            yield np.array(centres), scales


def _centres_to_try(law: Law, axes: int) -> Iterator[np.ndarray]:
    """Yield 0 and the data's mean; and for one field, each value about which a cubic has no square."""
    if (np.abs(law.centres) < _FAR_FROM_ZERO * law.scales).all():
        yield 0 * law.centres
    yield law.centres
    if len(law.scales) > 1:
        return
    system = law.system(law.centres, axes)
    for piece, cubic in system.items():
        if len(piece.factors) == 3 and all(factor.is_plain for factor in piece.factors):
            square = system.get(piece._replace(factors=piece.factors[:2]), 0.0)
            yield law.centres - law.scales * square / (3 * cubic)


def _scales_to_try(law: Law, coupling: np.ndarray, owners: np.ndarray) -> Iterator[np.ndarray]:
    """Yield equal scales and the data's spreads; and for two fields, those at which each acts on the other equally."""
    yield np.full(len(law.scales), law.scales[0])
    if owners.any():
        yield law.scales
    if owners.tolist() == [0, 1] and law.time_order == 1 and coupling[0, 1] and coupling[1, 0]:
        yield law.scales * [1, math.sqrt(coupling[1, 0] / coupling[0, 1])]
