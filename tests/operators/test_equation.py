"""The equation that stencils amount to, for the methods that have no moments of their own."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from samples import FORWARD, labelled, random_runs, ring, stepped

import sldo


@pytest.mark.parametrize("options", [{}, {"method": "ldo", "beta": 0}, {"shared": True}])
def test_burgers_by_centred_differences_half_a_unit_apart(options):
    a, n = ring((-2, 4, -2), 20), ring((-0.8, 0, 0.8), 20)
    runs = [stepped(a, np.random.default_rng(seed).uniform(-1, 1, 20), 10, quadratic=n) for seed in range(3)]
    found = sldo.fit(runs, 3, quadratic=3, **FORWARD | options).equation()
    assert str(found) == "u_t = -0.8000 u u_x + 0.5000 u_xx"
    assert isinstance(found["u"]["u_xx"], float) == ("shared" in options)


def test_a_stencil_for_each_point_gives_fields_on_an_uneven_grid():
    x = np.linspace(0, 1, 21) ** 1.3
    diffusivity, left, right = 0.001 * (1 + x[1:-1]), np.diff(x)[:-1], np.diff(x)[1:]
    matrix, inner = np.zeros((21, 21)), np.arange(1, 20)
    for shift, weight in ((-1, 1 / left), (0, -1 / left - 1 / right), (1, 1 / right)):
        matrix[inner, inner + shift] = -2 * diffusivity * weight / (left + right)
    runs = [run.assign_coords(x=x).rename(x="depth").rename("T") for run in random_runs(matrix, 21)]
    found = sldo.fit(runs, boundary="fixed", pairing="forward").equation()
    expected = xr.DataArray(np.pad(diffusivity, 1, constant_values=np.nan), {"depth": x})
    xr.testing.assert_allclose(found["T"]["T_depthdepth"], expected)
    assert list(found["T"]) == ["T_depthdepth"] and "varies: 0.001" in str(found)


def test_scattered_points_give_mixed_derivatives():
    """Points of a square grid, listed in no order, on which the scheme is that of u_xx + u_yy + u_xy."""
    weights = np.array([[0.25, 1, -0.25], [1, -4, 1], [-0.25, 1, 0.25]])
    matrix = np.zeros((9, 9, 9, 9))
    for i, j in np.ndindex(7, 7):
        matrix[i + 1, j + 1, i : i + 3, j : j + 3] = -weights
    where = dict(zip("xy", (("point", axis.ravel() * 1.0) for axis in np.indices((9, 9))), strict=True))
    runs = [
        run.drop_vars("x").rename(x="point").assign_coords(where) for run in random_runs(matrix.reshape(81, 81), 81)
    ]
    found = sldo.fit(runs, 9, method="ldo", beta=0, pairing="forward").equation()["u"]
    assert {term: float(values[40]) for term, values in found.items()} == pytest.approx(
        {"u_xx": 1, "u_xy": 1, "u_yy": 1}
    )


def test_a_model_of_format_1_and_a_model_of_nothing():
    stored = sldo.load(Path(__file__).parents[1] / "released/version_1/drifting.nc")
    assert str(stored.equation()) == "u_t = -1.250 u_x + 0.4375 u_xx"
    assert str(sldo.fit(labelled(np.zeros((5, 8))), cubic=True, method="energy").equation()) == "u_t = 0"
