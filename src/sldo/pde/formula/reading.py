"""Users' formulas, such as `(D u^m u_x)_x + r u (1 - u/K)`. They are read by this grammar, and never run as code.

sum      product (+ or − product)...
product  power, power, ...       with *, / or nothing between them, from left to right
power    atom [^ [−] power]
atom     number | name[_axes] | (sum)[_axes] | function(sum)[_axes] | |sum| | ∇² atom
"""

import math
import re
import unicodedata
from dataclasses import replace

from sldo.dynamics.equation import TIME, axis_letter
from sldo.pde.formula.tree import (
    FUNCTIONS,
    MINUS_ONE,
    Coordinate,
    Derivative,
    Field,
    Input,
    Node,
    Number,
    Orders,
    Parameter,
    Time,
    Vocabulary,
    call,
    negative,
    power,
    product,
    total,
    walk,
)

MOST_ORDER = 8
MOST_BRACKETS = 8
NAME = r"[^\W\d_]\w*"
USUAL_AXES = "xyzr"  # a subscript of only these letters is meant as a derivative

_LARGEST = 1e100
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_SIGNS = str.maketrans({"−": "-", "–": "-", "·": "*", "⋅": "*", "×": "*", "[": "(", "]": ")", "{": "(", "}": ")"})
_SYNONYMS = {"ln": "log"}
_LAPLACIAN = r"∇\s*\^\s*2|Δ|∆|laplacian(?=\s*\()"
# Taken for a parameter times a bracket, each would give a wrong law with no warning.
_OTHER_FUNCTIONS = re.compile(
    r"a(rc)?(sin|cos|tan)h?2?|(sec|csc|cot)h?|sinc|erfc?|log(2|10|1p)|lg|expm1|cbrt|pow|min|max|floor|ceil|round|mod"
    r"|heaviside|step|sgn|grad|div|curl|lap|nabla|diff|int|mean|sum|real|imag|conj|d\d?[xyzrt]+\d?",
    re.IGNORECASE,
)


class Unreadable(Exception):
    """With the cause. Whoever asked for the formula says what it was for."""


def plain(text: str) -> str:
    """With the signs of print, and LaTeX's braces round a subscript, as they are typed on a keyboard."""
    text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda found: "^" + unicodedata.normalize("NFKC", found[0]), text)
    text = re.sub(r"_\{(\w+)\}", r"_\1", text)
    return text.translate(_SIGNS).strip()


def read(text: str, words: Vocabulary) -> Node:
    """Any name that is no field, coordinate, input or function is a parameter."""
    node = _Reader(plain(text), words).whole()
    if not all(abs(part.value) < _LARGEST for part in walk(node) if isinstance(part, Number)):
        raise Unreadable("a number in it is too large, or is not defined")
    return node


class _Reader:
    def __init__(self, text: str, words: Vocabulary) -> None:
        self._text = text
        self._words = words
        self._at = 0
        self._depth = 0
        self._bars = 0  # how many of the open brackets are those of a magnitude
        self._no_orders = (0,) * len(words.axes)
        letters = {axis_letter(axis): k for k, axis in enumerate(words.axes)}
        self._axes = letters | {axis: k for k, axis in enumerate(words.axes)}

    def whole(self) -> Node:
        node = self._sum()
        if self._at < len(self._text):
            raise self._unexpected()
        return node

    def _unexpected(self) -> Unreadable:
        rest = self._text[self._at :].strip()
        if rest.startswith("∂"):
            return Unreadable("a derivative is written as a subscript")
        return Unreadable(f"it makes no sense from {rest!r} on" if rest else "it ends too soon")

    def _take(self, pattern: str) -> str:
        found = re.compile(pattern).match(self._text, self._at)
        if not found:
            return ""
        self._at = found.end()
        return found[0].strip()

    def _next(self) -> str:
        return self._text[self._at :].lstrip()[:1]

    def _sum(self) -> Node:
        terms = []
        sign = self._take(r"\s*[-+]") or "+"
        while sign:
            term = self._product()
            terms.append(negative(term) if sign == "-" else term)
            sign = self._take(r"\s*[-+]")
        return total(terms)

    def _product(self) -> Node:
        factors = [self._signed_power()]
        while self._next() not in ("", "+", "-", ")") and not (self._bars and self._next() == "|"):
            if self._take(r"\s*/"):
                factors.append(power(self._signed_power(), MINUS_ONE))
            elif self._take(r"\s*\*"):
                factors.append(self._signed_power())
            else:
                factors.append(self._power())
        return product(factors)

    def _signed_power(self) -> Node:
        return negative(self._power()) if self._take(r"\s*-") else self._power()

    def _power(self) -> Node:
        base = self._atom()
        if not self._take(r"\s*(\^|\*\*)"):
            return base
        self._descend()
        exponent = self._signed_power()
        self._depth -= 1
        return call("exp", exponent) if base == Parameter("e") else power(base, exponent)

    def _atom(self) -> Node:
        self._take(r"\s*")
        if leaf := self._field_or_input():
            return leaf
        if number := self._take(_NUMBER):
            if self._text[self._at : self._at + 1] == ".":
                raise self._unexpected()
            return Number(float(number))
        if self._take(_LAPLACIAN):
            return self._laplacian()
        if self._take(r"\|"):
            return self._magnitude()
        if name := self._take(NAME):
            return self._named(name)
        return self._with_subscript(self._bracket())

    def _field_or_input(self) -> Node | None:
        names = sorted([*self._words.fields, *self._words.inputs], key=len, reverse=True)
        first = self._at
        for name in names:
            if not self._take(re.escape(name) + r"(?![^\W_])"):
                continue
            subscript = self._take(r"_\w*")
            letters = self._letters(subscript[1:]) if subscript else []
            if letters is None:  # such as T_0 or u_max
                self._at = first
                continue
            orders, time_order = self._orders(letters)
            if name in self._words.fields:
                return Field(self._words.fields.index(name), orders, time_order)
            if time_order:
                raise Unreadable("only a field by itself can have a time derivative")
            return Input(self._words.inputs.index(name), orders)
        return None

    def _letters(self, subscript: str) -> list[str] | None:
        """The axes in a subscript, or None if it is no derivative."""
        spellings = "|".join(map(re.escape, sorted([*self._axes, TIME], key=len, reverse=True)))
        letters = re.findall(spellings, subscript)
        if subscript and "".join(letters) == subscript:
            return letters
        if not subscript:
            raise self._unexpected()
        if set(subscript) <= {*USUAL_AXES, TIME}:
            raise Unreadable(f"_{subscript} is a derivative along an axis that the data lack")
        return None

    def _orders(self, letters: list[str]) -> tuple[Orders, int]:
        along = [self._axes[letter] for letter in letters if letter in self._axes]
        time_order = len(letters) - len(along)
        if len(along) > MOST_ORDER or time_order > 2:
            raise Unreadable(f"the highest derivative is of order {MOST_ORDER} in space, and 2 in time")
        return tuple(along.count(axis) for axis in range(len(self._no_orders))), time_order

    def _named(self, name: str) -> Node:
        function = _SYNONYMS.get(name, name)
        if function in FUNCTIONS:
            if self._next() != "(":
                raise Unreadable(f"{name} needs brackets round what it acts on")
            self._take(r"\s*")
            return self._with_subscript(call(function, self._bracket()))
        if name in self._axes:
            return Coordinate(self._axes[name])
        if name in (TIME, "time"):
            return Time()
        if name in ("pi", "π"):
            return Number(math.pi)
        self._require_a_parameter(name)
        return Parameter(name)

    def _require_a_parameter(self, name: str) -> None:
        """Refuse names that were surely meant as something else."""
        fields = "|".join(map(re.escape, self._words.fields))
        axes = "|".join(map(re.escape, [*self._axes, TIME]))
        if joined := re.fullmatch(rf"(.+?)((?:{fields})_(?:{axes})+)", name):
            raise Unreadable(f"{name} is no field. For a product, leave a space, as in {joined[1]} {joined[2]}")
        if re.fullmatch(rf"d\d?({fields})|d({axes})\d?", name):
            raise Unreadable(f"{name} is no field. Write derivatives with subscripts")
        if self._next() == "(" and (_OTHER_FUNCTIONS.fullmatch(name) or name.lower() in FUNCTIONS):
            raise Unreadable(f"there is no function {name}")
        variable = rf"\s*({fields}|{axes})\s*"
        if re.compile(rf"\({variable}(,{variable})*\)(?!_)").match(self._text, self._at):
            raise Unreadable(f"{name} would be an unknown function. Write it out, with parameters")

    def _laplacian(self) -> Node:
        self._descend()
        inner = self._atom()
        self._depth -= 1
        axes = range(len(self._no_orders))
        return total(_derivative(inner, tuple(2 * (k == axis) for k in axes)) for axis in axes)

    def _magnitude(self) -> Node:
        self._descend()
        self._bars += 1
        inner = self._sum()
        if not self._take(r"\s*\|"):
            raise self._unexpected()
        self._bars -= 1
        self._depth -= 1
        return call("abs", inner)

    def _bracket(self) -> Node:
        if not self._take(r"\("):
            raise self._unexpected()
        self._descend()
        bars, self._bars = self._bars, 0
        inner = self._sum()
        if not self._take(r"\s*\)"):
            raise self._unexpected()
        self._bars = bars
        self._depth -= 1
        return inner

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MOST_BRACKETS:
            raise Unreadable(f"it has over {MOST_BRACKETS} brackets or powers inside one another")

    def _with_subscript(self, inner: Node) -> Node:
        first = self._at
        if not (subscript := self._take(r"_\w*")):
            return inner
        if (letters := self._letters(subscript[1:])) is None:
            self._at = first
            raise self._unexpected()
        orders, time_order = self._orders(letters)
        if time_order:
            raise Unreadable("only a field by itself can have a time derivative")
        return _derivative(inner, orders)


def _derivative(inner: Node, orders: Orders) -> Node:
    if isinstance(inner, Field | Input):
        return replace(inner, orders=tuple(a + b for a, b in zip(inner.orders, orders, strict=True)))
    return Derivative(inner, orders)
