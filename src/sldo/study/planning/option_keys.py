"""The options of `sldo fit` and `sldo discover` as keys of a case, and which of them a sweep can take."""

from argparse import ArgumentTypeError
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, create_model

from sldo.search.described_options import OPTIONS, Option, as_text
from sldo.study.planning.values import Strict

FOR_EQUATIONS = ("terms", "time_order")
OF_THE_FILE = ("var", "time_axis", "shape", "spacing", "positions", "boundary")
OF_ANY_SWEEP = ("dt", "pairing", "substeps", "shared", "cubic", "growth")
# A case has other uses for `terms` and `beta`, and has `methods` for `method`.
_RENAMED = {"terms": "equation_terms", "beta": None, "method": None}
OPTION_KEYS = {name: key for name in OPTIONS if (key := _RENAMED.get(name, name))}


def _as_its_flag_reads(option: Option, value: Any) -> Any:
    """Parse a value in the config as the option's flag would on the command line, or raise a ValueError."""
    if value is None or (option.name, value) == ("shared", "auto"):
        return value
    if option.name in ("boundary", "noise") and value and isinstance(value, dict):  # for `sldo calibrate` to check
        return value
    if option.parse is None:
        if str(value).lower() not in ("true", "false"):
            raise ValueError(f"{value!r} will not do. Give true or false")
        return str(value).lower() == "true"
    try:
        parsed = None if isinstance(value, bool | dict) or value == [] else option.parse(as_text(value))
    except (ArgumentTypeError, ValueError):
        parsed = None
    if parsed is None or (option.choices and parsed not in option.choices):
        wanted = f"Choose from {', '.join(option.choices)}" if option.choices else f"The key is for: {option.about}"
        raise ValueError(f"{value!r} will not do. {wanted}")
    return parsed


if TYPE_CHECKING:

    class OptionKeys(Strict):
        def __getattr__(self, name: str) -> Any: ...

else:
    OptionKeys = create_model(
        "OptionKeys",
        __base__=Strict,
        **{
            key: (Annotated[Any, BeforeValidator(partial(_as_its_flag_reads, OPTIONS[name]))], None)
            for name, key in OPTION_KEYS.items()
        },
    )


def beyond_a_sweep(options: dict[str, Any]) -> list[str]:
    """Those of these options that make a stencil method one run of `sldo fit`, since a sweep lacks them."""

    def is_beyond(name: str, text: str) -> bool:
        if name == "boundary":
            return "slope" in text or ":" in text
        if name in (*OF_THE_FILE, *OF_ANY_SWEEP, *FOR_EQUATIONS, "budget"):
            return (name, text) == ("shared", "auto")
        return text.lower() != "false"

    return [name for name, value in options.items() if value is not None and is_beyond(name, as_text(value))]
