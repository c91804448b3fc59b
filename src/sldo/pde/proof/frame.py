"""The choice of variables (u − centres) / scales for an energy estimate: which are tried, and which bound is best."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sldo.dynamics.inequality import Inequality
from sldo.pde.law import Law
from sldo.pde.proof.waves import Wave

_LESS_PLAIN = 2.0  # a bound about a centre other than 0 must be so many times tighter to be preferred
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
        """For each field, the data's typical distance from this centre: that of their mean, plus their spread."""
        return np.abs(law.centres - self.centres) + law.scales


def looseness(law: Law, frame: Frame) -> tuple[bool, float, float]:
    """A sort key that puts the best energy bound first: a proven one, then the least radius, then the least growth.

    The radius is taken to be at least the data's size. A bound about a centre other than 0 is penalised.
    """
    inequality = frame.inequality
    data = float(np.linalg.norm(frame.size_of_data(law) / frame.scales))
    reach = max(inequality.radius, data) * float((frame.scales / law.scales).max())
    if frame.centres.any():
        reach *= _LESS_PLAIN
    return not inequality.sound, reach, inequality.growth_rate


def keeps_a_waves_energy(law: Law, is_reduced: bool) -> bool:
    """Whether the model can keep the energy bound of a wave equation u_t = v, v_t = f(u).

    A reduced model of a system of first order in time cannot, because its POD modes mix u and v.
    """
    return not (is_reduced and law.time_order == 1)


def variables_to_try(
    law: Law, axes: int, coupling: np.ndarray, owners: np.ndarray, at_the_walls: Mapping[int, float]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the pairs (centres, scales) for which an energy estimate of (u − centres) / scales is tried.

    `axes` is the number of space dimensions. `coupling`, fields × fields, has the size of the linear terms. `owners`
    numbers the user's field, perhaps complex, that each real one is part of. A field with a Dirichlet boundary is
    always centred on its entry in `at_the_walls`.
    """
    pinned = (
        tuple(at_the_walls.get(field, centre) for field, centre in enumerate(centres))
        for centres in _centres_to_try(law, axes)
    )
    for centres in dict.fromkeys(pinned):
        for scales in _scales_to_try(law, coupling, owners):
            yield np.array(centres), scales


def _centres_to_try(law: Law, axes: int) -> Iterator[np.ndarray]:
    """Yield the constant states about which an energy estimate is tried.

    They are 0, unless the data lie very far from it; the data's mean; and for a single field, each shift that removes
    the u² term of a cubic.
    """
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
    """Yield the scalings of the fields for which an energy estimate is tried.

    They are equal scales; the data's spreads; and for two real fields, the scales that make the off-diagonal entries of
    `coupling` (the size of the linear terms) equal. `owners` numbers the user's field that each real one is part of.
    """
    yield np.full(len(law.scales), law.scales[0])
    if owners.any():
        yield law.scales
    if owners.tolist() == [0, 1] and law.time_order == 1 and coupling[0, 1] and coupling[1, 0]:
        yield law.scales * [1, math.sqrt(coupling[1, 0] / coupling[0, 1])]
