"""The energy method's time and memory on square grids with a 5 × 5 cross. Linux only.

python -m benchmarks.energy [SIDE ...]
"""

import resource
import sys
import time

import numpy as np
import xarray as xr

import sldo
from benchmarks.timing import report
from sldo.study.simulation.waves import total_error


def plane_wave(side: int) -> xr.DataArray:
    """36 random Fourier modes, carried at the velocity (1, 0.5)."""
    random, x, times = np.random.default_rng(0), 2 * np.pi * np.arange(side) / side, 0.02 * np.arange(200)
    across, down = x - times[:, None, None], x[:, None] - 0.5 * times[:, None, None]
    modes = [(a, b, random.normal(), 2 * np.pi * random.random()) for a in range(-4, 5) for b in range(1, 5)]
    values = sum(size / np.hypot(a, b) * np.cos(a * across + b * down + phase) for a, b, size, phase in modes)
    return xr.DataArray(values, {"time": times, "y": x, "x": x})


if __name__ == "__main__":
    sldo.fit(plane_wave(10), 5, method="energy", pairing="centred")  # loads the compiled code
    for side in map(int, sys.argv[1:] or (50, 100)):
        u, started = plane_wave(side), time.perf_counter()
        model = sldo.fit(u, 5, method="energy", boundary="periodic")
        taken, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        measured = (
            f"{taken:.1f} s, {peak:.0f} MB, error {total_error(model, u):.1g}, certified: {model.certificate().holds}"
        )
        report(f"{side} × {side}", measured, "60 s" * (side == 100), taken <= 60)
