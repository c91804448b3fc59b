"""The functions that users call."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import pandas as pd
import xarray as xr

from sldo.data import examples
from sldo.data.forcing import Cycle
from sldo.data.inputs import Inputs, input_names
from sldo.data.labelled.kinds import field_names
from sldo.data.labelled.outline import Boundary
from sldo.data.labelled.positions import checked_positions
from sldo.data.labelled.spacing import checked_spacing
from sldo.errors import SldoError
from sldo.files.model_file import read_model
from sldo.files.reading.request import ReadingFlags
from sldo.files.reading.sources import Sources, paths_among, snapshots_from, with_every_field
from sldo.model import Model
from sldo.pde.formula.statement import equations_in
from sldo.search.any_method import fit_any
from sldo.search.calibration.calibrate import advise as advise_on_calibration
from sldo.search.calibration.calibrate import calibrated
from sldo.search.calibration.compare import comparison
from sldo.search.calibration.experiment import experiment_from
from sldo.search.calibration.options import CalibrationOptions
from sldo.search.calibration.report import report as calibration_report
from sldo.search.described_options import flags
from sldo.search.discovery.choice import discover_and_fit
from sldo.search.judging.holdout import last_fifths
from sldo.search.options import Auto, FitOptions, Sizes
from sldo.search.report import report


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
    source: bool = False,
    cycle: Cycle | None = None,
    inputs: Inputs | None = None,
    dt: float | None = None,
    var: str | Sequence[str] | None = None,
    time_axis: int | str | None = None,
    run_axis: int | str | None = None,
    shape: tuple[int, ...] | None = None,
    spacing: float | Sequence[float] | None = None,
    terms: str | Sequence[str] | None = None,
    time_order: int | None = None,
    positions: Sequence[float] | None = None,
) -> Model:
    """Learn du/dt + A u + Q(u) + C(u) = s from snapshots: a linear, a quadratic and a cubic term, and a source.

    What is left out, or given as "auto", is chosen by the errors of forecasts in the last fifth of each run. The model
    is then fitted to all the data.

    With `method="equation"`, find one differential equation instead, on a grid or at a few sensors. That takes `terms`
    and `time_order`, and none of the stencils' options. Its open axes are joined if the data allow.

    Args:
        u: an `xarray.DataArray`, real or complex, with a time dimension and any number of space dimensions; a Dataset
            of such fields, which are then coupled; a NumPy array of shape (time, space...), with `dt`; or a path. A
            list of them is several runs.
        stencil: the size of A's stencil: one odd number, one for each space dimension, or "auto". By default 3. For
            scattered points, the number of nearest points.
        quadratic: the size of the stencil N of Q, which is u ∘ (N u), and for "energy" also has −Nᵀ (u ∘ u). By default
            there is none.
        method: "bounded" or "energy" (ours), "auto" for the better of those, "ldo" or "sldo" (the paper's), or
            "equation".
        boundary: "open", "periodic" or "fixed": one, one for each space dimension, or a dict by dimension. An
            equation also takes "slope", and in a dict a pair for the two ends. It reads open ends from the data.
        shared: one stencil for all points that have the same neighbours; or "auto".
        pairing: "forward", "centred" or "backward"; or "integral", for "energy" or a cubic term.
        substeps: steps from one snapshot to the next, for centred pairing.
        steady: make every row sum to zero, so that a forecast stays between the extremes of its start.
        amplitude: U, up to which a quadratic model is certified. By default the data's largest magnitude.
        window: integrate each equation over this many steps, against noise; or "auto". By default "auto" if no
            pairing is given, and 1 if one is.
        noise: the standard deviation of the noise whose bias is removed. By default estimated if the window is over 1.
        beta: the ridge penalty of "ldo": one, or (linear, quadratic). By default 1e-3.
        cubic: add a pointwise cubic term; for "bounded", with squares too.
        growth: for "energy", let the linear term make the norm grow.
        source: add a source that is constant in time. A cycle or inputs bring one too.
        cycle: add a source with this period: "day", "year", or a number in the data's units of time.
        inputs: add a multiple of each of these known series: a DataArray over time, a Dataset or dict of them, an array
            with a value for each snapshot, or names of variables beside the data. For several runs, also a list.
            An equation also takes a number for each run, a map or a moving field, and may multiply any term by one.
        dt: the time between snapshots. It replaces any times that the data have.
        var: which fields to fit, of a Dataset or a file: a name, a list of names, or "A,B".
        time_axis: of a file that leaves it open: the axis's index or name, or a table's column of times.
        run_axis: of a file, an axis of several runs: its index or name.
        shape: of a file whose grid is flattened, the grid's shape.
        spacing: the distance between points along the axes that have no coordinate: one number, or one for each.
        terms: for "equation", the terms to choose from, such as ["u_xx", "u u_x", "(u^3)_xx"]. "default" among them
            stands for the usual ones.
        time_order: for "equation", 1 for u_t or 2 for u_tt. By default the lowest that passes the test.
        positions: where each sensor of a line is, in the order of the data's columns.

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
        source=source,
        cycle=cycle,
        terms=terms,
        time_order=time_order,
    )
    axes = {"time_axis": time_axis, "run_axis": run_axis, "shape": shape, "spacing": spacing, "positions": positions}
    reading = _reading({"dt": dt, "var": var, **axes}, inputs)
    snapshots, _ = snapshots_from(u, boundary, reading, inputs)
    outcome, snapshots, advise = fit_any(snapshots, options)
    advise(outcome.model, last_fifths(snapshots), snapshots)
    return Model._of(replace(outcome.model, reading=dict(reading)))


def discover(
    u: Sources, stencil: Sizes | Auto | None = None, *, budget: float | None = None, quiet: bool = False, **options: Any
) -> Model:
    """Find an equation that explains the data; or else say so, and give one that approximates them or a stencil model.

    A stencil model must forecast clearly better. Among those, the simpler with the stronger guarantee wins.
    Prints which kind of answer this is, its skill, its equation, its guarantee, and the command that makes it.

    Args:
        u: as for `fit`. The fields of a file are coupled, if there are up to four of one shape.
        stencil: as for `fit`.
        options: any other arguments of `fit`. These are kept as they are, so `cubic=False` rules that term out.
            An option of stencil models rules out an equation, and `terms` or `time_order` rules them out.
        budget: seconds, after which the search ends with the best model so far. The last fit comes on top. By default
            the search is limited by its work and not by the clock, and so ends alike on every machine.
        quiet: print nothing.

    Warns:
        SldoWarning: if no equation explains the data, or no model beats persistence and climatology.

    Example:
        >>> sldo.discover(sldo.example("burgers"), quiet=True).equation()
        u_t = -1.000 u u_x + 0.1000 u_xx
    """
    boundary = options.pop("boundary", None)
    inputs = options.pop("inputs", None)
    reading = _reading({name: options.pop(name, None) for name in ReadingFlags.__annotations__}, inputs)
    if unknown := set(options) - set(FitOptions.__annotations__):
        raise SldoError(f"There is no option {unknown.pop()!r}. `discover` takes those of `fit`, `budget` and `quiet`.")
    choose_boundary = boundary in (None, "auto")
    snapshots, _, reading = with_every_field(u, "open" if choose_boundary else boundary, reading, inputs)
    discovered = discover_and_fit(snapshots, FitOptions(stencil, **options), choose_boundary, budget)
    if not quiet:
        named = {**reading, "inputs": snapshots.inputs.names} if snapshots.inputs else dict(reading)
        command = [*(paths_among(u) or ["DATA"]), "-o", "MODEL.nc", *flags(named)]
        lines = [*discovered.answer(), *report(discovered.fit, discovered.snapshots), *discovered.summary(command)]
        print(*lines, sep="\n")
    discovered.advise()
    return Model._of(replace(discovered.fit.model, reading=dict(reading)))


def calibrate(
    data: Sources,
    law: str | Sequence[str],
    *,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    each_run: str | Sequence[str] | None = None,
    boundary: Boundary | None = None,
    period: float | Mapping[str, float] | None = None,
    inputs: Inputs | None = None,
    noise: float | Mapping[str, float] | None = None,
    positions: Sequence[float] | None = None,
    quiet: bool = False,
    dt: float | None = None,
    var: str | Sequence[str] | None = None,
    time_axis: int | str | None = None,
    run_axis: int | str | None = None,
    shape: tuple[int, ...] | None = None,
    spacing: float | Sequence[float] | None = None,
) -> Model:
    """Fit the parameters of a known law, by solving it through the readings; and test whether it explains them.

    Prints the verdict, the parameters with their errors, and what those errors allow for.

    Args:
        data: as for `fit`: three or more sensors on a line, a ring or a rectangle, at three or more times.
        law: as on paper, such as "u_t = D u_xx + r u (1 - u/K)"; for several fields, a list. Any name that is no field,
            coordinate, input or function is a parameter.
        fixed: values for parameters that are not to be fitted.
        start: values to start from. They are seldom needed.
        limits: the lowest and the highest value of some parameters. Either may be None.
        each_run: the parameters that have a value of their own in each run.
        boundary: "periodic", "fixed", "moving", "slope", or a condition such as "u_x = -h (u - a)": one for all walls,
            or a dict by dimension, with a pair for its two ends. By default each wall is read from the data.
        period: the length of a ring whose sensors are unevenly spaced.
        inputs: as for `fit`. By default, the variables of `data` that the law names.
        noise: its standard deviation, if that is known. A law that leaves more than this does not explain the data.
        positions: where each sensor of a line is, in the order of the data's columns.
        quiet: print nothing.
        dt: as for `fit`; so are `var`, `time_axis`, `run_axis`, `shape` and `spacing`.

    Warns:
        SldoWarning: if the law does not describe the readings, or they do not determine a parameter.

    Example:
        >>> burgers = sldo.calibrate(sldo.example("burgers"), "u_t = -u u_x + nu u_xx", boundary="periodic", quiet=True)
        >>> burgers.verdict, round(float(burgers.parameters.value["nu"]), 3)
        ('explains', 0.1)
    """
    texts = equations_in(law)
    axes = {"time_axis": time_axis, "run_axis": run_axis, "shape": shape, "spacing": spacing, "positions": positions}
    experiment = experiment_from(data, texts, _reading({"dt": dt, "var": var, **axes}, inputs), inputs)
    model = calibrated(experiment, texts, CalibrationOptions(fixed, start, limits, each_run, boundary, period, noise))
    if not quiet:
        print(*(f"Read      {note}" for note in experiment.notes), *calibration_report(model), sep="\n")
    advise_on_calibration(model)
    return Model._of(model)


def compare(models: Sequence[Model | str | Path] | Mapping[str, Model | str | Path]) -> pd.DataFrame:
    """Set laws that were calibrated to the same readings side by side.

    Args:
        models: a list of them or of their files, or a dict by name.

    Returns:
        A row for each, the best first, labelled by its place in the list or its name. `residual` is the root mean
        square of the readings less the solution. `worse_by` is in standard errors, against the best; and
        `distinguishable` says whether that is more than 3. A further parameter must earn its place.

    Example:
        >>> laws = ["u_t = -u u_x + 0.12 u_xx", "u_t = -u u_x + nu u_xx"]
        >>> models = [sldo.calibrate(sldo.example("burgers"), law, boundary="periodic", quiet=True) for law in laws]
        >>> sldo.compare(models)[["best", "distinguishable"]].values.tolist()
        [[True, False], [False, True]]
    """
    if isinstance(models, str) or not isinstance(models, Sequence | Mapping):
        raise SldoError("Give the models as a list, as in sldo.compare([a, b]).")
    named: Mapping[Any, Model | str | Path] = models if isinstance(models, Mapping) else dict(enumerate(models))
    loaded = [load(model) if isinstance(model, str | Path) else model for model in named.values()]
    return comparison(loaded, list(named))


def example(name: str = "burgers", seed: int = 0) -> xr.DataArray | xr.Dataset:
    """Snapshots of a known equation, to try things on. The attribute `equation` states it.

    Args:
        name: on a periodic grid, "burgers", "kdv", "kuramoto_sivashinsky", "burgers_2d", or "oscillators", which has
            two coupled fields. "soil" has five thermometers, each with noise and an offset.
        seed: decides the random start, so another seed gives another run of the same equation.

    Example:
        >>> sldo.example("burgers").attrs["equation"]
        'u_t = -u u_x + 0.1 u_xx'
    """
    return examples.example(name, seed)


def _reading(given: dict[str, Any], inputs: Inputs | None) -> ReadingFlags:
    """The flags that say how to read the data: those `given` that are not None, checked, and the inputs' names."""
    if not isinstance(given["var"], str | None):
        given["var"] = ",".join(field_names(given["var"]))
    if given.get("spacing") is not None:
        given["spacing"] = checked_spacing(given["spacing"])
    if given.get("positions") is not None:
        given["positions"] = checked_positions(given["positions"])
    given["inputs"] = input_names(inputs) or None
    return cast(ReadingFlags, {name: value for name, value in given.items() if value is not None})


def load(path: str | Path) -> Model:
    """Read a model that `Model.save` or `sldo fit` wrote. It forecasts exactly as the original did.

    Example:
        >>> model.save("model.nc")
        >>> sldo.load("model.nc").method
        'bounded'
    """
    return Model._of(read_model(path))
