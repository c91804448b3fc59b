"""The model that users hold: a thin, labelled face on the layers below."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
import pandas as pd
import xarray as xr

from sldo.data.clock import Times
from sldo.data.inputs import Inputs
from sldo.data.labelled.kinds import Field
from sldo.data.snapshots import Snapshots
from sldo.dynamics.certificate import Certificate
from sldo.dynamics.equation import Equation
from sldo.dynamics.learned import Learned
from sldo.errors import SldoError
from sldo.files.model_file import write_model
from sldo.files.reading.model_snapshots import snapshots_for
from sldo.files.reading.request import ReadingFlags
from sldo.files.reading.sources import Sources
from sldo.fitting.fitted import Fitted
from sldo.fitting.reduced.pod import reduced_models
from sldo.forecasting import Forecast
from sldo.operators.operator import Operator
from sldo.operators.stencils import Stencils
from sldo.operators.terms import kind_of
from sldo.pde.calibrated.labelled import coefficient_table, labelled_residuals, parameter_table, table_of
from sldo.pde.calibrated.model import CalibratedLaw
from sldo.pde.found import FoundEquation
from sldo.plots.html import as_html
from sldo.search.as_stencils import operator_of
from sldo.search.bands.measuring import on_all_the_data, with_misses
from sldo.search.choose_closure import reduced
from sldo.search.judging.holdout import held_out_spans
from sldo.search.reduced_equation import reduced_equations
from sldo.search.score import score_by_lead

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from scipy.sparse import csr_array

SameKind = TypeVar("SameKind", xr.DataArray, xr.Dataset, np.ndarray)


class Model(Learned):
    """An equation, or a stencil model du/dt + A u + Q(u) + C(u) = s.

    `calibrate`, `discover`, `fit` and `load` give one. Points are numbered in C order of the space dimensions, and
    several fields one after another.

    Attributes:
        method: "calibrated law", "equation", or the method that fitted the stencils.
        verdict: "explains" if what the law leaves cannot be told from noise; "approximates" if more is left, but it
            forecasts clearly better than persistence and climatology; and otherwise "none", as for a stencil model.
        explains: True if this is an equation that passed the test, and False for any other model.
        misfit: of the best equation that was found: its mean squared residual, over what noise and slight errors would
            give. About 1 or less passes. None if no equation was looked for.
        dt: the time between the snapshots that it was fitted to; in days, if their times were dates.
        held_out: the relative errors `.model` and `.persistence` on snapshots that a fit did not see. None if every
            setting was given to `sldo.fit`, which then compares no settings, or if the data were too short.
        uncertainty: of the equation's terms, as a share of their size: from their standard errors, or for stencils
            from fits to two halves of the data. None as for `held_out`.
        residuals: of a law at sensors: the readings, less the solution and any sensors' offsets, labelled like the
            data. A stencil model has each point's sum of squares here, and an equation on a grid None.
        undetermined: shape (points,). True where the data left the stencil open.
        failed: shape (points,). True where the solver reported failure.
    """

    if TYPE_CHECKING:

        @property
        def operator(self) -> Operator: ...

        settings: Any

        @property
        def residuals(self) -> Any: ...

    @staticmethod
    def _of(learned: Learned) -> "Model":
        """Wrap a model of the layers below in the subclass of `Model` for its kind."""
        kind = next(face for face in Model.__subclasses__() if face.storage == learned.storage)
        return kind(**{field.name: getattr(learned, field.name) for field in fields(learned)})

    @abstractmethod
    def _reductions(self, snapshots: Snapshots, rank: int) -> tuple[Learned, Iterator[Learned]]:
        """The full model; and its plain projection, followed by those with closures."""

    def certificate(self) -> Certificate:
        """Which guarantees hold, by what margin and where they are tightest, from the coefficients alone.

        Example:
            >>> model.certificate().holds
            True
        """
        return super().certificate()  # type: ignore[safe-super]

    def matrix(self, quadratic: bool = False) -> "csr_array":
        """A, or N if `quadratic`, of shape (points, points). Masked points and fixed edges have empty rows.

        An equation has them too, as differences of its linear terms and of its terms u ∘ (N u). Its forecast
        does not use them.

        Example:
            >>> model.matrix().toarray()[5, 4:7].round(3).tolist()
            [-3.0, 3.5, -0.5]
        """
        return self.operator.matrix(kind_of(quadratic))

    def rows(self, quadratic: bool = False) -> np.ndarray:
        """The stencils of A, or of N, of shape (points, width). Column k is at the offset `stencils.offsets[k]`.

        Example:
            >>> model.rows()[5].round(3).tolist(), model.stencils.offsets[:, 0].tolist()
            ([3.5, -3.0, -0.5], [0, -1, 1])
        """
        return self.operator.rows(kind_of(quadratic))

    def jacobian_rows(self) -> np.ndarray:
        """Like `rows`, for the model linearised about the constant state `settings.equilibrium`."""
        return self.operator.jacobian_rows()

    def equation(self) -> Equation:
        """The equation in the data's units. For a stencil model it only describes the stencils, less negligible terms.

        Returns:
            A mapping from each field to its terms and their coefficients. These are numbers, or DataArrays over the
            space dimensions if they vary. It prints as the equation. It also has `errors`, `rivals`, `ladder`,
            `walls`, `time_order`, `to_sympy()` and `to_latex()`.

        Example:
            >>> model.equation()
            u_t = -1.250 u_x + 0.4375 u_xx
            >>> round(float(model.equation()["u"]["u_xx"].mean()), 4)
            0.4375
        """
        return replace(self.described_equation(with_fields=True), ladder=self.ladder)

    @property
    def parameters(self) -> pd.DataFrame:
        """By name: the `value`, its standard `error`, and the `low` and `high` end of its 95% interval.

        A fixed parameter has the error 0, and one that the others can make up for exactly has inf. One that differs
        between runs has a row for each, as in `r[0]`. A found equation has a row for each constant coefficient, by its
        term; and a stencil model has none.
        """
        return table_of({})

    @property
    def discrepancy(self) -> "float | pd.Series | None":
        """The root mean square of what a law leaves beyond the noise, in the data's units.

        Several fields give a Series by name. It is None for a stencil model, and for an equation from a file that has
        none.
        """
        return None

    def rate(self, state: SameKind, *, inputs: Inputs | None = None) -> SameKind:
        """The right side of the model's equation on a snapshot, labelled like it. It is 0 on fixed edges.

        `state` and `inputs` are as for `forecast`. A reduced model gives the full model's.

        Example:
            >>> bool(abs(model.rate(u[0]) - (u[1] - u[0]) / model.dt).max() < 1e-9)
            True
        """
        return cast(SameKind, Forecast(self, state, 0, None, None, inputs).labelled_rate())

    def forecast(
        self,
        initial: SameKind | str | Path,
        steps: int | None = None,
        *,
        times: Times | None = None,
        edges: Field | str | Path | None = None,
        inputs: Inputs | None = None,
    ) -> SameKind:
        """Step on from a snapshot.

        Args:
            initial: one snapshot, with the data's space dimensions: a DataArray, a Dataset, or a NumPy array if the
                data had no coordinates. An equation takes it on any grid. From several snapshots, the forecast begins
                at the last, and if they are noisy it estimates that state from them all. A law for u_tt needs two.
                A path is read as by `sldo forecast --initial`, and gives a DataArray or a Dataset.
            steps: how many steps of `dt` to take.
            times: in place of `steps`, the increasing times or dates to forecast to.
            edges: an array or a file like the data, that covers the forecast's times. Fixed edges follow it, and
                without it are held.
            inputs: for a model that has them, series that cover the forecast's times. One with no times has a value
                for the start, and one for each `dt` after it. A number or a map holds at all times.

        Returns:
            The same kind of array, labelled like the data, with `steps + 1` snapshots (the start included) or one for
            each time. If it overflows it is inf from then on, and says when in its attribute `diverged_at`. If
            the box or the guard changed it, its attribute `corrected_from` says from when.

        Example:
            >>> dict(model.forecast(u.isel(time=-1), steps=10).sizes)
            {'time': 11, 'x': 24}
        """
        return cast(SameKind, Forecast(self, initial, steps, times, edges, inputs).in_memory())

    def band(
        self,
        initial: SameKind | str | Path,
        steps: int | None = None,
        level: float = 0.9,
        *,
        times: Times | None = None,
        edges: Field | str | Path | None = None,
        inputs: Inputs | None = None,
    ) -> SameKind:
        """Round that forecast, the band that should hold the share `level` of what sensors will read.

        The other arguments are those of `forecast`. For a law that explains its data, the band allows for the doubt in
        the parameters and in the start, and for the noise. Any other model takes it from its errors on its own data.

        Returns:
            Like the forecast, with a first dimension `side`: "low" and "high". A complex field has those of its real
            and its imaginary part.

        Example:
            >>> dict(model.band(u.isel(time=-1), steps=3).sizes)
            {'side': 2, 'time': 4, 'x': 24}
        """
        return cast(SameKind, Forecast(self, initial, steps, times, edges, inputs).labelled_band(level))

    def forecast_to(
        self,
        path: str | Path,
        initial: Field | str | Path,
        steps: int | None = None,
        *,
        times: Times | None = None,
        edges: Field | str | Path | None = None,
        inputs: Inputs | None = None,
        band: float | None = None,
    ) -> None:
        """Like `forecast`, but stream the result to a NetCDF file, so that its length is not limited by memory.

        The file's group `bound` has what `bound` gives. With a level for `band`, the group `band` has that too.

        Example:
            >>> model.forecast_to("forecast.nc", u.isel(time=-1), steps=1000)
        """
        Forecast(self, initial, steps, times, edges, inputs).to_file(path, band)

    def bound(
        self,
        initial: SameKind | str | Path,
        steps: int | None = None,
        *,
        times: Times | None = None,
        edges: Field | str | Path | None = None,
        inputs: Inputs | None = None,
    ) -> SameKind:
        """For each time, a number that the root mean square of that forecast cannot pass. No step is taken.

        The arguments are those of `forecast`. The mean is over all points that are not masked, in the data's units.

        Returns:
            The same kind of array as `initial`, with only the dimension of time. It is inf if nothing is proven. Then,
            or if it is too wide to be of use, a warning and its attribute `caveat` say why.

        Example:
            >>> forecast, bound = model.forecast(u[0], steps=100), model.bound(u[0], steps=100)
            >>> bool(((forecast**2).mean("x") ** 0.5 <= bound).all())
            True
        """
        return cast(SameKind, Forecast(self, initial, steps, times, edges, inputs).labelled_bound())

    def score(
        self, data: Sources, leads: Sequence[int] | None = None, *, inputs: Inputs | None = None, level: float = 0.9
    ) -> xr.Dataset:
        """The error by lead time, over forecasts from every snapshot of `data`, beside persistence and climatology.

        Persistence keeps the start. Climatology is the training data's mean, with their seasons if they show any.

        Args:
            data: snapshots on the model's grid: a DataArray, a Dataset, a path, or a list of those. A NumPy array will
                do if the model's data had no coordinates. Fixed edges follow them, and do not count.
            leads: how many snapshots ahead. By default 1, 2, 5 and so on to 50, up to half the length of the data.
            inputs: as for `sldo.fit`. By default they are looked for in `data`.
            level: of the band.

        Returns:
            `rmse`, the root-mean-square error in the data's units, by `forecaster` and `lead`; and by `field`, if there
            are several. The coordinate `starts` counts the forecasts. If the model has a band, `coverage` is the share
            of the readings that it holds, and `band_reach` its mean half width.

        Example:
            >>> model.score(u, leads=[1, 3]).rmse.sel(forecaster="model").values.round(9).tolist()
            [0.0, 0.0]
        """
        return score_by_lead(self, self._snapshots(data, inputs), leads, level)

    def reduce(self, data: Sources, rank: int, *, closure: bool = True, inputs: Inputs | None = None) -> "Model":
        """A small model of an equation or an `energy` one: its Galerkin projection on `rank` POD modes of `data`.

        It has its own certificate, and a step costs the same on any grid. It forecasts, scores and saves like any
        model. A forecast starts from the projection of its start, and holds any fixed edges. `equation`, `matrix` and
        `rows` go on describing the full model.

        Args:
            data: as for `score`. They should show every shape that a forecast will take, since it cannot leave the
                span of the modes.
            rank: the number of modes.
            closure: if a model with a quadratic term repeats `data` badly for want of the missing modes, look for a
                correction that stands in for them and keeps the certificate. False gives the plain projection.
            inputs: as for `score`.

        Example:
            >>> small = sldo.fit(u, method="energy", boundary="periodic").reduce(u, rank=6)
            >>> small.rank, small.certificate().holds
            (6, True)
        """
        snapshots = self._snapshots(data, inputs)
        small = reduced(*self._reductions(snapshots, rank), snapshots, closure)
        return Model._of(with_misses(small, snapshots, [on_all_the_data(small, snapshots)]))

    @property
    def rank(self) -> int | None:
        """The number of modes of a reduced model, and None for a full one."""
        return self.reduction.rank if self.reduction else None

    @property
    def projection_error(self) -> float | None:
        """Of a reduced model: the share of the data given to `reduce` that its modes cannot hold."""
        return float(self.reduction.left_out) if self.reduction else None

    def _snapshots(self, data: Sources, inputs: Inputs | None) -> Snapshots:
        """Read data as the model's own were read, and check that they suit it."""
        return snapshots_for(data, self, inputs, cast(ReadingFlags, self.reading))

    def plot(self, data: Sources, *, inputs: Inputs | None = None) -> "Figure":
        """The diagnostic sheet: the stencils or terms, the spectrum, a forecast of `data`, its bound, and the errors.

        Args:
            data: as for `score`. Of several runs, the first is shown.
            inputs: as for `score`.

        Example:
            >>> model.plot(u).savefig("model.png")
        """
        from sldo.plots import model_sheet

        snapshots = self._snapshots(data, inputs)
        if not (spans := held_out_spans(snapshots, lambda _: 1)):
            raise SldoError("The data have fewer than two snapshots with any values. Give more.")
        return model_sheet.draw(self, snapshots, spans[0], "these data")

    def _repr_html_(self) -> str:
        return as_html(self)

    def save(self, path: str | Path) -> None:
        """Write one NetCDF file, which `sldo.load` reads.

        Example:
            >>> model.save("model.nc")
        """
        write_model(self, path)


class _StencilModel(Model, Fitted):
    def _reductions(self, snapshots: Snapshots, rank: int) -> tuple[Learned, Iterator[Learned]]:
        return replace(self, projection=None), reduced_models(self, snapshots, rank)


def _at_no_point(model: Model) -> np.ndarray:
    """A mask that is False at every point, for an equation's `undetermined` and `failed`.

    One equation holds at every point. What the data leave open is in its `rivals`, or its errors.
    """
    return np.zeros(model.layout.grid.size, bool)


def _by_field(sizes: Sequence[float], fields: Sequence[str]) -> "float | pd.Series":
    """A number for one field, and a Series by name for several."""
    return sizes[0] if len(sizes) == 1 else pd.Series(sizes, fields)


class _EquationModel(Model, FoundEquation):
    def _reductions(self, snapshots: Snapshots, rank: int) -> tuple[Learned, Iterator[Learned]]:
        return replace(self, shapes=None), reduced_equations(self, snapshots, rank)

    @property
    def parameters(self) -> pd.DataFrame:
        return coefficient_table(self.equation())

    @property
    def discrepancy(self) -> "float | pd.Series | None":
        return _by_field(self.discrepancies, self.layout.parts) if self.discrepancies else None

    @cached_property
    def operator(self) -> Operator:
        return operator_of(self)

    @property
    def stencils(self) -> Stencils:
        return self.operator.stencils

    undetermined = failed = property(_at_no_point)
    residuals = None


class _CalibratedModel(Model, CalibratedLaw):
    undetermined = failed = property(_at_no_point)

    def _reductions(self, snapshots: Snapshots, rank: int) -> tuple[Learned, Iterator[Learned]]:
        raise SldoError('A calibrated law cannot be reduced. Fit its terms with method="equation", and reduce that.')

    @property
    def operator(self) -> Operator:
        raise SldoError("A calibrated law has no stencils. See `equation()` and `rate()`, or use `sldo.fit`.")

    @property
    def parameters(self) -> pd.DataFrame:
        return coefficient_table(self.equation()) if self.settings else parameter_table(self)

    @property
    def residuals(self) -> xr.DataArray | xr.Dataset:
        return labelled_residuals(self)

    @property
    def discrepancy(self) -> "float | pd.Series":
        return _by_field(self.outcome.discrepancy, self.setup.statement.words.fields)

    def plot(self, data: Sources, *, inputs: Inputs | None = None) -> "Figure":
        from sldo.plots import calibration_sheet

        return calibration_sheet.draw(self, self._snapshots(data, inputs))
