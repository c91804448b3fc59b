import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import sldo
from sldo.data.examples import EXAMPLES


def spectral(u, length, order, axis=-1):
    factors = (2j * np.pi * np.fft.fftfreq(u.shape[axis], length / u.shape[axis])) ** order
    return np.moveaxis(np.fft.ifft(np.fft.fft(np.moveaxis(u, axis, -1)) * factors).real, -1, axis)


# The equations as their attribute states them.
RATES = {
    "burgers": lambda u, d: -u * d(u, 1) + 0.1 * d(u, 2),
    "kdv": lambda u, d: -u * d(u, 1) - 0.25 * d(u, 3),
    "kuramoto_sivashinsky": lambda u, d: -u * d(u, 1) - d(u, 2) - d(u, 4),
    "burgers_2d": lambda u, d: -u * (d(u, 1) + d(u, 1, -2)) + 0.25 * (d(u, 2) + d(u, 2, -2)),
    "oscillators": lambda w, d: (
        w + [[0.1], [0.3]] * d(w, 2) + (w**2).sum(axis=0) * np.array([0.5 * w[1] - w[0], -0.5 * w[0] - w[1]])
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_each_obeys_its_equation_by_a_second_solver(name):
    data = sldo.example(name, seed=3)
    values = data.to_dataarray().transpose("time", ...).values if isinstance(data, xr.Dataset) else data.values
    values = values[..., :: {"kdv": 2, "kuramoto_sivashinsky": 4}.get(name, 1)]  # still resolved, and far less stiff
    length = float(data.x[1]) * data.sizes["x"]

    def rate(_, flat):
        return RATES[name](flat.reshape(values.shape[1:]), lambda u, *how: spectral(u, length, *how)).ravel()

    method = "LSODA" if name == "kuramoto_sivashinsky" else "DOP853"  # that one is stiff
    later = solve_ivp(rate, (0, float(data.time[1])), values[20].ravel(), method, rtol=1e-9, atol=1e-10).y[:, -1]
    assert np.linalg.norm(later - values[21].ravel()) < 1e-4 * np.linalg.norm(values[21] - values[20])


def test_the_soil_obeys_the_heat_equation_and_is_written_as_a_table(cli):
    soil = sldo.example("soil", seed=2)
    daily = (soil.differentiate("time", datetime_unit="D") * np.exp(2j * np.pi * np.arange(193) / 48)[:, None]).sum(
        "time"
    )
    assert -np.polyfit(soil.z[:4], np.log(abs(daily[:4])), 1)[0] == pytest.approx(np.sqrt(np.pi / 0.04), rel=0.1)
    assert cli("example", "soil", "--seed", 2)[0] == 0
    np.testing.assert_allclose(pd.read_csv("soil.csv", index_col=0), soil)


def test_the_command(cli):
    assert cli("example", "oscillators", "--seed", 2)[0] == 0
    xr.testing.assert_equal(xr.load_dataset("oscillators.nc"), sldo.example("oscillators", 2))
    for arguments, message in (
        (["oscillators"], "already"),
        (["heat"], "Choose from burgers"),
        (["kdv", "--seed", -1], "whole number"),
        (["kdv", "-o", "kdv.csv"], "End the name in .nc"),
        (["soil", "-o", "soil.nc"], "End the name in .csv"),
    ):
        status, printed = cli("example", *arguments)
        assert status == 2 and message in printed
