import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sldo.errors import SldoError
from sldo.files.reading.read import read

CLEAN = "time,0.0,0.5,1.5\n0.0,3.5,-1.25,2\n0.5,2.5,,1e-3\n2.0,4.5,0.75,1\n"
VALUES = [[3.5, -1.25, 2], [2.5, np.nan, 1e-3], [4.5, 0.75, 1]]
BODY = CLEAN.partition("\n")[2]
BARE = "3.5,-1.25,2\n2.5,,1e-3\n4.5,0.75,1\n"


@pytest.fixture
def table(tmp_path):
    def write_and_read(text, **flags):
        (tmp_path / "u.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read(tmp_path / "u.csv", **flags).data

    return write_and_read


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",,", ",nan,").replace(",", "  "),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "bom": CLEAN.encode("utf-8-sig"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "title": "Run 3, heated rod\n\n" + CLEAN,
    "padded title": "Run 3,,,\n,,,\n" + CLEAN,
    "numbered title": "2024 run,,,\n" + CLEAN,
    "comments": "# rod\n" + CLEAN + "# end\n",
    "commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "remarks": CLEAN.replace("\n", ",checked\n"),
    "NA": CLEAN.replace(",,", ",NA,"),
    "typeset": CLEAN.replace("-1", "\u22121").replace("1e", "1D"),
    "labelled": '"Time (s)",x=0.0,x=0.5,x=1.5\n' + BODY,
    "empty column": CLEAN.replace("\n", ",\n").replace("1.5,", "1.5,comment"),
    "units row": CLEAN.replace("\n", "\ns,K,K,K\n", 1),
    "prefixed": "hours,wtr_0,wtr_0.5,wtr_1.5\n" + BODY,
    "units in headers": "Elapsed time [min],T 0m (degC),T 0.5m (degC),T 1.5m (degC)\n" + BODY,
    "digits in the name": "t_hr,CO2_0,CO2_0p5,CO2_1p5\n" + BODY,
    "bracketed": "Day,u(0),u(0.5),u(1.5)\n" + BODY,
    "labels first": "site,step," + CLEAN.replace("\n", "\nS1,7,").removesuffix("S1,7,"),
    "unsorted headers": "time,u_0,u_1.5,u_0.5\n0.0,3.5,2,-1.25\n0.5,2.5,1e-3,\n2.0,4.5,1,0.75\n",
    "no corner": CLEAN.removeprefix("time"),
    "row numbers": "".join(f"{k - 1 if k else ''},{line}\n" for k, line in enumerate(CLEAN.splitlines())),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_give_the_clean_result(table, form):
    u = table(FORMS[form])
    assert u.dims == ("time", "x")
    assert_array_equal(u, VALUES)
    assert_array_equal(u.time, [0, 0.5, 2])
    assert_array_equal(u.x, [0, 0.5, 1.5])


@pytest.mark.parametrize("first", ["2024-01-31", "2024/01/31 00:00", "2024-01-31T01:00+01:00"])
def test_dates_in_any_column(table, first):
    u = table(f"a,DATE,b\n1,{first},2\n3,2024-02-01T06:00Z,4\n")
    assert_array_equal(u.time, np.array(["2024-01-31", "2024-02-01T06"], "M8[h]"))
    assert_array_equal(u, [[1, 2], [3, 4]])


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("Date,Time", "2021-12-31,18:00", "2022-01-01,06:00:00"),
        ("year,month,day,hour", "2021,12,31,18", "2022,1,1,6"),
        ("when", "31-Dec-2021 18:00:00", "01-Jan-2022 06:00:00"),
        ("date,doy", "44561.75,365", "44562.25,1"),
        ("timestamp", "2021123118", "2022010106"),
    ],
)
def test_everyday_dates(table, header, first, second):
    u = table(f"{header},a,b\n{first},1.5,2\n{second},3,4\n")
    assert_array_equal(u.time, np.array(["2021-12-31T18", "2022-01-01T06"], "M8[h]"))
    assert_array_equal(u, [[1.5, 2], [3, 4]])


def test_compact_dates_are_not_numbers(table):
    assert table("date,a,b\n20240131,1,2\n20240201,3,4\n").time.diff("time") == np.timedelta64(1, "D")


@pytest.mark.parametrize(
    ("text", "flags", "times"),
    [
        (BARE, {"dt": 2}, [0, 2, 4]),
        ("a,b,c\n" + BARE, {"dt": 2}, [0, 2, 4]),
        (BARE, {"like": (3,)}, [0, 1, 2]),
        (BODY, {"like": (3,)}, [0, 0.5, 2]),
        ("Zeit/s,a,b,c\n" + BODY, {"time_axis": "Zeit/s"}, [0, 0.5, 2]),
        (CLEAN, {"dt": 2, "time_axis": 0}, [0, 2, 4]),
    ],
)
def test_flags_settle_the_times(table, text, flags, times):
    u = table(text, **flags)
    assert_array_equal(u, VALUES)
    assert_array_equal(u.time, times)


@pytest.mark.parametrize(
    ("text", "dt", "note"),
    [
        ("date,a,b\n45293,1,2\n45294,3,4\n", None, "45293 read as dates: 2024-01-02"),
        ("date,a,b\n93,1,2\n94,3,4\n", None, "93 kept as numbers"),
        (CLEAN.rstrip(), None, "no final line end"),
        (BARE.replace("\n", "\n,,\n", 1), 1, "not counted as snapshots"),
        (BARE.replace("\n", ",\n"), 1, "after column 3"),
        ("1,5\n2,4\n7,3\n", 1, "column 1 read as values"),
    ],
)
def test_doubtful_readings_are_noted(tmp_path, text, dt, note):
    (tmp_path / "u.csv").write_text(text)
    assert note in "\n".join(read(tmp_path / "u.csv", dt=dt).notes)


@pytest.mark.parametrize("text", ["1\n5\n2\n", "1,5,2\n"])
def test_one_state(table, text):
    assert_array_equal(table(text, like=(3,)).squeeze(), [1, 5, 2])


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (BARE, {}, "no times.*--dt"),
        (BODY, {}, "line 1: column 1.*times or values.*header.*--dt"),
        ("0,5,1\n1,4,2\n2,3,1\n", {"dt": 1}, "times or values"),
        ("Zeit,a,b,c\n" + BODY, {}, "--time-axis 'Zeit'"),
        ("0,1,2,3\n5,1,4,2\n4,2,3,1\n", {"dt": 1}, "line 1.*positions or the first snapshot"),
        ("date,time,a\n2024-01-01,1,2\n", {}, "'date', 'time'.*--time-axis"),
        (CLEAN, {"time_axis": "when"}, "no column 'when'"),
        (CLEAN, {"time_axis": 2}, "row for each time"),
        ("time,a,b,c\n" + BODY, {"time_axis": 1}, "times in column 'time'"),
        (CLEAN.replace("0.75", "oops"), {}, "line 4: 'oops' in column 3"),
        (CLEAN.replace("0.0,3.5", "oops,3.5"), {}, "line 2: 'oops' is not a time"),
        (BARE.replace("3.5", "oops"), {"dt": 1}, "--time-axis 'oops'"),
        (CLEAN.replace("\n0.5,", "\n,"), {}, "line 3: '' is not a time"),
        (CLEAN.replace("1.5", "notes"), {}, "line 1.*'notes'"),
        (CLEAN.replace("\n0.5,", "\n#DIV/0!,"), {}, "line 3: '#DIV/0!' is not a time"),
        (CLEAN.replace("\n0.5,", "\n#SPILL!,"), {}, "line 3: '#SPILL!' is not a time"),
        ("t,x,y\n" + "".join(f"{k // 4},{k % 2},{k // 2 % 2}\n" for k in range(8)), {}, "no column of values"),
        (CLEAN[:-5], {}, "line 4: 3 cells.*truncated"),
        ("date,a,b\n01/02/2024,1,2\n02/02/2024,3,4\n", {}, "line 2: '01/02/2024'.*2024-01-31"),
        ("t\ta\tb\n0\t1,234\t5\n1\t2,000\t6\n", {}, "line 2.*'1,234'.*thousands"),
        ("t;a;b\n0;1,5;1.234\n1;2;6\n", {}, "line 2.*thousands"),
        ("t,x,u\n0,0,1\n0,1,2\n1,0,3\n1,1,4\n0,1,5\n", {}, "lines 3, 6 give different values"),
        ("t,x,u\n0,0,1\n0,,2\n1,0,3\n1,1,4\n", {}, "line 3: column 'x' has no position"),
        ("t,x,u\n" + "".join(f"{k // 2},{k},1\n" for k in range(20)), {}, "the points move"),
        ("x,y,u\n0,0,1\n0,1,2\n1,0,3\n", {}, "one snapshot.*all the files"),
        ("t,a,b\n0,1,2.125\n1,1,2.250\n2,1,2.500\n3,1,2.750\n4,1,2.8", {}, "line 6.*'2.8'.*truncated"),
        ("t,a\n" + "".join(f"{k},{k**0.5 / 7 + 0.01}\n" for k in range(1, 9))[:-9], {}, "line 9.*truncated"),
        ("time,a,b\n", {}, "no rows of numbers"),
        ("time\n0\n1\n", {}, "only times"),
    ],
)
def test_refusals(table, text, flags, message):
    with pytest.raises(SldoError, match=message):
        table(text, **flags)
