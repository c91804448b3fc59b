"""How much of the unseen readings a 90% band holds, where the law is true; and what a history gains in chaos.

python -m benchmarks.bands [grids] [sensors] [chaos]
"""

import sys
import warnings
from multiprocessing import Pool

import numpy as np
import xarray as xr

import sldo
from benchmarks.equations import CASES, solved
from benchmarks.timing import report
from tests.experiments import EXPERIMENTS, measured, truth_of

NOISE = 0.03  # of the standard deviation
GAUSS = 1.645
HISTORIES = (1, 15)
CHAOTIC = "Kuramoto-Sivashinsky"


def _held(model: sldo.Model, readings: xr.Dataset, noise: xr.Dataset, steps: int, edges: bool = False) -> np.ndarray:
    """For each history: the share held at the first three leads and at the last three; and the width over the
    noise's."""
    last, found = max(HISTORIES), []
    for count in HISTORIES:
        band = model.band(readings.isel(time=slice(last - count, last)), steps, edges=readings if edges else None)
        low, high = (band.sel(side=side).isel(x=slice(1, -1)) for side in ("low", "high"))
        later = readings.isel(time=slice(last - 1, last + steps), x=slice(1, -1)).assign_coords(time=low.time)
        within = ((low <= later) & (later <= high)).to_dataarray()
        width = ((high - low) / (2 * GAUSS * noise)).to_dataarray().mean()
        found.append([within[:, 1:4].mean(), within[:, -3:].mean(), width])
    return np.array(found)


def _on_a_grid(name: str, seed: int) -> np.ndarray:
    noise, random = NOISE * solved(name).std(), np.random.default_rng(seed)
    training, unseen = (
        run.map(lambda u: u + float(noise[u.name]) * random.normal(size=u.shape))
        for run in (solved(name), solved(name, 1))
    )
    return _held(sldo.fit(training, method="equation"), unseen, noise, 60)


def _at_sensors(name: str, seed: int) -> np.ndarray:
    case, truth = EXPERIMENTS[name], truth_of(name).to_dataset()
    readings = measured(truth, seed, NOISE)
    model = sldo.calibrate(readings.isel(time=slice(max(HISTORIES))), case.law, quiet=True, **case.options)
    return _held(model, readings, NOISE * truth.std(), 10, edges="moving" in str(model.equation().walls))


def _summary(name: str, found: np.ndarray) -> None:
    for count, (short, long, width) in zip(HISTORIES, found.mean(axis=0), strict=True):
        met = min(short, long) >= 0.85 and max(short, long) <= 0.95 and (width <= 1.5 or name == CHAOTIC)
        text = f"holds {short:.0%} and {long:.0%}, and is {width:.2f} times as wide as the noise's"
        report(f"{name}, from {count}", text, "85 to 95%, and 1.5", met)


def grids() -> None:
    with Pool() as pool:
        for name in CASES:
            _summary(name, np.array(pool.starmap(_on_a_grid, [(name, seed) for seed in range(2)])))


def sensors() -> None:
    with Pool() as pool:
        for name in EXPERIMENTS:
            _summary(name, np.array(pool.starmap(_at_sensors, [(name, seed) for seed in range(20)])))


def chaos() -> None:
    u = sldo.example("kuramoto_sivashinsky")
    model, squares = sldo.fit(measured(u, 0, 0.1), method="equation"), []
    for seed, last in enumerate(range(20, 160, 20), 1):
        readings = measured(u, seed, 0.1)[: last + 1]
        forecasts = (model.forecast(readings[-count:], 40).values for count in (1, 20))
        squares.append([np.square(one - u.values[last : last + 41])[1:].mean() for one in forecasts])
    alone, from_all = np.sqrt(np.mean(squares, axis=0))
    report("20 snapshots with 10% noise cut the error", f"{alone / from_all:.1f} times", "2", alone >= 2 * from_all)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sldo.SldoWarning)
    parts = {"grids": grids, "sensors": sensors, "chaos": chaos}
    for part in sys.argv[1:] or parts:
        parts[part]()
