"""Forecasts as users ask for them, and the examples in the public docstrings."""

import doctest
import importlib
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from samples import drifting, with_rows

import sldo


def test_a_diverged_forecast_is_a_result(model):
    with pytest.warns(sldo.SldoWarning, match="diverged"):
        forecast = with_rows(model, (0, -1e101, 0)).forecast(0 * drifting()[0][0] + 1, 6)
    assert np.isfinite(forecast[:4]).all() and np.isposinf(forecast[4:]).all()
    assert forecast.attrs["diverged_at"] == pytest.approx(0.4)


def test_forecasts_at_chosen_times(model):
    u = drifting()[0]
    chosen = model.forecast(u[10], times=[1.0, 1.25, 3.0])
    np.testing.assert_allclose(chosen, [u[10], (u[12] + u[13].values) / 2, u[30]], atol=1e-9)
    assert list(chosen.time) == [1.0, 1.25, 3.0]
    for times, message in (([0.5], "before the start"), ([2, 2], "repeated"), (["soon"], "list of numbers")):
        with pytest.raises(sldo.SldoError, match=message):
            model.forecast(u[10], times=times)


@pytest.mark.parametrize("order", [("time", "x"), ("x", "time")])
def test_a_streamed_forecast_is_the_one_in_memory(order, tmp_path, monkeypatch):
    monkeypatch.setattr("sldo.system.slabs._SLAB_VALUES", 100)
    u = drifting()[0].transpose(*order).assign_attrs(units="K").assign_coords(depth=("x", np.arange(24.0)))
    model = sldo.fit(u, 3, pairing="forward")
    model.forecast_to(tmp_path / "out.nc", u.isel(time=3), 10)
    expected = model.forecast(u.isel(time=3), 10)
    assert expected.dims == order and expected.units == "K"
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "out.nc"), expected)


def test_numba_sympy_and_the_study_are_imported_only_where_they_are_needed():
    script = """
import sys, sldo, samples
u = samples.drifting()[0]
model = sldo.fit(u, 3, method="ldo", pairing="forward")
model.forecast(u[0], 5), model.certificate()
sys.exit(any(name.startswith(("numba", "sympy", "sldo.study")) for name in sys.modules))
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parent).returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize("module", ["sldo.api", "sldo.model"])
def test_the_examples_in_the_docstrings(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    u = drifting()[0]
    names = {"sldo": sldo, "u": u, "model": sldo.fit(u, boundary="periodic")}
    failed, tried = doctest.testmod(importlib.import_module(module), extraglobs=names)
    assert tried and not failed
