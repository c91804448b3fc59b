"""What only a workbook has: systems of dates, formats of times, merged cells, errors and formulas."""

import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from sldo import SldoError, SldoWarning
from sldo.files.reading.read import read

pytestmark = pytest.mark.usefixtures("no_warnings")

U, V = np.random.default_rng(0).random((2, 6, 4)).round(3)
T, X = np.arange(6) / 2, [5, 10, 20, 40]
DATES = pd.date_range("2024-01-01", periods=6, freq="6h")
HEADER = ["time", *X]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def body(first=T, values=U):
    return [[cell, *row] for cell, row in zip(first, values.tolist(), strict=True)]


def saved(rows=None, merged=(), form=None, epoch=WINDOWS_EPOCH, **cells):
    """`form` is the format of the first column."""
    book = openpyxl.Workbook()
    book.epoch, sheet = epoch, book.active
    for row in rows or [HEADER, *body()]:
        sheet.append(row)
    for name, value in cells.items():
        sheet[name] = value
    for block in merged:
        sheet.merge_cells(block)
    for cell in sheet["A"] if form else ():
        cell.number_format = form
    book.save("u.xlsx")
    return "u.xlsx"


def assert_reads(path, times=T, values=U, places=X, **flags):
    u = read(path, **flags).data.transpose("time", ...)
    assert_array_equal(u, values)
    assert_array_equal(u.time, times)
    assert_array_equal(u[u.dims[1]], places)


@pytest.mark.parametrize(("epoch", "first_day"), [(WINDOWS_EPOCH, 45292), (MAC_EPOCH, 43830)])
@pytest.mark.parametrize(("name", "form"), [("date", None), ("timestamp", None), ("time", "d/m/yy"), ("time", "h:mm")])
def test_both_systems_of_dates(epoch, first_day, name, form):
    assert_reads(saved([[name, *X], *body(first_day + T / 2)], form=form, epoch=epoch), DATES)


@pytest.mark.parametrize("epoch", [WINDOWS_EPOCH, MAC_EPOCH])
@pytest.mark.parametrize("form", ["h:mm", "[h]:mm", "mm:ss", "h:mm AM/PM", "d h:mm", "yyyy-mm-dd hh:mm"])
def test_durations_of_more_than_a_day(form, epoch):
    assert_reads(saved(form=form, epoch=epoch), 86400 * T)


@pytest.mark.parametrize("start", [-1, 58.5])  # Excel's day 60 is a 29 February that never was
def test_durations_from_any_start(start):
    assert_reads(saved([HEADER, *body(start + T)], form="h:mm"), 86400 * (start + T))


def test_dates_in_1900_stay_dates():
    months = [datetime(1900, month, 1) for month in range(1, 7)]
    assert_reads(saved([HEADER, *body(months)]), np.array(months, "M8[us]"))


def test_times_of_day_pass_midnight_in_every_layout():
    clock, seconds = DATES.time, 21600 * np.arange(6)
    assert_reads(saved([HEADER, *body(clock)]), seconds)
    assert_reads(saved([["depth", *clock], *body(X, U.T)]), seconds)
    rows = [[time, x, U[k, j]] for j, x in enumerate(X) for k, time in enumerate(clock)]
    assert_reads(saved([["time", "x", "u"], *rows]), seconds)
    with pytest.raises(SldoError, match="pass midnight.*Add a column of dates"):
        read(saved([["time", "x", "u"], *rows[1:]]))


def test_merged_index_columns():
    long = pd.DataFrame({"u": U.ravel()}, pd.MultiIndex.from_product([T, X], names=["time", "x"]))
    for frame in (long, long.swaplevel().sort_index()):
        frame.to_excel("u.xlsx")
        assert_reads("u.xlsx")
    pd.DataFrame(np.r_[U, V], pd.MultiIndex.from_product([["a", "b"], T], names=["run", "time"]), X).to_excel("u.xlsx")
    assert_array_equal(read("u.xlsx").data, [U, V])
    rows = [[date, *row] for date, row in zip(DATES.date, body(DATES.time), strict=True)]
    assert_reads(saved([["date", *HEADER], *rows], ["A2:A5", "A6:A7"]), DATES)


def test_merged_titles_and_headings():
    assert_reads(saved([["Soil"], HEADER, *body()], ["A1:E1"]))
    assert_reads(saved([["Date", DATES[0]], ["Elapsed (h)", *X], *body()], ["B1:E1"]))
    assert_reads(saved([["date", "T"], [None, *X], *body(45292 + T / 2)], ["A1:A2", "B1:E1"]), DATES)
    assert_reads(saved([["x", "time (s)"], [None, *T], *body(X, U.T)], ["A1:A2", "B1:G1"]))


@pytest.mark.parametrize("suffix", ["xlsx", "csv"])
@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("across", [False, True])
def test_quantities_and_places_on_two_lines(suffix, swapped, across):
    columns = pd.MultiIndex.from_product([["T", "RH"], X], names=["quantity", "x"])
    frame = pd.DataFrame(np.c_[U, V], pd.Index(T, name="time"), columns)
    frame = frame.stack("x").unstack("time") if across else frame
    frame = frame.swaplevel(axis=1).sort_index(axis=1) if swapped else frame
    (frame.to_csv if suffix == "csv" else frame.to_excel)(path := f"u.{suffix}")
    assert_reads(path, values=V, var="RH")
    with pytest.raises(SldoError, match="several fields"):
        read(path)


def test_two_positions_on_two_lines():
    columns = pd.MultiIndex.from_product([[0.5, 1.5], X], names=["x", "y"])
    pd.DataFrame(np.c_[U, V], pd.Index(T, name="time"), columns).to_excel("u.xlsx")
    assert_array_equal(read("u.xlsx").data.sel(x=1.5, y=X), V)


def test_quantities_above_named_sensors():
    path = saved([["time", "T", None, "RH"], [None, "top", "low", "top", "low"], *body()], ["A1:A2", "B1:C1", "D1:E1"])
    assert_array_equal(read(path, var="RH").data, U[:, 2:])
    with pytest.warns(SldoWarning, match="columns of T, RH are read as one line"):
        read(path)


def test_cells_merged_only_for_room():
    wide = [[part for cell in row for part in (cell, None)] for row in [HEADER, *body()]]
    assert_reads(saved(wide, [f"{a}{k}:{b}{k}" for k in range(1, 8) for a, b in ("AB", "CD", "EF", "GH", "IJ")]))
    tall = [part for row in [HEADER, *body()] for part in (row, [])]
    assert_reads(saved(tall, [f"{column}{k}:{column}{k + 1}" for k in range(1, 14, 2) for column in "ABCDE"]))


def test_a_merged_value_holds_for_all_that_it_spans():
    expected = U.copy()
    expected[1:4, :2] = U[1, 0]
    with pytest.warns(SldoWarning, match="merged cells.*row 3, 4, 5"):
        assert_reads(saved(merged=["B3:C5"]), values=expected)


def test_errors():
    expected = U.copy()
    expected[0, 1] = np.nan
    assert_reads(saved(C2="#N/A"), values=expected)
    with pytest.warns(SldoWarning, match="#DIV/0! count as gaps: C2"):
        assert_reads(saved(C2="#DIV/0!"), values=expected)
    with pytest.raises(SldoError, match="#REF! in cell C1"):
        read(saved(C1="#REF!"))
    with pytest.warns(SldoWarning), pytest.raises(SldoError, match="line 4: '#NUM!' is not a time"):
        read(saved(A4="#NUM!"))


def formulas(columns, rows):
    return {f"{column}{row}": "=1+1" for column in columns for row in rows}


@pytest.mark.parametrize(
    ("columns", "rows"),
    [("C", [3]), ("C", [1]), ("A", range(3, 8)), ("E", range(2, 8)), ("ABCDE", [2]), ("ABCDE", range(4, 8))],
)
def test_formulas_with_no_value_are_refused(columns, rows):
    with pytest.raises(SldoError, match="formulas with no saved value.*Open the workbook"):
        read(saved(**formulas(columns, rows)))


def test_formulas_beside_the_data_are_left_out():
    assert_reads(saved(A8="Total", **formulas("BCDE", [8])))
    with pytest.warns(SldoWarning, match="no saved value are left out: F2"):
        assert_reads(saved(F1="mean", **formulas("F", range(2, 8))))


def with_saved_value(value, is_to_be_computed):
    with zipfile.ZipFile(saved(C3="=1+1")) as source, zipfile.ZipFile("v.xlsx", "w") as target:
        for name in source.namelist():
            part = source.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            part = part.replace(b"<v/>", b"<v>%g</v>" % value)
            target.writestr(name, part if is_to_be_computed else part.replace(b'fullCalcOnLoad="1"', b""))
    return "v.xlsx"


def test_a_saved_zero_is_a_value_unless_it_is_a_placeholder():
    assert read(with_saved_value(2, True)).data[1, 1] == 2
    assert read(with_saved_value(0, False)).data[1, 1] == 0
    with pytest.raises(SldoError, match="no saved value"):
        read(with_saved_value(0, True))
