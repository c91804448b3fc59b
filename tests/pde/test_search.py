"""The search for an equation finds the one that made the data, or says that there is none."""

import warnings

import numpy as np
import pytest
import xarray as xr
from equations import LENGTH, solved, with_noise
from lawless import lawless
from samples import labelled, relative_error

import sldo
from sldo.errors import Advice

TRUE = {
    "kdv": {"u": {"u u_x": -1, "u_xxx": -0.3}},
    "unstable": {"u": {"u u_x": -1, "u_xx": -0.5, "u_xxxx": -0.2}},
    "allen_cahn": {"u": {"u": 1, "u^3": -2, "u_xx": 0.4}},
    "growth": {"u": {"u_xx": 0.3, "u_x^2": 0.8}},
    "height": {"u": {"u_xx": 0.3, "u_x^2": 0.8}},
    "phases": {"u": {"u_xx": -1, "u u_x^2": 6, "u^2 u_xx": 3, "u_xxxx": -0.5}},
    "tilted": {"u": {"u_x": -0.7, "u_xx": 0.3, "u_xy": 0.4, "u_yy": 0.5}},
    "hunt": {"u": {"u": 1, "u v": -1, "u_xx": 0.2}, "v": {"v": -0.8, "u v": 0.6, "v_xx": 0.1}},
    "schrodinger": {
        "u_re": {"u_im_xx": -0.5, "u_re^2 u_im": -0.7, "u_im^3": -0.7},
        "u_im": {"u_re_xx": 0.5, "u_re^3": 0.7, "u_re u_im^2": 0.7},
    },
    "burgers_3d": {"u": {"u u_z": -1, "u u_x": -0.5, "u_xx": 1, "u_yy": 1, "u_zz": 1}},
}


def equation_in(data, **options):
    return sldo.fit(data, method="equation", boundary="periodic", **options)


def approximately(terms, rel):
    return {field: pytest.approx(own, rel=rel) for field, own in terms.items()}


def error_of(model, run):
    forecast = model.forecast(run.isel(time=0), run.sizes["time"] - 1)
    pairs = [(forecast[name], run[name]) for name in run] if isinstance(run, xr.Dataset) else [(forecast, run)]
    return max(relative_error(*pair) for pair in pairs)


@pytest.mark.slow
@pytest.mark.parametrize("name", TRUE)
def test_clean_data_give_the_true_terms_and_an_accurate_forecast(name, no_warnings):
    model = sldo.discover(solved(name), quiet=True)
    assert model.method == "equation" and model.explains and not model.equation().rivals
    assert dict(model.equation()) == approximately(TRUE[name], 1e-5)
    assert error_of(model, solved(name, 1)) < 1e-5
    assert ("mean over space" in str(model.equation())) == (name == "height")


def test_a_second_derivative_in_time_is_found_from_the_field_alone():
    model, unseen = sldo.discover(solved("string", steps=80), quiet=True), solved("string", 1)
    assert model.equation().time_order == 2 and str(model.equation()).startswith("u_tt = ")
    assert model.equation()["u"] == pytest.approx({"u^3": -0.5, "u_t": -0.1, "u_xx": 2}, rel=1e-5)
    assert relative_error(model.forecast(unseen[:6], 35), unseen[5:]) < 1e-5
    with pytest.raises(sldo.SldoError, match=r"(?i)two|2 "):
        model.forecast(unseen[0], 3)


def test_units_offsets_and_names_change_nothing():
    data = solved("hunt")
    moved = xr.Dataset({"prey": 1e-7 * data.u, "T_a": 300 + 5 * data.v}).rename(x="z")
    moved = moved.assign_coords(time=1e5 + 3600 * data.time.values, z=-4 + 1e-3 * data.x.values)
    found = sldo.discover(moved, quiet=True).equation()
    assert {field: {term: 3600 * value for term, value in own.items()} for field, own in found.items()} == {
        "prey": pytest.approx({"prey": 61, "prey T_a": -0.2, "prey_zz": 0.2e-6}, rel=1e-5, abs=0),
        "T_a": pytest.approx(
            {"1": 240, "T_a": -0.8, "prey": -1.8e9, "prey T_a": 6e6, "T_a_zz": 0.1e-6}, rel=1e-5, abs=0
        ),
    }


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_level_that_the_mean_stays_at_is_part_of_the_equation(noise):
    u = solved("tilted").isel(y=0, drop=True)
    modes, k = np.fft.rfft(u[0] - u[0].mean()), 2 * np.pi * np.fft.rfftfreq(16, LENGTH / 16)
    cooling = u.copy(data=3 + 2 * np.fft.irfft(modes * np.exp(-(0.3 + 0.8 * k**2) * u.time.values[:, None])))
    found = equation_in(with_noise(cooling, noise)).equation()
    assert found["u"] == pytest.approx({"1": 0.9, "u": -0.3, "u_xx": 0.8}, rel=0.05) and len(found.lines) == 1


def test_runs_of_different_lengths_are_fitted_together():
    model = sldo.discover([solved("kdv")[:9], solved("kdv", 1), solved("kdv", 2)[:23]], quiet=True)
    assert dict(model.equation()) == approximately(TRUE["kdv"], 1e-6)


def test_snapshots_too_far_apart_for_the_quadrature_still_give_the_equation():
    model = equation_in(solved("burgers", dt=1.5, steps=10))
    assert model.explains and model.equation()["u"] == pytest.approx({"u u_x": -1, "u_xx": 0.25}, rel=1e-6)


def test_data_that_are_rough_in_space_and_time_are_not_taken_for_noisy():
    modes, k = np.fft.rfft(np.random.default_rng(0).normal(size=45)), 2 * np.pi * np.fft.rfftfreq(45, 0.5)
    u = labelled(np.fft.irfft(modes * np.exp(-4.1j * k * 0.1 * np.arange(60)[:, None]), 45))
    assert equation_in(u).equation()["u"] == pytest.approx({"u_x": -4.1}, rel=1e-9)


@pytest.mark.slow
def test_with_noise_the_terms_are_right_and_the_standard_errors_are_true():
    distances = []
    for seed, name in enumerate(["kdv", "allen_cahn", "growth", "hunt"] * 3):
        with warnings.catch_warnings(action="ignore", category=Advice):
            model = equation_in(with_noise(solved(name, steps=80), 0.03, seed))
        found = model.equation()
        assert model.explains and 0.8 < model.misfit < 1.25 and dict(found) == approximately(TRUE[name], 0.1)
        distances += [
            (found[field][term] - value) / found.errors[field][term]
            for field, own in TRUE[name].items()
            for term, value in own.items()
        ]
    assert 0.6 < np.sqrt(np.mean(np.square(distances))) < 1.4


def test_the_speed_of_a_noisy_wave_is_as_exact_as_the_data_allow():
    x, t = LENGTH * np.arange(32) / 32, 0.1 * np.arange(400)[:, None]
    k, noise = 2 * np.pi / LENGTH * np.array([[[2.0]], [[3.0]]]), 0.05
    u = xr.DataArray(np.sin(k * (x - 1.7 * t)).sum(axis=0), {"time": t[:, 0], "x": x}, name="u")
    found = equation_in(u + noise * np.random.default_rng(0).normal(size=u.shape)).equation()
    cramer_rao = noise / np.sqrt(u.size / 2 * np.square(k).sum() * t.var())
    assert found.errors["u"]["u_x"] < 1.3 * cramer_rao and abs(found["u"]["u_x"] + 1.7) < 3 * cramer_rao


def test_terms_that_the_data_cannot_tell_apart_are_given_as_rivals():
    x, t = LENGTH * np.arange(32) / 32, 0.1 * np.arange(40)[:, None]
    u = xr.DataArray(np.exp(-0.3 * t) * np.sin(2 * np.pi * x / LENGTH), {"time": t[:, 0], "x": x}, name="u")
    with pytest.warns(Advice, match="cannot tell"):
        found = equation_in(u).equation()
    assert {("u",), ("u_xx",), ("u_xxxx",)} <= {tuple(own["u"]) for own in (found, *found.rivals)}


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("case", ["far_reaching", "one of two fields", "pure noise"])
def test_where_no_equation_explains_the_data_it_says_so(case, noise):
    data = {
        "far_reaching": solved("far_reaching"),
        "one of two fields": solved("hunt").u,
        "pure noise": labelled(5 + np.random.default_rng(1).normal(size=(60, 32))),
    }[case]
    with pytest.warns(Advice, match="No equation explains these data"):
        model = equation_in(with_noise(data, noise))
    assert not model.explains and "does not explain the data" in str(model.equation())


@pytest.mark.slow
def test_discover_then_gives_a_stencil_model_and_says_so(capsys):
    with pytest.warns(Advice, match="No equation explains these data"):
        model = sldo.discover(lawless("a lattice", 0)[:40], boundary="periodic")
    printed = capsys.readouterr().out
    assert not model.explains and model.misfit > 100 and model.method != "equation"
    assert printed.startswith("Answer    A stencil model") and "only describes the stencil" in printed
    assert next(rung.law for rung in model.equation().ladder if rung.chosen) in printed


@pytest.mark.slow
@pytest.mark.parametrize(("name", "noise"), [("quintic", 0.01), ("power_law", 0), ("saturating", 0)])
def test_other_terms_do_not_pass_for_a_function_that_is_not_offered(name, noise):
    with pytest.warns(Advice, match="No equation explains these data"):
        assert not equation_in(with_noise(solved(name), noise)).explains


def test_a_term_that_is_not_offered_by_default_can_be_added():
    u, true = solved("quintic"), {"u": 1, "u^5": -1.5, "u_xx": 0.4}
    for terms in (["default", "u^5"], "u, u**5, (u_x)_x, u u_x, tanh(2u)"):
        assert sldo.discover(u, terms=terms, quiet=True).equation()["u"] == pytest.approx(true, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"terms": ["__import__('os').mkdir('made')"]}, "makes no sense"),
        ({"terms": ["u^9**9**9"]}, "too large"),
        ({"terms": ["((u + u_x + u_xx + 1)^7)^7"]}, "too large"),
        ({"terms": ["(u + u_x + u_xx + 1)^4"]}, "at most 24 products"),
        ({"terms": ["k u_xx"]}, "k is no field"),
        ({"terms": ["1/(u + u_x)"]}, "may hold one field"),
        ({"terms": ["u/x"]}, "1/x is not finite"),
        ({"terms": ["(" * 50 + "u" + ")" * 50]}, "brackets"),
        ({"terms": ["u_" + "x" * 40]}, "highest derivative"),
        ({"terms": ["u " * 5000]}, "characters"),
        ({"terms": [f"{k} u" for k in range(1, 500)]}, "limit is 100"),
        ({"terms": ["v_x"]}, "The fields are u"),
        ({"terms": ["u_y"]}, "the dimensions x"),
        ({"terms": ["u - u"]}, "it is zero"),
        ({"terms": [""]}, "ends too soon"),
        ({"terms": []}, "at least one"),
        ({"terms": [3]}, "must be text"),
        ({"terms": ["u_t"], "time_order": 1}, "must be u_tt"),
        ({"time_order": 3}, "Give 1"),
        ({"stencil": 3}, "takes no `stencil`"),
    ],
)
def test_bad_terms_and_options_are_refused(options, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(sldo.SldoError, match=cause):
        equation_in(solved("burgers"), **options)
    assert not list(tmp_path.iterdir())


def test_data_that_an_equation_cannot_take_are_refused():
    u = solved("burgers")
    box = solved("burgers_3d")
    refused = (
        (u[:2], "3 or more"),
        (u[:, ::48], "3 or more"),
        (box[:4], "5 snapshots"),
        (box.where(box.x > 1), "masked"),
    )
    for data, cause in refused:
        with pytest.raises(sldo.SldoError, match=cause):
            equation_in(data)
