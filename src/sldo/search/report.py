"""The report of a fit: what was read, what was chosen, and how well the model does."""

from collections.abc import Iterable, Iterator

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.learned import Learned
from sldo.fitting.equation_text import DESCRIBES
from sldo.fitting.fitted import Fitted
from sldo.search.choose_and_fit import Outcome
from sldo.search.judging.skill import table

ON_A_TRIAL = "a trial fit's forecast of the last fifth"
_SHOWN_LEADS, _SHOWN_RIVALS = 4, 3
_CERTAIN, _DOUBTFUL = 1e-5, 0.1  # of the equation's terms


def headed(heading: str, lines: Iterable[str]) -> Iterator[str]:
    return (f"{'' if k else heading:10}{line}" for k, line in enumerate(lines))


def answer(model: Learned, why_no_equation: str = "") -> Iterator[str]:
    """Which of the two kinds of answer this is."""
    if isinstance(model, Fitted):
        return headed("Answer", ["A stencil model, not an equation.", *why_no_equation.splitlines()])
    if model.explains:
        return headed(
            "Answer", [f"An equation that explains the data. Its misfit is {model.misfit:.2g}; about 1 or less passes."]
        )
    return headed(
        "Answer",
        [*model.failure.splitlines(), "What follows is the best that was found, and is only an approximation."],
    )


def report(fit: Outcome, training: Snapshots, held_out_on: str = ON_A_TRIAL) -> Iterator[str]:
    model, layout = fit.model, training.layout
    uneven = ", unevenly" if np.nanmax(training.steps) > 1.001 * np.nanmin(training.steps) else ""
    yield f"Data      {layout.name}: {len(training.values)} snapshots {model.dt:.6g}{layout.clock.unit} apart{uneven}"
    yield f"Grid      {layout.grid}"
    yield f"Model     {model.description()}"
    if fit.chosen and fit.trials:
        yield f"Chosen    {', '.join(fit.chosen)}, from {fit.trials} trial fits"
    if isinstance(model, Fitted):
        yield from _of_the_regression(model, training)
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
    label = [DESCRIBES] if isinstance(model, Fitted) and DESCRIBES not in equation.lines else []
    yield from headed("Equation", [*equation.lines, *label])
    if equation.standard_errors:
        yield from headed("Errors", (_errors(field, own) for field, own in equation.errors.items() if own))
    rivals = (line for rival in equation.rivals[:_SHOWN_RIVALS] for line in rival.lines if line not in equation.lines)
    yield from headed("Rivals", rivals)
    yield str(model.certificate())


def _errors(field: str, errors: dict[str, float]) -> str:
    return f"{field}: " + ", ".join(f"±{error:.1e} {term}" for term, error in errors.items())


def _of_the_regression(model: Fitted, training: Snapshots) -> Iterator[str]:
    grid = training.layout.grid
    yield f"Residual  {relative_residual(model, training):.2g} of the rate of change"
    possible = model.equations.max() if model.settings.window > 1 else (~np.isnan(training.steps)).sum()
    if dropped := int(possible * grid.learned().sum() - model.equations.sum()):
        yield f"Dropped   {dropped} equations that touch a gap"
    if model.undetermined.any():
        first = ", ".join(f"{dim}[{i}]" for dim, i in grid.locate(int(model.undetermined.argmax())).items())
        yield f"Open      the data leave {model.undetermined.sum()} stencils undetermined, the first at {first}"
    if model.uncertainty is not None and model.uncertainty >= 1:
        yield "Doubt     100% or more in the equation's terms: they are poorly determined"
    elif model.uncertainty is not None:
        poorly = ": they are poorly determined" if model.uncertainty > _DOUBTFUL else ""
        percent = f"{float(f'{100 * model.uncertainty:.2g}'):g}" if model.uncertainty > _CERTAIN else "under 0.001"
        yield f"Doubt     {percent}% in the equation's terms, by fits to two halves of the data{poorly}"


@np.errstate(over="ignore", invalid="ignore")  # in extreme units the squares overflow, and the answer is nan
def relative_residual(model: Fitted, snapshots: Snapshots) -> float:
    """The regression's root-mean-square residual over the root-mean-square rate of change."""
    learned, squares, count = model.layout.grid.learned(), 0.0, 0
    for k in np.flatnonzero(~np.isnan(snapshots.steps)):
        rate = (snapshots.values[k + 1] * 1.0 - snapshots.values[k])[learned].astype(float) / snapshots.steps[k]
        squares, count = squares + np.nansum(rate**2), count + int((~np.isnan(rate)).sum())
    return float(np.sqrt(model.residuals.sum() / model.equations.sum() / (squares / count))) if squares else 0.0
