"""What a user may say about the equation that is looked for."""

from collections.abc import Sequence
from dataclasses import dataclass

from sldo.dynamics.learned import APPROXIMATES, EXPLAINS, NONE
from sldo.errors import SldoError

METHOD = "equation"
DEFAULT = "default"  # among the terms, it stands for the whole default library
MOST_OFFERED = 100
# What stands under a found equation, by its verdict.
CAVEATS = {
    EXPLAINS: [],
    APPROXIMATES: ["  This equation does not explain the data: it only approximates them."],
    NONE: ["  This equation does not explain the data: it is only the best of those that were tried."],
}


@dataclass(frozen=True)
class EquationSettings:
    """The terms that the search is offered, and the order of the time derivative on the left side."""

    terms: tuple[str, ...] = (DEFAULT,)
    time_order: int | None = None  # None leaves it to the test
    method = METHOD
    equilibrium = 0.0  # the state about which `Model.jacobian_rows` linearises

    @classmethod
    def given(cls, terms: str | Sequence[str] | None, time_order: int | None) -> "EquationSettings":
        """Check a user's options, and make settings of them. `terms` is a list, or text with commas between them."""
        if time_order is not None and (isinstance(time_order, bool) or time_order not in (1, 2)):
            raise SldoError(f"time_order is {time_order!r}. Give 1 for u_t or 2 for u_tt, or leave it out.")
        if terms is None:
            terms = DEFAULT
        listed = terms.split(",") if isinstance(terms, str) else terms
        if not isinstance(listed, list | tuple | set | frozenset) or not listed:
            raise SldoError('terms must be a list of at least one, such as ["u_xx", "u u_x"] or ["default", "u^5"].')
        if len(listed) > MOST_OFFERED:
            raise SldoError(f"There are {len(listed)} terms, and the limit is {MOST_OFFERED}. Offer fewer.")
        if not all(isinstance(term, str) for term in listed):
            raise SldoError('Each of the terms must be text, such as "u_xx"; the constant is "1".')
        ordered = sorted(listed) if isinstance(listed, set | frozenset) else listed
        return cls(tuple(dict.fromkeys(term.strip() for term in ordered)), time_order and int(time_order))

    def time_orders(self, lowest: int) -> list[int]:
        """The orders of the left side's time derivative to try: the user's, or all from `lowest` up to 2.

        `lowest` is the least that the candidate terms allow. Raises `SldoError` if the user's order is below it.
        """
        if (self.time_order or 2) < lowest:
            raise SldoError(
                "A term has a time derivative, so the left side must be u_tt. Give time_order as 2, or none."
            )
        return [self.time_order] if self.time_order else list(range(lowest, 3))

    def to_arguments(self) -> dict[str, object]:
        """The settings that differ from the defaults, by the names of their arguments."""
        return {name: value for name, value in vars(self).items() if value != getattr(EquationSettings, name)}

    def __str__(self) -> str:
        offered = "the default terms" if self.terms == (DEFAULT,) else f"the terms {', '.join(self.terms)}"
        return f"{METHOD} (ours), from {offered}"
