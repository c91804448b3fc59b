"""`sldo.fit` on data as people have them."""

import numpy as np
import pytest
import xarray as xr
from samples import FORWARD, assert_recovers, drifting, hostile, labelled, random_runs, relative_error, ring
from scipy.integrate import solve_ivp
from scipy.spatial import KDTree

import sldo
from sldo.files.reading.read import read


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


@pytest.mark.parametrize(("dtype", "atol"), [("f4", 1e-3), (">f8", 1e-8), ("i8", 1e-3), ("u4", 1e-3), ("c16", 1e-8)])
def test_kinds_of_value(dtype, atol):
    u, matrix = drifting()
    u = (1e7 * (u + 4)).astype(dtype).assign_coords(time=u.time.astype("f4"))
    assert_recovers(u, matrix, atol=atol + 1e-6)


def test_sharing_on_an_uneven_grid_warns():
    with pytest.warns(sldo.SldoWarning, match="spacing of x is uneven"):
        sldo.fit(drifting()[0].assign_coords(x=np.arange(24) ** 2), shared=True, **FORWARD)


U = drifting()[0]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (U.values, {}, "no times"),
        (U.rename(time="step"), {}, "plainly time"),
        (U[:1], {}, "fewer than 2"),
        (U[[0, 1, 1, 2]], {}, "time 0.1 is repeated"),
        (U[[0, 2, 1]], {}, "index 2 is out of order"),
        (U[:, [0, 1, 1, 2, 3]], {}, "x = 0.5 at index 2 is repeated"),
        (U[:, [0, 2, 1, 3, 4]], {}, "x = 0.5 at index 2 is out of order"),
        (xr.Dataset({"u": U, "v": U.rename(x="y")}), {}, "Interpolate the fields to one grid"),
        (xr.Dataset(dict.fromkeys("abcde", U)), {"cubic": True, "method": "energy"}, "at most 4 real fields"),
        (U, {"cubic": True, "method": "ldo"}, "takes no cubic term"),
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
        (U[:0], {"steps": 1}, "no snapshot"),
        (U[0, :5], {"steps": 1}, "must be on the grid"),
        (U[0, ::-1], {"steps": 1}, "values of x"),
        (U[0].values, {"steps": 1}, "DataArray"),
        (U[0] * 1j, {"steps": 1}, "are complex"),
        (U[0], {"steps": -1}, "whole number"),
        (U[0], {}, "steps or a list of times"),
        (U[0], {"steps": 1, "edges": U}, "no fixed edges"),
    ],
)
def test_bad_forecast_requests(start, options, message):
    with pytest.raises(sldo.SldoError, match=message):
        sldo.fit(U, **FORWARD).forecast(start, **options)


def test_other_units_are_refused():
    u = U.assign_attrs(units="K").assign_coords(time=U.time.assign_attrs(units="hours"))
    with pytest.raises(sldo.SldoError, match="values in 'K', not 'degC'"):
        sldo.fit(u, **FORWARD).forecast(u[0].assign_attrs(units="degC"), 1)
    with pytest.raises(sldo.SldoError, match="times in 'hours', not 'minutes'"):
        sldo.fit([u, u.assign_coords(time=u.time.assign_attrs(units="minutes"))])


@pytest.mark.parametrize(("name", "stored"), [("c/c0", "c_c0"), ("x", "x_forecast")])
def test_names_that_netcdf_cannot_hold(name, stored, tmp_path):
    u = U.rename(name).rename(time="time/s") if name != "x" else xr.DataArray(U.values, U.coords, name=name)
    sldo.fit(u, **FORWARD).forecast_to(tmp_path / "out.nc", u[0], 1)
    assert xr.load_dataarray(tmp_path / "out.nc").name == stored
    with pytest.raises(sldo.SldoError, match="cannot hold the name 'x/L'"):
        sldo.fit(U.rename(x="x/L"))


def test_longitudes_may_cross_the_meridian(no_warnings):
    assert_recovers(U.rename(x="lon").assign_coords(lon=(300 + 5 * np.arange(24)) % 360), drifting()[1], shared=True)


@pytest.mark.slow
def test_a_numpy_array_a_dataset_and_a_path_fit_alike_and_forecast_in_kind(tmp_path):
    u, matrix = drifting()
    plain = assert_recovers([u.values, 2 * u.values], matrix, dt=0.1)
    forecast = plain.forecast(u.values[0], 40)
    assert isinstance(forecast, np.ndarray) and relative_error(forecast, u) < 1e-10
    with pytest.raises(sldo.SldoError, match=r"shape \(24,\), not \(41, 24\)"):
        plain.forecast(u.values, 1)

    dataset = u.to_dataset().assign(depth=("x", np.ones(24)))
    xr.testing.assert_allclose(assert_recovers(dataset, matrix).forecast(dataset.isel(time=0), 40), u.to_dataset())
    two = dataset.assign(v=-u)
    with pytest.raises(sldo.SldoError, match="var= from: u, depth, v"):
        sldo.fit(two, var="w")
    two.to_netcdf(tmp_path / "two.nc")
    for data in (two, tmp_path / "two.nc", str(tmp_path / "two.nc")):
        model = assert_recovers(data, matrix / 2, var="v", dt=0.2)
        assert model.plot(data).axes[2].get_ylabel() == "v"


def test_the_held_out_errors_are_those_that_the_command_prints(cli):
    u = hostile("offset", 0).rename("u<b>")
    u.to_netcdf("u.nc")
    model, printed = sldo.fit(u), cli("fit", "u.nc", "-o", "m.nc")[1]
    line = f"error {model.held_out.model:.2g}, persistence {model.held_out.persistence:.2g}"
    assert line in printed and sldo.load("m.nc").held_out == model.held_out
    page = model._repr_html_()
    assert line in page and "u&lt;b&gt;" in page and "Certificate holds" in page


def test_the_sheet_of_single_precision_data_draws_without_a_warning(no_warnings):
    u = drifting()[0].astype("f4")
    assert sldo.fit(u, boundary="periodic").plot(u.T)._repr_png_().startswith(b"\x89PNG")


def test_an_equation_in_units_of_the_spacing_says_so():
    u, options = drifting()[0], {"boundary": "periodic", "pairing": "forward"}
    bare, known = sldo.fit(u.values, dt=0.1, **options).equation(), sldo.fit(u, **options).equation()
    assert "x has no coordinate" in str(bare) and "coordinate" not in str(known)
