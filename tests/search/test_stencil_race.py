"""`discover` among stencil models, on records like measured ones; and what it says of them."""

import numpy as np
import pytest
import xarray as xr
from experiments import measured, soil
from samples import labelled, ring

import sldo

STENCILS = {"method": "bounded", "quiet": True}


def jams(seed, count=150):
    """Rough waves that move 5 cells in a step, and fade to 0.9 of themselves."""
    random, states = np.random.default_rng(seed), [np.zeros(80)]
    for _ in range(count + 20):
        fresh = np.convolve(random.normal(size=82), np.ones(3) / 3, "valid")
        states.append(0.9 * np.append(states[-1][5:], np.zeros(5)) + 0.45 * fresh)
    return labelled(40 + 6 * np.array(states[21:]) + random.normal(size=(count, 80)), dt=2.0)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sldo.SldoWarning")
def test_a_wide_stencil_is_found_though_narrower_ones_gain_nothing():
    model = sldo.discover(jams(0), **STENCILS)
    obvious = sldo.fit(jams(0), 11, shared=True, source=True, pairing="forward", window=1)
    errors = [one.score(jams(1), [1]).rmse.sel(forecaster="model").item() for one in (model, obvious)]
    assert errors[0] < 1.02 * errors[1]
    terms = model.equation()["u"]
    assert len(terms) <= 7 and 0.5 < np.median(terms["u_x"]) < 1.25  # the true speed is 1.25, and noise hides some
    assert "These leading terms give" in str(model.equation())


@pytest.mark.filterwarnings("ignore::sldo.SldoWarning")
def test_a_wide_stencil_on_rough_data_is_described_by_its_decay_drift_and_diffusion(tmp_path):
    offsets = np.arange(-5, 6)
    weights = np.exp(-((offsets - 1) ** 2) / 18)
    weights *= 0.9 / weights.sum()
    random, step = np.random.default_rng(0), ring(weights, 40)
    starts = random.normal(size=(30, 40))
    runs = [labelled([start, step @ start + 1e-3 * random.normal(size=40)]) for start in starts]
    sldo.fit(runs, 11, boundary="periodic", shared=True, pairing="forward", window=1).save(tmp_path / "m.nc")
    found, places = sldo.load(tmp_path / "m.nc").equation(), 0.5 * offsets
    expected = {"u": -1, "u_x": weights @ places / 0.1, "u_xx": weights @ places**2 / 0.2}
    assert {term: found["u"][term] for term in expected} == pytest.approx(expected, rel=0.02)
    assert len(found["u"]) <= 5 and not any("xxxxx" in term for term in found["u"])
    share = int(str(found).split("leading terms give ")[1].split("%")[0])
    assert 0 <= share < 60  # most of the rate only wipes out the start's ripples


@pytest.mark.filterwarnings("ignore::sldo.SldoWarning")
def test_true_terms_that_nearly_cancel_are_not_said_to_miss_part_of_the_rate():
    """u_t = -u_xx - u_xxxx on waves near k = 1, where a small error in either derivative is a large one in the rate."""
    x, t = 0.5 * np.arange(128), 0.02 * np.arange(40)[:, None]
    wavenumbers = 2 * np.pi * np.arange(3, 13) / 64
    u = 7 + sum(30 * np.exp((k**2 - k**4) * t) * np.sin(k * x + 40 * k) for k in wavenumbers)
    model = sldo.fit(labelled(u, dt=0.02), 9, method="energy", boundary="periodic", shared=True, growth=True)
    assert model.equation()["u"] == pytest.approx({"u_xx": -1, "u_xxxx": -1}, rel=0.01)
    assert "leading terms give" not in str(model.equation())


@pytest.mark.filterwarnings("ignore::sldo.SldoWarning")
def test_on_scattered_points_the_terms_up_to_second_order_give_most_of_a_diffusion():
    random = np.random.default_rng(0)
    x, y = random.uniform(2, 5, (2, 300))
    t = 0.01 * np.arange(60)[:, None]
    waves = random.uniform(-3, 3, (12, 3))
    u = 7 + sum(np.exp(-0.1 * (kx**2 + ky**2) * t) * np.sin(kx * x + ky * y + phase) for kx, ky, phase in waves)
    readings = xr.DataArray(u, {"time": t[:, 0], "x": ("point", x), "y": ("point", y)}, ("time", "point"), name="u")
    found = sldo.fit(readings, 7, pairing="forward", window=1).equation()
    assert int(str(found).split("leading terms give ")[1].split("%")[0]) >= 90


@pytest.mark.slow
def test_ends_that_drive_the_rest_become_given_edges(capsys):
    random, times, depths = np.random.default_rng(0), np.arange(400) / 24, np.array([0, 3, 7, 12, 18, 25, 35]) / 100
    periods, phases = np.geomspace(0.5, 9, 14)[:, None, None], random.uniform(0, 7, (14, 1, 1))
    lags = depths / np.sqrt(0.04 * periods / np.pi)
    weather = (np.exp(-lags) * np.sin(2 * np.pi * times[:, None] / periods - lags + phases)).sum(axis=0)
    readings = measured(soil(times, depths).copy(data=285 + weather), 0, noise=0.005)
    model = sldo.discover(readings[:300], method="bounded")
    assert model.layout.grid.boundary == ("fixed",) and not model.settings.shared
    assert "needs their later values" in capsys.readouterr().out
    errors = model.score(readings[299:], [24]).rmse
    assert errors.sel(forecaster="model") < 0.1 * errors.sel(forecaster="persistence")
    with pytest.warns(sldo.SldoWarning, match="holds them still"):
        model.forecast(readings[299], 24)


def test_a_score_counts_only_the_points_that_are_forecast():
    u = labelled(np.random.default_rng(0).normal(size=(20, 5)).cumsum(axis=0))
    model = sldo.fit(u, 3, boundary="fixed", pairing="forward")
    expected = np.sqrt(np.square(u.diff("time")[:, 1:-1]).mean())
    assert model.score(u, [1]).rmse.sel(forecaster="persistence").item() == pytest.approx(float(expected))


@pytest.mark.slow
def test_an_uneven_grid_gets_no_shared_stencil(recwarn):
    u = jams(0, 60).assign_coords(x=np.linspace(1, 3, 80) ** 2)
    model = sldo.discover(u, **STENCILS)
    assert not model.settings.shared and not any("shar" in str(one.message) for one in recwarn)
