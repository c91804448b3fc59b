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
_MOST_FURTHER_DIGITS = 13  # 17 in all give a float exactly
_HARMLESS = 10  # terms that are so many times their sum need no more digits


def digits_for(loss: float) -> int:
    """How many digits to print of coefficients whose terms are `loss` times larger than their sum."""
    return _DIGITS + math.ceil(min(_MOST_FURTHER_DIGITS, math.log10(max(1, loss / _HARMLESS))))


def axis_letter(dim: str) -> str:
    """How a dimension is written in a derivative: `x-coordinate` and `X [m]` are x."""
    if dim.isalnum():
        return dim
    from sldo.data.roles import SPACE_ROLES, role  # they need xarray

    return str(role(dim)) if role(dim) in SPACE_ROLES else "".join(c for c in dim if c.isalnum() or c == "_")


def counted_from(name: str, origin: float, digits: int) -> str:
    """A variable less its origin, as in `(u - 273)` or `(t + 5)`."""
    sign = "+" if origin < 0 else "-"
    return f"({name} {sign} {abs(origin):.{digits}g})"


class Formula(Protocol):
    """A factor that is any expression in the fields and the inputs."""

    @property
    def leaves(self) -> list["Part"]:
        """The fields, the inputs and their derivatives in it."""

    def for_sympy(self, of_part: Callable[["Part"], Any], variables: Sequence[Any]) -> Any:
        """It as a SymPy expression. `of_part` converts a leaf; `variables` are the symbols of time and space."""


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
        if self.function:
            return f"{self.function}({self._argument_text()})"
        if self.along:
            return f"{self.name}_{''.join(map(axis_letter, self.along))}"
        return self.name

    def _argument_text(self) -> str:
        """As in `u`, `2 u + 0.5` or `6.28319 (t - 1990)`."""
        number = f"{self.gain:.6g}"
        gain = {"1": "", "-1": "-"}.get(number, f"{number} ")
        if not self.shift:
            return f"{gain}{self.name}"
        if not self.in_space:  # rounding would lose the phase of a distant time
            return gain + counted_from(self.name, -self.shift / self.gain, digits=12)
        sign = "-" if self.shift < 0 else "+"
        return f"{gain}{self.name} {sign} {abs(self.shift):.6g}"


def spelt(parts: Sequence[Part]) -> str:
    """The text of a product, as in `1`, `u_xx`, `u u_x`, `u v^2` and `u_x/u`."""
    above = []
    below = []
    for part, power in Counter(parts).items():
        if part.formula and part.name.startswith("1/"):
            below += [part.name[1:]] * power
        elif power > 1:
            above.append(f"({part})^{power}" if part.formula else f"{part}^{power}")
        else:
            above.append(str(part))
    return (" ".join(above) or CONSTANT) + "".join(below)


def sum_text(coefficients: Mapping[str, float | str], digits: int = _DIGITS) -> str:
    """The text of a sum, as in `-1.250 u_x + c1(x) u_xx`, from each term's coefficient: a number, or a name."""
    words = []
    for term, value in coefficients.items():
        number = value if isinstance(value, str) else f"{value:#.{digits}g}".removesuffix(".")
        words.append("-" if number.startswith("-") else "+")
        magnitude = number.removeprefix("-")
        words.append(magnitude if term == CONSTANT else f"{magnitude} {term}")
    if not words:
        return "0"
    text = " ".join(words[1:])
    return f"-{text}" if words[0] == "-" else text


def equation_line(field: str, coefficients: Mapping[str, float | str], digits: int, time_order: int = 1) -> str:
    """One field's equation, as in `u_t = -1.250 u_x + 0.4375 u_xx`."""
    return f"{field}_{TIME * time_order} = {sum_text(coefficients, digits)}"


def unmeasured(dim: str) -> str:
    """The remark under an equation that has a derivative along a dimension with no coordinate."""
    return f"  {dim} has no coordinate, so its unit is the distance from one point to the next."


class _Terms(dict[str, Any]):
    """One field's coefficients, which can also be looked up by the full names of the axes, as in `u_x_coord`."""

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
        """The rung of an equation whose coefficients are all numbers."""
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
        return self.standard_errors or {field: dict.fromkeys(side, math.nan) for field, side in self.terms.items()}

    def to_sympy(self) -> dict[str, Any]:
        """For each field, the right side as a SymPy expression in `Function("u")(t, x, ...)`.

        A coefficient that varies in space is an unknown function: c1(x), c2(x) and so on.
        """
        import sympy

        sides = {}
        varying = 0
        for field, coefficients in self.terms.items():
            sides[field] = sympy.Integer(0)
            for term, value in coefficients.items():
                if isinstance(value, float):
                    coefficient = value
                else:
                    varying += 1
                    coefficient = sympy.Function(f"c{varying}")(*self._variables()[1:])
                sides[field] += coefficient * sympy.Mul(*map(self._symbolic, self.parts[term]))
        return sides

    def to_latex(self) -> str:
        """A line for each field, with four digits, or more where terms nearly cancel."""
        import sympy

        def right(side: Any) -> str:
            factors = (part for parts in self.parts.values() for part in parts)
            leaves = {leaf for part in factors for leaf in (part.formula.leaves if part.formula else [part])}
            names = {leaf._replace(function="", gain=1.0, shift=0.0) for leaf in leaves}
            rounded = side.xreplace({number: sympy.Float(number, self.digits) for number in side.atoms(sympy.Float)})
            return str(sympy.latex(rounded.xreplace({self._symbolic(name): _latex_symbol(name) for name in names})))

        def left(field: str) -> str:
            order = self.time_orders.get(field, self.time_order)
            return str(sympy.latex(_latex_symbol(Part(field, (TIME,) * order))))

        return " \\\\\n".join(f"{left(field)} = {right(side)}" for field, side in self.to_sympy().items())

    def _variables(self) -> list[Any]:
        """The SymPy symbols of the time, and then of the coordinates."""
        import sympy

        return [sympy.Symbol(name) for name in (TIME, *self.dims)]

    def _symbolic(self, part: Part) -> Any:
        """One factor as a SymPy expression."""
        import sympy

        if part.formula:
            return part.formula.for_sympy(self._symbolic, self._variables())
        time, *coordinates = self._variables()
        if part.in_space:
            value = sympy.Function(part.name)(time, *coordinates)
        elif part.name == TIME:
            value = time
        else:
            value = sympy.Function(part.name)(time)
        if part.function:
            gain, shift = (int(number) if number % 1 == 0 else number for number in (part.gain, part.shift))
            return getattr(sympy, part.function)(gain * value + shift)
        return value.diff(*map(sympy.Symbol, part.along)) if part.along else value


def _latex_symbol(part: Part) -> Any:
    """A symbol such as u_xx for a derivative. Only the letters and digits of users' names reach LaTeX."""
    import sympy

    first, *further = _words(part.name) or ["u"]
    derivative = "".join(word for dim in part.along for word in _words(axis_letter(dim)))
    subscripts = [*further, derivative] if derivative else further
    return sympy.Symbol("_".join([first, *subscripts]))


def _words(text: str) -> list[str]:
    """The runs of letters and digits in a text."""
    return "".join(letter if letter.isalnum() else " " for letter in text).split()
