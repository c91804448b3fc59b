"""What a table ten times the size costs to read, in each layout: with ten times the points, or ten times the times.

python -m benchmarks.tables
"""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import report, seconds
from sldo.files.reading.read import read_all

TIMES, POINTS = 100, 400
LIMIT = 15  # ten, with room for sorting and for a noisy machine


def row_per_time(u: pd.DataFrame, folder: Path) -> None:
    u.set_axis([f"u_{0.5 * k}" for k in range(u.shape[1])], axis=1).to_csv(folder / "u.csv")


def row_per_point(u: pd.DataFrame, folder: Path) -> None:
    u.T.add_prefix("u (K) @ t=").to_csv(folder / "u.csv")


def row_per_value(u: pd.DataFrame, folder: Path) -> None:
    u.T.stack().rename("u").sample(frac=1, random_state=0).to_csv(folder / "u.csv")


def file_per_snapshot(u: pd.DataFrame, folder: Path) -> None:
    for k in range(len(u)):
        u.iloc[k].rename("u").to_csv(folder / f"u_{k}.csv")


def cost(layout, times: int, points: int) -> np.ndarray:
    """Seconds, and the peak of memory in MB."""
    grid = pd.MultiIndex.from_product([0.1 * np.arange(points // 20), 0.1 * np.arange(20)], names=["x", "y"])
    u = pd.DataFrame(np.random.default_rng(0).random((times, points)), pd.RangeIndex(times, name="time"), grid)
    with tempfile.TemporaryDirectory() as folder:
        layout(u, Path(folder))
        work = partial(read_all, list(Path(folder).iterdir()), dt=1.0)
        assert work()[0].data.size == u.size
        taken = seconds(work)
        tracemalloc.start()
        work()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return np.array([taken, peak / 1e6])


if __name__ == "__main__":
    for layout in (row_per_time, row_per_point, row_per_value, file_per_snapshot):
        name, usual = layout.__name__.replace("_", " "), cost(layout, TIMES, POINTS)
        report(f"{name}, {TIMES} times × {POINTS} points", f"{usual[0]:.2f} s, {usual[1]:.1f} MB")
        for grown, size in (("times", (10 * TIMES, POINTS)), ("points", (TIMES, 10 * POINTS))):
            ratios = cost(layout, *size) / usual
            measured = f"{ratios[0]:.1f} × the time, {ratios[1]:.1f} × the memory"
            report(f"{name}, 10 × the {grown}", measured, f"{LIMIT} ×", ratios.max() <= LIMIT)
