"""A calibrated law as an `Equation`: multiplied out into terms, each with a coefficient and its standard error."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sldo.dynamics.equation import TIME, Equation, Part, axis_letter, digits_for, equation_line
from sldo.pde.calibrated.results import UNDETERMINED, Estimate
from sldo.pde.calibrated.setup import Setup
from sldo.pde.formula.calculus import TooLarge, multiplied_out, partial_derivative
from sldo.pde.formula.evaluation import evaluated
from sldo.pde.formula.parts import part_of_formula
from sldo.pde.formula.tree import (
    ONE,
    ZERO,
    Node,
    Parameter,
    parameters_in,
    total,
    with_values,
)
from sldo.pde.formula.writing import term_of, written
from sldo.pde.solver.walls import FIXED, SLOPE, Rule, WallPlace

TYPED = "typed"  # the kind of a wall whose condition the user gave
FREE = "free"  # and of one that needs none


class _Term(NamedTuple):
    part: Part
    coefficient: float
    error: float


def _terms(
    rate: Node, setup: Setup, values: dict[str, float], estimates: Sequence[Estimate], covariance: np.ndarray
) -> dict[str, _Term]:
    """Expand one right side into terms, by their text, each with its coefficient and that one's standard error.

    The errors follow from the covariance to first order (the delta method). A parameter that differs between runs
    counts by its mean.
    """
    words = setup.statement.words
    try:
        products = {term_of(factors, words): coefficient for factors, coefficient in multiplied_out(rate).items()}
    except TooLarge:
        products = {rate: ONE}
    # With their exponents known, two products may turn out to be the same.
    merged: dict[Node, Node] = {}
    for term, coefficient in products.items():
        with_exponents = with_values(term, values)
        merged[with_exponents] = total([merged.get(with_exponents, ZERO), coefficient])
    known: dict[Node, Any] = {Parameter(name): np.float64(value) for name, value in values.items()}
    names = [estimate.name for estimate in estimates]
    unknowable = [[estimate.name] for estimate in estimates if estimate.error == math.inf]
    terms = {}
    for term, coefficient in merged.items():
        slopes = np.array(
            [evaluated(partial_derivative(coefficient, Parameter(name)), known) / names.count(name) for name in names]
        )
        error = math.sqrt(max(0.0, slopes @ covariance @ slopes)) if names else 0.0
        # A product a·b may be determined though neither factor is. A lone undetermined parameter has no finite error.
        if parameters_in(coefficient) in unknowable:
            error = math.inf
        part = part_of_formula(term, words, setup.maps)
        terms[part.name] = _Term(part, float(evaluated(coefficient, known)), error)
    return terms


def equation_of(
    setup: Setup, values: dict[str, float], estimates: Sequence[Estimate], covariance: np.ndarray
) -> Equation:
    """The law with these values as an `Equation`: its text, its terms with their errors, and its boundary conditions.

    The text keeps the name of a parameter that differs between runs or is undetermined.
    """
    statement = setup.statement
    words = statement.words
    unsettled = {estimate.name for estimate in estimates if estimate.run is not None or estimate.status == UNDETERMINED}
    shown = {name: value for name, value in values.items() if name not in unsettled}
    digits = digits_for(float((1 + np.abs(setup.units.centres) / setup.units.spreads).max()))
    lines = [
        f"{name}_{TIME * order} = {written(with_values(rate, shown), words, digits)}"
        for name, order, rate in zip(words.fields, statement.time_orders, statement.rates, strict=True)
    ]
    terms = {
        field: _terms(rate, setup, values, estimates, covariance)
        for field, rate in zip(words.fields, statement.expanded, strict=True)
    }
    return Equation(
        terms={field: {text: term.coefficient for text, term in side.items()} for field, side in terms.items()},
        lines=[*lines, *(f"  {line}" for line in walls_in_words(setup))],
        parts={text: (term.part,) for side in terms.values() for text, term in side.items()},
        dims=words.axes,
        time_order=max(statement.time_orders),
        time_orders=dict(zip(words.fields, statement.time_orders, strict=True)),
        standard_errors={field: {text: term.error for text, term in side.items()} for field, side in terms.items()},
        walls={
            name: {
                dim: (_kind(setup, WallPlace(number, axis, 0)), _kind(setup, WallPlace(number, axis, 1)))
                for axis, dim in enumerate(words.axes)
                if not setup.spans[axis].periodic
            }
            for number, name in enumerate(words.fields)
        },
        digits=digits,
    )


def multiplied_out_lines(equation: Equation) -> list[str]:
    """A line for each field, with its right side expanded into a sum of terms, as a found equation is printed."""
    return [
        equation_line(field, terms, equation.digits, equation.time_orders[field])  # type: ignore[arg-type]
        for field, terms in equation.items()
    ]


def _kind(setup: Setup, wall: WallPlace) -> str:
    """The name of a boundary's condition: "free" if it needs none, "typed" if the user gave one, or else its kind."""
    rules = [rule for rule in setup.rules if rule.wall == wall]
    if not rules:
        return FREE
    return TYPED if any(rule.condition for rule in rules) else setup.walls.kind(wall)


def walls_in_words(setup: Setup) -> Iterator[str]:
    """A sentence for each periodic axis, and for each wall that has any condition."""
    for axis, (span, dim) in enumerate(zip(setup.spans, setup.statement.words.axes, strict=True)):
        if span.periodic:
            yield f"{dim} goes round a ring of length {span.length:.6g}."
        for end, place in enumerate((span.low, span.high)):
            if rules := [rule for rule in setup.rules if rule.wall[1:] == (axis, end)]:
                yield f"At the wall {dim} = {place:.6g}: {'; '.join(_rule_in_words(setup, rule) for rule in rules)}."


def _rule_in_words(setup: Setup, rule: Rule) -> str:
    """One boundary condition as a phrase: its typed text, or what the field or its derivative does there."""
    words = setup.statement.words
    name = words.fields[rule.wall.field]
    what = f"{name}_{axis_letter(words.axes[rule.wall.axis]) * rule.order}" if rule.order else name
    if rule.condition:
        return rule.condition.text
    if rule.is_zero:
        if setup.walls.kind(rule.wall) == SLOPE and rule.order == 1:
            return f"{what} = 0, so it is insulated"
        return f"{what} = 0"
    if rule.order:
        return f"{what} moves as the readings show"
    if setup.walls.kind(rule.wall) == FIXED:
        return f"a fixed value of {name}, as the start has it"
    return f"{name} moves, and follows the edges that are given"
