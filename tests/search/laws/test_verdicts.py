"""One judge for every equation on a full grid: no false law, and no u_t = 0 where a term helps."""

import os
import warnings

import numpy as np
import pytest
import xarray as xr
from equations import solved, with_noise
from lawless import lawless
from samples import labelled
from scipy.special import j0, jn_zeros

import sldo
from sldo.errors import Advice
from sldo.files.reading.read import read

X = 3 + 5 * np.arange(64) / 64


def found_in(data, **options):
    """The model, and the text of its warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = sldo.fit(data, method="equation", **options)
    return model, " ".join(str(one.message) for one in caught)


def field(values, t, x):
    return xr.DataArray(values, {"time": t, "x": x}, name="u")


def drifting_waves(t, x, speed, diffusivity):
    """A closed form, with the period 5."""
    waves, t = 2 * np.pi / 5 * np.arange(1, 7), np.asarray(t)[:, None]
    parts = (np.exp(-diffusivity * k**2 * t) * np.cos(k * (x - speed * t) + k**2) / k for k in waves)
    return field(40 + 3 * sum(parts), t[:, 0], x)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["nonlocal dispersion", "fractional diffusion", "saturating uptake", "an unseen flow"])
def test_noise_does_not_let_a_wrong_law_pass(kind):
    model, said = found_in(with_noise(lawless(kind, 1), 0.1, 1), boundary="periodic")
    assert model.verdict != "explains" and "No equation explains these data" in said
    assert model.equation()["u"] and model.discrepancy > 0


@pytest.mark.slow
def test_a_law_that_is_nearly_true_approximates_and_has_a_ladder(tmp_path, capsys):
    u = 5 + 2 * lawless("nonlocal dispersion", 0)
    with pytest.warns(Advice, match="It approximates them"):
        sldo.discover(u, boundary="periodic", time_order=1).save(tmp_path / "model.nc")
    model, printed = sldo.load(tmp_path / "model.nc"), capsys.readouterr().out
    assert model.verdict == "approximates" and not model.explains and 0 < model.discrepancy < 0.05 * u.std()
    assert model.equation()["u"]["u u_x"] == pytest.approx(-0.5, rel=0.15)
    ladder = model.equation().ladder
    (chosen,) = (rung for rung in ladder if rung.chosen)
    assert [rung.length for rung in ladder] == sorted({rung.length for rung in ladder})
    assert ladder[0].length < chosen.length and ladder[0].residual > 2 * chosen.residual
    assert chosen.terms == dict(model.equation()) and all(rung.law in printed for rung in ladder)


def test_the_ladder_of_a_true_law_reaches_the_noise_there():
    model = sldo.fit(with_noise(solved("burgers"), 0.03), method="equation")
    first, second = model.equation().ladder[:2]
    assert second.chosen and second.residual == pytest.approx(0.03, rel=0.15) and model.discrepancy == 0
    assert first.discrepancy > 0.03 and second.discrepancy == 0


def test_only_if_no_term_helps_is_the_best_law_that_nothing_changes():
    model, said = found_in(labelled(7 + np.random.default_rng(0).normal(size=(40, 48))))
    assert model.verdict == "none" and model.equation()["u"] == {} and "change too little" in said


@pytest.mark.slow
def test_a_slow_string_whose_start_is_curved_at_the_walls():
    x, t, k = np.linspace(0, 2, 61), np.linspace(0, 1, 61), np.arange(1, 300) * np.pi / 2
    amounts = 8 * (np.arange(1, 300) % 2) / k**3  # of a parabola
    model, _ = found_in(field(3 + (amounts * np.cos(0.4 * k * t[:, None])) @ np.sin(np.outer(k, x)), t, x))
    assert model.equation().time_order == 2 and model.equation()["u"] == pytest.approx({"u_xx": 0.16}, rel=0.01)
    assert model.verdict != "none"


def test_a_beam_with_ripples_too_quick_for_the_snapshots():
    x, t, k = np.linspace(0, 8, 81), 0.05 * np.arange(121), np.arange(1, 31) * np.pi / 8
    modes = np.sin(np.outer(k, x))
    u = (modes @ np.exp(-0.6 * (x - 5.5) ** 2) * np.cos(0.4 * k**2 * t[:, None])) @ modes
    model, _ = found_in(field(u, t, x))
    assert model.explains and model.equation()["u"] == pytest.approx({"u_xxxx": -0.16}, rel=1e-3)


def test_a_start_that_is_over_before_the_second_snapshot():
    t, k = 0.05 * np.arange(60), 2 * np.pi / 5 * np.arange(1, 13)
    heights = np.where(k < 4, 0.3, 3.0) * np.exp(-(0.02 * k**2 + 0.003 * k**4) * t[:, None])
    model, _ = found_in(field(2 + heights @ np.cos(np.outer(k, X) + k[:, None] ** 2), t, X))
    assert model.explains and model.equation()["u"] == pytest.approx({"u_xx": 0.02, "u_xxxx": -0.003}, rel=1e-5)


@pytest.mark.slow
def test_snapshots_that_are_far_apart():
    model, said = found_in(drifting_waves(0.6 * np.arange(21), X, 1.1, 0.008))
    assert model.explains and not said
    assert model.equation()["u"] == pytest.approx({"u_x": -1.1, "u_xx": 0.008}, rel=1e-5)


@pytest.mark.slow
def test_a_message_names_only_what_the_data_have():
    _, said = found_in(lawless("a gusty flow", 0)[::12], boundary="periodic", time_order=1)
    assert "too far apart" in said and not any(cause in said for cause in ("gaps", "wild", "uneven", "offset"))


def test_a_sharp_peak_is_no_wild_value():
    x, t = np.linspace(-3, 3, 36), 0.1 * np.arange(40)
    s, a, b = np.meshgrid(t, x, x, indexing="ij")
    u = np.exp(-2 * ((a - np.cos(s)) ** 2 + (b - np.sin(s)) ** 2))
    u = xr.DataArray(u, {"time": t, "x": x, "y": x}, name="u")
    model, said = found_in(u, terms=["y u_x", "x u_y", "u"], boundary="fixed")
    assert model.explains and not said and model.equation()["u"] == pytest.approx({"y u_x": 1, "x u_y": -1}, rel=1e-3)


def test_rounded_data():
    model, _ = found_in(drifting_waves(0.1 * np.arange(80), X, 0.2, 0.15).round(1))
    assert model.explains and model.equation()["u"] == pytest.approx({"u_x": -0.2, "u_xx": 0.15}, rel=0.02)


def test_nothing_imitates_the_heat_in_a_noisy_cylinder():
    r, t = np.linspace(0, 2, 41), np.linspace(0, 1, 61)
    u = sum(np.exp(-0.2 * k**2 * t)[:, None] * j0(k * r) / k for k in jn_zeros(0, 4) / 2)
    model, _ = found_in(with_noise(field(10 + u, t, r), 0.01))
    assert model.equation().time_order == 1
    assert not model.explains or model.equation()["u"]["u_xx"] == pytest.approx(0.2, rel=0.05)


def test_a_halo_is_pointed_out():
    x = 3 + 5 * np.arange(-3, 51) / 48
    _, said = found_in(drifting_waves(0.02 * np.arange(50), x, 1, 0.05))
    assert "The last 6 slices along x repeat the first 6" in said


@pytest.mark.parametrize("stretch", [lambda s: np.cos(np.pi * s), lambda s: 2 * np.expm1(1.5 * s) / np.expm1(1.5) - 1])
def test_walls_beyond_the_ends_of_an_uneven_grid(stretch):
    """The roots of a Chebyshev polynomial, and the centres of cells that grow."""
    x, t = 2 + stretch((np.arange(40) + 0.5) / 40), 0.025 * np.arange(60)[:, None]
    u = 5 + sum(np.exp(-0.06 * k**2 * t) * np.sin(k * (x - 1)) / k for k in np.pi / 2 * np.arange(1, 5))
    model, _ = found_in(field(u, t[:, 0], x))
    assert model.equation().walls == {"u": {"x": ("fixed", "fixed")}}
    assert abs(model.forecast(field(u, t[:, 0], x)[0], 59) - u).max() < 1e-4


def test_a_finer_grid_warns_of_a_solvers_error():
    """Explicit differences leave a term of fourth order."""
    x, step = 3 + 5 * np.arange(48) / 48, 5 / 48
    every = [drifting_waves([0], x, 0, 0).values[0]]
    for _ in range(600):
        u = every[-1]
        every.append(u + 0.002 * 0.1 * (np.roll(u, 1) - 2 * u + np.roll(u, -1)) / step**2)
    model, _ = found_in(field(np.round(every[::10], 3), 0.02 * np.arange(61), x))
    with pytest.warns(sldo.SldoWarning, match="finer than the data's"):
        model.forecast(drifting_waves([0], 3 + 5 * np.arange(144) / 144, 0, 0)[0], 1)


def test_a_true_law_forecasts_on_a_finer_grid_with_no_warning(no_warnings):
    model = sldo.fit(drifting_waves(0.05 * np.arange(40), X, 0.3, 0.05), method="equation")
    fine = drifting_waves([0, 1.0], 3 + 5 * np.arange(256) / 256, 0.3, 0.05)
    assert abs(model.forecast(fine[0], 20)[-1] - fine[1]).max() < 1e-6


def _degenerate(kind, rng):
    points, count = rng.choice([6, 12, 24, 40]), rng.choice([4, 12, 30])
    x, t = 2 * np.pi * np.arange(points) / points, 0.1 * np.arange(count)[:, None]
    shape = sum(rng.normal() * np.cos(k * x + rng.uniform(0, 6)) for k in (1, 2, 3))
    values = {
        "constant": 0 * t * x,
        "steady": shape + 0 * t,
        "uniform": np.exp(-t) + 0 * x,
        "one shape": np.exp(-t) * shape,
        "one wave": np.sin(2 * (x - t)),
        "even": np.exp(-t) * np.cos(x) + np.exp(-4 * t) * np.cos(2 * x),
        "odd, and soon steady": np.sin(x) + np.exp(-30 * t) * np.sin(2 * x),
        "one point": np.exp(-t) * (x == x[2]),
    }[kind]
    return field(rng.choice([0, 300]) + 10.0 ** rng.integers(-3, 3) * values, t[:, 0], x)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(int(os.environ.get("SLDO_SEEDS", 2))))
@pytest.mark.parametrize(
    "kind", ["constant", "steady", "uniform", "one shape", "one wave", "even", "odd, and soon steady", "one point"]
)
def test_a_degenerate_record_gives_a_model_or_a_refusal(kind, seed):
    u = _degenerate(kind, np.random.default_rng([seed, len(kind)]))
    data = xr.Dataset({"u": u, "v": 2 * u}) if seed % 4 == 1 and u.x.size > 12 else u
    try:
        model, _ = found_in(data)
    except sldo.SldoError:
        return
    assert model.verdict == "none" or kind not in ("constant", "steady")
    assert all(np.isfinite(list(side.values())).all() for side in model.described_equation(False).values())


@pytest.mark.parametrize(("level", "share"), [(0, 1), (5, 1), (0, 0.7)])
def test_a_constant_field_beside_a_moving_one_has_no_rate(level, share):
    u = 300 + drifting_waves(0.05 * np.arange(40), X, 0.3, 0.05)[:, : int(share * len(X))]
    model, _ = found_in(xr.Dataset({"u": u, "v": 0 * u + level}))
    assert model.explains and set(model.equation()["u"]) == {"u_x", "u_xx"} and not model.equation()["v"]


@pytest.mark.slow
def test_a_repeated_end_that_the_noise_hides_is_found():
    u = sldo.example("kuramoto_sivashinsky")[:100]
    closed = xr.concat([u, u[:, :1].assign_coords(x=[2 * u.x[-1] - u.x[-2]])], "x")
    model, _ = found_in(with_noise(closed, 0.1))
    assert model.explains and (model.parameters.error < 0.01).all()
    assert np.abs(model.forecast(closed[80], 10) - closed).max() < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_heat_between_walls_on_a_ragged_grid_is_explained_and_forecast(seed):
    kept = np.r_[True, np.random.default_rng(seed).random(79) < 0.7, True]
    x, t = np.linspace(1, 4, 81)[kept], np.linspace(0, 1, 60)[:, None]
    waves = sum(np.exp(-0.3 * k**2 * t) * np.sin(k * (x - 1)) / k for k in np.pi / 3 * np.arange(1, 4))
    u = field(30 - 10 * x + waves, t[:, 0], x)
    model, _ = found_in(u)
    assert model.explains and model.equation()["u"] == pytest.approx({"u_xx": 0.3}, rel=1e-4)
    assert np.abs(model.forecast(u[0], 59) - u).max() < 1e-4


def test_a_law_with_no_terms_never_approximates():
    drift = np.random.default_rng(0).normal(size=(60, 40))
    model, _ = found_in(labelled(20 + 0.05 * drift.cumsum(axis=0) + np.random.default_rng(1).normal(size=(60, 40))))
    assert model.verdict == "none"


def test_fast_ripples_are_not_taken_for_offsets():
    x, k, t = np.arange(64) * 20 / 64, np.pi / 10 * np.arange(33), np.arange(60) * 0.2
    amounts = np.fft.rfft(np.exp(-(((x - 10) / 8) ** 2)) * np.cos(np.pi * x / 5) + 0.3 * np.sin(np.pi * x / 2))
    amounts[-1] = 0
    model, _ = found_in(field(7 + np.fft.irfft(amounts * np.exp(1j * k**3 * t[:, None])), t, x))
    assert model.explains and model.equation()["u"] == pytest.approx({"u_xxx": -1}, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("snapshots", [5, 7])
def test_a_shock_that_the_grid_cannot_resolve_excuses_no_wrong_law(public, snapshots):
    """One law runs wild, so that its own rate of change would allow any error. Another takes the shock for noise."""
    steepening = read(public / "comsol_burgers.dat").data.isel(time=slice(snapshots))
    model, _ = found_in(steepening)
    assert model.verdict == "approximates" and model.equation()["u"]["u u_x"] == pytest.approx(-1, abs=0.04)
