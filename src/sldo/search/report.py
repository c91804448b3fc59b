"""The report of a fit: what was read, what was chosen, and how well the model does."""

from collections.abc import Iterator, Sequence

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.equation import Rung
from sldo.dynamics.learned import Learned, headed
from sldo.search.choose_and_fit import Outcome
from sldo.search.judging.skill import table

ON_A_TRIAL = "a trial fit's forecast of the last fifth"
_SHOWN_LEADS = 4
_SHOWN_RIVALS = 3


def answer(model: Learned, why_no_equation: str = "") -> Iterator[str]:
    """The lines that say whether the model is an equation or a stencil model, and why no equation won."""
    return headed("Answer", [*model.answer(), *why_no_equation.splitlines()])


def report(fit: Outcome, training: Snapshots, held_out_on: str = ON_A_TRIAL) -> Iterator[str]:
    """The lines of a fit's report: the data, the settings, the held-out errors, the equation and its proven stability.

    `held_out_on` says in words which forecast the held-out error is of.
    """
    model = fit.model
    layout = training.layout
    uneven = ", unevenly" if training.has_uneven_times else ""
    yield f"Data      {layout.name}: {len(training.values)} snapshots {model.dt:.6g}{layout.clock.unit} apart{uneven}"
    yield f"Grid      {layout.grid}"
    yield f"Model     {model.description()}"
    if fit.chosen and fit.trials:
        yield f"Chosen    {', '.join(fit.chosen)}, from {fit.trials} trial fits"
    yield from model.fit_remarks(training)
    if (held_out := model.held_out) is None:
        yield "Held out  nothing: the data are too short"
    else:
        edges = "; fixed edges follow the data" if layout.grid.held().any() else ""
        yield f"Held out  error {held_out.model:.2g}, persistence {held_out.persistence:.2g} ({held_out_on}{edges})"
    if fit.skill:
        at = np.array(fit.skill.usual_leads(_SHOWN_LEADS)) - 1
        yield from headed(
            "Skill", table(layout, (at + 1).tolist(), fit.skill.errors[:, at], fit.skill.starts[at].tolist())
        )
    equation = model.described_equation(with_fields=False)
    caveat = [line for line in model.equation_caveat.splitlines() if line not in equation.lines]
    yield from headed("Equation", [*equation.lines, *caveat])
    if equation.standard_errors:
        yield from headed(
            "Errors", (_standard_errors_line(field, errors) for field, errors in equation.errors.items() if errors)
        )
    rivals = (line for rival in equation.rivals[:_SHOWN_RIVALS] for line in rival.lines if line not in equation.lines)
    yield from headed("Rivals", rivals)
    if not model.explains:
        yield from headed("Ladder", _lines_by_length(model.ladder))
    yield str(model.certificate())


def _lines_by_length(rungs: Sequence[Rung]) -> Iterator[str]:
    """A heading, and a line for the best law with each number of terms, with its residual."""
    if rungs:
        yield "The best law of each length, after what it leaves as a share of the spread. * marks the best of all."
    for rung in rungs:
        left = f"{rung.residual:.2g}" if np.isfinite(rung.residual) else "blows up"
        yield f"{'*' if rung.chosen else ' '} {left:9}{rung.law}"


def _standard_errors_line(field: str, errors: dict[str, float]) -> str:
    """A line with the standard error of each term in a field's equation."""
    names = ("in the constant" if term == "1" else term for term in errors)
    return f"{field}: " + ", ".join(f"±{error:.1e} {name}" for name, error in zip(names, errors.values(), strict=True))
