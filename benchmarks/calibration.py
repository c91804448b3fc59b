"""`calibrate` on a dozen sensors, beside a script with SciPy; how it grows with the record; and public measurements.

python -m benchmarks.calibration [sensors] [growth] [measured]
"""

import os
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

import sldo
from benchmarks.timing import report, seconds
from tests.experiments import EXPERIMENTS, Experiment, Line, measured, soil, truth_of, value

SEEDS = range(20)
FLAWS = {"3% noise": {}, "and offsets of 5%, and a memory of 0.7": {"offsets": 0.05, "memory": 0.7}}
FISHER = "u_t = D u_xx + r u (1 - u/K)"
DYE = "u_t = -v u_x - w u_y + Dx u_xx + Dy u_yy"

Found = tuple[np.ndarray, np.ndarray, str]  # the values, their errors, and the verdict


def by_calibrate(case: Experiment, data: xr.DataArray) -> Found:
    model = sldo.calibrate(data, case.law, quiet=True, **case.options)
    found = model.parameters.loc[list(case.true)]
    return found.value.values, found.error.values, model.verdict


def by_scipy(case: Experiment, data: xr.DataArray, tuned: bool) -> Found:
    """`least_squares` round `solve_ivp`, from a spline through the first snapshot.

    Unlike `calibrate`, it is told the true walls, and a start within a factor of 1.5. Tuned, it also has a grid and
    tolerances that are only just fine enough for these cases. Otherwise it has usual ones.
    """
    times, places, readings = data.time.values, data.x.values, data.values
    ends, low, high = case.line.ends, places[0], places[-1]
    if not case.whole:
        walls = CubicSpline(times, readings[:, [0, -1]])
        ends = (value(lambda time: walls(time)[0]), value(lambda time: walls(time)[1]))
    if ends:
        line, start = Line(low, high, ends, cells=60 if tuned else 100), CubicSpline(places, readings[0])
    else:
        line = Line(low, low + case.line.length, cells=32 if tuned else 64)
        closed = np.append(places, low + line.length), np.append(readings[0], readings[0, 0])
        start = CubicSpline(*closed, bc_type="periodic")

    tolerance, enough = (1e-5, 1e-4) if tuned else (1e-6, 1e-8)

    def residuals(values: np.ndarray) -> np.ndarray:
        named = dict(zip(case.true, values, strict=True))
        solution = line.solve(lambda *state: case.rate(*state, **named), [start], times, places, tolerance)
        return (solution[1:, 0] - readings[1:]).ravel()

    first = 1.5 * np.array(list(case.true.values()), float)
    signs = np.where(first > 0, 0, -np.inf), np.where(first > 0, np.inf, 0)
    fit = least_squares(residuals, first, bounds=signs, x_scale=np.abs(first), diff_step=1e-3, ftol=enough)
    variance = 2 * fit.cost / (len(fit.fun) - len(first))
    return fit.x, np.sqrt(variance * np.linalg.inv(fit.jac.T @ fit.jac).diagonal()), ""


METHODS = {
    "calibrate": by_calibrate,
    "SciPy": partial(by_scipy, tuned=False),
    "SciPy, tuned": partial(by_scipy, tuned=True),
}


def _trials(flaws: dict[str, float]) -> pd.DataFrame:
    """A row for each parameter of each fit. The methods take turns, so that both meet the same load."""
    rows = []
    for number, (name, case) in enumerate(EXPERIMENTS.items()):
        for seed in SEEDS:
            data = measured(truth_of(name), 100 * number + seed, **flaws)
            for method, fit in METHODS.items():
                started = time.perf_counter()
                values, errors, verdict = fit(case, data)
                taken = time.perf_counter() - started
                for (parameter, true), found, error in zip(case.true.items(), values, errors, strict=True):
                    miss = abs(found - true)
                    rows.append((method, name, seed, parameter, miss / abs(true), miss < 2 * error, verdict, taken))
        print(".", end="", flush=True)
    print()
    return pd.DataFrame(rows, columns=["method", "law", "seed", "parameter", "error", "covered", "verdict", "seconds"])


def sensors() -> None:
    for title, flaws in FLAWS.items():
        trials = _trials(flaws)
        fits = trials.drop_duplicates(["method", "law", "seed"])
        errors = trials.groupby(["law", "parameter", "method"], sort=False).error.median().unstack()
        print(title, "\nThe median error in percent:\n", (100 * errors).round(1).to_string())
        print("Seconds:\n", fits.groupby(["law", "method"]).seconds.median().unstack().round(2).to_string())
        taken = fits.groupby("method").seconds.median()
        error = trials.groupby("method").error.median()
        cover = trials.groupby("method").covered.mean()
        ours, worst = cover["calibrate"], errors["calibrate"].max()
        explained = (fits[fits.method == "calibrate"].verdict == "explains").mean()
        report("the worst parameter's median error", f"{worst:.1%}", "" if flaws else "10%", worst <= 0.1)
        target, met = ("80% or more", ours >= 0.8) if flaws else ("90 to 99%", 0.9 <= ours <= 0.99)
        report("two errors cover the truth", f"{ours:.1%}", target, met)
        report("the verdict is `explains`", f"{explained:.1%}", "90%", explained >= 0.9)
        report("the median time", f"{taken['calibrate']:.2f} s", "2 s", taken["calibrate"] <= 2)
        report("the median error", f"{error['calibrate']:.1%}")
        for peer in list(METHODS)[1:]:
            report(
                f"{peer}: the median time", f"{taken[peer]:.2f} s", "more than ours", taken[peer] > taken["calibrate"]
            )
            report(
                f"{peer}: the median error", f"{error[peer]:.1%}", "more than ours", error[peer] > error["calibrate"]
            )
            report(f"{peer}: two errors cover", f"{cover[peer]:.1%}", "less than ours", cover[peer] < ours)


def _cost(work: Callable[[], object]) -> np.ndarray:
    """Seconds, and the peak of the memory in MB."""
    taken = seconds(work, 2)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([taken, peak / 1e6])


def growth() -> None:
    depths = np.array([0.02, 0.06, 0.11, 0.2, 0.35])
    records = {
        "a longer record": lambda count: soil(np.arange(count) / 24, depths),
        "a faster logger": lambda count: soil(np.linspace(0, 4, count), depths),
    }
    for name, record in records.items():
        costs = {}
        for count in (25, 250, 2500, 25000):
            data = measured(record(count), 0)
            costs[count] = _cost(lambda data=data: sldo.calibrate(data, "T_t = k T_zz", quiet=True))
            if count // 10 in costs:
                ratios = costs[count] / costs[count // 10]
                text = "{:.1f} s and {:.0f} MB: {:.1f} and {:.1f} times those of a tenth".format(*costs[count], *ratios)
                report(f"{name}, {count} snapshots", text, "12", ratios.max() <= 12)


def _shown(title: str, data: xr.DataArray, law: str, target: float | None = None, **options: object) -> sldo.Model:
    started = time.perf_counter()
    model = sldo.calibrate(data, law, quiet=True, **options)
    taken = time.perf_counter() - started
    found = ", ".join(f"{name} = {row.value:.4g} ± {row.error:.2g}" for name, row in model.parameters.iterrows())
    text = f"{model.verdict}, with a discrepancy of {model.discrepancy:.2g}; {found}; {taken:.0f} s"
    report(title, text, f"{target} s" if target else "", taken <= (target or np.inf))
    return model


def measured_data() -> None:
    if "SLDO_DATA" not in os.environ:
        print("Set SLDO_DATA to the folder of the public files, to calibrate those.")
        return
    ground, wire, cells, dye = (
        xr.load_dataarray(Path(os.environ["SLDO_DATA"], f"{name}.nc")) for name in ("soil", "wire", "cells", "dye")
    )
    for title, part in (("soil", ground), ("its first half", ground[:183]), ("its second", ground[183:])):
        _shown(title, part, "T_t = k T_zz")
    _shown("wire", wire, "T_t = k (T_rr + T_r/r)")
    laws = {"Fisher": FISHER, "porous": "u_t = (D u/K u_x)_x + r u (1 - u/K)"}
    print(sldo.compare({name: _shown(f"cells, {name}", cells, law) for name, law in laws.items()}).to_string())
    _shown("cells, each run", cells, FISHER, fixed={"K": 1700}, each_run=["D", "r"])
    model = _shown("dye", dye, DYE, target=60)
    forecasts = (model.forecast(dye[k], 4, edges=dye)[-1] for k in range(len(dye) - 4))
    errors = np.array([np.sqrt(np.square(one - dye.sel(time=one.time)).mean()) for one in forecasts])
    for start, error in (("the first frame", errors[0]), ("the fifth last", errors[-1]), ("all", np.mean(errors))):
        report(f"dye, four frames ahead from {start}", f"{error:.2f}", "2.5", error <= 2.5)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name, part in {"sensors": sensors, "growth": growth, "measured": measured_data}.items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            part()
