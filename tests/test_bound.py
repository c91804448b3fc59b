"""`Model.bound` and the certificate's words, on rods and rings whose true behaviour is known."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import xarray as xr
from equations import solved
from samples import drifting, labelled

import sldo
from sldo import SldoWarning
from sldo.errors import Advice

N = 33
X, INNER = np.linspace(0, 1, N), np.r_[0, np.ones(N - 2), 0]
SECOND = INNER[:, None] * (np.eye(N, k=1) + np.eye(N, k=-1) - 2 * np.eye(N)) / X[1] ** 2
FIRST = INNER[:, None] * (np.eye(N, k=1) - np.eye(N, k=-1)) / (2 * X[1])
RING = 5 * (np.roll(np.eye(N), 1, 0) + np.roll(np.eye(N), -1, 0) - 2 * np.eye(N))
ROUGH = INNER * np.random.default_rng(0).normal(size=N)


def run(matrix, start, source=0.0, dt=0.01):
    """The exact solution of du/dt = matrix u + source."""
    step = scipy.linalg.expm(dt * np.block([[matrix, (source * np.ones(N))[:, None]], [np.zeros((1, N + 1))]]))
    states = [np.append(start, 1)]
    for _ in range(150):
        states.append(step @ states[-1])
    return xr.DataArray(np.array(states)[:, :-1], {"time": dt * np.arange(151), "x": X}, name="u")


def rms(u):
    return np.sqrt((abs(u) ** 2).mean("x"))


@pytest.mark.slow
@pytest.mark.parametrize(("offset", "shared"), [(0, True), (-40, False), (300, True)])
def test_the_bound_of_a_heated_rod_is_within_three_times_its_forecast(offset, shared, no_warnings):
    u = run(0.05 * SECOND, offset + 10 + 70 * X + 5 * ROUGH, 30 * INNER)
    model = sldo.fit(u, method="energy", boundary="fixed", source=True, shared=shared)
    found, true = model.certificate(), offset + 10 + 70 * X + 300 * X * (1 - X)
    assert found.holds and not found.too_wide and found.steady_radius == 0
    assert f"edges held at {offset + 10}, {offset + 80}" in str(found)
    np.testing.assert_allclose(found.steady_state, true, atol=1.5 if shared else 5)
    other_edges = u[0].copy(data=offset + np.r_[-25, np.zeros(N - 2), 140])
    for start in (u[0], other_edges):
        sizes, bound = rms(model.forecast(start, 5000)), model.bound(start, 5000)
        assert (sizes <= bound).all() and bound.max() < 3 * sizes.max()


def test_an_edge_that_feeds_a_wave_is_beyond_the_certificate_and_within_the_bound():
    wave = run(-FIRST, INNER * np.sin(3 * np.pi * X) + 0.1 * ROUGH)
    model, start = sldo.fit(wave, method="energy", boundary="fixed", shared=True), wave[0].copy(data=np.eye(N)[0])
    assert model.certificate().holds and "covers edges held at 0." in str(model.certificate())
    with pytest.warns(SldoWarning, match="edges differ from those of the training data"):
        sizes = rms(model.forecast(start, times=np.linspace(0, 100, 11)))
    bound = model.bound(start, times=sizes.time)
    assert sizes[-1] > 50 and (sizes <= bound).all() and bound[-1] < 3.5 * sizes[-1]
    found = replace(model, edges=np.array([[1.0, 0], [1, 0]])).certificate()  # as if the data had such edges
    assert found.too_wide or (not found.holds and "at most linearly" in str(found))
    assert found.drift == pytest.approx(16 / 31**0.5, rel=0.01)


def test_a_box_covers_edges_that_keep_to_it_and_the_bound_covers_any():
    u = run(0.05 * SECOND, ROUGH - ROUGH[::-1])
    model = sldo.fit(u, boundary="fixed", source=True)
    assert "at the start and on the fixed edges" in str(model.certificate())
    forecast, bound = (call(u[0], 150, edges=0 * u + 15) for call in (model.forecast, model.bound))
    assert forecast[:, 1:-1].max() > model.certificate().box[0][1] and (rms(forecast) <= bound).all()
    assert bound.max() < 3 * rms(forecast).max()


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"method": "energy"}, {"pairing": "forward"}])
def test_a_heated_ring_is_given_no_decay_and_is_said_to_grow_linearly(options, tmp_path):
    u = run(RING, 7 + ROUGH, 1.0)
    if "pairing" in options:  # Euler steps, which this model can match
        u = u.copy(data=[7 + np.linalg.matrix_power(np.eye(N) + 0.01 * RING, k) @ ROUGH + 0.01 * k for k in range(151)])
    sldo.fit(u, boundary="periodic", source=True, shared=True, **options).save(tmp_path / "model.nc")
    model = sldo.load(tmp_path / "model.nc")
    found, times = model.certificate(), np.linspace(0, 100, 5)
    assert abs(model.matrix().sum(axis=1)).max() < 1e-11
    assert not found.holds and found.radius is None and found.box is None and found.drift == pytest.approx(1)
    assert "may grow, but at most linearly" in str(found)
    sizes, bound = rms(model.forecast(u[0], times=times)), model.bound(u[0], times=times)
    assert (sizes <= bound).all() and bound[-1] < 1.05 * sizes[-1]
    version = xr.load_dataset(tmp_path / "model.nc").attrs["format_version"]
    assert version == (4 if model.method == "bounded" else 2)


def test_a_source_that_heats_as_much_as_it_cools_has_a_close_bound():
    u, other = (run(RING, 20 + start, np.sin(2 * np.pi * np.arange(N) / N)) for start in (ROUGH, -ROUGH[::-1]))
    model = sldo.fit([u, other], boundary="periodic", source=True, method="energy", substeps=1)
    times = np.linspace(0, 30, 5)
    assert model.bound(u[0], times=times).max() < 1.5 * rms(model.forecast(u[0], times=times)).max()


@pytest.mark.parametrize(
    ("options", "size", "reason"),
    [
        ({"method": "ldo", "pairing": "backward", "stencil": 7}, 1, "certificate does not hold"),
        ({"quadratic": 3}, 2, "beyond U"),
        ({"cubic": True, "shared": True}, 9, "outside the model's box"),
    ],
)
def test_where_nothing_is_proven_the_bound_is_infinite_and_says_why(options, size, reason):
    u = drifting()[0]
    model = sldo.fit(u, boundary="periodic", **options)
    with pytest.warns(SldoWarning, match=reason):
        bound = model.bound(size * u[0], 5)
    assert np.isinf(bound).all() and reason in bound.caveat


def test_the_bound_is_labelled_like_the_start():
    u = drifting()[0].assign_attrs(units="K")
    plain = sldo.fit(u.values, dt=0.1).bound(u.values[0], 3)
    assert isinstance(plain, np.ndarray) and plain == pytest.approx(np.full(4, abs(u[0]).max()))
    dated = u.assign_coords(time=xr.date_range("2001-01-01", periods=41))
    bound = sldo.fit(dated).bound(dated[2], times=["2001-01-05"])
    assert bound.dims == ("time",) and bound.units == "K" and bound.time[0] == dated.time[4]
    wave = solved("schrodinger", steps=10)
    model = sldo.fit(wave, 5, method="energy", cubic=True, shared=True, boundary="periodic")
    assert model.bound(wave[0], 3).values == pytest.approx(float(rms(wave[0])))


def test_the_file_the_command_and_the_sheet_show_the_bound(cli):
    u = run(0.05 * SECOND, 10 + 70 * X + ROUGH)
    u.to_netcdf("u.nc")
    model = sldo.fit(u, method="energy", boundary="fixed", shared=True)
    model.save("model.nc")
    status, printed = cli("forecast", "model.nc", "--initial", "u.nc", "--steps", 50, "-o", "out.nc")
    bound = model.bound(u[-1], 50)
    xr.testing.assert_identical(xr.load_dataarray("out.nc", group="bound"), bound)
    stated = float(printed.split("stays under ")[1].split(".\n")[0])
    assert status == 0 and bound.max() <= stated < 1.001 * bound.max()
    assert xr.load_dataset("out.nc").attrs["bound"] in printed and cli("fit", "out.nc", "-o", "again.nc")[0] == 0
    (panel,) = (axes for axes in model.plot(u).axes if "Proven bound" in axes.get_title("left"))
    np.testing.assert_allclose(panel.lines[1].get_ydata(), model.bound(u[0], 150))


@pytest.mark.slow
@pytest.mark.parametrize("steps", [5, 40_000])  # so many are compiled
def test_a_forecast_that_the_box_changed_says_from_when(steps):
    states = [np.random.default_rng(0).uniform(0, 1, 12) * (np.arange(12) > 5)]
    for _ in range(30):
        u = states[-1]
        states.append(u + 0.2 * np.pad(np.diff(u, 2), 1) + 0.1 * np.pad(u[1:-1] * (1 - u[1:-1]), 1))
    u = labelled(states)
    model = sldo.fit(u, cubic=True, shared=True, boundary="fixed", pairing="forward")
    clear = 0 * u[0]
    edges = xr.concat([clear, clear, clear - 2e-7, clear - 2e-7], "time").assign_coords(time=[0, 0.2, 0.3, 1e9])
    with warnings.catch_warnings(action="error", category=SldoWarning):
        assert "corrected_from" not in model.forecast(u[0], 5).attrs
    with pytest.warns(SldoWarning, match="The box changed the forecast from the time 0.4 on"):
        forecast = model.forecast(clear, times=[0.1 * steps], edges=edges)
    assert forecast.corrected_from == pytest.approx(0.4) and forecast[0, 1:-1].min() == 0


def test_a_forecast_that_the_guard_changed_says_from_when():
    u = solved("kdv")
    model = sldo.fit(u, 7, quadratic=7, method="energy", boundary="periodic", shared=True)
    with warnings.catch_warnings(action="error", category=SldoWarning):
        assert "corrected_from" not in model.forecast(u[0], 40).attrs
    with pytest.warns(SldoWarning, match="The guard changed the forecast from the time"):
        forecast = replace(model, dt=model.dt * 4 * model.substeps).forecast(u[10], 40)
    assert u.time[10] < forecast.corrected_from < forecast.time[-1]


def test_a_bound_that_grows_exponentially_says_from_when_it_is_too_wide():
    u = solved("unstable")
    with warnings.catch_warnings(action="ignore", category=Advice):
        model = sldo.fit(u, 7, quadratic=7, growth=True, method="energy", boundary="periodic", shared=True)
    with pytest.warns(SldoWarning, match="too wide to be of use"):
        bound = model.bound(u[0], 400)
    first = float(bound.time[(bound > 100 * abs(u).max()).argmax("time")])
    assert f"From the time {first}" in bound.caveat
    wavenumbers = 2 * np.pi * np.arange(9) / 20
    fastest = (0.5 * wavenumbers**2 - 0.2 * wavenumbers**4).max()
    np.testing.assert_allclose(bound, rms(u[0]) * np.exp(fastest * bound.time), rtol=0.05)


def logistic(rate, start, dt=0.1):
    states = [start]
    for _ in range(60):
        states.append(states[-1] + 0.02 * RING @ states[-1] + 0.1 * rate(states[-1]))
    return labelled(states, dt)


def test_a_slow_rate_of_growth_does_not_overflow_into_a_false_bound():
    u = logistic(lambda u: u - u**3, 0.5 * ROUGH, dt=86400)
    model = sldo.fit(u, method="energy", cubic=True, growth=True, shared=True, boundary="periodic", substeps=1)
    assert (model.bound(0 * u[0] + 0.01, 8000)[100:] > 0.99).all()


def test_the_certificate_names_the_state_that_it_linearises_about():
    u = logistic(lambda u: u - u**2, 1 + 0.1 * ROUGH)
    found = sldo.fit(u, source=True, cubic=True, shared=True, pairing="forward", boundary="periodic").certificate()
    assert f"Jacobian at u = {found.centres[0]:.6g} grows" in str(found) and found.centres[0] > 0.9


def test_edges_that_move_are_not_taken_for_held_ones_beside_a_large_offset():
    u = 101325 + 0.04 * run(0.05 * SECOND, ROUGH)
    u[:, 0] += 0.04 * np.sin(9 * u.time)
    found = sldo.fit(u, method="energy", boundary="fixed", shared=True).certificate()
    np.testing.assert_array_equal(found.edges[:, 0], [u[:, 0].min(), u[:, 0].max()])


def test_a_bound_on_every_value_of_a_complex_field_is_said_to_be_of_its_parts():
    u = run(RING, ROUGH) + 1j * run(RING, ROUGH[::-1])
    assert "the modulus may be √2 times" in str(sldo.fit(u, boundary="periodic", pairing="forward").certificate())
