"""The model that users hold: a thin, labelled face on the layers below."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
import xarray as xr

from sldo.data.clock import Times
from sldo.files.model_file import write_model
from sldo.fitting.fitted import Fitted
from sldo.forecasting import Forecast
from sldo.operators.terms import kind_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Model(Fitted):
    """A learned equation du/dt + A u + u ∘ (N u) = 0, and how to step it. Made by `sldo.fit` or `sldo.load`.

    Points are numbered in C order of the space dimensions.

    Attributes:
        dt: the time between the snapshots that it was fitted to; in days, if their times were dates.
        undetermined: shape (points,). True where the data left the stencil open.
        failed: shape (points,). True where the solver reported failure.
    """

    @classmethod
    def _of(cls, fitted: Fitted) -> Self:
        return cls(**{field.name: getattr(fitted, field.name) for field in fields(fitted)})

    def matrix(self, quadratic: bool = False) -> "csr_array":
        """A, or N if `quadratic`, of shape (points, points). Masked points and fixed edges have empty rows.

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

    def forecast(
        self,
        initial: xr.DataArray,
        steps: int | None = None,
        *,
        times: Times | None = None,
        edges: xr.DataArray | None = None,
    ) -> xr.DataArray:
        """Step on from a snapshot.

        Args:
            initial: one snapshot, with the data's space dimensions.
            steps: how many steps of `dt` to take.
            times: in place of `steps`, the increasing times or dates to forecast to.
            edges: an array like the data that covers the forecast's times. Fixed edges follow it, and without it are
                held.

        Returns:
            An array labelled like the data, with `steps + 1` snapshots (the start included) or one for each time. If
            it overflows it is inf from then on, and says when in its attribute `diverged_at`.

        Example:
            >>> dict(model.forecast(u.isel(time=-1), steps=10).sizes)
            {'time': 11, 'x': 24}
        """
        return Forecast(self, initial, steps, times, edges).in_memory()

    def forecast_to(
        self,
        path: str | Path,
        initial: xr.DataArray,
        steps: int | None = None,
        *,
        times: Times | None = None,
        edges: xr.DataArray | None = None,
    ) -> None:
        """Like `forecast`, but stream the result to a NetCDF file, so that its length is not limited by memory.

        Example:
            >>> model.forecast_to("forecast.nc", u.isel(time=-1), steps=1000)
        """
        Forecast(self, initial, steps, times, edges).to_file(path)

    def save(self, path: str | Path) -> None:
        """Write one NetCDF file, which `sldo.load` reads.

        Example:
            >>> model.save("model.nc")
        """
        write_model(self, path)
