"""The terms that a ladder chooses among, and the laws that they make."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice
from typing import NamedTuple

from sldo.dynamics.equation import TIME
from sldo.errors import SldoError
from sldo.pde.formula.calculus import carried_out
from sldo.pde.formula.reading import Unreadable, read
from sldo.pde.formula.statement import Statement, refusing
from sldo.pde.formula.tree import (
    Derivative,
    Field,
    Input,
    Node,
    Number,
    Parameter,
    Vocabulary,
    fields_in,
    parameters_in,
    power,
    product,
    total,
)
from sldo.pde.formula.writing import EXACT, written
from sldo.pde.judge.measured.readings import Readings
from sldo.pde.judge.verdict import PRICE_OF_A_RATE
from sldo.pde.library import FAR_FROM_ZERO, offer, real_terms
from sldo.pde.settings import DEFAULT, EquationSettings
from sldo.pde.terms import RATE, STREAM, Factor, Piece

_HIGHEST_ORDER = {1: 4, 2: 2}  # by the number of axes: a few sensors show no higher derivative

Chosen = tuple[int, ...]


class OfferedTerm(NamedTuple):
    """A term in one field's equation."""

    equation: int
    formula: Node
    price: float

    @property
    def order(self) -> int:
        return max((sum(one.orders) for one in fields_in(carried_out(self.formula))), default=0)

    @property
    def is_a_diffusion(self) -> bool:
        """Of the field itself, along one axis."""
        term = self.formula
        if not isinstance(term, Field) or term.number != self.equation or term.time_order:
            return False
        return sum(term.orders) == max(term.orders) == 2


@dataclass(frozen=True, eq=False)
class Menu:
    """All that is offered, for one order in time."""

    options: tuple[OfferedTerm, ...]
    words: Vocabulary
    time_order: int

    @cached_property
    def names(self) -> list[str]:
        """Of each option's coefficient."""
        taken = {*self.words.fields, *self.words.axes, *self.words.inputs}
        return list(islice((name for k in count(1) if (name := f"c{k}") not in taken), len(self.options)))

    def price(self, chosen: Chosen) -> float:
        return sum(self.options[k].price for k in chosen) + PRICE_OF_A_RATE * (self.time_order - 1)

    def statement(self, chosen: Chosen, values: Sequence[float] | None = None) -> Statement:
        """With a parameter for each coefficient, or else with these `values`."""
        names = tuple(self.names[k] for k in chosen)
        amounts: list[Node] = list(map(Parameter, names)) if values is None else list(map(Number, values))
        sides: list[list[Node]] = [[] for _ in self.words.fields]
        for k, amount in zip(chosen, amounts, strict=True):
            sides[self.options[k].equation].append(product([amount, self.options[k].formula]))
        rates = tuple(map(total, sides))
        texts = tuple(
            f"{field}_{TIME * self.time_order} = {written(rate, self.words, EXACT)}"
            for field, rate in zip(self.words.fields, rates, strict=True)
        )
        return Statement(texts, self.words, rates, (self.time_order,) * len(rates), names if values is None else ())


def menus_for(readings: Readings, words: Vocabulary, settings: EquationSettings) -> Iterator[Menu]:
    """Of the lowest order in time first."""
    typed = [_typed(text, words) for text in settings.terms if text != DEFAULT]
    lowest = 1 + max((one.time_order for term in typed for one in fields_in(term)), default=0)
    for time_order in settings.time_orders(lowest):
        options: dict[tuple[int, Node], OfferedTerm] = {}
        for equation in range(len(words.fields)):
            defaults = _defaults(readings, words, equation, time_order) if DEFAULT in settings.terms else ()
            for option in (*defaults, *(OfferedTerm(equation, term, 1.0) for term in typed)):
                options.setdefault((equation, option.formula), option)
        yield Menu(tuple(options.values()), words, time_order)


def _typed(text: str, words: Vocabulary) -> Node:
    with refusing("term", text, "a product such as u u_x or (u^2)_xx", words):
        term = read(text, words)
        if names := parameters_in(term):
            raise Unreadable(f"{names[0]} is not known")
        if any(one.time_order > 1 for one in fields_in(term)):
            raise SldoError(f"Cannot use the term {text!r}: u_tt belongs on the left side. Give time_order as 2.")
    return term


def _defaults(readings: Readings, words: Vocabulary, equation: int, time_order: int) -> Iterator[OfferedTerm]:
    """Those of the weak form, up to a lower order. An input is a source, or changes the field's growth or drift."""
    axes = len(words.axes)
    for term in real_terms(equation, len(words.fields), axes, time_order):
        piece = next(iter(term), None)
        if piece and sum(piece.orders) <= _HIGHEST_ORDER[axes] and all(one.kind != STREAM for one in piece.factors):
            formula, price = _formula(piece, readings), offer(term).price
            yield OfferedTerm(equation, formula, price)
            is_own = piece.is_linear and piece.factors[0] == Factor(equation, (0,) * axes)
            if not piece.factors or (is_own and sum(piece.orders) <= 1):
                given = (Input(number, (0,) * axes) for number in range(len(words.inputs)))
                yield from (OfferedTerm(equation, product([one, formula]), 1.0) for one in given)


def _formula(piece: Piece, readings: Readings) -> Node:
    if piece.is_linear and (any(piece.orders) or piece.factors[0].kind == RATE):
        return Field(piece.factors[0].field, piece.orders, int(piece.factors[0].kind == RATE))
    factors = []
    for factor in dict.fromkeys(piece.factors):
        leaf: Node = Field(factor.field, factor.orders)
        centre, spread = float(readings.centres[factor.field]), float(readings.spreads[factor.field])
        if factor.is_plain and abs(centre) > FAR_FROM_ZERO * spread:
            leaf = total([leaf, Number(-centre)])
        factors.append(power(leaf, Number(float(piece.factors.count(factor)))))
    return Derivative(product(factors), piece.orders) if any(piece.orders) else product(factors)
