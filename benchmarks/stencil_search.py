"""`discover` where no law explains the data, beside a release: its time, and its error on what it did not see.

SLDO_DATA=FOLDER python -m benchmarks.stencil_search [NAME ...]    # it needs the clone's history
"""

import sys
import warnings
from typing import Any

import numpy as np
import xarray as xr

import sldo
from benchmarks.release import RELEASE, worker
from benchmarks.samples import data_folder
from benchmarks.timing import report
from sldo.files.reading.read import read
from tests.lawless import lawless

FILES: dict[str, dict[str, Any]] = {
    "cells.nc": {},
    "soil.nc": {},
    "wire.nc": {},
    "dye.nc": {},
    "traffic.nc": {},
    "lake.wtr": {},
    "ostia_monthly.nc": {},
    "sst.nc": {},
    "heat.h5": {},
    "heat_2d.npy": {"shape": (21, 21), "dt": 1.0},
    "comsol_burgers.dat": {},
}
MADE = ("a lattice", "nonlocal dispersion", "an unseen flow")


def split(name: str) -> tuple[xr.Dataset, xr.Dataset]:
    """The first two thirds and the rest; or of several runs, every other one."""
    if name == "cells.nc":
        runs = xr.load_dataset(data_folder() / name)
        return runs.isel(run=slice(0, None, 2)), runs.isel(run=slice(1, None, 2))
    u = lawless(name, 0) if name in MADE else read(data_folder() / name, **FILES[name]).data.load()
    data, cut = u.to_dataset(name=u.name or "u"), 2 * u.sizes["time"] // 3
    return data.isel(time=slice(cut)), data.isel(time=slice(cut - 1, None))


def main() -> None:
    """The two take turns, so that both meet the same load."""
    times, errors = [], []
    with worker(of_the_release=False) as ours, worker(of_the_release=True) as theirs:
        for name in sys.argv[1:] or (*FILES, *MADE):
            new, old = ours.discover(*split(name)), theirs.discover(*split(name))
            times.append(new.seconds / old.seconds)
            errors.append(new.error / old.error)
            report(name, f"{new.seconds:.1f} s for {old.seconds:.1f}; error {new.error:.3g} for {old.error:.3g}")
        seconds = ours.discover(xr.load_dataset(data_folder() / "cells.nc")).seconds
    report(f"The median time, over that of {RELEASE}", f"{np.median(times):.2f}", "0.2", np.median(times) <= 0.2)
    report("The worst error, over that", f"{max(errors):.2f}", "1.1", max(errors) <= 1.1)
    report("All of cells.nc", f"{seconds:.0f} s", "20", seconds <= 20)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sldo.SldoWarning)
    main()
