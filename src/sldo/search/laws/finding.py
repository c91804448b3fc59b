"""What a search for a law gives, whichever way its laws were proposed."""

from typing import NamedTuple

from sldo.data.snapshots import Snapshots
from sldo.dynamics.learned import Learned
from sldo.errors import SldoWarning

NO_EQUATION = "No equation explains these data"


class FoundLaw(NamedTuple):
    """The best law of a search, with what it showed of the data's boundary and noise."""

    model: Learned
    # The same terms, fitted without the end of each run. None if the model already has its held-out errors.
    early: Learned | None
    snapshots: Snapshots  # with the boundary that was found
    noise: float  # as a share of the spread, in the field that has most
    is_noisy: bool  # or else they are a simulation's
    warnings: list[SldoWarning]  # that are due if this law is the answer
    has_memory: bool  # in that noise
    has_profiles: bool = False


def followed_by(failure: str, more: str) -> str:
    """Append `more` to a message: after a space, or on a new line if the message has several."""
    if not more:
        return failure
    separator = "\n" if "\n" in failure else " "
    return failure + separator + more
