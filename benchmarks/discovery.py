"""`discover`, with no option: on the field's standard files, clean and noisy, and on coupled data.

SLDO_DATA=FOLDER python -m benchmarks.discovery    # the Fisher front needs py-pde: ./run install peers
"""

import importlib.util
import time
import warnings
from typing import Any

import numpy as np
import xarray as xr

import sldo
from benchmarks.nonlinear import MOST_ERROR
from benchmarks.samples import data_folder, from_py_pde, public, relative_error
from benchmarks.timing import report
from sldo.files.reading.read import read

TRUE_TERMS = {
    "burgers": {"u u_x", "u_xx"},
    "kdv_sine": {"u u_x", "u_xxx"},
    "ks": {"u u_x", "u_xx", "u_xxxx"},
    "allen_cahn": {"u", "u^3", "u_xx"},
    "nls": {"u_re^2 u_im", "u_im^3", "u_im_xx", "u_re^3", "u_re u_im^2", "u_re_xx"},
}
MOST_NOISY_ERROR = {"burgers": 1e-3, "kdv_sine": 2e-2, "allen_cahn": 5e-3}
NOISE, SEEDS, NOISY_STEPS = 0.01, 5, 50  # the noise is a share of the data's standard deviation


def timed(data: Any) -> tuple[sldo.Model, float]:
    started = time.perf_counter()
    return sldo.discover(data, quiet=True), time.perf_counter() - started


def terms(model: sldo.Model) -> set[str]:
    return {term for own in model.equation().values() for term in own}


def clean_files() -> None:
    for name, most in MOST_ERROR.items():
        u = public(name)
        model, seconds = timed(u[: len(u) // 2 + 1])
        error, right = relative_error(model, u[len(u) // 2 :]), terms(model) == TRUE_TERMS[name]
        met = right and error <= 10 * most and seconds <= 120
        report(name, f"error {error:.1e} in {seconds:.0f} s", f"the true terms, {10 * most:g}, 120 s", met)


def noisy_files() -> None:
    for name, most in MOST_NOISY_ERROR.items():
        u, errors, found = public(name), [], []
        half = len(u) // 2
        for seed in range(SEEDS):
            noise = NOISE * float(u.std()) * np.random.default_rng(seed).normal(size=u[: half + 1].shape)
            model = timed(u[: half + 1] + noise)[0]
            errors.append(relative_error(model, u[half : half + NOISY_STEPS + 1]))
            found.append(terms(model))
        median = np.median(errors)
        report(f"{name} with noise", f"median error {median:.1e}, worst {max(errors):.1e}", f"{most:g}", median <= most)
        right, wrong = found.count(TRUE_TERMS[name]), set().union(*(own ^ TRUE_TERMS[name] for own in found))
        report("  its terms", f"right for {right} of {SEEDS} seeds; missed or extra: {sorted(wrong)}", "all", not wrong)


def reactions() -> None:
    path = data_folder() / "reaction.npz"
    data = xr.Dataset({name: read(path, var=name, time_axis=0).data for name in ("Ca", "Cb")})
    model, seconds = timed(data.isel(time=slice(101)))
    error = relative_error(model, data.isel(time=slice(100, None)))
    report("reaction.npz", f"error {error:.1e} in {seconds:.0f} s", "1.2e-3", error < 1.2e-3)
    if importlib.util.find_spec("pde"):
        model, seconds = timed(from_py_pde("fisher", 0))
        error = relative_error(model, from_py_pde("fisher", 1))
        report("Fisher front, unseen", f"error {error:.1e} in {seconds:.0f} s", "1e-3", error <= 1e-3)
        print(model.equation())


if __name__ == "__main__":
    warnings.simplefilter("once", sldo.SldoWarning)
    clean_files()
    noisy_files()
    reactions()
