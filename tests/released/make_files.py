"""Write the files that pin a release's formats. Run it with that release installed, into a new folder.

python tests/released/make_files.py CHECKOUT_OF_THE_RELEASE NEW_FOLDER

`examples` made the folder version_1, at commit 693e564, and `wider_examples` made version_3, at commit 409ac4b.
`equation_examples` made version_7, whose bundle is of commit 11bfda0. `law_examples` made version_8.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

import sldo

STEPS = 6
HEATER = xr.DataArray(40 + 10 * np.sin(np.arange(30)), {"time": 0.5 * np.arange(30)}, name="q")
FORMULAS = "u_x, u_xx, u_x^2/u, u, u log(u)"
MADE = {
    "terms": [{"factor": 0.1, "difference": "second"}],
    "grid": [{"name": "x", "points": 12, "spacing": 0.5}],
    "dt": 0.25,
    "train_steps": 12,
    "forecast_steps": 20,
    "initial": {"shape": "random"},
    "unseen": {"shape": "box", "centre": {"x": 3}},
    "methods": ["ldo", "sldo"],
    "s1": [3],
    "roundings": 2,
}


def smoothed(shape, seed):
    """Twenty snapshots of a random field that drifts and spreads along its last axis."""
    states = [np.random.default_rng(seed).uniform(-1, 1, shape)]
    for _ in range(19):
        u = states[-1]
        states.append(0.6 * u + 0.3 * np.roll(u, 1, -1) + 0.1 * np.roll(u, -1, -1) - 0.05 * u * (u - np.roll(u, 1, -1)))
    return np.array(states)


def examples():
    line = xr.DataArray(smoothed(12, 0), {"time": 0.5 * np.arange(20), "x": np.arange(12) / 4}, name="u")
    dates = xr.date_range("2001-02-20", periods=20, freq="D")
    sea = xr.DataArray(smoothed((4, 6), 1), {"time": dates, "lat": [0, 1, 2, 3], "lon": np.arange(6) * 60}, name="sst")
    sea = sea.assign_attrs(units="K").where((sea.lat != 1) | (sea.lon != 120))
    model_calendar = line.assign_coords(time=xr.date_range("2001-02-20", periods=20, freq="D", calendar="360_day"))
    where = {name: ("station", np.random.default_rng(k).random(12)) for k, name in enumerate("xy")}
    stations = xr.DataArray(smoothed(12, 2), where | {"time": np.arange(20.0)}, ("time", "station"), name="level")
    return {
        "ldo_quadratic": (line, {"method": "ldo", "quadratic": 3, "beta": (1e-3, 1e-2), "boundary": "periodic"}),
        "sldo_calendar": (model_calendar, {"method": "sldo", "stencil": 5, "pairing": "backward"}),
        "bounded_mask_dates": (sea, {"boundary": ("open", "periodic"), "substeps": 2}),
        "bounded_quadratic": (line.T, {"quadratic": 3, "boundary": "periodic", "shared": True, "steady": True}),
        "bounded_scattered": (stations, {"stencil": 4}),
        "energy_fixed": (line, {"method": "energy", "stencil": 5, "boundary": "fixed", "window": 3}),
        "energy_scattered": (stations, {"method": "energy", "stencil": 4}),
    }


def wider_examples():
    """The kinds of model that formats 2 and 3 added. `rank` asks for a reduced one."""
    line = examples()["ldo_quadratic"][0]
    other = line.copy(data=smoothed(12, 3))
    held = line.where((line.x > 0) & (line.x < 2.75), 2 + line.x)
    heated, pair = line + 0.3 * line.time, xr.Dataset({"u": line, "v": 40 * other})
    ring, energy = {"boundary": "periodic", "shared": True}, {"method": "energy"}
    driven = {"boundary": "fixed", "cycle": 3.0, "inputs": HEATER}
    return {
        "bounded_driven": (290 + held, driven | {"pairing": "forward"}),
        "bounded_heated": (heated, ring | {"source": True, "pairing": "forward"}),
        "bounded_reaction": (abs(pair), ring | {"cubic": True, "substeps": 2}),
        "energy_complex": (line + 1j * other, ring | energy | {"cubic": True}),
        "energy_coupled": (pair, energy | {"boundary": "periodic", "cubic": True, "growth": True}),
        "energy_driven": (290 + held, energy | driven | {"quadratic": 3}),
        "energy_heated": (heated, ring | energy | {"source": True}),
        "energy_quadratic": (line, ring | energy | {"stencil": 5, "quadratic": 5}),
        "energy_held": (held, energy | {"boundary": "fixed", "source": True, "shared": True}),
        "reduced_held": (held, energy | {"boundary": "fixed", "quadratic": 3, "rank": 4}),
        "reduced_cubic": (line, ring | energy | {"cubic": True, "source": True, "rank": 3}),
    }


def equation_examples():
    """The kinds of model that formats 4 to 7 added."""
    t, x = xr.DataArray(0.05 * np.arange(20), dims="time"), xr.DataArray(np.arange(24) / 24, dims="x")
    ring = sum(np.exp(-0.2 * k**2 * t) * np.sin(2 * np.pi * k * (x - 0.3 * t) + k) for k in (1, 2, 3))
    rod = 20 + sum(np.exp(-0.2 * k**2 * t) * np.sin(np.pi * k * x * 24 / 23) for k in (1, 2, 3, 4))
    ring, rod = (u.assign_coords(time=t, x=x).rename("u") for u in (ring, rod))
    monthly = examples()["ldo_quadratic"][0].assign_coords(time=xr.date_range("2001-01-01", periods=20, freq="MS"))
    return {
        "bounded_unboxed": wider_examples()["bounded_heated"],
        "equation_on_a_ring": (ring, {"method": "equation"}),
        "equation_reduced": (ring, {"method": "equation", "rank": 4}),
        "equation_with_walls": (rod, {"method": "equation"}),
        "bounded_monthly": (monthly, {"boundary": "periodic", "pairing": "forward"}),
    }


def law_examples():
    """The kinds of model that format 8 added, and a stencil model with a band. `law` asks for a calibration."""
    random = np.random.default_rng(0)
    ring, rod = (equation_examples()[name][0] for name in ("equation_on_a_ring", "equation_with_walls"))
    at_sensors = rod[:, ::4] + random.normal(0, 0.01, (20, 6))
    fading = ring[:, ::3] * np.exp(-0.4 * ring.time) + random.normal(0, 0.01, (20, 8))
    thinning = 1 + 0.2 * ring * np.exp(-0.4 * ring.time)
    return {
        "law_with_walls": (at_sensors, {"law": "u_t = k u_xx"}),
        "law_on_a_ring": (fading, {"law": "u_t = -v u_x + D u_xx - r u", "boundary": "periodic"}),
        "equation_with_a_formula": (
            np.exp(thinning),
            {"method": "equation", "terms": FORMULAS, "boundary": "periodic"},
        ),
        "bounded_banded": (fading, {"boundary": "periodic", "shared": True}),
    }


def write_models(folder, kinds):
    certificates = {}
    for name, (u, options) in kinds.items():
        rank = options.pop("rank", None)
        model = sldo.calibrate(u, **options) if "law" in options else sldo.fit(u, **options)
        model = model.reduce(u, rank) if rank else model
        model.save(folder / f"{name}.nc")
        given = {"inputs": HEATER} if "inputs" in options else {}
        model.forecast_to(folder / f"{name}_forecast.nc", u.isel(time=-1), STEPS, **given)
        model.band(u.isel(time=-1), STEPS, **given).to_netcdf(folder / f"{name}_band.nc")
        if "law" in options:
            model.parameters.to_csv(folder / f"{name}_parameters.csv")
        found = model.certificate()
        certificates[name] = {"holds": found.holds, "max_step": found.max_step, "margin": found.gershgorin.margin}
    (folder / "certificates.json").write_text(json.dumps(certificates, indent=1) + "\n")


def write_bundle(checkout, folder):
    """From a copy of the checkout without its pictures, docs and tests, which would be most of the size."""
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch, "project")
        left_out = shutil.ignore_patterns(".*", "*.png", "docs", "tests", "benchmarks", "record", "__pycache__")
        shutil.copytree(checkout, project, ignore=left_out)
        examples()["ldo_quadratic"][0].to_netcdf(project / "u.nc")
        case = {"file": "u.nc", "s1": [3], "methods": ["ldo", "bounded"], "boundary": "periodic"}
        whole = {"file": "u.nc", "methods": ["bounded"], "source": True, "pairing": "forward"}
        law_examples()["law_with_walls"][0].to_netcdf(project / "rod.nc")
        rod = {"file": "rod.nc", "law": "u_t = k u_xx"}
        config = {"cases": {"made": MADE, "mine": case, "whole": whole, "rod": rod}}
        (project / "config.yaml").write_text(json.dumps(config))
        environment = os.environ | {"PYTHONPATH": str(project / "src")}
        subprocess.run([sys.executable, "-m", "sldo", "reproduce", "bundle"], cwd=project, env=environment, check=True)
        shutil.copy(project / "results/bundle.tar.gz", folder)


if __name__ == "__main__":
    release, destination = map(Path, sys.argv[1:])
    destination.mkdir(parents=True, exist_ok=True)
    write_models(destination, law_examples())
    write_bundle(release, destination)
