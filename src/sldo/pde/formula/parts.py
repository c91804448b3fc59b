"""A formula as a part of an `Equation`, which prints it and converts it for SymPy."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sldo.dynamics.equation import TIME, Part
from sldo.pde.formula.tree import Coordinate, Field, Input, Node, Sum, Vocabulary, walk
from sldo.pde.formula.writing import for_sympy, written

_DIGITS = 6


class _Formula(NamedTuple):
    """What a `Part` keeps of a formula, so that an `Equation` can list its leaves and convert it for SymPy."""

    node: Node
    words: Vocabulary
    maps: tuple[str, ...]  # the inputs that vary in space

    @property
    def leaves(self) -> list[Part]:
        """Each occurrence in the formula of a field, an input or a derivative of one, as a `Part` of an equation."""
        return [self._part(leaf) for leaf in walk(self.node) if isinstance(leaf, Field | Input)]

    def _part(self, leaf: Field | Input) -> Part:
        """A field or an input, with its derivatives, as a `Part` in the user's names."""
        along = tuple(np.repeat(self.words.axes, leaf.orders).tolist())
        if isinstance(leaf, Field):
            return Part(self.words.fields[leaf.number], along + (TIME,) * leaf.time_order)
        name = self.words.inputs[leaf.number]
        return Part(name, along, in_space=name in self.maps)

    def for_sympy(self, of_part: Callable[[Part], Any], variables: Sequence[Any]) -> Any:
        """The formula as a SymPy expression, with `of_part` to convert each field, input or derivative of one.

        `variables` are the symbols of the time, and then of each axis.
        """

        def of_leaf(leaf: Node) -> Any:
            if isinstance(leaf, Field | Input):
                return of_part(self._part(leaf))
            if isinstance(leaf, Coordinate):
                return variables[1 + leaf.axis]
            return variables[0]

        return for_sympy(self.node, of_leaf)


def part_of_formula(node: Node, words: Vocabulary, maps: tuple[str, ...]) -> Part:
    """A formula as one named factor of an `Equation`. It must have no parameters, and have its derivatives expanded.

    `words` has the user's names, and `maps` names the inputs that vary in space.
    """
    text = written(node, words, _DIGITS)
    return Part(f"({text})" if isinstance(node, Sum) else text, formula=_Formula(node, words, maps))
