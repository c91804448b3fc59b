"""A law as it was typed, solved for each field's highest time derivative; and the conditions at its walls."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from sldo.dynamics.equation import TIME, axis_letter
from sldo.errors import SldoError
from sldo.pde.formula.calculus import TooLarge, carried_out, partial_derivative
from sldo.pde.formula.reading import NAME, USUAL_AXES, Unreadable, plain, read
from sldo.pde.formula.tree import (
    FUNCTIONS,
    MINUS_ONE,
    ZERO,
    Derivative,
    Field,
    Node,
    Vocabulary,
    fields_in,
    negative,
    parameters_in,
    power,
    product,
    substituted,
    total,
    walk,
)

MOST_CHARACTERS = 400  # in one equation
MOST_EQUATIONS = 6
MOST_PARAMETERS = 24


@dataclass(frozen=True, eq=False)
class Statement:
    """A law, as an equation u_t = rate or u_tt = rate for each field."""

    texts: tuple[str, ...]
    words: Vocabulary
    rates: tuple[Node, ...]
    time_orders: tuple[int, ...]
    parameters: tuple[str, ...]  # in the order of the text

    @cached_property
    def expanded(self) -> tuple[Node, ...]:
        """The right side of each equation, with derivatives of expressions expanded: (u^2)_x becomes 2 u u_x."""
        return tuple(map(carried_out, self.rates))

    def order(self, field: int, axis: int) -> int:
        """The order of the highest derivative of a field along an axis, in any equation."""
        used = (leaf for rate in self.expanded for leaf in fields_in(rate) if leaf.number == field)
        return max((leaf.orders[axis] for leaf in used), default=0)

    def coefficient(self, equation: int, field: int, axis: int, order: int) -> Node:
        """The coefficient of a field's derivative along one axis, in an equation that is linearised about the state."""
        orders = tuple(order if k == axis else 0 for k in range(len(self.words.axes)))
        return partial_derivative(self.expanded[equation], Field(field, orders))


@dataclass(frozen=True, eq=False)
class Condition:
    """A typed boundary condition: `residual` is 0 at the wall.

    That sets the derivative of this `order` of one field, across the wall.
    """

    text: str
    residual: Node
    field: int
    order: int


def equations_in(law: str | Sequence[str]) -> tuple[str, ...]:
    """The text of each equation of a law: from a list, or from text with one on each line or between semicolons."""
    given = [law] if isinstance(law, str) else law
    if not isinstance(given, list | tuple) or not all(isinstance(text, str) for text in given):
        raise SldoError('The law must be text such as "T_t = k T_zz", or a list with an equation for each field.')
    texts = tuple(part.strip() for text in given for part in re.split("[;\n]", text) if part.strip())
    if not 0 < len(texts) <= MOST_EQUATIONS:
        raise SldoError(f"The law has {len(texts)} equations. Give one for each field, and at most {MOST_EQUATIONS}.")
    for text in texts:
        _require_short(text)
    return texts


def _require_short(text: str) -> None:
    if len(text) > MOST_CHARACTERS:
        raise SldoError(f"An equation has {len(text)} characters, and the limit is {MOST_CHARACTERS}. Shorten it.")


def evolving_names(texts: Sequence[str]) -> list[str]:
    """The names that have a time derivative in these equations, each once."""
    names = (name for text in texts for name in re.findall(rf"({NAME})_{TIME}{TIME}?(?!\w)", plain(text)))
    return list(dict.fromkeys(names))


def names_in(texts: Sequence[str]) -> set[str]:
    """Every name in these equations, with and without its last subscript."""
    names = {name for text in texts for name in re.findall(NAME, plain(text))}
    return names | {name.rpartition("_")[0] for name in names if "_" in name}


def words_for(texts: Sequence[str], words: Vocabulary) -> Vocabulary:
    """The names of fields and axes with which to parse the equations `texts`.

    They are the data's (`words`). But if the data have only one field, or only one axis, that takes whatever name the
    equations use for it.
    """
    evolving = evolving_names(texts)
    is_alone = len(words.fields) == len(evolving) == 1 and evolving[0] not in (*words.axes, *words.inputs)
    if is_alone and not any(f"{words.fields[0]}_{TIME}" in text for text in texts):
        words = words._replace(fields=(evolving[0],))
    if len(words.axes) > 1:
        return words
    differentiable = "|".join([r"\)", *(rf"(?<!\w){re.escape(field)}" for field in words.fields)])
    subscripts = [subscript for text in texts for subscript in re.findall(rf"(?:{differentiable})_(\w+)", plain(text))]
    axis_spellings = "|".join(map(re.escape, [words.axes[0], axis_letter(words.axes[0])]))
    if any(re.fullmatch(rf"({axis_spellings})+{TIME}*", subscript) for subscript in subscripts):
        return words
    # Any other letter may be that of a parameter, as in T_a. Doubled, it is a derivative.
    of_one_letter = [subscript for subscript in subscripts if len(set(subscript)) == 1]
    letters = {subscript[0] for subscript in of_one_letter if subscript[0] in USUAL_AXES or len(subscript) > 1} - {TIME}
    if len(letters) == 1:
        return words._replace(axes=(letters.pop(),))
    return words


@contextmanager
def refusing(what: str, text: str, example: str, words: Vocabulary) -> Iterator[None]:
    """A context that turns a fault in a formula into an `SldoError`, which lists the names that may be used.

    `what` says what the formula `text` is for, and `example` shows a valid one.
    """
    try:
        yield
    except (Unreadable, TooLarge) as fault:
        cause = str(fault) or "it is too large once its derivatives and products are carried out"
        inputs = f" the inputs {', '.join(words.inputs)};" if words.inputs else ""
        raise SldoError(
            f"Cannot use the {what} {text!r}: {cause}. Write {example}. The fields are {', '.join(words.fields)}; "
            f"the dimensions {', '.join(words.axes)};{inputs} and the functions {', '.join(FUNCTIONS)}."
        ) from None


def _sides(text: str, words: Vocabulary) -> tuple[Node, Node]:
    """The formulas on the left and on the right of an equation's equals sign."""
    if text.count("=") != 1:
        raise Unreadable("it needs one equals sign")
    left, right = text.split("=")
    return read(left, words), read(right, words)


def statement_of(texts: Sequence[str], words: Vocabulary) -> Statement:
    """Read a law's equations, and solve them for each field's highest time derivative.

    Raises `SldoError` if it cannot.
    """
    u = words.fields[0]
    x = axis_letter(words.axes[0])
    example = f"one like {u}_t = D {u}_{x}{x} + r {u} (1 - {u}/K)"
    residuals = {}
    for text in texts:
        with refusing("law", text, example, words):
            left, right = _sides(text, words)
            residuals[text] = total([right, negative(left)])
            require_plain_time_derivatives(carried_out(residuals[text]), residuals[text])
    with refusing("law", "; ".join(texts), example, words):
        time_orders = _time_orders(list(residuals.values()), words)
        rates = _solved(list(residuals.values()), time_orders, words)
        typed = (name for text in texts for side in _sides(text, words) for name in parameters_in(side))
        statement = Statement(tuple(texts), words, rates, time_orders, tuple(dict.fromkeys(typed)))
        _require_no_stray_derivatives(statement)
    return statement


def require_plain_time_derivatives(expanded: Node, typed: Node) -> None:
    """Refuse derivatives that mix time and space, such as u_xt or (u u_t)_x.

    `typed` is the formula as it was written, and `expanded` the same with the chain rule applied.
    """
    if any(field.time_order and any(field.orders) for field in fields_in(expanded)):
        raise Unreadable("a time derivative cannot also be one in space")
    if any(field.time_order for part in walk(typed) if isinstance(part, Derivative) for field in fields_in(part)):
        raise Unreadable("a time derivative cannot stand inside one in space")


def _time_orders(residuals: list[Node], words: Vocabulary) -> tuple[int, ...]:
    """The order of each field's highest time derivative. Raises unless there is exactly one equation for each field."""
    used = [field for residual in residuals for field in fields_in(residual)]
    orders = []
    for number, name in enumerate(words.fields):
        orders.append(max((field.time_order for field in used if field.number == number), default=0))
        if not orders[-1]:
            raise Unreadable(f"it has no {name}_t or {name}_tt, and each field of the data needs an equation")
    if len(residuals) != len(orders):
        raise Unreadable(f"it has {len(residuals)} equations, and each field of the data needs one. All must be read")
    return tuple(orders)


def _solved(residuals: list[Node], time_orders: tuple[int, ...], words: Vocabulary) -> tuple[Node, ...]:
    """Solve the equations residual = 0 for each field's highest time derivative, by substitution.

    Each equation in turn gives the one time derivative that the earlier ones have left in it.
    """
    unknown = [Field(number, (0,) * len(words.axes), order) for number, order in enumerate(time_orders)]
    rates: dict[Node, Node] = {}
    while residuals:
        residuals = sorted(residuals, key=lambda residual: len(set(fields_in(residual)) & set(unknown)))
        residual = residuals.pop(0)
        left = [field for field in fields_in(residual) if field in unknown]
        if len(left) != 1:
            raise Unreadable("its equations cannot be solved for one time derivative after another")
        factor = partial_derivative(residual, left[0])
        if factor == ZERO or left[0] in fields_in(factor):
            raise Unreadable("it must be linear in its highest time derivative")
        rates[left[0]] = product([substituted(residual, {left[0]: ZERO}), power(negative(factor), MINUS_ONE)])
        residuals = [substituted(other, rates) for other in residuals]
    return tuple(rates[field] for field in unknown)


def _require_no_stray_derivatives(statement: Statement) -> None:
    """Refuse a parameter that is named like a derivative, such as D_xx, unless its coefficient has a field."""
    axes = "|".join(re.escape(axis_letter(axis)) for axis in statement.words.axes)
    lookalikes = [name for name in statement.parameters if re.fullmatch(rf".+_(({axes})+|{TIME}+)", name)]
    for name in lookalikes:
        parameter = read(name, statement.words)
        if not any(fields_in(partial_derivative(rate, parameter)) for rate in statement.expanded):
            raise Unreadable(f"{name} looks like a derivative, but {name.rpartition('_')[0]} is no field")


def condition_of(text: str, words: Vocabulary, axis: int) -> Condition:
    """Parse a boundary condition, such as `u_x = -h (u - a)`, for an end of this axis.

    It is taken to prescribe the highest derivative that it has.
    """
    _require_short(text)
    u = words.fields[0]
    x = axis_letter(words.axes[axis])
    with refusing("wall's condition", text, f"one like {u} = 0 or {u}_{x} = -h ({u} - a)", words):
        left, right = _sides(text, words)
        residual = carried_out(total([left, negative(right)]))
        fields = fields_in(residual)
        if not fields:
            raise Unreadable("it has no field in it")
        if any(field.time_order or sum(field.orders) > field.orders[axis] for field in fields):
            raise Unreadable(f"it may have derivatives only along {x}")
        highest = max(fields, key=lambda field: field.orders[axis])
    return Condition(text.strip(), residual, highest.number, highest.orders[axis])
