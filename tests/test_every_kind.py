"""What is promised of every kind of model, on models that are drawn far from zero offsets and unit scales."""

import copy
import os
import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest
import scipy.linalg
import xarray as xr

import sldo
from sldo.errors import warn, withholding_warnings

pytestmark = pytest.mark.filterwarnings("ignore::sldo.SldoWarning")

TIMES = np.linspace(0, 2, 61)
SEEDS = range(int(os.environ.get("SLDO_SEEDS", 2)))


class Domain(NamedTuple):
    coords: dict
    modes: list  # of (the square of a wavenumber, its shape)
    boundary: str


def ring(random):
    x = np.arange(32) * 2 * np.pi / 32
    return Domain({"x": x}, [(k * k, np.cos(k * x + random.uniform(0, 6))) for k in range(1, 5)], "periodic")


def rod(random):
    x = np.linspace(0, np.pi, 33)
    return Domain({"x": x}, [(k * k, np.sin(k * x)) for k in range(1, 5)], "fixed")


PAIRS = [(1, 1), (1, 2), (2, 1), (3, 1), (2, 3), (1, 3), (3, 3), (4, 1), (2, 4)]


def torus(random):
    x = np.arange(16) * 2 * np.pi / 16
    modes = [(j * j + k * k, np.cos(j * x[:, None] + k * x + random.uniform(0, 6))) for j, k in PAIRS]
    return Domain({"x": x, "y": x}, modes, "periodic")


def plate(random):
    x = np.linspace(0, np.pi, 20)
    return Domain(
        {"x": x, "y": x}, [(j * j + k * k, np.outer(np.sin(j * x), np.sin(k * x))) for j, k in PAIRS], "fixed"
    )


# The matrix of a pair of fields for the square q of a wavenumber, with two drawn numbers.
def wave(q, a, b):
    return [[0, 1], [-a * q - 12 * b, 0]]


def wave_with_its_rate_first(q, a, b):
    return [[-0.1 * b, -a * q - 12 * b], [1, 0]]


def dispersion(q, a, b):
    return [[0, 0.3 * a * q + b], [-0.3 * a * q - b, 0]]


def exchange(q, a, b):
    return [[-0.1 * a * q - b, 3 * b], [-0.5, -0.03 * q + 0.2]]


def solution(law, domain, random, numbers):
    """Exact, as two fields."""
    pair = 0
    for square, shape in domain.modes:
        matrix, start = np.array(law(square, *numbers), float), random.normal(size=2) / square**0.5
        amounts = np.array([scipy.linalg.expm(time * matrix) @ start for time in TIMES])
        pair = pair + np.multiply.outer(amounts.T, shape)
    coords = {"time": TIMES, **domain.coords}
    return [xr.DataArray(field, coords, list(coords), name="u") for field in pair]


def as_complex(u, v, offset, scale):
    return scale * (u + 1j * v)


def as_two(u, v, offset, scale):
    return xr.Dataset({"u": offset + scale * u, "v": 30 * scale * v})


def as_first(u, v, offset, scale):
    return offset + scale * u


def as_warped(u, v, offset, scale):
    """Its law has profiles."""
    return (offset + scale * u).assign_coords(x=u.x + 0.2 * np.sin(u.x))


def heat(q, a, b):
    return [[-0.1 * a * q, 0], [0, 0]]


def found(data, boundary):
    return sldo.fit(data, method="equation", boundary=boundary)


def found_and_rounded(data, boundary):
    """So that the terms in u and in its conjugate cancel exactly, as the bound on a wave needs."""
    model = found(data, boundary)
    return replace(model, law=replace(model.law, coefficients=model.law.coefficients.round(4)))


def reduced(data, boundary):
    return found(data, boundary).reduce(data, 3)


def stencils(data, boundary):
    return sldo.fit(data, method="energy", shared=True, growth=True, boundary=boundary)


def reduced_stencils(data, boundary):
    return stencils(data, boundary).reduce(data, 4)


def calibrated(law):
    def fit(data, boundary):
        return sldo.calibrate(data.isel(time=slice(16), x=slice(None, None, 2)), law, boundary=boundary, quiet=True)

    return fit


KINDS = {
    "a complex wave on a ring": (wave, ring, as_complex, found),
    "a complex wave between walls": (wave, rod, as_complex, found_and_rounded),
    "a complex wave with its rate first": (wave_with_its_rate_first, ring, as_complex, found),
    "a complex wave in 2-D": (wave, torus, as_complex, found),
    "complex dispersion between walls": (dispersion, rod, as_complex, found),
    "a coupled wave": (wave_with_its_rate_first, rod, as_two, found),
    "coupled diffusion in 2-D": (exchange, torus, as_two, found),
    "second order on a ring": (wave, ring, as_first, found),
    "second order on a plate": (wave, plate, as_first, found),
    "profiles": (heat, rod, as_warped, found),
    "a reduced complex wave": (wave, ring, as_complex, reduced),
    "reduced, of second order": (wave, rod, as_first, reduced),
    "reduced and coupled": (exchange, rod, as_two, reduced),
    "complex stencils": (wave, ring, as_complex, stencils),
    "coupled stencils between walls": (exchange, rod, as_two, stencils),
    "reduced complex stencils": (dispersion, ring, as_complex, reduced_stencils),
    "calibrated between walls": (heat, rod, as_first, calibrated("u_t = k u_xx")),
    "calibrated, of second order": (wave, ring, as_first, calibrated("u_tt = c u_xx - k u + s")),
    "a calibrated coupled wave": (wave, ring, as_two, calibrated(["u_t = g v", "v_t = c u_xx - k u + s"])),
}


def drawn(kind, seed):
    """A model, and the true run from another start."""
    law, domain_of, observed, fit = KINDS[kind]
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    numbers, scale = random.uniform(0.5, 2, 2), 10 ** random.uniform(-3, 3)
    offset = scale * random.uniform(-30, 30)
    domains = domain_of(random), domain_of(random)
    data, other = (observed(*solution(law, domain, random, numbers), offset, scale) for domain in domains)
    return fit(data, domains[0].boundary), other


def root_mean_square(run):
    return np.sqrt(np.square(abs(run)).mean([dim for dim in run.dims if dim != "time"]))


def as_array(data):
    return data.to_array() if isinstance(data, xr.Dataset) else data


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_bound_holds_and_the_used_model_pickles(kind, seed):
    model, truth = drawn(kind, seed)
    start, later = truth.isel(time=slice(4)), truth.isel(time=slice(3, None))
    forecast, bound = model.forecast(start, 57), as_array(model.bound(start, 57))
    assert np.isfinite(bound).all() and (as_array(root_mean_square(forecast)) <= bound).all()
    if model.explains and not model.rank:  # a guard keeps the forecast under any bound, but not the true solution
        assert (as_array(root_mean_square(later)).values <= 1.01 * bound.values).all()
    model.certificate(), model.equation(), model.rate(start), model.band(start, 2)
    for twin in pickle.loads(pickle.dumps(model)), copy.deepcopy(model):
        xr.testing.assert_allclose(twin.forecast(start, 5), forecast.isel(time=slice(6)), rtol=1e-9, atol=0)
        assert str(twin.equation()) == str(model.equation()) and twin.verdict == model.verdict


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_threads_share_a_model_and_its_file(kind, tmp_path):
    model, truth = drawn(kind, 0)
    starts = [truth.isel(time=slice(first, first + 4)) for first in range(0, 24, 4)]

    def use(start):
        forecast = model.forecast(start, 6)
        model.save(tmp_path / "shared.nc")
        sldo.load(tmp_path / "shared.nc").forecast_to(tmp_path / f"{float(start.time[0])}.nc", start, 6)
        return forecast, pickle.loads(pickle.dumps(model)).forecast(start, 6)

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(use, starts))
    for start, forecasts in zip(starts, results, strict=True):
        alone = as_array(model.forecast(start, 6)).values
        stored = xr.load_dataset(tmp_path / f"{float(start.time[0])}.nc", auto_complex=True)
        for forecast in *forecasts, stored:
            np.testing.assert_allclose(as_array(forecast).values.reshape(alone.shape), alone, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "points"),
    [
        ("second order on a ring", 400_000),
        ("profiles", 50_000),
        ("second order on a plate", 600),
        ("calibrated between walls", 600_000),
    ],
)
def test_too_large_a_forecast_is_refused_before_it_allocates(kind, points, monkeypatch):
    model, truth = drawn(kind, 0)
    start = truth.isel(time=slice(2))
    for dim in start.dims[1:]:
        start = start.interp({dim: np.linspace(float(start[dim][0]), float(start[dim][-1]), points)})
    monkeypatch.setenv("SLDO_MEMORY_MB", "200")
    tracemalloc.start()
    try:
        with pytest.raises(sldo.SldoError, match=r"needs about .* GB of memory.*coarser grid"):
            model.forecast(start, 1)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_memory_that_runs_out_all_the_same_is_named(monkeypatch):
    model, truth = drawn("second order on a ring", 0)
    monkeypatch.setattr("sldo.pde.proof.guarded.guarded_frames", lambda *_: np.empty(2**57))
    with pytest.raises(sldo.SldoError, match="needs more memory than is free"):
        model.forecast(truth.isel(time=slice(4)), 1)


def test_a_fit_in_one_thread_does_not_silence_another():
    with pytest.warns(sldo.SldoWarning) as seen, withholding_warnings() as withheld, ThreadPoolExecutor(1) as pool:
        warn("of a trial")
        pool.submit(warn, "for the user").result()
    assert [str(one.message) for one in seen] == ["for the user"]
    assert list(map(str, withheld)) == ["of a trial"]
