"""The calls, flags, config keys and targets that the first release documented. No private name appears here."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import yaml
from samples import drifting

import sldo

FIT_DEFAULTS = {
    "stencil": None,
    "quadratic": None,
    "method": "bounded",
    "boundary": "open",
    "shared": False,
    "pairing": None,
    "substeps": None,
    "steady": False,
    "amplitude": None,
    "window": None,
    "noise": None,
    "beta": None,
}
READING = "--var --time-axis --dt --shape"
FLAGS = {
    "fit": f"-o --output --train --plot --auto {READING} " + " ".join(f"--{name}" for name in FIT_DEFAULTS),
    "forecast": f"-o --output --initial --start --steps --times --edges {READING}",
    "verify": "--unpack --rerun --max-gb",
}
TARGETS = (
    "all data fits spectra forecasts summary tables figures claims report studies bundle update_record compare table1 "
    "causes study_order study_noise study_alternatives diffusion advection advection_diffusion burgers advection_2d "
    "fig01 fig12 fig18 fig12_advection_diffusion_matrices methods_causes"
)
EVERY_CONFIG_KEY = """
results: elsewhere
case: [made, mine]
method: [ldo, sldo, bounded, energy]
configuration: []
cases:
  made:
    title: Made
    terms:
      - {name: transport, factor: 0.5, quadratic: true, axis: x, difference: centred}
      - {name: diffusion, factor: 0.1, difference: second}
    grid: [{name: x, points: 30, spacing: 0.2}]
    dt: 0.01
    train_steps: 20
    forecast_steps: 30
    initial: {shape: random, seed: 1, mean: 0.3, height: 0.1}
    unseen: {shape: gaussian, centre: {x: 3}, width: 2}
    methods: [sldo, bounded]
    s1: [3]
    s2: [3]
    beta: [1e-3]
    extra_sweeps: [{methods: [ldo], s1: [5], s2: [3], beta: [[0.1, 0.01]]}]
    normalise: true
    constraint: summed
    first_guess: 1
    equilibrium: 0.3
    pairing: centred
    substeps: 2
    shared: true
  mine: {file: u.nc, var: u, time_axis: 0, dt: 0.5, shape: [4, 6], boundary: [open, periodic], train_steps: 20,
         methods: [ldo], s1: [3], pairing: forward, blocks: 2}
  line: {terms: [{difference: backward}], grid: [{name: x, points: 9, spacing: 1}], dt: 0.5, train_steps: 5,
         forecast_steps: 5, initial: {shape: box}}
causes: {line: [3]}
table1: {case: line, s1: [3], beta: 1e-3}
figures:
  mixed:
    caption: Every key of a panel.
    case: made
    columns: 2
    panels:
      - {show: matrix, case: made, method: ldo, s1: 5, s2: 3, beta: [[0.1, 0.01]], rows: beta1, limits: [1e-2, 1]}
      - {show: field, case: mine, each: method, time: 1, reference: true, starts_row: true}
      - {show: error, unseen: true}
      - {show: spectrum, log: true}
      - {show: difference, difference: forward}
case_figures: {errors: {caption: Errors., panels: [{show: error}]}}
record: [mixed]
studies:
  order: {stencils: [3], points: [20, 30]}
  noise: {stencil: 3, levels: [0], seeds: [1]}
  alternatives: {stencil: 3, points: [12]}
"""


def test_fit_keeps_its_arguments_and_defaults():
    parameters = inspect.signature(sldo.fit).parameters
    assert list(parameters)[:2] == ["u", "stencil"]
    assert {name: parameters[name].default for name in FIT_DEFAULTS} == FIT_DEFAULTS


def test_the_python_calls(tmp_path):
    u, matrix = drifting()
    model = sldo.fit(u=[u, -u], stencil=3, quadratic=3, boundary="periodic", amplitude=9)
    assert isinstance(model, sldo.Model) and (model.method, model.pairing, model.substeps) == ("bounded", "forward", 1)
    assert model.dt == pytest.approx(0.1) and model.undetermined.shape == model.failed.shape == (24,)
    np.testing.assert_allclose(model.matrix().toarray(), matrix, atol=1e-8)
    np.testing.assert_allclose(model.matrix(quadratic=True).toarray(), 0, atol=1e-8)

    found = model.certificate()
    assert isinstance(found, sldo.Certificate) and found and found.holds and found.energy is None
    assert found.amplitude == 9 and found.max_step == pytest.approx(2 / 7) and found.constants_steady in (True, False)
    for guarantee in (found.gershgorin, found.max_norm):
        assert guarantee.holds and abs(guarantee.margin) < 1e-8 and set(guarantee.tightest) == {"x"}

    model.save(path=tmp_path / "model.nc")
    sldo.load(path=tmp_path / "model.nc").forecast_to(path=tmp_path / "out.nc", initial=u[0], steps=40, edges=None)
    xr.testing.assert_allclose(xr.load_dataarray(tmp_path / "out.nc"), u, atol=1e-8)
    np.testing.assert_allclose(model.forecast(initial=u[0], times=[0.5, 2]), u[[5, 20]], atol=1e-8)
    assert issubclass(sldo.SldoError, ValueError) and issubclass(sldo.SldoWarning, UserWarning)


@pytest.mark.parametrize("command", FLAGS)
def test_the_flags(command, run_sldo, tmp_path):
    assert set(FLAGS[command].split()) <= set(re.findall(r"-[-\w]+", run_sldo(tmp_path, command, "--help")))


def test_the_targets(run_sldo, tmp_path):
    assert set(TARGETS.split()) <= set(run_sldo(tmp_path, "reproduce", "--list-target-rules").split())


def test_the_config_keys_and_the_names_of_configurations(run_sldo, tmp_path):
    drifting()[0].to_netcdf(tmp_path / "u.nc")
    Path(tmp_path, "config.yaml").write_text(yaml.safe_dump(yaml.safe_load(EVERY_CONFIG_KEY)))
    named = ["elsewhere/made/sldo/s7x3_forward_stated/forecast.nc", "elsewhere/line/ldo/s5_beta0.001/spectrum.nc"]
    printed = run_sldo(tmp_path, "reproduce", "--dry-run", "all", "studies", *named)
    expected = ["figures/mixed.pdf", "made/ldo/s5x3_beta0.1x0.01/operator.nc", "mine/ldo/s3_beta0.001/block1.nc"]
    assert all(path in printed for path in (*named, *expected, "summary.nc", "claims.csv", "report.html"))
