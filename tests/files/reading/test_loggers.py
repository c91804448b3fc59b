"""Tables as loggers and spreadsheets write them."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from stations import DATES, DEPTHS, steps, weather

import sldo
from sldo import SldoError, SldoWarning
from sldo.files.reading.read import read

U = steps()


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def profile(heading="Soil_{}cm", values=U, places=DEPTHS):
    return pd.DataFrame(values, columns=[heading.format(place) for place in places])


def saved(*parts, times=DATES, name="TIMESTAMP", **options):
    pd.concat(parts, axis=1).set_index(pd.Index(times, name=name)).to_csv("u.csv", **options)
    return "u.csv"


def assert_is_the_profile(u, places=DEPTHS, times=DATES):
    assert_allclose(u, U, rtol=1e-15)
    assert_array_equal(u.time, times)
    assert_array_equal(u.x, places)


@pytest.mark.parametrize("heading", ["Soil_{}cm", "T{}cm_Avg", "Ts {} cm (°C)", "{}cm", "{}", "wtr_{}", "T({})"])
@pytest.mark.parametrize(
    "others", [weather(), pd.concat([weather(), weather().set_axis(list("ABCDE"), axis=1)], axis=1)]
)
def test_a_profile_among_other_quantities(heading, others):
    path = saved(others.iloc[:, :2], profile(heading), others.iloc[:, 2:], encoding="cp1252")
    if heading == "{}" and "A" in others:  # among bare numbers, a word may be a mistyped one
        with pytest.raises(SldoError, match="--var u"):
            read(path)
    assert_is_the_profile(read(path, var="u" if heading == "{}" else None).data)


def test_the_command_gives_its_equation_and_forecasts_from_it(cli):
    path = saved(weather(), profile("VWC_{}cm", steps(seed=1) / 50), profile("Temp_{}cm_Avg"))
    assert "several fields: VWC, Temp_Avg" in cli("fit", path, "-o", "m.nc")[1]
    printed = cli("fit", path, "-o", "m.nc", "--var", "Temp", "--pairing", "forward")[1]
    assert "Temp_t = -12.00 Temp_x + 90.00 Temp_xx" in printed and "Warning" not in printed
    assert cli("forecast", "m.nc", "--initial", path, "--steps", 1, "-o", "out.nc")[0] == 0


def test_columns_with_no_positions_beside_other_quantities():
    assert_allclose(read(saved(weather(), profile("T{}", places=range(1, 7)))).data, U)
    named = profile("Ts_{}", places="abcdef")
    assert_allclose(read(saved(named, weather().iloc[:, :1])).data, U)
    with pytest.raises(SldoError, match="different quantities.*--var NAME.*--shape 11"):
        read(saved(named, weather()))
    assert_allclose(read("u.csv", var="Ts").data, U)
    assert read("u.csv", shape=(11,)).data.shape == (40, 11)
    places = ["Battery Park", "Windsor", "air_top", "mid1 (left)", "mid2 (right)", "Rainham"]
    assert_allclose(read(saved(profile("{}", places=places))).data, U)
    probes = (profile(f"{quantity} port {{}}", places="abcdef") for quantity in ("m³/m³ Water", "°C Soil Heat"))
    with pytest.raises(SldoError, match="different quantities"):
        read(saved(*probes))
    assert read("u.csv", var="Soil Heat").data.shape == U.shape


def cells(*items):
    return ",".join(map(str, items)) + "\n"


NAMES = [f"T_{depth}cm" for depth in DEPTHS]
HEADERS = {
    "TOA5": cells("TOA5", "Plot", "CR1000", 7, "Std.06", "CPU:a.CR1", 43, "Hourly")
    + cells("TIMESTAMP", *NAMES)
    + cells("TS", *["Deg C"] * 6)
    + cells("", *["Avg"] * 6),
    "layers": cells("time", *(f"T_{depth - 2.5:g}-{depth + 2.5:g}cm" for depth in DEPTHS)),
    "lines in a cell": cells("time", *(f'"T\n{depth} cm"' for depth in DEPTHS)),
    "dashes for units": cells("Date", *NAMES) + cells("UTC", *"------"),
    "depths below": cells("time", *"TTTTTT") + cells("", *DEPTHS),
    "depths below sensors": cells("time", *(f"S{k}" for k in range(6))) + cells("Depth (cm)", *DEPTHS),
    "depths above": cells("depth", *DEPTHS) + cells("time", *"abcdef"),
    "merged cells": cells("", "Soil", *[""] * 5) + cells("time", *(f"{depth} cm" for depth in DEPTHS)),
    "pandas": cells("quantity", *"TTTTTT") + cells("depth", *DEPTHS) + cells("time", *[""] * 6),
}


@pytest.mark.parametrize("kind", HEADERS)
def test_headers_of_several_lines(kind):
    Path("u.csv").write_text(HEADERS[kind] + profile().set_index(DATES).to_csv(header=False))
    assert_is_the_profile(read("u.csv").data)


def test_two_quantities_above_their_depths():
    both = pd.DataFrame(np.c_[U, -U], DATES.rename("time"), pd.MultiIndex.from_product([["T", "VWC"], DEPTHS]))
    both.to_csv("u.csv")
    both.to_excel("u.xlsx")
    for path in ("u.csv", "u.xlsx"):
        assert_is_the_profile(read(path, var="T").data)
        with pytest.raises(SldoError, match="several fields: T, VWC"):
            read(path)


@pytest.mark.parametrize(
    "form",
    [
        "%d/%m/%Y %H:%M",
        "%d.%m.%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%m-%y %H:%M",
        "%m/%d/%y %H:%M",
        "%b %d %Y %H:%M",
    ],
)
def test_the_column_settles_the_order_of_day_and_month(form):
    assert_is_the_profile(read(saved(profile(), date_format=form)).data)
    uneven = pd.Timestamp("2024-05-01") + pd.to_timedelta(np.arange(40) ** 2, "h")
    assert_is_the_profile(read(saved(profile(), times=uneven, date_format=form)).data, times=uneven)
    profile("{}").set_index(DATES.strftime(form)).T.rename_axis("x").to_csv("u.csv")
    assert read("u.csv").data.time.values.tolist() == DATES.to_numpy("M8[us]").tolist()


def test_dates_that_could_be_either_are_not_read_in_silence():
    with pytest.raises(SldoError, match="line 2: '01/05/2024 00:00' may have the day or the month first"):
        read(saved(profile()[:20], times=DATES[:20], date_format="%d/%m/%Y %H:%M"))
    with pytest.warns(SldoWarning, match="month first. If they are months"):
        read(saved(profile()[:9], times=pd.date_range("2024-01-01", periods=9, freq="MS"), date_format="%d/%m/%Y"))


def test_times_in_several_columns_or_cells():
    split = {"Date": DATES.normalize(), "Time": DATES.time}
    pd.concat([pd.DataFrame(split), profile()], axis=1).to_excel("u.xlsx", index=False)
    assert_is_the_profile(read("u.xlsx").data)
    buoy = {"#YY": DATES.year, "MM": DATES.month, "DD": DATES.day, "hh": DATES.hour}
    for parts in ({"Date": DATES.date, "Hour": DATES.hour}, buoy):
        pd.concat([pd.DataFrame(parts), profile()], axis=1).to_csv("u.csv", index=False)
        assert_is_the_profile(read("u.csv").data)
    months = pd.date_range("2020-01-01", periods=40, freq="MS")
    assert_is_the_profile(read(saved(profile(), times=months, date_format="%d/%m/%Y")).data, times=months)


def test_serial_dates():
    serial = 45413 + np.arange(40) / 24
    for times in (serial, serial.round(4), serial.round(2)):
        assert_is_the_profile(read(saved(profile(), times=times)).data)
    ticks = 40_000 + 100 * np.arange(40)
    assert_is_the_profile(read(saved(profile(), times=ticks)).data, times=ticks)


@pytest.mark.parametrize(
    ("sentinel", "dtype"), [(-9999, "f8"), (-999.9, "f4"), (6999, "f8"), (1e20, "f4"), (-99, "f8")]
)
def test_sentinels_are_gaps_in_a_file_an_array_and_a_start(sentinel, dtype):
    values = U.astype(dtype)
    values[[7, 8, 39], 2] = sentinel
    for source in (saved(profile(values=values)), read("u.csv").data.copy(data=values)):
        with pytest.warns(SldoWarning, match="read as a gap"):
            model = sldo.fit(source, shared=True, pairing="forward")
        assert model.equation()["u"] == pytest.approx({"u_x": -12, "u_xx": 90}, rel=1e-3)
    with pytest.warns(SldoWarning):
        assert model.forecast(source[-1], 1).min() > 10


def test_a_value_that_the_field_reaches_is_no_sentinel(no_warnings):
    values = (U - U.min()) / np.ptp(U) * 999
    assert values.max() == 999 and sldo.fit(values, dt=1, pairing="forward").equations.min() == 39


def test_workbooks(monkeypatch):
    with pd.ExcelWriter("u.xlsx") as book:
        pd.DataFrame({"site": ["north"], "height": [3]}).to_excel(book, sheet_name="About")
        profile().set_index(DATES.rename("Date")).to_excel(book, sheet_name="Plot 1", startrow=2, startcol=1)
    assert_is_the_profile(read("u.xlsx").data)
    with pd.ExcelWriter("u.xlsx", mode="a") as book:
        profile(values=-U).set_index(DATES.rename("Date")).to_excel(book, sheet_name="Plot 2")
    with pytest.raises(SldoError, match="several sheets of data: Plot 1, Plot 2.*--var SHEET"):
        read("u.xlsx")
    assert_is_the_profile(-read("u.xlsx", var="Plot 2/Soil").data)

    monkeypatch.setitem(sys.modules, "openpyxl", None)
    monkeypatch.delitem(sys.modules, "sldo.files.reading.formats.excel")
    with pytest.raises(SldoError, match="pip install openpyxl"):
        read("u.xlsx")
