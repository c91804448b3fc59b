"""A user's case with a `law`."""

import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from experiments import measured
from projects import ROOT, planned, reproduce, write_config

import sldo
from sldo.study.planning.plan import Plan
from sldo.study.planning.schema import Case

LAW = "u_t = D u_xx - k (u - a)"


def cooling(rate):
    t, x = np.linspace(0, 3, 25)[:, None], np.linspace(1, 3, 9)
    values = 280 + np.exp(-rate * t) * (8 + 5 * np.exp(-0.1 * np.pi**2 * t) * np.cos(np.pi * (x - 1)))
    return xr.DataArray(values, {"time": t[:, 0], "x": x}, name="u")


def test_each_option_of_calibrate_is_a_key():
    options = set(inspect.signature(sldo.calibrate).parameters) - {"data", "quiet"}
    assert options <= set(Case.model_fields)


@pytest.mark.slow
def test_it_gives_what_python_does_and_ends_in_the_report(tmp_path):
    runs = xr.concat([measured(cooling(rate), seed, 0.01) for seed, rate in enumerate((0.3, 0.5))], "run")
    runs.to_netcdf(tmp_path / "rod.nc")
    options = {
        "fixed": {"a": 280},
        "start": {"D": 0.2},
        "limits": {"D": [0, None]},
        "each_run": ["k"],
        "boundary": {"x": ["slope", "u_x = 0"]},
        "noise": {"u": 0.03},
    }
    write_config(tmp_path, cases={"rod": {"file": "rod.nc", "law": LAW} | options})
    assert "rod, by calibrate: explains." in reproduce(tmp_path, "all", "bundle")
    found = sldo.load(tmp_path / "results/rod/models/calibrate/model.nc").parameters
    pd.testing.assert_frame_equal(found, sldo.calibrate(tmp_path / "rod.nc", LAW, quiet=True, **options).parameters)
    assert found.value[["D", "k[0]", "k[1]"]].tolist() == pytest.approx([0.1, 0.3, 0.5], rel=0.03)
    page = (tmp_path / "results/report.html").read_text(encoding="utf-8")
    assert f'<td>k[1]</td><td class="figures">{found.value["k[1]"]:.4g}</td>' in page and 'class="sheet"' in page

    assert not planned(tmp_path)
    write_config(tmp_path, cases={"rod": {"file": "rod.nc", "law": LAW} | options | {"fixed": {"a": 281}}})
    assert planned(tmp_path) == {"rod/models/calibrate/model.nc", "report.html"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fixed": {"a": 1}}, "takes `fixed`. Add calibrate"),
        ({"law": LAW, "methods": ["discover"]}, "takes `law`"),
        ({"methods": ["calibrate"]}, "needs a `law`"),
        ({"law": LAW, "stencil": 5}, "takes no `stencil`"),
        ({"law": LAW, "train_steps": 5}, "takes no `train_steps`"),
        ({"law": LAW, "methods": ["calibrate", "discover"], "boundary": {"x": "slope"}}, "by name"),
        ({"law": LAW, "limits": {"D": 3}}, "limits"),
    ],
)
def test_keys_that_would_go_unused_are_refused(keys, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cooling(0.3).to_netcdf("rod.nc")
    with pytest.raises(sldo.SldoError, match=f"cases.rod.*{message}"):
        Plan.load(ROOT, {"cases": {"rod": {"file": "rod.nc"} | keys}})
