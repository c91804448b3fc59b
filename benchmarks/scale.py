"""How `bounded` scales: a million points, and a tenfold range of points and of snapshots. Linux only.

python -m benchmarks.scale
"""

import resource

import numpy as np
import xarray as xr

import sldo
from benchmarks.timing import report, seconds
from sldo.operators.steps.euler_stage import euler_stage


def field(rows: int, columns: int, snapshots: int) -> xr.DataArray:
    """Advection and diffusion of a random state, plus noise, so that no row is solved by its first few vertices."""
    random, values = np.random.default_rng(0), np.empty((snapshots, rows, columns))
    u = random.standard_normal((rows, columns))
    for snapshot in values:
        snapshot[:] = u + 1e-3 * random.standard_normal(u.shape)
        u = 0.6 * u + 0.2 * np.roll(u, 1, 0) + 0.15 * np.roll(u, 1, 1) + 0.05 * np.roll(u, -1, 1)
    return xr.DataArray(values, dims=("time", "y", "x"))


def fit(u: xr.DataArray) -> sldo.Model:
    return sldo.fit(u, 3, boundary="periodic", pairing="forward")


def main() -> None:
    fit(field(10, 10, 10))  # loads the compiled code
    u = field(1000, 1000, 100)
    large = seconds(lambda: fit(u))
    report("1000 × 1000 × 100 fit", f"{large:.1f} s", "15 s", large <= 15)
    automatic = seconds(lambda: sldo.fit(u, 3, boundary="periodic"), repeats=1)
    report("The same, choosing pairing and window", f"{automatic:.1f} s")
    beyond = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024e-6 - u.nbytes / 1e6
    report(
        "Peak memory of the process", f"the data's {u.nbytes / 1e6:.0f} MB plus {beyond:.0f} MB", "500", beyond <= 500
    )

    model, start = fit(u), u.values[0].ravel()
    stages = [euler_stage(model.operator, compiled) for compiled in (True, False)]
    fast, plain = (seconds(lambda stage=stage: stage(start, start, 1.0), repeats=30) for stage in stages)
    report("Forecast step", f"{1e3 * fast:.1f} ms, {plain / fast:.1f} times SciPy's speed")

    u = field(100, 1000, 100)
    ratio = large / seconds(lambda: fit(u))
    report("10 times the points", f"{ratio:.1f} times the time", "linear, taken as 13 or less", ratio <= 13)
    u, longer = field(100, 1000, 100), field(100, 1000, 1000)
    ratio = seconds(lambda: fit(longer)) / seconds(lambda: fit(u))
    report("10 times the snapshots", f"{ratio:.1f} times the time", "linear, taken as 13 or less", ratio <= 13)


if __name__ == "__main__":
    main()
