"""The calls, flags, keys and targets that the third release, commit 11bfda0, added. No private name appears here."""

import inspect
import re

import numpy as np
import pytest
import sympy
import xarray as xr
import yaml

import sldo

FLAGS = {
    "fit": "--terms --time-order --spacing",
    "discover": "--terms --time-order --spacing",
    "forecast": "--spacing",
}
TARGETS = "study_equations study_coarse study_reduced bundle_light"
FURTHER_CONFIG_KEYS = """
first_rounding: 100
cases:
  found: {file: u.nc, methods: [discover, equation], terms: [default, u^5], time_order: 1, budget: 5}
  driven: {file: u.nc, method: bounded, s1: [3], source: true, cycle: 2, window: 1, train_steps: 20}
  line: {terms: [{difference: backward}], grid: [{name: x, points: 9, spacing: 1}], dt: 0.5, train_steps: 5,
         forecast_steps: 5, initial: {shape: box}, methods: [sldo], s1: [3], roundings: 2}
studies:
  equations:
    noise: [0.01]
    seeds: [4]
    methods: [discover, sindy_strong, sindy_weak]
    cases:
      pair: {title: A pair, rates: {u: {v u_x: -1, hilbert(u_xx): 0.1}, v: {v_xx: 0.1}}, hidden: [v], length: 6,
             duration: 2, points: 64, snapshots: 41, waves: 3, mean: 0.1, height: 0.5}
"""

T = xr.DataArray(np.linspace(0, 1, 60), dims="time")


def ring(diffusivity, points=32, length=4):
    x = xr.DataArray(length * np.arange(points) / points, dims="x")
    waves = np.pi / 2 * np.arange(1, 4)
    u = 3 + sum(np.exp(-diffusivity * k**2 * T) * np.sin(k * (x - 0.7 * T) + k) for k in waves)
    return u.assign_coords(time=T, x=x).rename("u")


def rod():
    x = xr.DataArray(np.linspace(0, 1, 41), dims="x")
    heat = 20 + sum(np.exp(-0.05 * k**2 * T) * np.sin(k * x) for k in np.pi * np.array([0.5, 1.5, 2.5, 3.5]))
    return heat.assign_coords(time=T, x=x).rename("T")


def test_fit_keeps_its_newest_arguments():
    parameters = inspect.signature(sldo.fit).parameters
    assert [parameters[name].default for name in ("terms", "time_order", "spacing")] == [None] * 3


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags(command, cli, capsys):
    with pytest.raises(SystemExit):
        cli(command, "--help")
    assert set(FLAGS[command].split()) <= set(re.findall(r"-[-\w]+", capsys.readouterr().out))


def test_a_program_that_finds_an_equation_and_forecasts_on_another_grid(tmp_path):
    u = ring(0.1)
    model = sldo.fit(u.values, dt=1 / 59, spacing=0.125, method="equation", terms=["default", "u^5"], time_order=1)
    assert model.equation()["u"] == pytest.approx({"u_x": -0.7, "u_xx": 0.1}, rel=1e-5)

    sldo.discover(u, quiet=True).save(tmp_path / "model.nc")
    model = sldo.load(tmp_path / "model.nc")
    equation = model.equation()
    assert model.method == "equation" and model.explains and model.misfit <= 1
    assert equation.time_order == 1 and equation.errors["u"]["u_xx"] < 1e-4 and len(equation.rivals) < 10
    assert "u" in equation.to_latex() and isinstance(equation.to_sympy()["u"], sympy.Expr)

    longer = ring(0.1, points=128, length=8)
    forecast, bound = model.forecast(longer[0], times=T.values), model.bound(longer[0], times=T.values)
    np.testing.assert_allclose(forecast, longer, atol=1e-5)
    assert (np.sqrt((forecast**2).mean("x")) <= bound).all()
    np.testing.assert_allclose(model.rate(u[30]), (u[31] - u[29]) * 59 / 2, atol=0.01)
    assert model.reduce(u, rank=7).rank == 7


def test_a_program_with_walls_and_inputs():
    heat = rod()
    model = sldo.fit(heat, method="equation", boundary={"x": ("fixed", "slope")})
    assert model.equation().walls == {"T": {"x": ("fixed", "slope")}}
    np.testing.assert_allclose(model.forecast(heat[0], 59, edges=heat), heat, atol=1e-4)

    model = sldo.discover([ring(0.05), ring(0.2)], inputs=[{"nu": 0.05}, {"nu": 0.2}], quiet=True)
    np.testing.assert_allclose(model.forecast(ring(0.11)[0], 59, inputs={"nu": 0.11}), ring(0.11), atol=1e-4)


def test_the_targets(run_sldo, tmp_path):
    assert set(TARGETS.split()) <= set(run_sldo(tmp_path, "reproduce", "--list-target-rules").split())


def test_the_further_config_keys(run_sldo, tmp_path):
    ring(0.1).to_netcdf(tmp_path / "u.nc")
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(yaml.safe_load(FURTHER_CONFIG_KEYS)))
    printed = run_sldo(tmp_path, "reproduce", "--dry-run", "study_equations", "bundle", "bundle_light")
    expected = [
        "found/models/discover/model.nc",
        "found/models/equation/sheet.png",
        "driven/models/bounded_s3/model.nc",
        "line/sldo/s3/roundings.nc",
        "studies/equations/pair/seed4/noise0.01_sindy_weak.nc",
        "bundle.tar.gz",
        "bundle_light.tar.gz",
    ]
    assert [path for path in expected if f"results/{path}" not in printed] == []
