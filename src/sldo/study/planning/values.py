"""The kinds of value that the config has, and a mapping that refuses unknown keys."""

import difflib
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

T = TypeVar("T")


def _odd(size: int) -> int:
    if size < 1 or size % 2 == 0:
        raise ValueError(f"a stencil of {size} points has no centre. Use an odd size, such as 3 or 5")
    return size


def _not_negative(beta: float) -> float:
    if beta < 0:
        raise ValueError(f"beta = {beta:g} is negative. Use 0 or more")
    return beta + 0.0  # this turns -0.0 into 0.0


def _not_yes_or_no(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"{value} is not a number. Give one")
    return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _comma_separated(value: Any) -> Any:
    if isinstance(value, str):
        return [part.strip() for part in value.split(",")]
    return value or []


def without_nulls(value: Any) -> Any:
    """A mapping without the keys that are set to null, which is how a config removes one. Anything else as it is."""
    if not isinstance(value, dict):
        return value
    return {key: item for key, item in value.items() if item not in (None, "null")}


Many = Annotated[list[T], BeforeValidator(_listed)]
Number = Annotated[float, BeforeValidator(_not_yes_or_no)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, BeforeValidator(_not_yes_or_no), Field(gt=0)]
Size = Annotated[int, BeforeValidator(_not_yes_or_no), AfterValidator(_odd)]
Beta = Annotated[tuple[Annotated[Number, AfterValidator(_not_negative)], ...], BeforeValidator(_listed)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]*$")]
Names = Annotated[list[str], BeforeValidator(_comma_separated)]
Whole = Annotated[int, BeforeValidator(_not_yes_or_no), Field(ge=0)]
Named = Annotated[dict[Name, T], BeforeValidator(without_nulls)]


class Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        return cls.refuse_unknown_keys(given)

    @classmethod
    def refuse_unknown_keys(cls, given: Any) -> Any:
        """Give back the input, unless it has a key that the model lacks. The error then suggests the nearest one."""
        if not isinstance(given, dict):
            return given
        for key in given:
            if key not in cls.model_fields:
                close = difflib.get_close_matches(str(key), cls.model_fields, n=1)
                remedy = f"Did you mean {close[0]!r}?" if close else f"The keys here are {', '.join(cls.model_fields)}"
                raise ValueError(f"there is no key {key!r}. {remedy}")
        return given
