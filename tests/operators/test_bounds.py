"""No forecast passes its bound or its certificate, with offsets, edges, sources and inputs that are never zero."""

import os
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest
import xarray as xr

import sldo
from sldo.operators import forecast_bound

pytestmark = pytest.mark.filterwarnings("ignore::sldo.SldoWarning")

SNAPSHOTS, STEPS, DT = 30, 60, 0.25
KINDS = [
    {"method": "bounded", "pairing": "forward"},
    {"method": "bounded", "substeps": 2},
    {"method": "bounded", "pairing": "forward", "quadratic": 3},
    {"method": "bounded", "pairing": "forward", "cubic": True, "shared": True},
    {"method": "energy"},
    {"method": "energy", "pairing": "centred", "stencil": 5},
    {"method": "energy", "substeps": 1, "quadratic": 3},
    {"method": "energy", "substeps": 1, "cubic": True, "growth": True},
    {"method": "energy", "substeps": 1, "rank": 4},
    {"method": "energy", "substeps": 1, "quadratic": 3, "rank": 5},
    {"method": "ldo", "pairing": "forward"},
    {"method": "sldo", "pairing": "forward"},
]
SEEDS = range(int(os.environ.get("SLDO_SEEDS", 4 * len(KINDS))))


class Drawn(NamedTuple):
    model: sldo.Model
    data: xr.Dataset
    power: np.ndarray | None


def field(random, shape, boundary, power, moving):
    """Steps of a random linear scheme that is heated, and has edges at other levels than its start."""
    u, wave = random.normal(size=shape), random.random() < 0.3
    speed, spread, heat = random.uniform(-0.3, 0.3), random.uniform(0.02, 0.2), random.normal(0.03, 0.1, shape)
    levels, states = random.normal(0, 2, (2, *shape[1:])), []
    for k in range(SNAPSHOTS):
        if boundary == "fixed":
            u[[0, -1]] = levels + moving * np.sin(0.7 * k + levels)
        states.append(u)
        left, right = np.roll(u, 1, 0), np.roll(u, -1, 0)
        u = u + speed * (left - right) / 2 + (not wave) * spread * (left - 2 * u + right)
        u += 0 if power is None else heat * (1 + power[k])
    return np.array(states)


@cache
def drawn(seed):
    random, options = np.random.default_rng(seed), dict(KINDS[seed % len(KINDS)])
    ours, rank = options["method"] in ("bounded", "energy"), options.pop("rank", None)
    boundary = random.choice(["fixed", "fixed", "periodic", "open"])
    shape = (11,) if random.random() < 0.7 else (7, 5)
    source = random.choice(["", "source", "cycle", "inputs"]) if ours and options.get("pairing") != "centred" else ""
    power = random.uniform(2, 5, SNAPSHOTS) if source == "inputs" else None
    options |= {"": {}, "source": {"source": True}, "cycle": {"cycle": 3.0}, "inputs": {"inputs": power}}[source]
    options.setdefault("shared", ours and random.random() < 0.4)
    unit, moving = 10.0 ** random.integers(-4, 5), not rank and random.random() < 0.4
    heating = None if not source else np.zeros(SNAPSHOTS) if power is None else power - 3

    dims = ("time", "x", "y")[: len(shape) + 1]
    offset = random.choice([-3.0, 300.0]) if source else random.uniform(0.5, 2)
    names = "uv" if ours and options.get("pairing") != "centred" and random.random() < 0.3 else "u"
    values = {
        name: (dims, 50**k * unit * (offset + field(random, shape, boundary, heating, moving)))
        for k, name in enumerate(names)
    }
    data = xr.Dataset(values, {"time": DT * np.arange(SNAPSHOTS), "x": 0.5 * np.arange(shape[0])})
    if random.random() < 0.25:
        data = data.where(data.x != 1.5)
    elif boundary == "periodic" and random.random() < 0.5:
        data = xr.concat([data, data.isel(x=[0]).assign_coords(x=[0.5 * shape[0]])], "x")
    model = sldo.fit(data, boundary=[boundary, "periodic"][: len(shape)], **options)
    return Drawn(model.reduce(data, rank, closure=False, inputs=power) if rank else model, data, power)


def spread_about_the_mean(data, random, size):
    """Like `data`, with values that are drawn from `size` times their range."""
    return data.map(lambda u: u.mean() + size * (u.max() - u.min()) * (0 * u + random.uniform(-0.5, 0.5, u.shape)))


def arguments(case, random, size):
    """A start, edges and inputs that may lie within the data's range or far outside, and steps or times."""
    times = DT * np.arange(STEPS + 1)
    given = {"initial": spread_about_the_mean(case.data.isel(time=0), random, size)}
    if "fixed" in case.model.layout.grid.boundary and not case.model.rank and random.random() < 0.6:
        series = case.data.isel(time=random.integers(SNAPSHOTS, size=STEPS + 1)).assign_coords(time=times)
        given["edges"] = spread_about_the_mean(series, random, random.choice([0.02, 1, 20]))
    if case.power is not None:
        given["inputs"] = 3.5 + random.choice([1, 1, 10]) * random.choice([-1.0, 1.0], STEPS // 10 + 1).repeat(10)
    between = {"times": np.sort(random.uniform(0, times[-1], 40))}
    return given | (between if random.random() < 0.4 else {"steps": STEPS})


def root_mean_square(forecast):
    return np.sqrt(np.square(forecast).mean([dim for dim in forecast.dims if dim != "time"]))


def passes_its_bound(seed):
    case, random = drawn(seed), np.random.default_rng([seed, 1])
    for size in (0.02, 1, 20):
        given = arguments(case, random, size)
        with np.errstate(over="ignore"):
            sizes, bound = root_mean_square(case.model.forecast(**given)), case.model.bound(**given)
        xr.testing.assert_identical(sizes.time, bound.time)
        if case.model.method == "energy" or (case.model.method == "bounded" and case.model.stencils.is_linear):
            assert all(np.isfinite(own[0]) for own in bound.values())
        if any((sizes[name] > bound[name]).any() for name in sizes):
            return True
    return False


@pytest.fixture(autouse=True)
def impatient_guard(monkeypatch):
    monkeypatch.setattr("sldo.dynamics.guard._MOST_PIECES", 8)  # accuracy is not at stake here


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_no_forecast_passes_its_bound(seed, monkeypatch):
    if seed // len(KINDS) % 2:  # as on a large grid
        monkeypatch.setattr("sldo.operators.bounds.balls._MOST_DENSE", 0)
    assert not passes_its_bound(seed)


@pytest.mark.slow
@pytest.mark.parametrize("forgotten", ["edges", "signals"])
def test_that_test_fails_if_the_bound_forgets_what_drives_the_forecast(forgotten, monkeypatch):
    right = forecast_bound.of_forecast

    def forgetful(*given):
        conditions = right(*given)
        return conditions._replace(**{forgotten: 0 * getattr(conditions, forgotten)})

    monkeypatch.setattr(forecast_bound, "of_forecast", forgetful)
    assert any(passes_its_bound(seed) for seed in SEEDS)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_no_forecast_like_the_training_data_passes_the_certificate(seed):
    """With the data's own edges, and inputs at the ends of their range, for ten times as long as the data."""
    (model, data, power), random, steps = drawn(seed), np.random.default_rng([seed, 2]), 10 * SNAPSHOTS
    found, grid = model.certificate(), model.layout.grid.space
    inner = xr.DataArray(grid.learned().reshape(grid.shape), dims=grid.dims)
    centres = xr.Dataset(dict(zip(data, found.centres, strict=True)))
    start, given = data.isel(time=0), {}
    start = start.where(~inner, centres + 0.01 * (start - centres))
    if grid.held().any() and not model.rank:
        series = data.isel(time=[0, *random.integers(SNAPSHOTS, size=steps)])
        given["edges"] = series.assign_coords(time=DT * np.arange(steps + 1))
    if power is not None:
        given["inputs"] = random.choice([power.min(), power.max()], steps // 50 + 1).repeat(50)
    forecast = model.forecast(start, steps, **given)
    assert found.holds or model.method != "bounded" or "linearly" in str(found)

    def distance(reference):
        parts = zip((forecast - reference).values(), found.weights, strict=True)
        return np.sqrt(sum((part / weight) ** 2 for part, weight in parts).where(inner).mean(grid.dims))

    rounding = 1e-10 * abs(data.u).max()
    if found.box and found.holds:
        for own, (low, high) in zip(forecast.values(), found.box, strict=True):
            assert low - 1e-9 * (high - low) <= own.min() and own.max() <= high + 1e-9 * (high - low)
    if found.energy and found.holds and getattr(found, "steady_state", None) is None:
        assert distance(centres).max() <= max(distance(centres)[0], found.radius or 0) + rounding
    if getattr(found, "steady_state", None) is not None:
        by_field = zip(data, found.steady_state.reshape(-1, *grid.shape), strict=True)
        away = distance(xr.Dataset({name: (grid.dims, values) for name, values in by_field}))
        assert away.max() <= max(away[0], found.steady_radius) + rounding
        assert found.radius is None or distance(centres).max() <= max(distance(centres)[0], found.radius) + rounding
    if getattr(found, "drift", None) is not None and not (found.growth_rate or 0) > 0:
        size = distance(centres)
        if found.max_norm:
            parts = zip((forecast - centres).values(), found.weights, strict=True)
            size = xr.concat([abs(part) / weight for part, weight in parts], "field").max(["field", *grid.dims])
        first = size[0] if found.energy else size[0] + abs(data - centres).where(~inner).u.max().fillna(0)
        assert len(data) > 1 or (size <= first + found.drift * size.time + rounding).all()


@pytest.mark.slow
@pytest.mark.parametrize("seed", [seed for seed in SEEDS if KINDS[seed % len(KINDS)]["method"] == "energy"])
def test_the_bound_does_not_rest_on_an_accurate_step(seed):
    case = drawn(seed)
    slow, given = replace(case.model, dt=1e3 * DT), {"inputs": np.full(9, 5.0)} if case.power is not None else {}
    start = spread_about_the_mean(case.data.isel(time=0), np.random.default_rng(seed), 3)
    with np.errstate(over="ignore"):
        sizes, bound = root_mean_square(slow.forecast(start, 8, **given)), slow.bound(start, 8, **given)
    assert not any((sizes[name] > bound[name]).any() for name in sizes)
