import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from samples import drifting, hostile, labelled, relative_error

import sldo
from sldo.study.simulation.waves import wave


def test_fit_forecast_and_check(cli):
    u = drifting()[0].assign_attrs(units="m")
    u.to_netcdf("u.nc")
    status, printed = cli("fit", "u.nc", "-o", "model.nc", "--boundary", "periodic", "--train", 30, "--plot")
    assert status == 0 and "Warning" not in printed and "Certificate holds" in printed and "30 snapshots" in printed
    error, persistence = map(float, re.search(r"error (\S+), persistence (\S+)", printed).groups())
    assert error < 1e-10 and persistence == pytest.approx(relative_error(u[[29] * 12], u[29:]), rel=0.05)
    assert Path("model.png").read_bytes().startswith(b"\x89PNG")
    assert cli("check", "model.nc")[0] == 0

    assert cli("forecast", "model.nc", "--initial", "u.nc", "--start", 0, "--steps", 40, "-o", "out.nc")[0] == 0
    xr.testing.assert_allclose(xr.load_dataarray("out.nc"), u, atol=1e-10)
    assert cli("forecast", "model.nc", "--initial", "u.nc", "--times", 4, 4.5, "-o", "out.nc")[0] == 0
    np.testing.assert_allclose(xr.load_dataarray("out.nc"), drifting(steps=45)[0][[40, 45]], atol=1e-10)


def test_check_fails_for_an_unstable_model(cli):
    sldo.fit(hostile("growing", 0), method="ldo", pairing="forward").save("model.nc")
    status, printed = cli("check", "model.nc")
    assert status == 1 and "does not hold" in printed and "the paper's" in printed


def test_several_files_are_several_runs_and_flags_carry_over_to_the_forecast(cli):
    for seed in range(2):
        np.save(f"run{seed}.npy", drifting(seed=seed, steps=23)[0].values.T)  # square
    assert "--time-axis" in cli("fit", "run0.npy", "-o", "model.nc")[1]
    flags = ("--time-axis", 1, "--dt", 0.1, "--boundary", "periodic", "--train", 20, "--auto")
    assert cli("fit", "run0.npy", "run1.npy", "-o", "model.nc", *flags)[0] == 0
    assert cli("forecast", "model.nc", "--initial", "run1.npy", "--steps", 5, "-o", "out.nc")[0] == 0
    np.testing.assert_allclose(xr.load_dataarray("out.nc").T, drifting(seed=1, steps=28)[0][23:], atol=1e-10)
    assert (
        cli("forecast", "model.nc", "--initial", "out.nc", "--times", 3, "-o", "on.nc")[0] == 0
    )  # its own times count
    np.testing.assert_allclose(xr.load_dataarray("on.nc")[:, 0], drifting(seed=1, steps=30)[0][30], atol=1e-10)


@pytest.mark.parametrize(
    ("data", "flags", "expected"),
    [
        (
            labelled(np.random.default_rng(0).normal(size=(40, 20)).cumsum(axis=0) + 50),
            ["--steady"],
            "persistence. Try",
        ),
        (hostile("growing", 0), [], "grows .*-fold"),
        (wave(0, 50), [], "look periodic along x. If they are, use --boundary periodic"),
    ],
)
def test_warnings_give_a_remedy(cli, data, flags, expected):
    data.to_netcdf("u.nc")
    status, printed = cli("fit", "u.nc", "-o", "model.nc", *flags)
    assert status == 0 and re.search(f"Warning: .*{expected}", printed)


def test_gaps_masks_and_open_points_are_reported(cli):
    u = drifting()[0]
    u[:, 3] = u[7, 10] = np.nan
    u[:, 20] = 0
    u.to_netcdf("u.nc")
    printed = cli("fit", "u.nc", "-o", "model.nc", "--pairing", "forward")[1]
    assert "1 of 24 cells" in printed and "Dropped   4 equations" in printed and "undetermined" in printed
    assert "look periodic" not in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fit", "none.nc", "-o", "m.nc"], "does not exist"),
        (["fit", "u.nc", "-o", "u.nc"], "also an input"),
        (["fit", "u.nc", "-o", "."], "Cannot write"),
        (["fit", "u.nc", "-o", "m.nc", "--train", 99], "from 2 to 41"),
        (["fit", "u.nc", "-o", "m.nc", "--stencil", 4], "odd size"),
        (["fit", "u.nc", "-o", "m.nc", "--plot", "sheet.doc"], "image format"),
        (["forecast", "u.nc", "--initial", "u.nc", "--steps", 1, "-o", "m.nc"], "not an sldo model"),
        (["fit", "u.nc", "-o", "m.csv"], "End the name in .nc"),
        (["forecast", "m.nc", "--initial", "u.nc", "--steps", 1, "-o", "f.CSV"], "End the name in .nc"),
        (["fit", "u.nc", "-o", "m.nc", "--substeps", 10**9], "the limit is"),
        (["fit", "u.nc", "-o", "m.nc", "--substeps", 10**20], "the limit is"),
        (["check", "none.nc"], "no file"),
    ],
)
def test_errors_are_one_line_and_lose_nothing(cli, arguments, message):
    drifting()[0].to_netcdf("u.nc")
    before = Path("u.nc").read_bytes()
    status, printed = cli(*arguments)
    assert status == 2 and message in printed.splitlines()[-1]
    assert [path.name for path in Path().iterdir()] == ["u.nc"] and Path("u.nc").read_bytes() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags", "shape"),
    [
        ("burgers.mat", [], (256, 4)),
        ("heat.h5", [], (512, 4)),
        ("heat_2d.npy", ["--shape", "21x21", "--dt", 1], (21, 21, 4)),
        ("reaction.npz", ["--var", "Ca", "--time-axis", 0], (4, 201)),
        ("sst.nc", [], (4, 18, 30)),
    ],
)
def test_public_files(cli, public, name, flags, shape):
    status, printed = cli("fit", public / name, "-o", "model.nc", *flags)
    assert status == 0 and "Certificate holds" in printed
    assert ("look periodic" in printed) <= (name == "burgers.mat")
    assert cli("forecast", "model.nc", "--initial", public / name, "--steps", 3, "-o", "out.nc")[0] == 0
    forecast = xr.load_dataarray("out.nc")
    assert forecast.shape == shape and int(np.isfinite(forecast).sum()) == forecast.size - 360 * (name == "sst.nc")
