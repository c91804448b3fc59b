"""The report of a fit: what was read, what was chosen, and how well the model does."""

from collections.abc import Iterable, Iterator

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.fitting.equation_text import equation_of
from sldo.fitting.fitted import Fitted
from sldo.search.choose_and_fit import Outcome
from sldo.search.skill import table

ON_A_TRIAL = "a trial fit's forecast of the last fifth"
_SHOWN_LEADS = 4
_CERTAIN, _DOUBTFUL = 1e-5, 0.1  # of the equation's terms


def headed(heading: str, lines: Iterable[str]) -> Iterator[str]:
    return (f"{'' if k else heading:10}{line}" for k, line in enumerate(lines))


def report(fit: Outcome, training: Snapshots, held_out_on: str = ON_A_TRIAL) -> Iterator[str]:
    model, settings, layout = fit.model, fit.model.settings, training.layout
    grid = layout.grid
    uneven = ", unevenly" if np.nanmax(training.steps) > 1.001 * np.nanmin(training.steps) else ""
    yield f"Data      {layout.name}: {len(training.values)} snapshots {model.dt:.6g}{layout.clock.unit} apart{uneven}"
    yield f"Grid      {grid}"
    yield f"Model     {settings}"
    if fit.chosen and fit.trials:
        yield f"Chosen    {', '.join(fit.chosen)}, from {fit.trials} trial fits"

    learned = grid.learned()
    yield f"Residual  {relative_residual(model, training):.2g} of the rate of change"
    possible = model.equations.max() if settings.window > 1 else (~np.isnan(training.steps)).sum()
    if dropped := int(possible * learned.sum() - model.equations.sum()):
        yield f"Dropped   {dropped} equations that touch a gap"
    if model.undetermined.any():
        first = ", ".join(f"{dim}[{i}]" for dim, i in grid.locate(int(model.undetermined.argmax())).items())
        yield f"Open      the data leave {model.undetermined.sum()} stencils undetermined, the first at {first}"
    if model.uncertainty is not None:
        poorly = ": they are poorly determined" if model.uncertainty > _DOUBTFUL else ""
        percent = f"{float(f'{100 * model.uncertainty:.2g}'):g}" if model.uncertainty > _CERTAIN else "under 0.001"
        yield f"Doubt     {percent}% in the equation's terms, by fits to two halves of the data{poorly}"
    if (held_out := model.held_out) is None:
        yield "Held out  nothing: the data are too short"
    else:
        edges = "; fixed edges follow the data" if grid.held().any() else ""
        yield f"Held out  error {held_out.model:.2g}, persistence {held_out.persistence:.2g} ({held_out_on}{edges})"
    if fit.skill:
        at = np.array(fit.skill.usual_leads(_SHOWN_LEADS)) - 1
        yield from headed(
            "Skill", table(layout, (at + 1).tolist(), fit.skill.errors[:, at], fit.skill.starts[at].tolist())
        )
    yield from headed("Equation", str(equation_of(model, with_fields=False)).splitlines())
    yield str(model.certificate())


@np.errstate(over="ignore", invalid="ignore")  # in extreme units the squares overflow, and the answer is nan
def relative_residual(model: Fitted, snapshots: Snapshots) -> float:
    """The regression's root-mean-square residual over the root-mean-square rate of change."""
    learned, squares, count = model.layout.grid.learned(), 0.0, 0
    for k in np.flatnonzero(~np.isnan(snapshots.steps)):
        rate = (snapshots.values[k + 1] * 1.0 - snapshots.values[k])[learned].astype(float) / snapshots.steps[k]
        squares, count = squares + np.nansum(rate**2), count + int((~np.isnan(rate)).sum())
    return float(np.sqrt(model.residuals.sum() / model.equations.sum() / (squares / count))) if squares else 0.0
