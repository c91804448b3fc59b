"""A differential equation as users get it: by the names of their fields and dimensions, as text, or for SymPy."""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from sldo.data.forcing import CONSTANT

if TYPE_CHECKING:
    import xarray as xr

TIME = "t"
_DIGITS = 4
_HARMLESS = 10  # terms that are so many times their sum need no more digits


def digits_for(loss: float) -> int:
    """For coefficients whose terms are this many times larger than their sum."""
    return _DIGITS + math.ceil(min(13, math.log10(max(1, loss / _HARMLESS))))


def axis_letter(dim: str) -> str:
    """In a derivative, `x-coordinate` and `X [m]` are x."""
    if dim.isalnum():
        return dim
    from sldo.data.roles import SPACE_ROLES, role  # they need xarray

    return str(role(dim)) if role(dim) in SPACE_ROLES else "".join(c for c in dim if c.isalnum() or c == "_")


class Formula(Protocol):
    @property
    def leaves(self) -> list["Part"]:
        """The fields, the inputs and their derivatives in it."""

    def for_sympy(self, of_part: Callable[["Part"], Any], variables: Sequence[Any]) -> Any:
        """`variables` are the symbols of the time and of the coordinates."""


class Part(NamedTuple):
    """One factor of a term: a derivative of what is named, or a function of gain · it + shift."""

    name: str
    along: tuple[str, ...] = ()  # the dimensions of the derivative
    function: str = ""
    gain: float = 1.0
    shift: float = 0.0
    in_space: bool = True  # False for an input, which depends on time alone
    formula: "Formula | None" = None  # if it is none of those. Its text is then the name.

    def __str__(self) -> str:
        if not self.function:
            return self.name + f"_{''.join(map(axis_letter, self.along))}" * bool(self.along)
        gain = {"1": "", "-1": "-"}.get(f"{self.gain:.6g}", f"{self.gain:.6g} ")
        if self.shift and not self.in_space:  # rounding would lose the phase of a distant time
            origin = -self.shift / self.gain
            return f"{self.function}({gain}({self.name} {'+' if origin < 0 else '-'} {abs(origin):.12g}))"
        shift = f" {'-' if self.shift < 0 else '+'} {abs(self.shift):.6g}" * bool(self.shift)
        return f"{self.function}({gain}{self.name}{shift})"


def spelt(parts: Sequence[Part]) -> str:
    """As in `1`, `u_xx`, `u u_x`, `u v^2` and `u_x/u`."""
    above, below = [], []
    for part, power in Counter(parts).items():
        if part.formula and part.name.startswith("1/"):
            below += [part.name[1:]] * power
        elif power > 1:
            above.append(f"({part})^{power}" if part.formula else f"{part}^{power}")
        else:
            above.append(str(part))
    return (" ".join(above) or CONSTANT) + "".join(below)


def sum_text(coefficients: Mapping[str, float | str], digits: int = _DIGITS) -> str:
    words = []
    for term, value in coefficients.items():
        number = value if isinstance(value, str) else f"{value:#.{digits}g}".removesuffix(".")
        sign, number = ("-", number[1:]) if number.startswith("-") else ("+", number)
        words += [sign, number if term == CONSTANT else f"{number} {term}"]
    return ("-" * (words[0] == "-") + " ".join(words[1:])) if words else "0"


def unmeasured(dim: str) -> str:
    return f"  {dim} has no coordinate, so its unit is the distance from one point to the next."


class _Terms(dict[str, Any]):
    """They also answer to the full names of their axes, as in `u_x_coord`."""

    def __init__(self, terms: Mapping[str, Any], dims: Sequence[str] = ()) -> None:
        super().__init__(terms)
        self.dims = dims

    def __missing__(self, term: str) -> Any:
        short = term
        for dim in self.dims:
            short = short.replace(dim, axis_letter(dim))
        if short not in self:
            raise KeyError(term)
        return self[short]


class Rung(NamedTuple):
    """The best law of one length that a search found. Sizes are root mean squares, as shares of the data's spread."""

    law: str
    terms: dict[str, dict[str, float]]  # as in an `Equation`, with the median of a coefficient that varies
    length: int  # how many coefficients were fitted
    residual: float  # what it leaves of the readings; inf if it blows up
    discrepancy: float  # as much of that as is clearly no noise
    chosen: bool

    @classmethod
    def of(cls, equation: "Equation", length: int, residual: float, discrepancy: float, chosen: bool) -> "Rung":
        terms = {field: {term: float(value) for term, value in side.items()} for field, side in equation.items()}
        return cls("; ".join(equation.lines[: len(terms)]), terms, length, residual, discrepancy, chosen)


@dataclass(frozen=True, eq=False, repr=False)
class Equation(Mapping[str, dict[str, "float | xr.DataArray"]]):
    """For each field, the terms of its time derivative: `equation["u"]["u_xx"]` is a coefficient in the data's units.

    A stencil for each point gives fields of coefficients, which print as their medians.

    Attributes:
        time_order: 1 if the left side is u_t, and 2 if it is u_tt.
        rivals: other equations that the data cannot tell from this one, the likeliest first.
        ladder: if an equation was looked for, the best law of each length, the shortest first. Each has its text as
            `law`, its `terms`, its `length`, the `residual` that it leaves, the `discrepancy` among that, and whether
            it was `chosen`. Both sizes are shares of the data's spread.
        walls: for each field and each dimension that has walls, what holds at its two ends: "fixed", "slope", "moving"
            or "free"; or for a calibrated law "typed", if its condition was given.
    """

    terms: dict[str, dict[str, "float | xr.DataArray"]]
    lines: list[str]
    parts: dict[str, tuple[Part, ...]]  # of each term
    dims: tuple[str, ...]
    time_order: int = 1
    standard_errors: dict[str, dict[str, Any]] | None = None
    rivals: tuple["Equation", ...] = ()
    walls: dict[str, dict[str, tuple[str, str]]] = dataclasses.field(default_factory=dict)
    digits: int = _DIGITS  # that the coefficients need, written as plain powers
    time_orders: dict[str, int] = dataclasses.field(default_factory=dict)  # by field, where they may differ
    ladder: tuple[Rung, ...] = ()

    def __getitem__(self, field: str) -> dict[str, "float | xr.DataArray"]:
        return self.terms[field] if all(map(str.isalnum, self.dims)) else _Terms(self.terms[field], self.dims)

    def __iter__(self) -> Iterator[str]:
        return iter(self.terms)

    def __len__(self) -> int:
        return len(self.terms)

    def __repr__(self) -> str:
        return "\n".join(self.lines)

    @property
    def errors(self) -> dict[str, dict[str, Any]]:
        """A standard error for each coefficient, and of its shape. NaN for a stencil model, which has none."""
        return self.standard_errors or {field: dict.fromkeys(own, math.nan) for field, own in self.terms.items()}

    def to_sympy(self) -> dict[str, Any]:
        """For each field, the right side as a SymPy expression in `Function("u")(t, x, ...)`.

        A coefficient that varies in space is an unknown function: c1(x), c2(x) and so on.
        """
        import sympy

        sides, varying = {}, 0
        for field, own in self.terms.items():
            sides[field] = sympy.Integer(0)
            for term, value in own.items():
                varying += not isinstance(value, float)
                amount = value if isinstance(value, float) else sympy.Function(f"c{varying}")(*self._variables()[1:])
                sides[field] += amount * sympy.Mul(*map(self._symbolic, self.parts[term]))
        return sides

    def to_latex(self) -> str:
        """A line for each field, with four digits, or more where terms nearly cancel."""
        import sympy

        def short(side: Any) -> str:
            every = (part for parts in self.parts.values() for part in parts)
            parts = {leaf for part in every for leaf in (part.formula.leaves if part.formula else [part])}
            names = {part._replace(function="", gain=1.0, shift=0.0) for part in parts}
            rounded = side.xreplace({number: sympy.Float(number, self.digits) for number in side.atoms(sympy.Float)})
            return str(sympy.latex(rounded.xreplace({self._symbolic(name): _latex_symbol(name) for name in names})))

        def left(field: str) -> str:
            order = self.time_orders.get(field, self.time_order)
            return str(sympy.latex(_latex_symbol(Part(field, (TIME,) * order))))

        return " \\\\\n".join(f"{left(field)} = {short(side)}" for field, side in self.to_sympy().items())

    def _variables(self) -> list[Any]:
        import sympy

        return [sympy.Symbol(name) for name in (TIME, *self.dims)]

    def _symbolic(self, part: Part) -> Any:
        import sympy

        if part.formula:
            return part.formula.for_sympy(self._symbolic, self._variables())
        variables = self._variables()[: None if part.in_space else 1]
        value = variables[0] if part.name == TIME and not part.in_space else sympy.Function(part.name)(*variables)
        if part.function:
            gain, shift = (int(number) if number % 1 == 0 else number for number in (part.gain, part.shift))
            return getattr(sympy, part.function)(gain * value + shift)
        return value.diff(*map(sympy.Symbol, part.along)) if part.along else value


def _latex_symbol(part: Part) -> Any:
    """Users' names stay text: all but letters and digits is dropped from them."""
    import sympy

    name, *along = (
        "".join(c if c.isalnum() else " " for c in text).split() for text in (part.name, *map(axis_letter, part.along))
    )
    below = [*name[1:], "".join(word for words in along for word in words)]
    return sympy.Symbol("_".join([*(name[:1] or ["u"]), *filter(None, below)]))
