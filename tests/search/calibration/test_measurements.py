"""Public measurements, with nothing but the data and the law."""

import numpy as np
import pytest
import xarray as xr

import sldo

pytestmark = pytest.mark.slow

FISHER = "u_t = D u_xx + r u (1 - u/K)"


def test_a_year_in_the_soil_and_its_two_halves_agree(public):
    year = xr.load_dataarray(public / "soil.nc")
    whole, first, second = (sldo.calibrate(part, "T_t = k T_zz", quiet=True) for part in (year, year[:183], year[183:]))
    assert whole.verdict == "approximates" and 0.018 < whole.parameters.value["k"] < 0.025
    (one, error), (other, other_error) = (half.parameters.loc["k", ["value", "error"]] for half in (first, second))
    assert abs(one - other) < 3 * np.hypot(error, other_error) < 0.5 * one


def test_a_hot_wire_gives_the_diffusivity_of_glycerol(public):
    laws = ("T_t = k (T_rr + T_r/r)", "T_t = k T_rr")
    radial, plane = (sldo.calibrate(public / "wire.nc", law, quiet=True) for law in laws)
    assert 0 < radial.outcome.noise[0] < radial.discrepancy < 1.5 * float(radial.residuals.std())
    assert 0.09 < radial.parameters.value["k"] < 0.11
    assert sldo.compare([plane, radial]).distinguishable.to_dict() == {1: False, 0: True}


def test_cells_give_fishers_law_for_all_runs_and_for_each(public):
    cells = public / "cells.nc"
    fisher = sldo.calibrate(cells, FISHER, quiet=True)
    assert fisher.parameters.low["K"] < 1700 < fisher.parameters.high["K"]  # as Jin et al. counted it
    each = sldo.calibrate(cells, FISHER, fixed={"K": 1700}, each_run=["D", "r"], quiet=True)
    for name in "Dr":
        of_runs = each.parameters.value.filter(like=f"{name}[")
        assert len(of_runs) == 6 and 0 <= of_runs.min() < fisher.parameters.value[name] < of_runs.max()
    porous = sldo.calibrate(cells, "u_t = (D u/K u_x)_x + r u (1 - u/K)", quiet=True)
    table = sldo.compare([fisher, porous])
    assert list(table.verdict) == ["approximates"] * 2
    assert table.residual.max() == pytest.approx(table.residual.min(), rel=0.3)


def test_a_dye_drifts_spreads_and_is_forecast_four_frames_ahead(public):
    dye = xr.load_dataarray(public / "dye.nc")
    model = sldo.calibrate(dye[:21], "u_t = -v u_x - w u_y + Dx u_xx + Dy u_yy", quiet=True)
    found = model.parameters.value
    peak = dye.x.values[dye.mean("y").rolling(x=9, center=True).mean().argmax("x")]
    assert found["v"] == pytest.approx(np.polyfit(dye.time[:15], peak[:15], 1)[0], rel=0.15)
    assert abs(found["w"]) < 0.3 and 0.5 < found["Dx"] / found["Dy"] < 2
    assert np.sqrt(np.square(model.forecast(dye[20], 4, edges=dye)[-1] - dye[24]).mean()) < 2.5
