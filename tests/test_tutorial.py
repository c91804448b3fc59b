import re
import shlex
from pathlib import Path

import numpy as np
import xarray as xr


def test_the_tutorial_runs_as_written(cli, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    page, names = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            exec(code, names)
        for line in code.splitlines() if language == "sh" else ():
            status, printed = cli(*shlex.split(line)[1:])
            assert status == 0 and "Warning" not in printed
    assert names["error"] < 0.02
    np.testing.assert_allclose(names["learned"], names["conductivity"][:-1], rtol=0.02)
    np.testing.assert_allclose(xr.load_dataarray("forecast.nc"), names["true"], atol=0.02)
    assert Path("forecast.png").exists() and Path("model.png").exists()
