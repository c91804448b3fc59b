"""Where a table's sensors are: in layers, in labels, or where --positions puts them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sldo import SldoError, SldoWarning
from sldo.files.reading.read import read

pytestmark = pytest.mark.usefixtures("no_warnings")

U = np.random.default_rng(0).random((6, 4)).round(3)
T, MIDDLES = np.arange(6) / 2, [5, 15, 30, 60]
DATES = pd.date_range("2024-01-01", periods=6)
ENDS = [(0, 10), (10, 20), (20, 40), (40, 80)]


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def wide(labels, times=T):
    pd.DataFrame(U, pd.Index(times, name="time"), labels).to_csv("u.csv")
    return "u.csv"


def long(labels, name="layer", header=("time", "T")):
    columns = {header[0]: np.repeat(T, 4), name: np.tile(labels, 6), header[1]: U.ravel()}
    pd.DataFrame(columns).to_csv("u.csv", index=False)
    return "u.csv"


def across(labels, times=T):
    pd.DataFrame(U.T, pd.Index(labels, name="layer"), times).to_csv("u.csv")
    return "u.csv"


@pytest.mark.parametrize("layout", [wide, long, across, lambda labels: across(labels, DATES)])
@pytest.mark.parametrize("form", ["{}-{}", "{}-{} cm", "{}\u2013{}cm", "{} to {}", "{}cm-{}cm"])
def test_a_layer_lies_at_its_middle(layout, form):
    u = read(layout([form.format(*ends) for ends in ENDS])).data
    assert_array_equal(u, U)
    assert_array_equal(u.x, MIDDLES)
    assert u.x.attrs.get("units") == ("cm" if "cm" in form else None)


@pytest.mark.parametrize("labels", [["5 cm", "15 cm", "30 cm", "0.6 m"], [f"T_{depth}cm" for depth in MIDDLES]])
def test_labels_that_state_a_length(labels):
    assert_array_equal(read(long(labels, "sensor")).data.x, MIDDLES)


def test_lengths_in_capitals():
    u = read(wide(["T_5CM", "T_15CM", "T_30CM", "T_0.6M"])).data
    assert_array_equal(u.x, MIDDLES)
    assert u.x.units == "cm"


def test_numbers_of_sensors_are_no_layers():
    assert "x" not in read(wide(["1-1", "1-2", "2-1", "2-2"])).data.coords
    assert "x" not in read(wide(["T1-2", "T3-4", "T5-6", "T7-8"])).data.coords
    assert "x" not in read(long(["1-2", "2-3", "3-4", "4-5"], "sensor")).data.coords
    with pytest.raises(SldoError, match="'0-20' in column 1 is not a number"):
        read(across(["0-20", "0-40", "0-60", "0-80"], DATES))


def test_positions_of_named_sensors_go_by_the_rows():
    with pytest.warns(SldoWarning, match="those of top, upper, lower, bottom"):
        assert_array_equal(read(long(["top", "upper", "lower", "bottom"], "sensor"), positions=MIDDLES).data, U)


def test_positions_of_numbered_sensors():
    labels = ["S8", "S9", "S10", "S11"]
    assert_array_equal(read(long(labels, "sensor"), positions=MIDDLES).data, U)
    assert_array_equal(read(wide(labels), positions=MIDDLES).data, U)
    with pytest.warns(SldoWarning, match="those of S8, S9, S10, S11: the order of their labels"):
        assert_array_equal(read(long(labels[::-1], "sensor"), positions=MIDDLES).data, U[:, ::-1])
    with pytest.warns(SldoWarning, match="the order of the columns, not that of their numbers"):
        assert_array_equal(read(wide(labels[::-1]), positions=MIDDLES).data, U)


def test_a_temperature_in_lower_case_is_no_time():
    assert_array_equal(read(long(MIDDLES, "depth", ("TIME", "t"))).data, U)


def test_serial_dates_under_the_name_of_time_are_pointed_out():
    with pytest.warns(SldoWarning, match="45292 are kept as numbers.*name them 'date'"):
        read(wide(MIDDLES, 45292 + np.arange(6) / 24))
    assert_array_equal(read(wide(MIDDLES, 45292 + T)).data.time, 45292 + T)


def test_a_value_that_was_turned_into_a_date_does_not_hide_its_column():
    frame = pd.DataFrame(U, pd.Index(T, name="time"), list("abcd")).astype(object)
    frame.iloc[0, 1] = "2024-05-01"
    frame.to_csv("u.csv")
    with pytest.raises(SldoError, match="'2024-05-01' in column 3 is not a number"):
        read("u.csv")
