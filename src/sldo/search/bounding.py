"""The bound on one forecast, for each of the user's fields, and what there is to say of it."""

from typing import NamedTuple

import numpy as np

from sldo.data.layout import Layout
from sldo.dynamics.certificate import WIDE
from sldo.dynamics.protocols import Proof
from sldo.system.rounding import printed_above


class Bound(NamedTuple):
    """For each field, a number at each time that the forecast's root mean square cannot pass."""

    by_field: dict[str, np.ndarray]
    caveat: str  # why it is infinite or too wide; empty if it is neither

    def __str__(self) -> str:
        """A sentence with each field's largest bound, where that is finite, and then any caveat."""
        limits = [
            f"of {name} stays under {printed_above(values.max(), 4)}"
            for name, values in self.by_field.items()
            if values.max() < np.inf
        ]
        stated = [f"The root mean square {', and that '.join(limits)}."] if limits else []
        return " ".join([*stated, self.caveat]).strip()


def bound_of(proof: Proof, layout: Layout, times: np.ndarray) -> Bound:
    """The proven upper bound on the root mean square of each field of one forecast, at these times.

    It comes with a caveat if none is proven, or if it grows too large to be of use.
    """
    parts_by_field = [np.flatnonzero(layout.part_owners == owner) for owner in range(len(layout.named_fields))]
    by_field = {
        named.name: proof.of_field(parts) for named, parts in zip(layout.named_fields, parts_by_field, strict=True)
    }
    if proof.lacking:
        return Bound(by_field, f"No bound is proven. {proof.lacking}")
    wide = np.any(
        [values > proof.wide_from(parts) for values, parts in zip(by_field.values(), parts_by_field, strict=True)],
        axis=0,
    )
    if not wide.any():
        return Bound(by_field, "")
    return Bound(
        by_field,
        f"From the time {times[wide.argmax()]} on, the bound is over {WIDE:g} times the size of the data and of the "
        "start. It is too wide to be of use, unless the forecast really grows so much.",
    )
