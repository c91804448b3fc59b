"""The terms that a ladder chooses among (its library), and the laws that they make.

Each field's equation is u_t = Σ c_k term_k, or the same for u_tt, over the chosen terms that belong to it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice
from typing import NamedTuple

from sldo.dynamics.equation import TIME
from sldo.errors import SldoError
from sldo.pde.formula.calculus import carried_out
from sldo.pde.formula.reading import Unreadable, read
from sldo.pde.formula.statement import Statement, refusing, require_plain_time_derivatives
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

Chosen = tuple[int, ...]  # a set of terms, as indices of a menu's options


class OfferedTerm(NamedTuple):
    """A term in one field's equation."""

    equation: int
    formula: Node
    price: float  # its penalty, in plain terms

    @property
    def order(self) -> int:
        """The order of the highest derivative in space that the term takes of a field."""
        return max((sum(field.orders) for field in fields_in(carried_out(self.formula))), default=0)

    @property
    def is_a_diffusion(self) -> bool:
        """Whether it is the second derivative of its equation's field along one axis, as u_xx is for u."""
        term = self.formula
        if not isinstance(term, Field) or term.number != self.equation or term.time_order:
            return False
        return sum(term.orders) == max(term.orders) == 2


@dataclass(frozen=True, eq=False)
class Menu:
    """All the terms that are offered, for laws of one order in time."""

    options: tuple[OfferedTerm, ...]
    words: Vocabulary
    time_order: int

    @cached_property
    def names(self) -> list[str]:
        """The name of each candidate term's coefficient: c1, c2 and so on, skipping names that the data already use."""
        taken = {*self.words.fields, *self.words.axes, *self.words.inputs}
        return list(islice((name for k in count(1) if (name := f"c{k}") not in taken), len(self.options)))

    def price(self, chosen: Chosen) -> float:
        """The complexity penalty of a PDE with the `chosen` terms, in units of one ordinary term. u_tt costs extra."""
        return sum(self.options[k].price for k in chosen) + PRICE_OF_A_RATE * (self.time_order - 1)

    def statement(self, chosen: Chosen, values: Sequence[float] | None = None) -> Statement:
        """The PDEs with the terms at the indices `chosen`. The coefficients are `values`, or else free parameters."""
        if values is None:
            parameters = tuple(self.names[k] for k in chosen)
            coefficients: list[Node] = list(map(Parameter, parameters))
        else:
            parameters = ()
            coefficients = list(map(Number, values))
        sides: list[list[Node]] = [[] for _ in self.words.fields]
        for k, coefficient in zip(chosen, coefficients, strict=True):
            sides[self.options[k].equation].append(product([coefficient, self.options[k].formula]))
        rates = tuple(map(total, sides))
        texts = tuple(
            f"{field}_{TIME * self.time_order} = {written(rate, self.words, EXACT)}"
            for field, rate in zip(self.words.fields, rates, strict=True)
        )
        return Statement(texts, self.words, rates, (self.time_order,) * len(rates), parameters)


def menus_for(readings: Readings, words: Vocabulary, settings: EquationSettings) -> Iterator[Menu]:
    """Yield a library of candidate PDE terms, default and user-typed, for each time order to try, the lowest first.

    `readings` are the sensor data, and `words` has the names of their fields, axes and inputs.
    """
    typed = [_typed(text, words) for text in settings.terms if text != DEFAULT]
    lowest = 1 + max((field.time_order for term in typed for field in fields_in(term)), default=0)
    for time_order in settings.time_orders(lowest):
        options: dict[tuple[int, Node], OfferedTerm] = {}
        for equation in range(len(words.fields)):
            defaults = _defaults(readings, words, equation, time_order) if DEFAULT in settings.terms else ()
            for option in (*defaults, *(OfferedTerm(equation, term, 1.0) for term in typed)):
                options.setdefault((equation, option.formula), option)
        yield Menu(tuple(options.values()), words, time_order)


def _typed(text: str, words: Vocabulary) -> Node:
    """Parse a term that the user typed. Refuses one with an unknown name, with u_tt, or with u_xt and the like."""
    with refusing("term", text, "a product such as u u_x or (u^2)_xx", words):
        term = read(text, words)
        if names := parameters_in(term):
            raise Unreadable(f"{names[0]} is not known")
        if any(field.time_order > 1 for field in fields_in(term)):
            raise SldoError(f"Cannot use the term {text!r}: u_tt belongs on the left side. Give time_order as 2.")
        require_plain_time_derivatives(carried_out(term), term)
    return term


def _defaults(readings: Readings, words: Vocabulary, equation: int, time_order: int) -> Iterator[OfferedTerm]:
    """Yield the default candidate terms for the equation of field number `equation`, when the data are from sensors.

    They are the full-grid library without its high derivatives, and without what a calibrated law cannot have: stream
    functions, and derivatives in both time and space. Each external input is offered as a source, and as a factor of
    the field's growth (u) or drift (u_x).
    """
    axes = len(words.axes)
    no_derivative = (0,) * axes
    for term in real_terms(equation, len(words.fields), axes, time_order):
        piece = next(iter(term), None)
        if not piece or sum(piece.orders) > _HIGHEST_ORDER[axes]:
            continue
        kinds = {factor.kind for factor in piece.factors}
        if STREAM in kinds or (RATE in kinds and any(piece.orders)):
            continue
        formula = _formula(piece, readings)
        yield OfferedTerm(equation, formula, offer(term).price)
        is_of_the_field = piece.is_linear and piece.factors[0] == Factor(equation, no_derivative)
        if not piece.factors or (is_of_the_field and sum(piece.orders) <= 1):
            for number in range(len(words.inputs)):
                yield OfferedTerm(equation, product([Input(number, no_derivative), formula]), 1.0)


def _formula(piece: Piece, readings: Readings) -> Node:
    """Convert a library term, a derivative of a product of fields, to an expression tree.

    An undifferentiated factor u becomes u − mean if the field's mean is many standard deviations from 0, unless the
    term is just a derivative of u.
    """
    if piece.is_linear and (any(piece.orders) or piece.factors[0].kind == RATE):
        time_order = 1 if piece.factors[0].kind == RATE else 0
        return Field(piece.factors[0].field, piece.orders, time_order)
    factors = []
    for factor in dict.fromkeys(piece.factors):
        leaf: Node = Field(factor.field, factor.orders)
        centre = float(readings.centres[factor.field])
        spread = float(readings.spreads[factor.field])
        if factor.is_plain and abs(centre) > FAR_FROM_ZERO * spread:
            leaf = total([leaf, Number(-centre)])
        factors.append(power(leaf, Number(float(piece.factors.count(factor)))))
    return Derivative(product(factors), piece.orders) if any(piece.orders) else product(factors)
