"""Repeat one fit on copies of the data that differ in their last bit, and keep what the claims ask of each."""

from dataclasses import replace

import numpy as np

from sldo.data.layout import Variable
from sldo.files import storage
from sldo.fitting.coefficients import fit_coefficients
from sldo.fitting.settings import Settings
from sldo.operators.spectrum import spectrum
from sldo.search.judging.metrics import compare
from sldo.study.jobs import Job
from sldo.study.results.data_file import DataFile
from sldo.study.results.forecasts import from_the_start


def rounded(values: np.ndarray, seed: int) -> np.ndarray:
    """Each value as it is, or the floating-point number on either side. The seed decides which, on any machine."""
    return values + np.random.RandomState(seed).randint(-1, 2, values.shape) * np.spacing(values)


def run(job: Job) -> None:
    with DataFile(job.inputs["data"]) as data:
        _repeat(job, data)


def _repeat(job: Job, data: DataFile) -> None:
    settings = Settings.from_dict(job.spec["settings"])
    training, rows = data.training(), []
    for seed in job.spec["seeds"]:
        model = fit_coefficients(replace(training, values=rounded(training.values, seed)), settings)
        found = spectrum(model.operator)
        errors = compare(from_the_start(model.operator, data, "u"), data.slabs("u"))
        print(f"Rounding {seed}: total error {errors.total:.5g}; the solver failed at {model.failed.sum()} points.")
        measured = {
            "total_error": errors.total,
            "abscissa": found.abscissa,
            "gershgorin_margin": found.margin,
            "spectral_radius": np.abs(found.eigenvalues).max(),
            "failed_points": model.failed.sum(),
            "mean_stencil": model.operator.rows().mean(axis=0),
            "error": np.minimum(errors.in_time, np.finfo(np.float32).max).astype(np.float32),
        }
        rows.append(measured)
    along = {"mean_stencil": ("slot",), "error": ("time",)}
    variables = {
        name: Variable(("rounding", *along.get(name, ())), np.array([row[name] for row in rows])) for name in rows[0]
    }
    variables["rounding"] = Variable(("rounding",), np.array(job.spec["seeds"]), {"long_name": "seed"})
    variables["offset"] = Variable(("slot", "axis"), model.stencils.offsets)
    variables["time"] = Variable(("time",), data.times)
    storage.write(job.outputs["roundings"], "roundings", variables, {"train_end": data.train_end})
