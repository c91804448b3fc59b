"""The functions that users call."""

from collections.abc import Sequence
from pathlib import Path

from sldo.data.outline import Boundary
from sldo.data.survey import Runs, checked_snapshots
from sldo.files.model_file import read_model
from sldo.model import Model
from sldo.search.choose_and_fit import choose_and_fit
from sldo.search.options import Auto, FitOptions, Sizes


def fit(
    u: Runs,
    stencil: Sizes | Auto | None = None,
    *,
    quadratic: Sizes | None = None,
    method: str = "bounded",
    boundary: Boundary = "open",
    shared: bool | Auto = False,
    pairing: str | None = None,
    substeps: int | Auto | None = None,
    steady: bool = False,
    amplitude: float | None = None,
    window: int | Auto | None = None,
    noise: float | None = None,
    beta: float | Sequence[float] | None = None,
) -> Model:
    """Learn du/dt + A u + u ∘ (N u) = 0 from snapshots.

    What is left out, or given as "auto", is chosen by the error of a forecast of the last fifth of each run. The model
    is then fitted to all the data.

    Args:
        u: an `xarray.DataArray` with a time dimension and any number of space dimensions, in any order; or a list of
            them on one grid, one a run.
        stencil: the size of A's stencil: one odd number, one for each space dimension, or "auto". By default 3. For
            scattered points, the number of nearest points.
        quadratic: the size of N's stencil. By default there is no N.
        method: "bounded" or "energy" (ours), "auto" for the better of those, or "ldo" or "sldo" (the paper's).
        boundary: "open", "periodic" or "fixed": one, one for each space dimension, or a dict by dimension.
        shared: one stencil for all points that have the same neighbours; or "auto".
        pairing: "forward", "centred" or "backward".
        substeps: steps from one snapshot to the next, for centred pairing.
        steady: make every row sum to zero, so that a forecast stays between the extremes of its start.
        amplitude: U, up to which a quadratic model is certified. By default the data's largest magnitude.
        window: integrate each equation over this many steps, against noise; or "auto". By default "auto" if no
            pairing is given, and 1 if one is.
        noise: the standard deviation of the noise whose bias is removed. By default estimated if the window is over 1.
        beta: the ridge penalty of "ldo": one, or (linear, quadratic). By default 1e-3.

    Example:
        >>> sldo.fit(u, stencil=3, boundary="periodic")
        <sldo.Model bounded (ours): linear 3; forward pairing; 24 points; dt 0.1>
    """
    options = FitOptions(
        stencil=stencil,
        quadratic=quadratic,
        method=method,
        shared=shared,
        pairing=pairing,
        substeps=substeps,
        steady=steady,
        amplitude=amplitude,
        window=window,
        noise=noise,
        beta=beta,
    )
    snapshots, _ = checked_snapshots(u, boundary)
    return Model._of(choose_and_fit(snapshots, options).model)


def load(path: str | Path) -> Model:
    """Read a model that `Model.save` or `sldo fit` wrote. It forecasts exactly as the original did.

    Example:
        >>> model.save("model.nc")
        >>> sldo.load("model.nc").method
        'bounded'
    """
    return Model._of(read_model(path))
