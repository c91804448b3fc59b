"""`discover`, on equations that it is told nothing about."""

import shlex

import numpy as np
import pytest
import xarray as xr
from equations import solved
from samples import drifting, labelled, relative_error, ring, seasonal, stepped

import sldo
from sldo.errors import Advice
from sldo.files.reading.read import read

EQUATIONS = {
    "burgers": {"u u_x": -1, "u_xx": 0.25},
    "unstable": {"u u_x": -1, "u_xx": -0.5, "u_xxxx": -0.2},
    "allen_cahn": {"u": 1, "u^3": -2, "u_xx": 0.4},
}


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("name", EQUATIONS)
def test_among_stencil_models_it_finds_the_equation_and_the_strongest_guarantee(name, noise, no_warnings):
    u, unseen = solved(name), solved(name, 1)
    noisy = u + noise * float(u.std()) * np.random.default_rng(0).normal(size=u.shape)
    model = sldo.discover(noisy, method="energy", quiet=True, budget=np.inf)
    # On so coarse a grid, the stencil also has small terms of high order that make up for its own error.
    terms = {term: value for term, value in model.equation()["u"].items() if term.count("x") < 5}
    assert terms == pytest.approx(EQUATIONS[name], rel=0.05 if noise else 2e-3)
    assert relative_error(model.forecast(unseen[0], 40), unseen) < (2e-2 if noise else 1e-3)
    assert model.certificate().holds == (name != "unstable") and model.settings.growth == (name != "burgers")
    assert (model.settings.window > 1) == bool(noise) and model.layout.grid.boundary == ("periodic",)


def test_strong_noise_does_not_favour_a_model_that_damps_it():
    u = solved("kdv")
    model = sldo.discover(u + 0.05 * float(u.std()) * np.random.default_rng(0).normal(size=u.shape), quiet=True)
    assert model.equation()["u"] == pytest.approx({"u u_x": -1, "u_xxx": -0.3}, rel=0.05)


@pytest.mark.slow
def test_it_stops_at_the_simplest_model_that_is_exact():
    u, matrix = drifting()
    model = sldo.discover(u, quiet=True)
    assert model.method == "bounded" and model.settings.shared and not model.settings.forcing
    np.testing.assert_allclose(model.matrix().toarray(), matrix, atol=1e-9)


@pytest.mark.slow
def test_rough_data_are_not_taken_for_noisy_ones():
    matrix = ring((-9, 9, 0), 60) * np.linspace(0.9, 1.1, 60)[:, None]
    u = stepped(matrix, np.random.default_rng(0).normal(size=60), 30)
    np.testing.assert_allclose(sldo.discover(u, quiet=True).matrix().toarray(), matrix, atol=1e-8)


@pytest.mark.slow
def test_it_finds_the_seasons(capsys):
    model = sldo.discover(seasonal())
    assert model.settings.forcing.period_name == "year" and not model.settings.shared
    printed = capsys.readouterr().out
    assert all(heading in printed for heading in ("Equation", "Certificate holds", "Skill", "Others", "--cycle year"))
    assert "Found nothing" not in printed


def test_on_pure_noise_it_finds_nothing(capsys):
    with pytest.warns(Advice, match="Found nothing"):
        sldo.discover(labelled(5 + np.random.default_rng(0).normal(size=(40, 20))))
    assert "Verdict   Found nothing" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("data", ["coupled", "noisy", "seasonal"])
def test_the_printed_command_makes_the_same_model(cli, data):
    noisy = solved("burgers") + 0.003 * np.random.default_rng(0).normal(size=solved("burgers").shape)
    coupled = solved("wave").thin(x=2)
    {"coupled": coupled, "noisy": noisy, "seasonal": seasonal()}[data].to_netcdf("my data.nc")
    status, printed = cli("discover", "my data.nc", "-o", "m.nc", "--train", 36)
    found = sldo.load("m.nc")
    command = shlex.split(printed.split("Command")[1].splitlines()[0])
    assert status == 0 and command[:2] == ["sldo", "fit"] and cli(*command[1:])[0] == 0
    assert sldo.load("m.nc").settings == found.settings and found.layout.grid.fields == 1 + (data == "coupled")
    np.testing.assert_array_equal(sldo.load("m.nc").rows(), found.rows())


@pytest.mark.slow
def test_what_is_given_is_kept():
    model = sldo.discover(solved("allen_cahn"), 5, cubic=False, boundary="open", method="bounded", quiet=True)
    assert str(model.settings).startswith("bounded (ours), linear stencil 5") and not model.settings.reacts
    assert model.layout.grid.boundary == ("open",)
    for options, message in (({"stensil": 3}, "no option"), ({"stencil": 4}, "no centre"), ({"budget": -1}, "seconds")):
        with pytest.raises(sldo.SldoError, match=message):
            sldo.discover(solved("burgers"), **options)


def test_with_no_time_it_gives_the_first_model_and_says_so(capsys):
    assert sldo.discover(solved("burgers"), budget=0).method == "bounded"
    assert "Time      ran out" in capsys.readouterr().out


def test_edges_are_fixed_only_if_they_never_move():
    x, t = np.linspace(0, 1, 21), 0.01 * np.arange(30)[:, None]
    for shape, boundary in ((np.sin, "fixed"), (np.cos, "open")):
        u = xr.DataArray(x + sum(np.exp(-(k**2) * t) * shape(np.pi * k * x) for k in (1, 3, 5)), dims=("time", "x"))
        assert sldo.discover(u, quiet=True, budget=0).layout.grid.boundary == (boundary,)


@pytest.mark.slow
def test_faint_diffusion_is_found_through_noise(public):
    u = read(public / "allen_cahn.mat").data.transpose("time", "x").rename("u")[:101]
    model = sldo.discover(u + 0.01 * float(u.std()) * np.random.default_rng(0).normal(size=u.shape), quiet=True)
    assert model.equation()["u"] == pytest.approx({"u": 5, "u^3": -5, "u_xx": 1e-4}, rel=0.01, abs=5e-5)
    assert model.explains
