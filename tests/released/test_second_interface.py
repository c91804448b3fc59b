"""The calls and flags that the second release, commit 409ac4b, added to the first's. No private name appears here."""

import inspect
import re

import numpy as np
import pytest
import xarray as xr
from samples import drifting, seasonal

import sldo

FIT_DEFAULTS = dict.fromkeys(("cubic", "growth", "source"), False)
FIT_DEFAULTS |= dict.fromkeys(("cycle", "inputs", "dt", "var", "time_axis", "run_axis", "shape"))
LEARNING = "--cubic --growth --source --cycle --input --run-axis --train --plot --stencil --method --boundary"
FLAGS = {
    "fit": LEARNING,
    "discover": f"{LEARNING} --budget --no-cubic --no-growth --no-source --no-shared",
    "forecast": "--run --inputs --run-axis",
    "score": "--leads --start --var --dt",
    "example": "--seed --output",
}


def test_fit_keeps_its_further_arguments():
    parameters = inspect.signature(sldo.fit).parameters
    assert {name: parameters[name].default for name in FIT_DEFAULTS} == FIT_DEFAULTS


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags(command, cli, capsys):
    with pytest.raises(SystemExit):
        cli(command, "--help")
    assert set(FLAGS[command].split()) <= set(re.findall(r"-[-\w]+", capsys.readouterr().out))


@pytest.mark.slow
def test_a_program_that_discovers_scores_reduces_and_plots(tmp_path):
    u, unseen = (sldo.example(name="burgers", seed=seed)[:41, ::2] for seed in (0, 1))
    model = sldo.discover(u=u, budget=np.inf, quiet=True, boundary="periodic", cubic=False, source=False)
    assert isinstance(model, sldo.Model) and model.dt == pytest.approx(0.1)
    assert model.equation()["u"]["u_xx"] == pytest.approx(0.1, rel=0.01) and list(model.equation()) == ["u"]
    assert model.held_out.model < 1e-3 * model.held_out.persistence and model.uncertainty < 0.01
    assert model.undetermined.shape == model.failed.shape == (128,) and not model.failed.any()
    assert model.rank is None and model.projection_error is None

    wave, width = np.sin(2 * np.pi * np.arange(128) / 128), len(model.stencils.offsets)
    wavenumber = 2 * np.pi / (128 * float(u.x[1] - u.x[0]))
    np.testing.assert_allclose(model.matrix() @ wave, 0.1 * wavenumber**2 * wave, atol=1e-4)
    assert model.matrix(quadratic=True).shape == (128, 128) and model.matrix(quadratic=True).nnz
    assert model.rows().shape == model.rows(quadratic=True).shape == model.jacobian_rows().shape == (128, width)

    found = model.certificate()
    assert found.holds and found.energy.holds and found.growth_rate <= 0 and found.radius is None
    assert (found.weights, found.centres, found.inputs, found.rank) == ((1.0,), (0.0,), (), None)
    assert found.max_norm is None and found.box is None and found.starts is None and found.amplitude is None
    assert found.max_step == 0 and isinstance(found.gershgorin.margin, float)

    scores = model.score(data=unseen, leads=[1, 3])
    assert scores.rmse.dims == ("forecaster", "lead") and scores.starts.values.tolist() == [40, 38]
    assert scores.rmse.sel(forecaster="model").max() < 1e-3
    assert len(model.plot(data=u).axes) >= 5 and "Equation" in model._repr_html_()

    model.reduce(data=u, rank=12, closure=False).save(tmp_path / "small.nc")
    small = sldo.load(tmp_path / "small.nc")
    assert small.rank == small.certificate().rank == 12 and small.certificate().holds
    assert abs(small.forecast(u[0], 40) - u).max() < 50 * small.projection_error < 0.1


def test_a_program_with_sources_arrays_and_several_fields():
    sea = seasonal()
    model = sldo.fit(sea, stencil=1, cycle="year", pairing="forward")
    found, forecast = model.certificate(), model.forecast(sea[10], times=sea.time[10:])
    (low, high), (lowest_start, highest_start) = found.box[0], found.starts[0]
    assert found.holds and low <= lowest_start < sea.min() and sea.max() < highest_start <= high
    assert low <= forecast.min() and forecast.max() <= high

    u, power = drifting()[0], np.sin(np.arange(41.0))
    driven = sldo.fit(u.values, dt=0.1, inputs={"q": power}, source=True, boundary="periodic")
    assert driven.certificate().inputs[0][:3] == ("q", power.min(), power.max())
    np.testing.assert_allclose(driven.forecast(u.values[0], 40, inputs=power), u, atol=1e-6)

    pair = xr.Dataset({"a": u, "b": 100 * drifting(seed=1)[0], "spare": 2 * u})
    coupled = sldo.fit(pair, var="a,b", boundary="periodic", shared=True)
    xr.testing.assert_allclose(coupled.forecast(pair.isel(time=0), 40), pair[["a", "b"]], atol=1e-6)
    assert list(coupled.equation()) == ["a", "b"] and len(coupled.certificate().weights) == 2
