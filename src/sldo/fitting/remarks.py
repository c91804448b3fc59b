"""What a report says of a stencil model's regression."""

from collections.abc import Iterator

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.fitting.fitted import Fitted

_CERTAIN, _DOUBTFUL = 1e-5, 0.1  # of the equation's terms: beyond the printed digits; and in the first of them


def remarks(model: Fitted, training: Snapshots) -> Iterator[str]:
    grid = training.layout.grid
    yield f"Residual  {_relative_residual(model, training):.2g} of the rate of change"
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
def _relative_residual(model: Fitted, snapshots: Snapshots) -> float:
    """The regression's root-mean-square residual over the root-mean-square rate of change."""
    learned, squares, count = model.layout.grid.learned(), 0.0, 0
    for k in np.flatnonzero(~np.isnan(snapshots.steps)):
        rate = (snapshots.values[k + 1] * 1.0 - snapshots.values[k])[learned].astype(float) / snapshots.steps[k]
        squares, count = squares + np.nansum(rate**2), count + int((~np.isnan(rate)).sum())
    return float(np.sqrt(model.residuals.sum() / model.equations.sum() / (squares / count))) if squares else 0.0
