"""The error and the warnings that users are meant to see, and the checks of arguments that every layer uses."""

import sys
import traceback
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral


class SldoError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class SeveralFields(SldoError):
    """A file holds these fields, and nothing says which to read."""

    def __init__(self, message: str, names: Collection[str] = ()) -> None:
        super().__init__(message)
        self.names = tuple(names)


class SldoWarning(UserWarning):
    """A result that stands, but deserves a second look."""


class Advice(SldoWarning):
    """What to try because the model does badly, or because the data do not suit its settings."""


_WITHHELD: ContextVar[list[SldoWarning] | None] = ContextVar("withheld", default=None)


@contextmanager
def withholding_warnings() -> Iterator[list[SldoWarning]]:
    """Collect our warnings in the list that this yields, and do not show them.

    Unlike Python's filters, it leaves other threads alone.
    """
    withheld: list[SldoWarning] = []
    token = _WITHHELD.set(withheld)
    try:
        yield withheld
    finally:
        _WITHHELD.reset(token)


def warn(message: str, category: type[SldoWarning] = SldoWarning) -> None:
    """Give a warning that points at the user's own line, unless warnings are being withheld."""
    if (withheld := _WITHHELD.get()) is not None:
        withheld.append(category(message))
        return
    modules = [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe())]
    outermost = max(depth for depth, name in enumerate(modules) if name.startswith("sldo."))
    warnings.warn(message, category, stacklevel=outermost + 2)


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise unless the argument `name` is one of these strings."""
    if not isinstance(value, str) or value not in choices:
        raise SldoError(f"There is no {name} {value!r}. Choose from {', '.join(choices)}.")


def require_count(name: str, value: object, least: int = 1) -> None:
    """Raise unless the argument `name` is a whole number, and no less than `least`. A bool is none."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SldoError(f"{name} is {value!r}. Give a whole number, {least} or more.")
