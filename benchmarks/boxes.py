"""Equations between walls and with coefficients that vary, solved by Chebyshev collocation and SciPy's integrator."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.polynomial import chebyshev
from scipy.integrate import solve_ivp

_NODES = 64


class Rod(NamedTuple):
    rate: Callable[..., np.ndarray]  # of u, u_x, u_xx, x and t
    terms: dict[str, float | None]  # None for a coefficient that varies
    walls: tuple[tuple[str, float], tuple[str, float]]
    ends: tuple[float, float]
    duration: float
    level: float = 0.0  # of the start, where no wall fixes it


RODS = {
    "heat": Rod(lambda u, ux, uxx, x, t: 0.3 * uxx, {"u_xx": 0.3}, (("fixed", 2), ("fixed", -1)), (1, 4), 1),
    "heat, with a flux": Rod(
        lambda u, ux, uxx, x, t: 0.02 * uxx, {"u_xx": 0.02}, (("slope", 1.5), ("slope", 0)), (0, 1), 1.5, 5
    ),
    "Burgers": Rod(
        lambda u, ux, uxx, x, t: 0.08 * uxx - u * ux,
        {"u u_x": -1, "u_xx": 0.08},
        (("fixed", 0.3), ("fixed", 0)),
        (-1, 1),
        1,
    ),
    "Fisher": Rod(
        lambda u, ux, uxx, x, t: 0.05 * uxx + 2 * u - u**2,
        {"u": 2, "u^2": -1, "u_xx": 0.05},
        (("fixed", 0.8), ("slope", 0)),
        (0, 4),
        2,
    ),
    "uneven rod": Rod(
        lambda u, ux, uxx, x, t: 0.04 * (np.exp(x / 2) * uxx + np.exp(x / 2) / 2 * ux),
        {"u_x": None, "u_xx": None},
        (("fixed", 1), ("fixed", 0)),
        (0, 2),
        1.5,
    ),
    "heater": Rod(
        lambda u, ux, uxx, x, t: 0.06 * uxx + 4 * np.sin(np.pi * x / 2) ** 4 * np.sin(9.1 * t),
        {"sin(9.1 t)": None, "u_xx": 0.06},
        (("fixed", 1), ("fixed", 1)),
        (0, 2),
        3,
    ),
}


def rod(name: str, seed: int = 0, times: tuple | None = None, places: tuple | None = None) -> xr.Dataset:
    """`times` and `places` are shares of the duration and of the length."""
    case = RODS[name]
    t = case.duration * np.array(times or np.linspace(0, 1, 151))
    shares = np.array(places or np.linspace(0, 1, 81))
    values = chebyshev.chebval(2 * shares - 1, _solution(name, seed)(t))
    return xr.Dataset({"u": (("time", "x"), values)}, {"time": t, "x": np.interp(shares, (0, 1), case.ends)})


@cache
def _solution(name: str, seed: int) -> Callable[[np.ndarray], np.ndarray]:
    """From times to the amounts of Chebyshev's polynomials."""
    rate, _, walls, ends, duration, level = RODS[name]
    z, length = chebyshev.chebpts2(_NODES), ends[1] - ends[0]
    amounts = np.linalg.inv(chebyshev.chebvander(z, _NODES - 1))
    slope = chebyshev.chebval(z, chebyshev.chebder(amounts)).T * 2 / length
    conditions = np.array(
        [(np.eye(_NODES) if kind == "fixed" else slope)[k] for (kind, _), k in zip(walls, (0, -1), strict=True)]
    )
    numbers, x = np.array([number for _, number in walls]), ends[0] + length * (z + 1) / 2
    inverse = np.linalg.inv(conditions[:, [0, -1]])

    def whole(inner: np.ndarray) -> np.ndarray:
        first, last = inverse @ (numbers[:, None] - conditions[:, 1:-1] @ inner)
        return np.vstack([first, inner, last])

    def inner_rate(t: float, inner: np.ndarray) -> np.ndarray:
        u = whole(inner)
        return rate(u, slope @ u, slope @ (slope @ u), x[:, None], t)[1:-1]

    parabola = chebyshev.chebvander(z, 2 if walls[0][0] == walls[1][0] == "slope" else 1)
    base = level + parabola @ np.linalg.lstsq(conditions @ parabola, numbers, rcond=1e-9)[0]
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, 4)
    bump = (1 - z**2) ** 4 * np.sin(2.5 * np.outer(z, np.arange(1, 5)) + phases).sum(axis=1)
    start = (base + bump / np.abs(bump).max())[1:-1]
    found = solve_ivp(
        inner_rate, (0, duration), start, "Radau", dense_output=True, vectorized=True, rtol=1e-9, atol=1e-10
    )
    return lambda times: amounts @ whole(found.sol(times))
