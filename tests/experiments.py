"""Experiments with known answers, for `calibrate`. Their solvers share nothing with the product's: finite differences
between walls, Fourier series round a ring, and SciPy's integrators."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline


class Line:
    """A fine grid. Each end of a rod is ("value", f) or ("slope", f), where f takes the time and the end's value."""

    def __init__(self, low, high, ends=None, cells=None):
        self.ends, self.length = ends, high - low
        cells = cells or (300 if ends else 96)
        self.x = np.linspace(low, high, cells + 1)[: None if ends else -1]
        self.step = self.length / cells

    def d(self, u, order=1):
        if not self.ends:
            waves = 2j * np.pi * np.fft.rfftfreq(len(u), self.step)
            return np.fft.irfft(waves**order * np.fft.rfft(u), len(u))
        # The points beyond the walls continue a cubic, or else give the prescribed slope.
        beyond = [4 * v[0] - 6 * v[1] + 4 * v[2] - v[3] for v in (u, u[::-1])]
        for end, (kind, f) in enumerate(self.ends):
            if kind == "slope" and any(u is field for field in self._fields):
                beyond[end] = u[-2 if end else 1] + (2 if end else -2) * self.step * f(self._time, u[-end])
        wide = np.r_[beyond[0], u, beyond[1]]
        return (wide[2:] - wide[:-2]) / (2 * self.step) if order == 1 else np.diff(wide, 2) / self.step**2

    def _with_walls(self, time, state):
        fields = list(state.reshape(-1, len(self.x)).copy())
        for end, (kind, f) in enumerate(self.ends or ()):
            if kind == "value":
                fields[0][-end] = f(time, None)
        self._time, self._fields = time, fields
        return fields

    def solve(self, rate, starts, times, places, tolerance=1e-7):
        """Times × fields × places. `rate` takes this line, the time and each field."""
        first = np.concatenate([start(self.x) + 0 * self.x for start in starts])
        how = {"method": "DOP853"}
        if self.ends and len(starts) == 1:
            how = {"method": "LSODA", "lband": 3, "uband": 3}
        elif self.ends:
            band = sparse.diags_array([1.0] * 7, offsets=range(-3, 4), shape=(len(self.x),) * 2)
            how = {"method": "Radau", "jac_sparsity": sparse.kron(np.ones((len(starts),) * 2), band)}
        solution = solve_ivp(
            lambda time, state: np.ravel(rate(self, time, *self._with_walls(time, state))),
            (times[0], times[-1]),
            first,
            t_eval=times,
            rtol=tolerance,
            atol=tolerance * np.abs(first).max(),
            **how,
        )
        states = np.array([self._with_walls(time, state) for time, state in zip(times, solution.y.T, strict=True)])
        if self.ends:
            return CubicSpline(self.x, states, axis=2)(places)
        closed = np.concatenate([states, states[..., :1]], axis=2)
        return CubicSpline(np.append(self.x, self.x[0] + self.length), closed, axis=2, bc_type="periodic")(places)


def value(level):
    return "value", lambda time, _: level(time) if callable(level) else level


INSULATED = ("slope", lambda *_: 0.0)


def readings(line, rate, start, times, places, names="u", tolerance=1e-7):
    """A DataArray, or for several names a Dataset. Starts beyond the names are those of rates of change."""
    states = line.solve(rate, start if isinstance(start, list) else [start], times, places, tolerance)
    fields = {name: (("time", "x"), states[:, k]) for k, name in enumerate(names.split())}
    data = xr.Dataset(fields, {"time": times, "x": places})
    return data if len(fields) > 1 else data[names]


def uneven(low, high, count):
    """From one end to the other."""
    shifts = 0.3 * np.cos(1.7 * np.arange(count) ** 1.3)
    shifts[[0, -1]] = 0
    return low + (high - low) * (np.arange(count) + shifts) / (count - 1)


def measured(truth, seed, noise=0.03, offsets=0.0, memory=0.0):
    """The noise and each sensor's offset are shares of the standard deviation."""
    rng = np.random.default_rng(seed)

    def one(field):
        errors = rng.normal(size=field.shape)
        for row in range(1, len(errors) if memory else 0):
            errors[row] = memory * errors[row - 1] + np.sqrt(1 - memory**2) * errors[row]
        return field + float(field.std()) * (noise * errors + offsets * rng.normal(size=field.shape[1:]))

    return truth.map(one) if isinstance(truth, xr.Dataset) else one(truth)


class Experiment(NamedTuple):
    law: str
    true: dict[str, float]
    line: Line
    rate: Callable  # of the line, the time, the field and the parameters by name
    start: Callable
    duration: float
    places: np.ndarray
    whole: bool = True  # the sensors go all round a ring, or reach both walls

    @property
    def options(self):
        return {"boundary": "periodic"} if self.whole and not self.line.ends else {}

    def truth(self, times=None):
        times = np.linspace(0, self.duration, 25) if times is None else times
        return readings(self.line, lambda *state: self.rate(*state, **self.true), self.start, times, self.places)


def _waves(level, height, length=2 * np.pi):
    def start(x):
        angle = 2 * np.pi * x / length
        return level + height * (0.6 * np.sin(angle + 0.4) + 0.35 * np.cos(2 * angle - 1) + 0.15 * np.sin(3 * angle))

    return start


def _on_a_ring(law, true, rate, duration, level=0.0, height=1.0, length=2 * np.pi):
    places = length * np.arange(12) / 12
    return Experiment(law, true, Line(0, length), rate, _waves(level, height, length), duration, places)


def _on_a_rod(law, true, rate, ends, start, duration, low=0.0):
    return Experiment(law, true, Line(low, low + 2, ends), rate, start, duration, uneven(low, low + 2, 12))


# A dozen sensors at 25 times.
EXPERIMENTS = {
    "burgers": _on_a_ring(
        "u_t = a u u_x + nu u_xx",
        {"a": -1, "nu": 0.1},
        lambda s, t, u, a, nu: a * u * s.d(u) + nu * s.d(u, 2),
        2,
    ),
    "kdv": _on_a_ring(
        "u_t = a u u_x + b u_xxx",
        {"a": -1, "b": -0.1},
        lambda s, t, u, a, b: a * u * s.d(u) + b * s.d(u, 3),
        3,
        height=0.7,
        length=12,
    ),
    "allen_cahn": _on_a_ring(
        "u_t = D u_xx + a u - b u^3",
        {"D": 0.05, "a": 1, "b": 1},
        lambda s, t, u, D, a, b: D * s.d(u, 2) + a * u - b * u**3,
        3,
    ),
    "porous": _on_a_ring("u_t = D (u^2)_xx", {"D": 0.1}, lambda s, t, u, D: D * s.d(u**2, 2), 2, 1, 0.7),
    "uptake": _on_a_ring(
        "u_t = D u_xx - V u/(K + u)",
        {"D": 0.05, "V": 0.8, "K": 0.4},
        lambda s, t, u, D, V, K: D * s.d(u, 2) - V * u / (K + u),
        3,
        1,
        0.8,
    ),
    "power": _on_a_ring(
        "u_t = (D u^m u_x)_x",
        {"D": 0.15, "m": 1.6},
        lambda s, t, u, D, m: s.d(D * np.abs(u) ** m * s.d(u)),
        2,
        1,
        0.7,
    ),
    "fisher": _on_a_rod(
        "u_t = D u_xx + r u (1 - u/K)",
        {"D": 0.02, "r": 2, "K": 1},
        lambda s, t, u, D, r, K: D * s.d(u, 2) + r * u * (1 - u / K),
        (INSULATED, INSULATED),
        lambda x: 0.4 + 0.2 * np.cos(np.pi * x) + 0.15 * np.cos(1.5 * np.pi * x),
        2,
    ),
    "pipe": _on_a_rod(
        "u_t = -v u_x + D u_xx - k u",
        {"v": 0.5, "D": 0.03, "k": 0.2},
        lambda s, t, u, v, D, k: -v * s.d(u) + D * s.d(u, 2) - k * u,
        (value(0), INSULATED),
        lambda x: np.exp(-((x - 0.7) ** 2) / 0.12) * np.tanh(5 * x),
        2,
    ),
    "cylinder": _on_a_rod(
        "u_t = k (u_xx + u_x/x)",
        {"k": 0.06},
        lambda s, t, u, k: k * (s.d(u, 2) + s.d(u) / s.x),
        (value(1), value(0)),
        lambda x: 1.25 - x / 2 + 0.7 * np.sin(np.pi * (x - 0.5)),
        3,
        low=0.5,
    ),
    "streambed": _on_a_ring(
        "u_t = -v u_x + D u_xx",
        {"v": 0.6, "D": 0.05},
        lambda s, t, u, v, D: -v * s.d(u) + D * s.d(u, 2),
        3,
    )._replace(places=uneven(1, 3.5, 8), whole=False),
}
# Those whose terms are among the default ones, multiplied out.
TERMS = {
    "burgers": {"u u_x": -1, "u_xx": 0.1},
    "kdv": {"u u_x": -1, "u_xxx": -0.1},
    "allen_cahn": {"u_xx": 0.05, "u": 1, "u^3": -1},
    "porous": {"u u_xx": 0.2, "u_x^2": 0.2},
    "fisher": {"u_xx": 0.02, "u": 2, "u^2": -2},
    "pipe": {"u_x": -0.5, "u_xx": 0.03, "u": -0.2},
    "streambed": {"u_x": -0.6, "u_xx": 0.05},
}


@cache
def truth_of(name):
    return EXPERIMENTS[name].truth()


def soil(times, depths, diffusivity=0.04):
    """A closed form: the daily and a slower wave of temperature, going down into the ground. In metres and days."""
    temperatures = 285.0
    for period, height, phase in ((1, 6, 0.3), (4.3, 3, 2)):
        reach = np.sqrt(diffusivity * period / np.pi)
        angles = 2 * np.pi * np.asarray(times)[:, None] / period - np.asarray(depths) / reach + phase
        temperatures = temperatures + height * np.exp(-np.asarray(depths) / reach) * np.sin(angles)
    return xr.DataArray(temperatures, {"time": times, "z": depths}, ("time", "z"), "T", {"units": "K"})


def plume(times, x, y, drift=(0.5, -0.2), diffusivities=(0.03, 0.06)):
    """A closed form: a puff of dye in a steady current. `x` and `y` are DataArrays."""
    age = xr.DataArray(times, {"time": times}) + 1.5
    values = 100 / age
    for along, speed, diffusivity in zip((x - 0.2, y - 1.5), drift, diffusivities, strict=True):
        values = values * np.exp(-((along - speed * age) ** 2) / (4 * diffusivity * age))
    return values.rename("c")
