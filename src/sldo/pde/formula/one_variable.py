"""Functions of one variable, each named by its formula in v, such as `1/(0.4 + v)`. A name is plain data, and so can
be compared, sorted and stored."""

from collections.abc import Callable
from functools import cache

import numpy as np

from sldo.pde.formula.calculus import multiplied_out, partial_derivative
from sldo.pde.formula.evaluation import evaluated
from sldo.pde.formula.reading import read
from sldo.pde.formula.tree import Field, Node, Number, Vocabulary
from sldo.pde.formula.writing import EXACT, term_of, written

VARIABLE = Field(0, ())

_WORDS = Vocabulary(("v",), ())


def name_of(formula: Node) -> str:
    """The text that names a formula in v, with every digit of its numbers."""
    return written(formula, _WORDS, EXACT)


@cache
def formula_of(name: str) -> Node:
    """Parse `name`, the text of a formula in the one variable v, such as `1/(0.4 + v)`."""
    return read(name, _WORDS)


def function_of(name: str) -> Callable[[np.ndarray], np.ndarray]:
    """The function on arrays whose formula in v is the text `name`, such as `1/(0.4 + v)`."""
    return lambda values: evaluated(formula_of(name), {VARIABLE: values})


def slope_of(name: str) -> dict[str, float]:
    """The derivative of the formula in v whose text is `name`, as a mapping from each term's text to its coefficient.

    The constant term has the empty text.
    """
    weights = {}
    for factors, weight in multiplied_out(partial_derivative(formula_of(name), VARIABLE)).items():
        assert isinstance(weight, Number)
        weights[name_of(term_of(factors, _WORDS)) if factors else ""] = weight.value
    return weights
