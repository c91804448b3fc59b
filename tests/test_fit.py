"""`sldo.fit` on data as people have them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import drifting, labelled, relative_error, ring, stepped
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.spatial import KDTree

import sldo
from sldo import selection
from sldo.io import read

FORWARD = {"boundary": "periodic", "pairing": "forward"}


def assert_recovers(data, matrix, atol=1e-8, **options):
    model = sldo.fit(data, **{"stencil": 3} | FORWARD | options)
    np.testing.assert_allclose(model.matrix().toarray(), matrix, atol=atol)
    return model


def random_runs(matrix, shape, count=4, steps=8):
    return [stepped(matrix, np.random.default_rng(seed).normal(size=shape), steps) for seed in range(count)]


def test_a_varying_diffusivity_is_recovered_from_another_solver():
    x = np.linspace(0, 1, 41) ** 1.2  # uneven
    faces, widths, times = (x[1:] + x[:-1]) / 2, (x[2:] - x[:-2]) / 2, np.linspace(0, 0.05, 201)
    diffusivity = 0.02 * (1 + 0.6 * np.sin(2 * np.pi * faces))

    def solved(start):
        def rate(_, u):
            return np.pad(np.diff(diffusivity * np.diff(u) / np.diff(x)) / widths, 1)

        values = solve_ivp(rate, (0, 0.05), start, "LSODA", times, rtol=1e-10, atol=1e-12).y
        return xr.DataArray(values, {"x": x, "time": times})

    model = sldo.fit([solved(np.random.default_rng(seed).normal(size=41)) for seed in range(3)], 3, boundary="fixed")
    assert model.pairing == "centred"
    learned = -model.matrix().diagonal(1)[1:] * widths * np.diff(x)[1:]
    np.testing.assert_allclose(learned, diffusivity[1:], rtol=5e-3)
    unseen = solved(np.where(abs(x - 0.4) < 0.2, 1.0, 0.0) + x)
    assert relative_error(model.forecast(unseen.isel(time=0), 200).T, unseen.T) < 1e-4


def test_burgers_from_a_spectral_solver(public):
    u = read(public / "burgers.mat").data
    u = u.rename(t="time").transpose("time", "x") if "t" in u.dims else u.transpose("time", "x")
    model = sldo.fit(u[:51], stencil=5, quadratic=5, boundary="periodic", shared=True)
    assert model.certificate().holds
    assert relative_error(model.forecast(u[50], steps=50), u[50:].real) < 2e-3


@pytest.mark.parametrize("boundary", [("periodic", "open", "fixed"), {"x": "periodic", "z": "fixed"}])
def test_three_dimensions_each_with_its_own_boundary_and_size(boundary):
    along_x, along_y, along_z = ring((0, -1, 1.5, 0, -0.5), 6), ring((-1, 1.5, -0.5), 4), ring((-1, 2, -1), 5)
    along_y[0, -1] = along_y[-1, 0] = 0
    matrix = (
        np.kron(along_x, np.eye(20)) + np.kron(np.kron(np.eye(6), along_y), np.eye(5)) + np.kron(np.eye(24), along_z)
    )
    matrix[np.isin(np.arange(120) % 5, (0, 4))] = 0
    assert_recovers(random_runs(matrix, (6, 4, 5)), matrix, stencil=(5, 3, 3), boundary=boundary)


@pytest.mark.parametrize("method", ["bounded", "energy"])
def test_fixed_edges_are_held_or_follow_a_series(method):
    values = [np.random.default_rng(0).normal(size=12)]
    for k in range(80):
        values.append(values[-1] - 0.02 * ring((-2, 4, -2), 12) @ values[-1])
        values[-1][[0, -1]] = np.sin(0.1 * k) + values[0][0], values[0][-1] + 0.02 * k
    u = labelled(values, 0.02)
    model = sldo.fit(u, 3, method=method, boundary="fixed")
    assert relative_error(model.forecast(u[10], 70, edges=u), u[10:]) < (1e-9 if method == "bounded" else 2e-2)
    np.testing.assert_allclose(model.forecast(u[10], 70)[:, [0, -1]], [u.values[10, [0, -1]]] * 71, atol=1e-13)
    with pytest.raises(sldo.SldoError, match="The edges run from"):
        model.forecast(u[10], 71, edges=u)


def test_scattered_points_use_their_nearest_neighbours():
    where = np.random.default_rng(0).random((40, 2))
    matrix = 4 * np.eye(40)
    np.put_along_axis(matrix, KDTree(where).query(where, [2, 3, 4, 5])[1], -1, axis=1)
    coords = {"x": ("station", where[:, 0]), "y": ("station", where[:, 1])}
    runs = [run.drop_vars("x").rename(x="station").assign_coords(coords) for run in random_runs(matrix, 40)]
    model = assert_recovers(runs, matrix, stencil=6, boundary="open")
    np.testing.assert_array_equal(model.forecast(runs[0][0], 1).y, where[:, 1])
    with pytest.raises(sldo.SldoError, match="no common stencil"):
        sldo.fit(runs, 6, shared=True)


def test_no_difference_is_taken_across_runs():
    matrix = drifting()[1]
    assert (assert_recovers(random_runs(matrix, 24, count=6, steps=1), matrix).equations == 6).all()


def test_land_is_left_out_and_stays_nan():
    matrix = drifting()[1]
    matrix[5] = matrix[:, 5] = 0
    runs = [run.where(run.x != 2.5) for run in random_runs(matrix, 24)]
    model = assert_recovers(runs, matrix, stencil=5)
    assert 6 not in model.stencils.neighbours[4]  # it does not reach across
    np.testing.assert_allclose(model.forecast(runs[0][0], 8), runs[0], atol=1e-9)


@pytest.mark.parametrize("options", [{}, {"method": "ldo", "beta": 0}])
def test_a_gap_drops_only_the_equations_that_touch_it(options):
    u, matrix = drifting()
    u[7, 10] = np.nan
    model = assert_recovers(u, matrix, **options)
    assert list(40 - model.equations[8:13]) == [0, 1, 2, 1, 0]
    with pytest.warns(sldo.SldoWarning, match="lacks 1 values"):
        assert model.forecast(u[7], 1)[0, 10] == pytest.approx(u.values[7, [9, 11]].mean())


def test_uneven_time_steps():
    matrix, start = 0.1 * drifting()[1], np.random.default_rng(0).normal(size=24)
    times = np.cumsum(np.random.default_rng(1).uniform(0.05, 0.15, 80))
    u = labelled([expm(-time * matrix) @ start for time in times]).assign_coords(time=times)
    model = assert_recovers(u, matrix, atol=2e-3, pairing=None)
    assert relative_error(model.forecast(u[0], times=times), u) < 1e-3


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_dates_are_kept(calendar, tmp_path):
    u, matrix = drifting()
    dates = xr.date_range("2004-02-20", periods=46, freq="12h", calendar=calendar)
    model = assert_recovers(u.assign_coords(time=dates[:41]), matrix / 5)  # rates are per day
    model.save(tmp_path / "model.nc")
    start = u[-1].assign_coords(time=dates[40])
    sldo.load(tmp_path / "model.nc").forecast_to(tmp_path / "out.nc", start, 5)
    assert list(xr.load_dataarray(tmp_path / "out.nc").time.values) == list(dates[40:].values)
    assert (model.forecast(start, times=[str(dates[42])]) == model.forecast(start, 2)[2:]).sum() == 24
    with pytest.raises(sldo.SldoError, match="no date"):
        model.forecast(u[0].drop_vars("time"), 1)


def test_durations_and_times_beyond_2262():
    u = drifting()[0]
    hours = u.assign_coords(time=np.arange(41).astype("m8[h]"))
    assert sldo.fit(hours, **FORWARD).forecast(hours[-1], 2).time[-1] == np.timedelta64(42, "h")
    years = u.assign_coords(time=np.datetime64("2000-01-01", "ns") + np.arange(41) * np.timedelta64(365, "D"))
    assert sldo.fit(years, **FORWARD).forecast(years[-1], 400).time.dt.year[-1] == 2439


@pytest.mark.parametrize(("dtype", "atol"), [("f4", 1e-3), (">f8", 1e-8), ("i8", 1e-3), ("u4", 1e-3), ("c16", 1e-8)])
def test_kinds_of_value(dtype, atol):
    u, matrix = drifting()
    u = (1e7 * (u + 4)).astype(dtype).assign_coords(time=u.time.astype("f4"))
    assert_recovers(u, matrix, atol=atol + 1e-6)


def test_a_repeated_end_point_counts_once():
    u, _ = drifting()
    closed = labelled(np.hstack([u, u[:, :1]]))
    model = sldo.fit(closed, 3, shared=True, **FORWARD)
    assert model.layout.grid.repeated == (0,)
    assert relative_error(model.forecast(closed[0], 40), closed) < 1e-11
    np.testing.assert_allclose(-0.1 * model.matrix() @ closed[0].values, closed[1] - closed[0].values, atol=1e-12)


@pytest.mark.parametrize(("points", "repeated"), [(np.arange(41) / 40, (0,)), ((np.arange(41) + 0.5) / 41, ())])
def test_equal_ends_of_a_symmetric_field_are_told_from_a_repeated_point(points, repeated):
    u = labelled(np.outer(0.9 ** np.arange(9), np.cos(2 * np.pi * points)))
    assert sldo.fit(u, 3, **FORWARD).layout.grid.repeated == repeated


def test_pairing_and_substeps_follow_the_data():
    u, matrix = drifting()
    assert sldo.fit(u, 3, boundary="periodic").pairing == "forward"
    x, stiff = np.arange(40) * np.pi / 20, ring((-100, 200, -100), 40)
    slow = labelled([expm(-0.02 * k * stiff) @ (np.sin(x) + np.cos(2 * x)) for k in range(30)], 0.02)
    model = sldo.fit(slow, 3, boundary="periodic", shared=True)
    assert model.pairing == "centred" and model.substeps >= 4  # the least at which the true operator is allowed
    assert model.equations.min() == 29  # refitted on all of it
    assert sldo.fit(slow, 3, substeps=5).substeps == 5


def test_size_and_sharing_can_be_chosen():
    wide = ring((-1, 0, 3, 0, -2), 24)
    model = assert_recovers(random_runs(wide, 24), wide, stencil="auto", shared="auto", pairing=None)
    assert model.stencils.width == 5 and model.settings.shared
    varying = wide * np.linspace(0.5, 1.5, 24)[:, None]
    assert not assert_recovers(random_runs(varying, 24), varying, stencil="auto", shared="auto").settings.shared


def test_large_data_are_judged_on_a_patch(monkeypatch):
    monkeypatch.setattr(selection, "_SAMPLE_VALUES", 1000)
    u, matrix = drifting(points=200)
    assert assert_recovers(u, matrix, pairing=None).pairing == "forward"


def test_sharing_on_an_uneven_grid_warns():
    with pytest.warns(sldo.SldoWarning, match="spacing of x is uneven"):
        sldo.fit(drifting()[0].assign_coords(x=np.arange(24) ** 2), shared=True, **FORWARD)


U = drifting()[0]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (U.values, {}, "DataArray"),
        (U.rename(time="step"), {}, "plainly time"),
        (U[:1], {}, "fewer than 2"),
        (U[[0, 1, 1, 2]], {}, "time 0.1 is repeated"),
        (U[[0, 2, 1]], {}, "index 2 is out of order"),
        (U[:, [0, 1, 1, 2, 3]], {}, "x = 0.5 at index 2 is repeated"),
        (U[:, [0, 2, 1, 3, 4]], {}, "x = 0.5 at index 2 is out of order"),
        (U * (1 + 1j), {}, "are complex"),
        (U * np.nan, {}, "all NaN"),
        (U.where(U < 1, np.inf), {}, "infinite"),
        (U.where(np.arange(41)[:, None] % 2 == 0), {}, "Every equation touches a gap"),
        (U.astype(str), {}, "Convert them to numbers"),
        ([U, U[:, :10]], {}, "must be on the grid"),
        ([U, U.assign_coords(x=U.x + 1)], {}, "values of x"),
        (U, {"stencil": 4}, "odd size"),
        (U, {"stencil": 25}, "wider than the grid"),
        (U, {"stencil": 3.0}, "whole number"),
        (U, {"stencil": (3, 3)}, "one for each"),
        (U, {"boundary": "wall"}, "periodic, fixed, open"),
        (U, {"method": "dmd"}, "no method"),
        (U, {"pairing": "centered"}, "no pairing"),
        (U, {"pairing": "forward", "substeps": 2}, "centred pairing for sub-steps"),
        (U, {"beta": 0.1}, "takes no `beta`"),
        (U, {"method": "ldo", "beta": -1}, "not negative"),
        (U, {"method": "ldo", "shared": True}, "takes no `shared`"),
        (U, {"quadratic": 3, "amplitude": 0.1}, "below the data's"),
        (U, {"window": 99}, "longer than the data"),
        (U[:, :2], {"stencil": 1, "boundary": "fixed"}, "larger grid"),
    ],
)
def test_refusals_name_the_cause(data, options, message):
    with pytest.raises(sldo.SldoError, match=message):
        sldo.fit(data, **options)


@pytest.mark.parametrize(
    ("start", "options", "message"),
    [
        (U, {"steps": 1}, "Pick one"),
        (U[0, :5], {"steps": 1}, "must be on the grid"),
        (U[0, ::-1], {"steps": 1}, "values of x"),
        (U[0].values, {"steps": 1}, "DataArray"),
        (U[0], {"steps": -1}, "whole number"),
        (U[0], {}, "steps or a list of times"),
        (U[0], {"steps": 1, "edges": U}, "no fixed edges"),
    ],
)
def test_bad_forecast_requests(start, options, message):
    with pytest.raises(sldo.SldoError, match=message):
        sldo.fit(U, **FORWARD).forecast(start, **options)


@pytest.mark.parametrize("empty", [[23], [24, 25, 26, 27, 28, 29]])
def test_empty_snapshots_do_not_blind_the_choice(empty):
    x, stiff = np.arange(40) * np.pi / 20, ring((-100, 200, -100), 40)
    u = labelled([expm(-0.02 * k * stiff) @ (np.sin(x) + np.cos(2 * x)) for k in range(30)], 0.02)
    u[empty] = np.nan
    assert sldo.fit(u, 3, boundary="periodic", shared=True).substeps >= 4


def test_other_units_are_refused():
    u = U.assign_attrs(units="K").assign_coords(time=U.time.assign_attrs(units="hours"))
    with pytest.raises(sldo.SldoError, match="values in 'K', not 'degC'"):
        sldo.fit(u, **FORWARD).forecast(u[0].assign_attrs(units="degC"), 1)
    with pytest.raises(sldo.SldoError, match="times in 'hours', not 'minutes'"):
        sldo.fit([u, u.assign_coords(time=u.time.assign_attrs(units="minutes"))])


def test_dates_far_from_today(tmp_path):
    early = U.assign_coords(time=np.datetime64("1600-01-01", "s") + np.arange(41) * np.timedelta64(10, "m"))
    assert sldo.fit(early, **FORWARD).forecast(early[0], 3).time[-1] == np.datetime64("1600-01-01T00:30")
    u = U.assign_coords(time=np.datetime64("2000-01-01", "ns") + np.arange(41) * np.timedelta64(365, "D"))
    model = sldo.fit(u, **FORWARD)
    model.forecast_to(tmp_path / "far.nc", u[-1], times=["2300-01-01"])
    assert model.forecast(read(tmp_path / "far.nc").data, 1).time[-1] == np.datetime64("2301-01-01")
    with pytest.raises(sldo.SldoError, match="dates like 2001-03-31"):
        model.forecast(u[-1], times=["20500101"])
    with pytest.raises(sldo.SldoError, match="without a time zone"):
        sldo.fit(U.assign_coords(time=pd.date_range("2000", periods=41, tz="UTC")))


def test_narrow_types(tmp_path):
    u = U.assign_coords(time=np.arange(-100, 105, 5, dtype="i1"), x=U.x.astype("f2"))
    sldo.fit(u, **FORWARD).save(tmp_path / "model.nc")
    assert sldo.load(tmp_path / "model.nc").forecast(u[-1], np.uint8(255)).time[-1] == 100 + 5 * 255
    rounded = U.assign_coords(time=(U.time + 97.9).astype("f4"))
    np.testing.assert_allclose(sldo.fit(rounded, **FORWARD).forecast(rounded[-1], times=[101.9])[0], U[-1])
    with pytest.raises(sldo.SldoError, match="is missing"):
        sldo.fit(U, **FORWARD).forecast(U[0].assign_coords(time=np.nan), 1)


@pytest.mark.parametrize(("name", "stored"), [("c/c0", "c_c0"), ("x", "x_forecast")])
def test_names_that_netcdf_cannot_hold(name, stored, tmp_path):
    u = U.rename(name).rename(time="time/s") if name != "x" else xr.DataArray(U.values, U.coords, name=name)
    sldo.fit(u, **FORWARD).forecast_to(tmp_path / "out.nc", u[0], 1)
    assert xr.load_dataarray(tmp_path / "out.nc").name == stored
    with pytest.raises(sldo.SldoError, match="cannot hold the name 'x/L'"):
        sldo.fit(U.rename(x="x/L"))


def test_longitudes_may_cross_the_meridian(no_warnings):
    assert_recovers(U.rename(x="lon").assign_coords(lon=(300 + 5 * np.arange(24)) % 360), drifting()[1], shared=True)
