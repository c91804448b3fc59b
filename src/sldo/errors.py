"""The one error and the one warning that users are meant to see, and the checks of arguments that every layer uses."""

import warnings
from collections.abc import Collection
from numbers import Integral


class SldoError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class SldoWarning(UserWarning):
    """A result that stands, but deserves a second look."""


def warn(message: str) -> None:
    warnings.warn(message, SldoWarning, stacklevel=3)


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise SldoError(f"There is no {name} {value!r}. Choose from {', '.join(choices)}.")


def require_count(name: str, value: object, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise SldoError(f"{name} is {value!r}. Give a whole number, {least} or more.")
