"""Users' terms, such as `u u_x` and `(u^3)_xx`. They are read by this grammar, and never run as code.

sum      product (+ or − product)...
product  power, power, ...       with or without * between them
power    atom [^ whole number]
atom     number | name[_axes] | (sum)[_axes] | function(a multiple of a field, plus a number)
"""

import re
from collections.abc import Mapping, Sequence

import sympy

from sldo.dynamics.equation import TIME, axis_letter
from sldo.errors import SldoError
from sldo.pde.algebra import Expression, as_term, derivative, products, symbol
from sldo.pde.terms import FUNCTIONS, RATE, VALUE, Factor, Orders, Term

MOST_CHARACTERS, MOST_DEGREE, MOST_ORDER = 120, 7, 8
_MOST_PRODUCTS, _MOST_BRACKETS = 24, 4
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"


def parsed(text: str, fields: Sequence[str], dims: Sequence[str], inputs: Mapping[str, Factor] = {}) -> Term:
    """For the equation of the first field. A derivative of the whole term stays outside it."""
    if len(text) > MOST_CHARACTERS:
        raise SldoError(
            f"A term has {len(text)} characters, and the limit is {MOST_CHARACTERS}. Split it into several."
        )
    reader = _Reader(text, fields, dims, inputs)
    expression = reader.whole()
    inner, orders = (
        reader.last_bracket if reader.last_bracket_span == (0, len(text.strip())) else (expression, reader.none)
    )
    term = as_term(inner, 0, orders)
    if not term:
        raise reader.refusal("it is zero")
    if any(factor.kind == RATE and len(piece.factors) > 1 for piece in term for factor in piece.factors):
        raise reader.refusal("a time derivative cannot be part of a product")
    return term


class _Reader:
    def __init__(self, text: str, fields: Sequence[str], dims: Sequence[str], inputs: Mapping[str, Factor]) -> None:
        self._text, self._at, self._depth = text.strip(), 0, 0
        self._fields, self._dims, self.none = list(fields), list(dims), (0,) * len(dims)
        self._inputs = inputs
        self.last_bracket: tuple[Expression, Orders] = (None, self.none)
        self.last_bracket_span = (0, 0)

    def refusal(self, cause: str) -> SldoError:
        u, x = self._fields[0], self._dims[0]
        return SldoError(
            f"Cannot use the term {self._text!r}: {cause}. Write terms like {u}_{x}{x}, {u} {u}_{x}, ({u}^3)_{x}{x} or "
            f"sin({u}). The fields are {', '.join(self._fields)}; the dimensions {', '.join(self._dims)}; "
            f"and the functions {', '.join(FUNCTIONS)}."
        )

    def whole(self) -> Expression:
        expression = self._sum()
        if self._at < len(self._text):
            raise self._unexpected()
        return expression

    def _unexpected(self) -> SldoError:
        rest = self._text[self._at :].strip()
        return self.refusal(f"it makes no sense from {rest!r} on" if rest else "it ends too soon")

    def _take(self, pattern: str) -> str:
        found = re.compile(pattern).match(self._text, self._at)
        self._at = found.end() if found else self._at
        return found[0].strip() if found else ""

    def _take_one_of(self, words: Sequence[str], then: str = "") -> str:
        return self._take(f"(?:{'|'.join(map(re.escape, sorted(words, key=len, reverse=True)))}){then}")

    def _sum(self) -> Expression:
        total, sign = sympy.Integer(0), self._take(r"\s*[-+]") or "+"
        while sign:
            total = self._checked(total + (-1 if sign == "-" else 1) * self._product())
            sign = self._take(r"\s*[-+]")
        return total

    def _product(self) -> Expression:
        total = self._power()
        while self._take(r"\s*\*") or self._text[self._at :].strip()[:1] not in ("", "+", "-", ")"):
            total = self._checked(total * self._power())
        return total

    def _power(self) -> Expression:
        total = base = self._atom()
        if self._take(r"\s*(\^|\*\*)"):
            power = self._take(r"\s*\d+(?![.\d])")
            if not power or not 0 < int(power) <= MOST_DEGREE:
                raise self.refusal(f"a power must be a whole number from 1 to {MOST_DEGREE}")
            for _ in range(int(power) - 1):
                total = self._checked(total * base)
        return total

    def _atom(self) -> Expression:
        self._take(r"\s*")
        first = self._at
        if function := self._take_one_of(list(FUNCTIONS), r"(?=\()"):
            return self._function(function, self._bracket())
        if name := self._take_one_of([*self._fields, *self._inputs], r"(?![^\W_])"):
            orders, in_time = self._axes()
            if name in self._inputs and not in_time:
                return derivative(symbol(self._inputs[name]), orders)
            if name in self._inputs:
                raise self.refusal("only a field by itself can have a time derivative")
            return symbol(Factor(self._fields.index(name), orders, RATE if in_time else VALUE))
        if number := self._take(_NUMBER):
            return sympy.Float(float(number))
        inner, (orders, in_time) = self._bracket(), self._axes()
        if in_time:
            raise self.refusal("only a field by itself can have a time derivative")
        self.last_bracket, self.last_bracket_span = (inner, orders), (first, self._at)
        for step in (
            tuple(int(k == axis) for k in range(len(orders))) for axis, n in enumerate(orders) for _ in range(n)
        ):
            inner = self._checked(derivative(inner, step))
        return inner

    def _bracket(self) -> Expression:
        if not self._take(r"\("):
            raise self._unexpected()
        self._depth += 1
        if self._depth > _MOST_BRACKETS:
            raise self.refusal(f"it has over {_MOST_BRACKETS} brackets inside one another")
        inner = self._sum()
        if not self._take(r"\s*\)"):
            raise self._unexpected()
        self._depth -= 1
        return inner

    def _axes(self) -> tuple[Orders, bool]:
        if not self._take("_"):
            return self.none, False
        spellings = {axis_letter(dim): dim for dim in self._dims} | {dim: dim for dim in (*self._dims, TIME)}
        named = [spellings[own] for own in iter(lambda: self._take_one_of(list(spellings)), "")]
        in_time = 0 if TIME in self._dims else named.count(TIME)
        if not named or self._text[self._at : self._at + 1].isalnum():
            raise self._unexpected()
        if len(named) > MOST_ORDER or in_time > 1:
            raise self.refusal(f"the highest derivative is of order {MOST_ORDER} in space, and 1 in time")
        return tuple(map(named.count, self._dims)), bool(in_time)

    def _function(self, name: str, argument: Expression) -> Expression:
        weights = products(argument)
        shift = weights.pop((), 0.0)
        if len(weights) != 1 or len(factors := next(iter(weights))) != 1 or not factors[0].is_plain:
            raise self.refusal(f"{name} takes a multiple of one field, plus any number")
        return symbol(factors[0]._replace(kind=name, gain=weights[factors], shift=shift))

    def _checked(self, expression: Expression) -> Expression:
        found = products(expression := sympy.expand(expression))
        if len(found) > _MOST_PRODUCTS or any(len(factors) > MOST_DEGREE for factors in found):
            raise self.refusal(f"it may have at most {_MOST_PRODUCTS} products, of at most {MOST_DEGREE} factors")
        if any(sum(sum(factor.orders) for factor in factors) > MOST_ORDER for factors in found):
            raise self.refusal(f"a product may have at most {MOST_ORDER} derivatives")
        if not all(abs(weight) < 1e100 for weight in found.values()):
            raise self.refusal("a number in it is too large")
        return expression
