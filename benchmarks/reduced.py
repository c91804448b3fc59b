"""Reduced models: their error beside that of projecting on their modes, their bound, and the cost of a step.

SLDO_DATA=FOLDER python -m benchmarks.reduced
"""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.signal import resample

import sldo
from benchmarks.samples import ONE_EQUATION, public
from benchmarks.timing import report, seconds
from sldo.search.judging.metrics import compare
from sldo.system.progress import progress

RANKS, MOST_RATIO = range(10, 31), 4.0


def against_projection(name: str) -> None:
    u = public(name)
    first, second = u[: len(u) // 2 + 1], u[len(u) // 2 :]
    model = sldo.fit(first, 9, quadratic=9, **ONE_EQUATION)
    for closure in (True, False):
        title = f"{name}{'' if closure else ', with no closure'}"
        at_each_rank(f"{title}: the second half, on the first's modes", model, first, second, closure)
        at_each_rank(f"{title}: the whole run, on its own modes", model, u, u, closure)


def at_each_rank(title: str, model: sldo.Model, data: xr.DataArray, test: xr.DataArray, closure: bool) -> None:
    ratios, errors, growth = [], [], 0.0
    for rank in progress(RANKS, len(RANKS), "ranks"):
        small = model.reduce(data, rank, closure=closure)
        forecast, basis = small.forecast(test[0], len(test) - 1).values, small.projection.basis
        errors.append(compare(forecast, test.values).total)
        ratios.append(errors[-1] / compare(test.values @ basis @ basis.T, test.values).total)
        norms = np.linalg.norm(forecast, axis=1)
        growth = max(growth, (norms[1:] / norms[:-1]).max() if small.certificate().holds else np.inf)
    missed = [rank for rank, ratio in zip(RANKS, ratios, strict=True) if ratio > MOST_RATIO]
    measured = f"{min(ratios):.2f} to {max(ratios):.2f} times the projection's error; too much at ranks {missed}"
    report(title, measured, f"{MOST_RATIO:g}", not missed)
    report("  error at the least and the largest rank", f"{errors[0]:.2g}, {errors[-1]:.2g}")
    report("  largest growth of the norm in a step", f"{growth - 1:.1e}", "rounding", growth <= 1 + 1e-14)


def cost_of_a_step() -> None:
    u, taken = sldo.example("burgers"), {}
    for points in (256, 16384):
        x = 16 * np.arange(points) / points
        fine = xr.DataArray(resample(u.values, points, axis=1), {"time": u.time, "x": x})
        small = sldo.fit(fine, 3, quadratic=3, substeps=1, **ONE_EQUATION).reduce(fine, 20, closure=False)
        small = replace(small, settings=replace(small.settings, substeps=1))
        taken[points] = seconds(lambda small=small, start=fine[0]: small.forecast(start, times=[2000.0])) / 20000
    ratio = taken[16384] / taken[256]
    measured = f"{1e6 * taken[256]:.0f} µs on 256 points, and {ratio:.2f} times that on 16384"
    report("A step at rank 20", measured, "1.3 times", ratio <= 1.3)


if __name__ == "__main__":
    cost_of_a_step()
    for file in ("burgers", "kdv_sine"):
        against_projection(file)
