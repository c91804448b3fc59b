"""All that it takes to solve a calibrated law, on any grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sldo.data.forcing import Input
from sldo.pde.formula.statement import Statement, condition_of, statement_of
from sldo.pde.formula.tree import Vocabulary
from sldo.pde.solver.lines import Span
from sldo.pde.solver.system import Units
from sldo.pde.solver.walls import Rule, WallPlace, Walls, rules_of


@dataclass(frozen=True, eq=False)
class Setup:
    """A law with its walls, domain, units and resolution, and the noise and range of the readings that it fitted."""

    statement: Statement
    walls: Walls
    spans: tuple[Span, ...]
    has_a_stated_period: bool  # or else a ring's length follows from its even sensors
    units: Units
    nodes: tuple[int, ...]
    tolerance: float
    time_zero: float  # the law's t is the time by `Clock.absolute`, less this
    inputs: tuple[Input, ...]
    maps: tuple[str, ...]  # the inputs that vary in space
    noise: np.ndarray  # of each field, in the data's units
    extremes: np.ndarray  # fields × the lowest and the highest reading

    @property
    def rules(self) -> list[Rule]:
        """The boundary conditions that the law needs, one for each field, boundary and order of derivative."""
        return rules_of(self.statement, self.walls, tuple(span.periodic for span in self.spans))

    def to_dict(self) -> dict[str, Any]:
        """The setup as plain data for JSON. The law and its conditions are kept as their text."""
        return {
            "law": self.statement.texts,
            "words": self.statement.words,
            "kinds": list(self.walls.kinds.items()),
            "conditions": [
                (wall, [condition.text for condition in typed]) for wall, typed in self.walls.conditions.items()
            ],
            "spans": [(span.low, span.high, span.periodic) for span in self.spans],
            "has_a_stated_period": self.has_a_stated_period,
            "centres": self.units.centres.tolist(),
            "spreads": self.units.spreads.tolist(),
            "time_unit": self.units.time,
            "nodes": self.nodes,
            "tolerance": self.tolerance,
            "time_zero": self.time_zero,
            "inputs": self.inputs,
            "maps": self.maps,
            "noise": self.noise.tolist(),
            "extremes": self.extremes.tolist(),
        }

    @classmethod
    def from_dict(cls, described: dict[str, Any]) -> "Setup":
        """Undo `to_dict` and a trip through JSON. The law is read again, as it was typed."""
        words = Vocabulary(*map(tuple, described["words"]))
        conditions = {
            WallPlace(*wall): tuple(condition_of(text, words, WallPlace(*wall).axis) for text in texts)
            for wall, texts in described["conditions"]
        }
        return cls(
            statement_of(described["law"], words),
            Walls({WallPlace(*wall): kind for wall, kind in described["kinds"]}, conditions),
            tuple(Span(*span) for span in described["spans"]),
            described["has_a_stated_period"],
            Units(np.array(described["centres"]), np.array(described["spreads"]), described["time_unit"]),
            tuple(described["nodes"]),
            described["tolerance"],
            described["time_zero"],
            tuple(Input(*known) for known in described["inputs"]),
            tuple(described["maps"]),
            np.array(described["noise"]),
            np.array(described["extremes"]),
        )
