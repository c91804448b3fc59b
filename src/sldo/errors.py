"""The one error and the one warning that users are meant to see."""

import warnings


class SldoError(ValueError):
    """Bad input. The message names the cause and the remedy."""


class SldoWarning(UserWarning):
    """A result that stands, but deserves a second look."""


def warn(message: str) -> None:
    warnings.warn(message, SldoWarning, stacklevel=3)
