"""The functions that users call."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from sldo.data.kinds import field_names
from sldo.data.outline import Boundary
from sldo.files.model_file import read_model
from sldo.files.reading.request import ReadingFlags
from sldo.files.reading.sources import Sources, snapshots_from
from sldo.model import Model
from sldo.search.advice import advise
from sldo.search.choose_and_fit import choose_and_fit
from sldo.search.holdout import last_fifths
from sldo.search.options import Auto, FitOptions, Sizes


def fit(
    u: Sources,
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
    cubic: bool = False,
    growth: bool = False,
    dt: float | None = None,
    var: str | Sequence[str] | None = None,
    time_axis: int | str | None = None,
    run_axis: int | str | None = None,
    shape: tuple[int, ...] | None = None,
) -> Model:
    """Learn du/dt + A u + Q(u) + C(u) = 0 from snapshots: a linear, a quadratic and a cubic term.

    What is left out, or given as "auto", is chosen by the error of a forecast of the last fifth of each run. The model
    is then fitted to all the data.

    Args:
        u: an `xarray.DataArray`, real or complex, with a time dimension and any number of space dimensions; a Dataset
            of such fields, which are then coupled; a NumPy array of shape (time, space...), with `dt`; or a path. A
            list of them is several runs.
        stencil: the size of A's stencil: one odd number, one for each space dimension, or "auto". By default 3. For
            scattered points, the number of nearest points.
        quadratic: the size of the stencil N of Q, which is u ∘ (N u), and for "energy" also has −Nᵀ (u ∘ u). By default
            there is none.
        method: "bounded" or "energy" (ours), "auto" for the better of those, or "ldo" or "sldo" (the paper's).
        boundary: "open", "periodic" or "fixed": one, one for each space dimension, or a dict by dimension.
        shared: one stencil for all points that have the same neighbours; or "auto".
        pairing: "forward", "centred" or "backward"; or for "energy", "centred" or "integral".
        substeps: steps from one snapshot to the next, for centred pairing.
        steady: make every row sum to zero, so that a forecast stays between the extremes of its start.
        amplitude: U, up to which a quadratic model is certified. By default the data's largest magnitude.
        window: integrate each equation over this many steps, against noise; or "auto". By default "auto" if no
            pairing is given, and 1 if one is.
        noise: the standard deviation of the noise whose bias is removed. By default estimated if the window is over 1.
        beta: the ridge penalty of "ldo": one, or (linear, quadratic). By default 1e-3.
        cubic: add a pointwise cubic term.
        growth: for "energy", let the linear term make the norm grow.
        dt: the time between snapshots. It replaces any times that the data have.
        var: which fields to fit, of a Dataset or a file: a name, a list of names, or "A,B".
        time_axis, run_axis, shape: what a file leaves open, as for the flags of `sldo fit`.

    Warns:
        SldoWarning: with the advice that `sldo fit` prints. Each flag that it names is the argument of that name.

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
        cubic=cubic,
        growth=growth,
    )
    var = var if var is None or isinstance(var, str) else ",".join(field_names(var))
    reading = {"dt": dt, "var": var, "time_axis": time_axis, "run_axis": run_axis, "shape": shape}
    reading = {name: value for name, value in reading.items() if value is not None}
    snapshots, _ = snapshots_from(u, boundary, cast(ReadingFlags, reading))
    outcome = choose_and_fit(snapshots, options)
    advise(outcome.model, snapshots, last_fifths(snapshots), snapshots, outcome.chosen)
    return Model._of(replace(outcome.model, reading=reading))


def load(path: str | Path) -> Model:
    """Read a model that `Model.save` or `sldo fit` wrote. It forecasts exactly as the original did.

    Example:
        >>> model.save("model.nc")
        >>> sldo.load("model.nc").method
        'bounded'
    """
    return Model._of(read_model(path))
