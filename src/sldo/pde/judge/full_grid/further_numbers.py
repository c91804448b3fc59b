"""The fitted numbers of a law other than its coefficients: those of its boundary conditions and of its profiles.

A profile is a coefficient that varies in space. A boundary's value or slope that was taken to be 0 stays so.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sldo.pde.box.walls import Ends, Wall
from sldo.pde.givens import AnyGiven, Profile
from sldo.pde.law import Law


def sizes_of_further_numbers(law: Law) -> np.ndarray:
    """A typical magnitude for each such number of the law, in the order that `with_changes` takes."""
    walls = (wall for ends in law.walls if ends for pair in ends.by_field for wall in pair)
    sizes = [abs(wall.number) for wall in walls if wall.number]
    for given in law.givens:
        if isinstance(given, Profile):
            sizes += [float(np.abs(given.amounts).max())] * given.amounts.size
    return np.array(sizes)


def with_changes(law: Law, changes: np.ndarray) -> Law:
    """The law with `changes` added to these numbers: first to those of the boundaries, then to those of profiles."""
    remaining = iter(changes.tolist())
    walls = tuple(_changed_ends(ends, remaining) if ends else None for ends in law.walls)
    givens = tuple(_changed_profile(given, remaining) for given in law.givens)
    return replace(law, walls=walls, givens=givens)


def _changed_ends(ends: Ends, changes: Iterator[float]) -> Ends:
    """An axis's boundary conditions, with the next of `changes` added to each value or slope that is not 0."""

    def changed(wall: Wall) -> Wall:
        return wall._replace(number=wall.number + next(changes)) if wall.number else wall

    return ends._replace(by_field=tuple((changed(first), changed(last)) for first, last in ends.by_field))


def _changed_profile(given: AnyGiven, changes: Iterator[float]) -> AnyGiven:
    """A profile with the next of `changes` added to its basis coefficients. Any other function stays as it is."""
    if not isinstance(given, Profile):
        return given
    added = np.fromiter(changes, float, given.amounts.size)
    return given._replace(amounts=given.amounts + added.reshape(given.amounts.shape))
