"""Noise: fit a noisy wave, and forecast the clean one for three times as long."""

from itertools import product
from typing import Any

import pandas as pd

from sldo.api import fit
from sldo.plots import style
from sldo.study.simulation.waves import noisy, total_error, wave
from sldo.system.progress import progress

TRAINING_STEPS = 500
FORECAST_STEPS = 1500
DIVERGED = 10.0  # total error

VARIANTS: dict[str, dict[str, Any]] = {
    "least squares": {"method": "ldo", "pairing": "forward", "beta": 0},
    "LDO": {"method": "ldo", "pairing": "forward"},
    "S-LDO": {"method": "sldo", "pairing": "forward"},
    "bounded (ours)": {"pairing": "forward"},
    "energy (ours), plain": {"method": "energy", "window": 1},
    "energy, window 11 only": {"method": "energy", "window": 11, "noise": 0.0},
    "energy, automatic": {"method": "energy"},
    "energy, automatic, shared": {"method": "energy", "shared": True},
}


def measure(stencil: int, levels: list[float], seeds: list[int]) -> pd.DataFrame:
    """The total error of the forecast, for each variant of the fit, level of noise and seed."""
    rows = []
    runs = list(product(VARIANTS, levels, seeds))
    for variant, level, seed in progress(runs, len(runs), "noise"):
        u = wave(seed, FORECAST_STEPS)
        training = noisy(u[: TRAINING_STEPS + 1], level, seed)
        model = fit(training, stencil, boundary="periodic", **VARIANTS[variant])
        error = total_error(model, u)
        rows.append((variant, level, seed, model.settings.window, error, error > DIVERGED))
    return pd.DataFrame(rows, columns=["variant", "noise", "seed", "window", "total_error", "diverged"])


def draw(table: pd.DataFrame, paths: list[str]) -> None:
    """Draw each variant's errors, and its share of forecasts that diverged, against the noise."""
    levels = sorted(set(table.noise))
    with style.saved_figure(paths, height=3.3) as figure:
        errors, shares = figure.subplots(1, 2)
        for k, (variant, runs) in enumerate(table.groupby("variant", sort=False)):
            by_level = runs.assign(total_error=runs.total_error.clip(upper=1e6)).groupby("noise")
            look = {"color": style.PALETTE[k], "marker": style.MARKERS[k], "markersize": 5.5 - 0.4 * k}
            at = range(len(levels))
            spread = by_level.total_error
            errors.semilogy(at, spread.median(), label=variant, **look)
            errors.fill_between(at, spread.min(), spread.max(), color=look["color"], alpha=0.15, linewidth=0)
            shares.plot(at, 100 * by_level.diverged.mean(), **look)
        errors.set(
            title="Median and range over the seeds", ylabel="total error", ylim=(table.total_error.min() / 2, 1e2)
        )
        shares.set(title=f"Diverged (total error over {DIVERGED:g})", ylabel="share of forecasts (%)", ylim=(-5, 105))
        for axes in (errors, shares):
            axes.set_xticks(range(len(levels)), [f"{100 * level:g}" for level in levels])
            axes.set_xlabel("noise (% of the data's standard deviation)")
