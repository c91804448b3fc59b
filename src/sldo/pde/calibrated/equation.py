"""A calibrated law as an `Equation`: multiplied out into terms, each with a coefficient and its standard error."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sldo.dynamics.equation import TIME, Equation, Part, axis_letter, digits_for
from sldo.pde.calibrated.results import UNDETERMINED, Estimate
from sldo.pde.calibrated.setup import Setup
from sldo.pde.formula.calculus import TooLarge, multiplied_out, partial
from sldo.pde.formula.evaluation import evaluated
from sldo.pde.formula.tree import (
    ONE,
    Coordinate,
    Field,
    Input,
    Node,
    Parameter,
    Vocabulary,
    parameters_in,
    walk,
    with_values,
)
from sldo.pde.formula.writing import for_sympy, term_of, written
from sldo.pde.solver.walls import FIXED, SLOPE, Rule, Wall

TYPED = "typed"  # the kind of a wall whose condition the user gave
FREE = "free"  # and of one that needs none


@dataclass(frozen=True, eq=False, repr=False)
class TypedEquation(Equation):
    sides: tuple[Node, ...] = ()
    words: Vocabulary = field(default=Vocabulary((), ()))
    maps: tuple[str, ...] = ()

    def to_sympy(self) -> dict[str, Any]:
        return {name: for_sympy(side, self._of_leaf) for name, side in zip(self.terms, self.sides, strict=True)}

    def _of_leaf(self, leaf: Node) -> Any:
        if isinstance(leaf, Field | Input):
            return self._symbolic(part_of(leaf, self.words, self.maps))
        return self._variables()[1 + leaf.axis if isinstance(leaf, Coordinate) else 0]


def part_of(leaf: Field | Input, words: Vocabulary, maps: Sequence[str]) -> Part:
    along = tuple(np.repeat(words.axes, leaf.orders).tolist())
    if isinstance(leaf, Field):
        return Part(words.fields[leaf.number], along + (TIME,) * leaf.time_order)
    return Part(words.inputs[leaf.number], along, in_space=words.inputs[leaf.number] in maps)


def _terms(
    rate: Node, words: Vocabulary, values: dict[str, float], estimates: Sequence[Estimate], covariance: np.ndarray
) -> tuple[dict[str, Any], dict[str, float]]:
    """The coefficient of each term, and its error. A parameter that differs between runs counts by its mean."""
    try:
        products = {term_of(factors, words): coefficient for factors, coefficient in multiplied_out(rate).items()}
    except TooLarge:
        products = {rate: ONE}
    known: dict[Node, Any] = {Parameter(name): np.float64(value) for name, value in values.items()}
    names = [estimate.name for estimate in estimates]
    coefficients: dict[str, float] = {}
    errors = {}
    for term, coefficient in products.items():
        text = written(with_values(term, values), words)
        slopes = np.array(
            [evaluated(partial(coefficient, Parameter(name)), known) / names.count(name) for name in names]
        )
        coefficients[text] = coefficients.get(text, 0.0) + float(evaluated(coefficient, known))
        errors[text] = math.sqrt(max(0.0, slopes @ covariance @ slopes)) if len(slopes) else 0.0
        # Of a b, the readings may determine the product and neither factor. Of a lone one they then say nothing.
        if len(used := parameters_in(coefficient)) == 1:
            errors[text] = max(
                [errors[text], *(math.inf for one in estimates if one.name in used and one.error == math.inf)]
            )
    return coefficients, errors


def equation_of(
    setup: Setup, values: dict[str, float], estimates: Sequence[Estimate], covariance: np.ndarray
) -> TypedEquation:
    """The text keeps the name of a parameter that has no one value."""
    statement, words = setup.statement, setup.statement.words
    unsettled = {one.name for one in estimates if one.run is not None or one.status == UNDETERMINED}
    shown = {name: value for name, value in values.items() if name not in unsettled}
    digits = digits_for(float((1 + np.abs(setup.units.centres) / setup.units.spreads).max()))
    lines = [
        f"{name}_{TIME * order} = {written(with_values(rate, shown), words, digits)}"
        for name, order, rate in zip(words.fields, statement.time_orders, statement.rates, strict=True)
    ]
    pairs = [_terms(rate, words, values, estimates, covariance) for rate in statement.expanded]
    sides = tuple(with_values(rate, values) for rate in statement.expanded)
    leaves = (leaf for side in sides for leaf in walk(side) if isinstance(leaf, Field | Input))
    return TypedEquation(
        {name: coefficients for name, (coefficients, _) in zip(words.fields, pairs, strict=True)},
        [*lines, *(f"  {line}" for line in walls_in_words(setup))],
        {str(part): (part,) for part in (part_of(leaf, words, setup.maps) for leaf in leaves)},
        words.axes,
        max(statement.time_orders),
        {name: errors for name, (_, errors) in zip(words.fields, pairs, strict=True)},
        walls={
            name: {
                dim: (_kind(setup, Wall(number, axis, 0)), _kind(setup, Wall(number, axis, 1)))
                for axis, dim in enumerate(words.axes)
                if not setup.spans[axis].periodic
            }
            for number, name in enumerate(words.fields)
        },
        digits=digits,
        sides=sides,
        words=words,
        maps=setup.maps,
    )


def _kind(setup: Setup, wall: Wall) -> str:
    rules = [rule for rule in setup.rules if rule.wall == wall]
    if not rules:
        return FREE
    return TYPED if any(rule.condition for rule in rules) else setup.walls.kind(wall)


def walls_in_words(setup: Setup) -> Iterator[str]:
    for axis, (span, dim) in enumerate(zip(setup.spans, setup.statement.words.axes, strict=True)):
        if span.periodic:
            yield f"{dim} goes round a ring of length {span.length:.6g}."
        for end, place in enumerate((span.low, span.high)):
            if rules := [rule for rule in setup.rules if rule.wall[1:] == (axis, end)]:
                yield f"At the wall {dim} = {place:.6g}: {'; '.join(_rule_in_words(setup, rule) for rule in rules)}."


def _rule_in_words(setup: Setup, rule: Rule) -> str:
    words = setup.statement.words
    name = words.fields[rule.wall.field]
    what = f"{name}_{axis_letter(words.axes[rule.wall.axis]) * rule.order}" if rule.order else name
    if rule.condition:
        return rule.condition.text
    if rule.is_zero:
        return f"{what} = 0" + (
            ", so it is insulated" if setup.walls.kind(rule.wall) == SLOPE and rule.order == 1 else ""
        )
    if rule.order:
        return f"{what} moves as the readings show"
    if setup.walls.kind(rule.wall) == FIXED:
        return f"a fixed value of {name}, as the start has it"
    return f"{name} moves, and follows the edges that are given"
