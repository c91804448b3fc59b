"""Data for the tests, made without the library, and the checks that several of them share."""

from dataclasses import replace

import numpy as np
import xarray as xr

import sldo


def labelled(values, dt=0.1, dims=("x", "y", "z")):
    values = np.asarray(values)
    dims = dims[: values.ndim - 1]
    coords = {"time": dt * np.arange(len(values))} | {
        d: 0.5 * np.arange(n) for d, n in zip(dims, values.shape[1:], strict=True)
    }
    return xr.DataArray(values, coords, name="u")


def ring(weights, points):
    """The periodic matrix with these weights at the offsets −r to r."""
    reach = len(weights) // 2
    return sum(weight * np.roll(np.eye(points), k - reach, axis=1) for k, weight in enumerate(weights))


def stepped(matrix, start, steps, dt=0.1, quadratic=None):
    """Forward Euler steps of du/dt + A u + u (N u) = 0."""
    states = [np.ravel(start)]
    for _ in range(steps):
        u = states[-1]
        states.append(u - dt * (matrix @ u + (0 if quadratic is None else u * (quadratic @ u))))
    return labelled(np.reshape(states, (steps + 1, *np.shape(start))), dt)


UPWIND = (-3.0, 3.5, -0.5)


def drifting(points=24, steps=40, seed=0):
    """Advection and diffusion from a random state, and the true A."""
    matrix = ring(UPWIND, points)
    return stepped(matrix, np.random.default_rng(seed).normal(size=points), steps), matrix


def hostile(kind, seed, shape=(13,)):
    random = np.random.default_rng(seed)
    noise = random.normal(size=(30, *shape))
    time = np.arange(30).reshape(-1, *[1] * len(shape))
    dead = np.ones(shape)
    dead[:6] = 0
    values = {
        "noise": noise,
        "growing": (noise[0] + 0.1 * noise) * 1.3**time,
        "three snapshots": noise[:3],
        "rank one": noise[0] * np.cos(0.7 * time),
        "dead points": noise * dead,
        "offset": 300 + 0.01 * noise.cumsum(axis=0),
        "flipping": noise[0] * (-1.5) ** time,
    }
    return labelled(values[kind])


HOSTILE = ("noise", "growing", "three snapshots", "rank one", "dead points", "offset", "flipping")


def relative_error(forecast, true):
    forecast, true = np.asarray(forecast), np.asarray(true)
    return np.linalg.norm((forecast - true)[1:]) / np.linalg.norm(true[1:])


def with_rows(model, weights, **changes):
    """The model of `drifting`, with other weights at the offsets −1, 0 and 1."""
    in_order = np.array(weights, float)[model.stencils.offsets[model.stencils.slots[0], 0] + 1]
    return replace(model, coefficients=np.tile(in_order, (24, 1)), **changes)


FORWARD = {"boundary": "periodic", "pairing": "forward"}


def assert_recovers(data, matrix, atol=1e-8, **options):
    model = sldo.fit(data, **{"stencil": 3} | FORWARD | options)
    np.testing.assert_allclose(model.matrix().toarray(), matrix, atol=atol)
    return model


def random_runs(matrix, shape, count=4, steps=8):
    return [stepped(matrix, np.random.default_rng(seed).normal(size=shape), steps) for seed in range(count)]


def seasonal(seed=0):
    """Monthly means at 40 places: a yearly cycle, and weather that keeps 0.7 of itself from one month to the next."""
    dates, random = xr.date_range("2001-01-01", periods=96, freq="MS"), np.random.default_rng(seed)
    weather = [np.zeros(40)]
    for _ in dates[1:]:
        weather.append(0.7 * weather[-1] + random.normal(0, 0.3, 40))
    season = 3 * np.cos(2 * np.pi * dates.day_of_year.values[:, None] / 365.25 + np.linspace(0, 2, 40))
    return labelled(290 + season + weather).assign_coords(time=dates).assign_attrs(units="K")
