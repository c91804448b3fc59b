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

_LARGEST_NUMBER = 1e100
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
    """A formula cannot be used. The message is only the cause: whoever asked for the formula says what it was for."""


def plain(text: str) -> str:
    """The text in keyboard notation: superscripts become ^n, signs such as − and × become ASCII, and _{xx} is _xx."""
    text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda superscript: "^" + unicodedata.normalize("NFKC", superscript[0]), text)
    text = re.sub(r"_\{(\w+)\}", r"_\1", text)
    return text.translate(_SIGNS).strip()


def read(text: str, words: Vocabulary) -> Node:
    """Parse a formula into a tree, or raise `Unreadable`.

    Any name that is no field, coordinate, input or function is a parameter.
    """
    node = _Reader(plain(text), words).whole()
    if not all(abs(part.value) < _LARGEST_NUMBER for part in walk(node) if isinstance(part, Number)):
        raise Unreadable("a number in it is too large, or is not defined")
    return node


class _Reader:
    """A recursive-descent parser, with a method for each rule of the grammar. `_at` is its place in the text."""

    def __init__(self, text: str, words: Vocabulary) -> None:
        """Start to parse a formula's text, with the names of the fields, axes and inputs in `words`."""
        self._text = text
        self._words = words
        self._at = 0
        self._depth = 0
        self._bars = 0  # how many of the open brackets are those of a magnitude
        self._no_orders = (0,) * len(words.axes)
        letters = {axis_letter(axis): k for k, axis in enumerate(words.axes)}
        self._axes = letters | {axis: k for k, axis in enumerate(words.axes)}

    def whole(self) -> Node:
        """Read a sum that must take up all of the text."""
        node = self._sum()
        if self._at < len(self._text):
            raise self._unexpected()
        return node

    def _unexpected(self) -> Unreadable:
        """The error to raise for the text from the present place on."""
        rest = self._text[self._at :].strip()
        if rest.startswith("∂"):
            return Unreadable("a derivative is written as a subscript")
        return Unreadable(f"it makes no sense from {rest!r} on" if rest else "it ends too soon")

    def _take(self, pattern: str) -> str:
        """Consume the pattern if it comes next, and give its stripped text; or else give the empty string."""
        match = re.compile(pattern).match(self._text, self._at)
        if not match:
            return ""
        self._at = match.end()
        return match[0].strip()

    def _next(self) -> str:
        """The next character that is no space, without consuming it; empty at the end."""
        return self._text[self._at :].lstrip()[:1]

    def _sum(self) -> Node:
        """Read products that are joined by + and −."""
        terms = []
        sign = self._take(r"\s*[-+]") or "+"
        while sign:
            term = self._product()
            terms.append(negative(term) if sign == "-" else term)
            sign = self._take(r"\s*[-+]")
        return total(terms)

    def _product(self) -> Node:
        """Read powers that are joined by *, / or nothing, up to a sign, a closing bracket or bar, or the end."""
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
        """Read a power, which may have a minus before it."""
        return negative(self._power()) if self._take(r"\s*-") else self._power()

    def _power(self) -> Node:
        """Read an atom and its exponent, if it has one. e^x is taken for exp(x)."""
        base = self._atom()
        if not self._take(r"\s*(\^|\*\*)"):
            return base
        self._descend()
        exponent = self._signed_power()
        self._depth -= 1
        return call("exp", exponent) if base == Parameter("e") else power(base, exponent)

    def _atom(self) -> Node:
        """Read a field or an input, a number, a Laplacian, a magnitude, another name, or a sum in brackets."""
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
        """Read a field or an input, with the subscript of its derivative.

        If none is next, consume nothing and give None.
        """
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
        """Split a derivative's subscript, such as `xxt`, into the names of axes and t; None if it is no derivative.

        Raises `Unreadable` if it is empty, or looks like a derivative along an axis that the data lack.
        """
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
        """From the letters of a subscript, the order of the derivative along each axis, and that in time."""
        along = [self._axes[letter] for letter in letters if letter in self._axes]
        time_order = len(letters) - len(along)
        if len(along) > MOST_ORDER or time_order > 2:
            raise Unreadable(f"the highest derivative is of order {MOST_ORDER} in space, and 2 in time")
        return tuple(along.count(axis) for axis in range(len(self._no_orders))), time_order

    def _named(self, name: str) -> Node:
        """The node for a name: a call of a function, whose argument is read; a coordinate; t; π; or a parameter."""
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
        """Raise `Unreadable` if a name that would become a parameter was surely meant as something else.

        The cases are a product with no space (Du_xx), a differential (du, dx), an unsupported function, and f(u).
        """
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
        """Read the atom after a Laplacian's sign, and give the sum of its second derivatives along the axes."""
        self._descend()
        inner = self._atom()
        self._depth -= 1
        axes = range(len(self._no_orders))
        return total(_derivative(inner, tuple(2 * (k == axis) for k in axes)) for axis in axes)

    def _magnitude(self) -> Node:
        """Read the rest of |sum|, after its opening bar."""
        self._descend()
        self._bars += 1
        inner = self._sum()
        if not self._take(r"\s*\|"):
            raise self._unexpected()
        self._bars -= 1
        self._depth -= 1
        return call("abs", inner)

    def _bracket(self) -> Node:
        """Read a sum in round brackets."""
        if not self._take(r"\("):
            raise self._unexpected()
        self._descend()
        bars = self._bars
        self._bars = 0  # a bar inside the brackets cannot close a magnitude outside them
        inner = self._sum()
        if not self._take(r"\s*\)"):
            raise self._unexpected()
        self._bars = bars
        self._depth -= 1
        return inner

    def _descend(self) -> None:
        """Count one more level of nesting, and refuse a formula that has too many."""
        self._depth += 1
        if self._depth > MOST_BRACKETS:
            raise Unreadable(f"it has over {MOST_BRACKETS} brackets or powers inside one another")

    def _with_subscript(self, inner: Node) -> Node:
        """If a subscript comes next, read it and give that derivative of `inner`; or else `inner` itself."""
        first = self._at
        subscript = self._take(r"_\w*")
        if not subscript:
            return inner
        letters = self._letters(subscript[1:])
        if letters is None:
            self._at = first
            raise self._unexpected()
        orders, time_order = self._orders(letters)
        if time_order:
            raise Unreadable("only a field by itself can have a time derivative")
        return _derivative(inner, orders)


def _derivative(inner: Node, orders: Orders) -> Node:
    """The derivative in space of a formula, of these `orders` along each axis. For u_x they are added to its own."""
    if isinstance(inner, Field | Input):
        return replace(inner, orders=tuple(a + b for a, b in zip(inner.orders, orders, strict=True)))
    return Derivative(inner, orders)
