"""The table of methods. A new one is a row here, and a folder with a `solution.Solver` in it."""

from dataclasses import dataclass

from sldo.operators.terms import LINEAR, QUADRATIC, REACTION, SOURCE, Kind


@dataclass(frozen=True)
class Method:
    solver: str  # its module, by name: a job then imports, and reruns for, only the solver that it uses
    from_paper: bool
    options: tuple[str, ...] = ()  # those of `OPTION_DEFAULTS` that it takes
    kinds: tuple[Kind, ...] = (LINEAR, QUADRATIC)
    reaction_degrees: tuple[int, ...] = (3,)
    implicit: bool = False  # bounds the 2-norm at any step, and so needs no search for its pairing and sub-steps
    points_stand_alone: bool = True  # no point's fit depends on another's


# Settings that only some methods take, with the value that leaves each unused.
OPTION_DEFAULTS = {"shared": False, "window": 1, "noise": 0.0, "steady": False, "beta": (), "growth": False}

_OURS = (LINEAR, QUADRATIC, REACTION, SOURCE)
METHODS = {
    "ldo": Method("sldo.fitting.paper.ldo", from_paper=True, options=("beta",)),
    "sldo": Method("sldo.fitting.paper.sldo", from_paper=True, points_stand_alone=False),
    "bounded": Method(
        "sldo.fitting.bounded.solver",
        from_paper=False,
        options=("shared", "window", "noise", "steady"),
        kinds=_OURS,
        reaction_degrees=(2, 3),
    ),
    "energy": Method(
        "sldo.fitting.energy.solver",
        from_paper=False,
        options=("shared", "window", "noise", "growth"),
        kinds=_OURS,
        implicit=True,
        points_stand_alone=False,
    ),
}
PAPER_METHODS = tuple(name for name, method in METHODS.items() if method.from_paper)


def method_origin(method: str) -> str:
    """Whose method this is, in words for a report."""
    return "the paper's" if method in PAPER_METHODS else "ours"
