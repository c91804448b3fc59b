"""The same field, saved in each layout of a table, must read back the same."""

import re
import shlex
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from samples import drifting

from sldo.errors import SldoError
from sldo.files.reading.read import read, read_all
from sldo.files.reading.series import natural_keys

TIMES = 0.5 * np.arange(12)
AXES = {"x": 0.1 * np.arange(4), "y": np.array([-1, 0, 0.5]), "z": np.array([2.0, 3.0])}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def field(dims):
    coords = {"time": TIMES} | {dim: AXES[dim] for dim in dims}
    return xr.DataArray(np.random.default_rng(0).normal(size=[len(axis) for axis in coords.values()]), coords)


def tidy(u):
    """Shuffled rows of time, positions, T and p = -T."""
    rows = u.to_dataframe("T").reset_index().sample(frac=1, random_state=0)
    return rows.assign(p=-rows["T"])


def positions_in(rows):
    return [name for name in rows if name in ("x", "y", "z", "lon", "lat")]


def comsol(rows, delimiter="   "):
    wide = rows.pivot(index=positions_in(rows), columns="time").swaplevel(axis=1).sort_index(axis=1)
    names = [f"{name} ({'K' if name == 'T' else 'N/m^2'}) @ t={time:g}" for time, name in wide.columns]
    header = delimiter.join([*map(str.upper, wide.index.names), *names])
    numbers = wide.reset_index().sample(frac=1, random_state=0).to_numpy()
    np.savetxt(
        "u.txt", numbers, delimiter=delimiter, header=f"Model: a.mph\nNodes: {len(wide)}\n{header}", comments="% "
    )
    return ["u.txt"], {}


def paraview(rows, timed=False):
    for k, (time, frame) in enumerate(rows.groupby("time")):
        points = {f"Points:{axis}": frame.get(name, 0) for axis, name in enumerate("xyz")}
        columns = {"TimeStep": k, "Time": time} if timed else {}
        columns |= {"T": frame["T"], "p": frame["p"], "vtkValidPointMask": 1} | points
        pd.DataFrame(columns).to_csv(f"plate0.{11 - k if timed else k}.csv", index=False, quoting=2)
    return sorted(Path().glob("plate*")), {} if timed else {"dt": 0.5}


def saved(rows, **options):
    rows.to_csv("u.csv", **{"index": False} | options)
    return ["u.csv"], {}


def row_per_time(rows):
    wide = rows.pivot(index="time", columns=positions_in(rows))
    wide.columns = [
        " ".join([name, *(f"{axis}={at}" for axis, at in zip(positions_in(rows), place, strict=True))])
        for name, *place in wide.columns
    ]
    return saved(wide, index=True)


LAYOUTS = {
    "comsol": comsol,
    "comsol, single spaces": lambda rows: comsol(rows, " "),
    "comsol, commas": lambda rows: comsol(rows, ","),
    "paraview": paraview,
    "paraview, timed": lambda rows: paraview(rows, timed=True),
    "tidy": saved,
    "tidy, with an index and units": lambda rows: saved(
        rows.rename(columns={"time": "Hours", "x": "X (mm)", "T": "T [K]"}), index=True, sep=";", decimal=","
    ),
    "melted": lambda rows: saved(rows.melt(["time", *positions_in(rows)]).assign(site="north"), sep="\t"),
    "row per time": row_per_time,
}


def read_as(layout, rows, var):
    paths, flags = LAYOUTS[layout](rows)
    (reading,) = read_all(paths, var=var, **flags)
    return reading.data


@pytest.mark.parametrize("dims", ["x", "xy", "xyz"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_grids(layout, dims):
    u = field(dims)
    xr.testing.assert_allclose(read_as(layout, tidy(u), "T"), u)
    xr.testing.assert_allclose(read_as(layout, tidy(u), "p"), -u)
    with pytest.raises(SldoError, match="several fields.*--var"):
        read_as(layout, tidy(u), None)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_missing_rows_are_gaps_and_rounding_does_not_break_a_grid(layout):
    u = field("xy")
    u[:, 1, 1] = u[3, 2, 0] = np.nan
    rows = tidy(u).dropna()
    rows.loc[rows.y == 0, "x"] += 1e-9
    xr.testing.assert_allclose(read_as(layout, rows, "T"), u, atol=1e-8)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_other_points_are_scattered(layout):
    x, y = np.sort(np.random.default_rng(1).random(4)), np.random.default_rng(2).random(4)
    u = field("x").drop_vars("x").rename(x="point").assign_coords(x=("point", x), y=("point", y))
    xr.testing.assert_allclose(read_as(layout, tidy(u).drop(columns="point"), "T"), u)


U = field("x")
WIDE, LONG = U.to_pandas(), tidy(U).drop(columns="p")


@pytest.mark.parametrize(
    ("rows", "flags"),
    [
        (WIDE.T.reset_index(), {}),
        (WIDE.T.rename_axis("Depth (m)").add_prefix("t = ").add_suffix(" s").reset_index(), {}),
        (WIDE.T.add_prefix("u_t").reset_index().assign(node=range(4)), {}),
        (WIDE.T.rename_axis("Ort").reset_index(), {"time_axis": 1}),
        (WIDE.T.rename_axis("").reset_index(), {"time_axis": "columns"}),
        (WIDE.T.rename_axis("time").reset_index(), {"time_axis": -1}),
        (WIDE.T.rename(index="x={}".format).rename_axis("time").reset_index(), {}),
        (WIDE.T.set_axis([f"u{k}" for k in range(12)], axis=1).reset_index(), {"dt": 0.5}),
        (WIDE.add_prefix("T_").reset_index().assign(battery=12.5, tick=range(0, 36, 3)), {}),
        (WIDE.reset_index(drop=True).rename_axis("step").reset_index(), {"dt": 0.5}),
        (LONG.rename(columns={"time": "t", "T": "y"}), {}),
        (LONG.rename(columns={"time": "T", "x": "depth", "T": "height"}), {}),
        (LONG.set_axis(["Zeit", "Ort", "Wert"], axis=1), {"time_axis": "Zeit"}),
        (LONG.assign(station=LONG.x.map("S{:g}".format), elevation=LONG.x**2), {}),
        (LONG.rename(columns={"T": "count"})[["x", "time", "count"]], {}),
        (pd.concat([LONG, LONG[:3]]), {}),
    ],
)
def test_lines_under_other_names(rows, flags):
    u = read(saved(rows)[0][0], **flags).data
    assert_allclose(u, U)
    assert_allclose(u.time, TIMES)
    assert_allclose(u[u.dims[1]], AXES["x"])


def test_grid_indices_and_the_order_of_columns():
    u = field("xy")
    xr.testing.assert_allclose(read(saved(tidy(u)[["T", "y", "x", "time"]])[0][0]).data, u)
    rows = u.drop_vars(["x", "y"]).rename(x="i", y="j").to_dataframe("u").reset_index()
    assert_allclose(read(saved(rows)[0][0]).data, u)


def test_var_picks_a_series_beside_the_field():
    path = saved(WIDE.add_prefix("T_").assign(wind=np.sin(TIMES)), index=True)[0][0]
    assert_allclose(read(path, var="T").data, U)
    assert_allclose(read(path, var="wind").data.squeeze(), np.sin(TIMES))


def test_points_that_have_only_labels_are_a_line_in_natural_order():
    names = dict(zip(AXES["x"], ["P2", "P9", "P10", "P11"], strict=True))
    reading = read(saved(LONG.assign(x=LONG.x.map(names)).rename(columns={"x": "probe"}))[0][0])
    assert_allclose(reading.data, U)
    assert "no positions" in "\n".join(reading.notes)


def test_runs_in_a_column_in_the_headers_or_in_file_names():
    both = xr.concat([U, 2 * U], "run")
    long = both.to_dataframe("T").reset_index()
    xr.testing.assert_allclose(read(saved(long)[0][0]).data, both)
    wide = long.pivot(index=["run", "time"], columns="x", values="T").reset_index()
    xr.testing.assert_allclose(read(saved(wide)[0][0]).data, both)
    swept = long.pivot(index="x", columns=["run", "time"], values="T")
    swept.columns = [f"T (K) @ t={time}, k={run}" for run, time in swept.columns]
    xr.testing.assert_allclose(read(saved(swept, index=True)[0][0]).data, both)
    for run, k in product(range(2), range(12)):
        both[run, k].to_series().rename("T").to_csv(f"case{run}_{k}.csv")
    for reading, expected in zip(read_all(sorted(Path().glob("case*")), dt=0.5), both, strict=True):
        xr.testing.assert_allclose(reading.data, expected)


@pytest.mark.parametrize(
    "names",
    [
        ["a_9.csv", "a_10.csv"],
        ["u_0.csv", "u_5e-05.csv", "u_0.25.csv", "u_0.5.csv", "u_10.csv"],
        ["a0.1.csv", "a0.9.csv", "a0.10.csv"],
        ["2021-12-31.csv", "2022-01-01.csv"],
        ["u_31-01-2024.nc", "u_01-02-2024.nc"],
        ["u_Dec2023.nc", "u_Jan2024.nc", "u_Feb2024.nc"],
        ["u_-2.npy", "u_-1.npy", "u_0p25.npy", "u_0p5.npy"],
    ],
)
def test_natural_order(names):
    keys = natural_keys(names)
    assert keys == sorted(set(keys))


def test_the_components_of_a_vector_are_no_snapshots():
    for k in range(2):
        pd.DataFrame({"Points_0": AXES["x"], "U_0": U[k], "U_1": -U[k], "U_2": 0}).to_csv(f"{k}.csv", index=False)
    assert_allclose(read_all(["0.csv", "1.csv"], dt=1, var="U_1")[0].data, -U[:2])
    with pytest.raises(SldoError, match="several fields: U_0, U_1, U_2"):
        read_all(["0.csv", "1.csv"], dt=1)


def test_a_missing_file_is_noted_and_netcdf_files_form_a_series_too():
    paths, _ = paraview(tidy(U))
    paths.remove(Path("plate0.5.csv"))
    assert "jump from plate0.4.csv to plate0.6.csv" in "\n".join(read_all(paths, var="T", dt=1)[0].notes)
    for k in range(3):
        U[[k]].to_netcdf(f"{9 - k}.nc")
    xr.testing.assert_allclose(read_all(["7.nc", "8.nc", "9.nc"])[0].data, U[:3])


RUNS = pd.concat([LONG.assign(site="north"), LONG.assign(site="south")])
AMBIGUOUS = {
    "a corner of no known name": (WIDE.rename_axis("Zeit").reset_index(), True),
    "a rising first column": (WIDE.set_axis(list("abcd"), axis=1).rename_axis("Zeit").reset_index(), True),
    "no header": (WIDE.reset_index(), False),
    "tidy, with no known names": (LONG.set_axis(["Zeit", "Ort", "Wert"], axis=1), True),
    "tidy, with no header": (LONG, False),
    "runs or fields": (RUNS, True),
    "two clocks": (WIDE.reset_index().assign(t=2 * TIMES), True),
    "a named column among positions": (WIDE.reset_index().assign(mean=U.mean("x")), True),
    "a named column among times": (WIDE.T.reset_index().assign(mean=U.mean("time")), True),
    "two fields or one": (WIDE.set_axis(["a1", "a2", "b1", "b2"], axis=1).reset_index(), True),
    "one snapshot": (pd.DataFrame(U.values, columns=list("xyuv")), True),
    "numbered columns": (WIDE.T.set_axis([f"u{k}" for k in range(12)], axis=1).reset_index(), True),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_every_flag_that_a_refusal_advises_works(case):
    rows, header = AMBIGUOUS[case]
    saved(rows, header=header)
    with pytest.raises(SldoError) as refusal:
        read("u.csv")
    advised = re.findall(r"(?:--[\w-]+ (?:'[^']*'|\w+) ?)+", str(refusal.value))
    assert advised
    for advice in advised:
        words = shlex.split(advice)
        flags = {flag[2:].replace("-", "_"): value for flag, value in zip(words[::2], words[1::2], strict=True)}
        meanings = {"DT": 0.5, "NAME": "a", "4": (4,)}
        u = read("u.csv", **{name: meanings.get(value, value) for name, value in flags.items()}).data
        assert u.sizes["time"] > 1 and u.notnull().all()


@pytest.mark.parametrize("layout", ["comsol", "paraview", "paraview, timed", "tidy"])
def test_fit_and_forecast_from_each_layout(cli, layout):
    u = drifting(steps=14)[0].assign_coords(time=0.5 * np.arange(15))
    paths, flags = LAYOUTS[layout](tidy(u[:12]))
    flags = ["--var", "T", *(["--dt", 0.5] if flags else []), "--boundary", "periodic", "--pairing", "forward"]
    assert cli("fit", *paths, "-o", "m.nc", *flags)[0] == 0
    last = [f"plate0.{0 if 'timed' in layout else 11}.csv"] if len(paths) > 1 else paths
    for initial in (paths, last):
        assert cli("forecast", "--steps", 3, "-o", "out.nc", "--initial", *initial, "m.nc")[0] == 0
        assert_allclose(xr.load_dataarray("out.nc"), u[11:], atol=1e-9)


def test_a_forecast_reads_a_square_table_as_the_fit_did(cli):
    u = drifting(steps=23)[0]
    u.to_pandas().T.rename_axis("").to_csv("u.csv")
    assert cli("fit", "u.csv", "-o", "m.nc", "--time-axis", 1, "--pairing", "forward")[0] == 0
    assert cli("forecast", "m.nc", "--initial", "u.csv", "--steps", 0, "-o", "out.nc")[0] == 0
    assert_array_equal(xr.load_dataarray("out.nc"), u[-1:])
