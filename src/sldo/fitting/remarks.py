"""What a report says of a stencil model's regression."""

from collections.abc import Iterator

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.fitting.stencil_fit import StencilFit

_CERTAIN = 1e-5  # of the equation's terms: a doubt that lies beyond the printed digits
_DOUBTFUL = 0.1  # of the equation's terms: a doubt in the first digit


def remarks(model: StencilFit, training: Snapshots) -> Iterator[str]:
    """The report's lines on the residual, on equations lost to gaps, on open stencils, and on the terms' doubt."""
    grid = training.layout.grid
    yield f"Residual  {_relative_residual(model, training):.2g} of the rate of change"
    possible = model.equations.max() if model.settings.window > 1 else (~np.isnan(training.steps)).sum()
    if dropped := int(possible * grid.learned().sum() - model.equations.sum()):
        yield f"Dropped   {dropped} equations that touch a gap"
    if model.undetermined.any():
        first = ", ".join(f"{dim}[{i}]" for dim, i in grid.locate(int(model.undetermined.argmax())).items())
        yield f"Open      the data leave {model.undetermined.sum()} stencils undetermined, the first at {first}"
    if model.uncertainty is not None:
        yield f"Doubt     {_doubt_in_words(model.uncertainty)}"


def _doubt_in_words(uncertainty: float) -> str:
    if uncertainty >= 1:
        return "100% or more in the equation's terms: they are poorly determined"
    two_digits = float(f"{100 * uncertainty:.2g}")
    percent = f"{two_digits:g}" if uncertainty > _CERTAIN else "under 0.001"
    poorly = ": they are poorly determined" if uncertainty > _DOUBTFUL else ""
    return f"{percent}% in the equation's terms, by fits to two halves of the data{poorly}"


@np.errstate(over="ignore", invalid="ignore")  # in extreme units the squares overflow, and the answer is nan
def _relative_residual(model: StencilFit, snapshots: Snapshots) -> float:
    """The regression's root-mean-square residual over the root-mean-square rate of change."""
    learned = model.layout.grid.learned()
    squares = 0.0
    count = 0
    for k in np.flatnonzero(~np.isnan(snapshots.steps)):
        rate = (snapshots.values[k + 1] * 1.0 - snapshots.values[k])[learned].astype(float) / snapshots.steps[k]
        squares = squares + np.nansum(rate**2)
        count = count + int((~np.isnan(rate)).sum())
    return float(np.sqrt(model.residuals.sum() / model.equations.sum() / (squares / count))) if squares else 0.0
