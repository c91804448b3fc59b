"""Repeat one fit on copies of the data that differ in their last bit."""

from dataclasses import replace

import numpy as np

from sldo.data.layout import Variable
from sldo.files import storage
from sldo.fitting.coefficients import fit_coefficients
from sldo.fitting.settings import Settings
from sldo.operators.spectrum import spectrum
from sldo.study.jobs import Job
from sldo.study.results.data_file import DataFile
from sldo.system.hashing import as_json


def rounded(values: np.ndarray, seed: int) -> np.ndarray:
    """Each value as it is, or the floating-point number on either side. The seed decides which, on any machine."""
    return values + np.random.RandomState(seed).randint(-1, 2, values.shape) * np.spacing(values)


def run(job: Job) -> None:
    """Fit each seed's copy of the training data, and write the coefficients and what the claims measure of them."""
    with DataFile(job.inputs["data"]) as data:
        training = data.training()
    settings = Settings.from_dict(job.spec["settings"])
    rows = []
    for seed in job.spec["seeds"]:
        model = fit_coefficients(replace(training, values=rounded(training.values, seed)), settings)
        analysed = spectrum(model.operator)
        print(f"Rounding {seed}: the solver failed at {model.failed.sum()} points.")
        measured = {
            "abscissa": analysed.abscissa,
            "gershgorin_margin": analysed.margin,
            "spectral_radius": np.abs(analysed.eigenvalues).max(),
            "failed_points": model.failed.sum(),
            "mean_stencil": model.operator.rows().mean(axis=0),
            "coefficients": model.coefficients,
            "settings": as_json(model.settings.to_dict()),
        }
        rows.append(measured)
    further_dims = {"mean_stencil": ("slot",), "coefficients": ("point", "unknown")}
    variables = {
        name: Variable(("rounding", *further_dims.get(name, ())), np.array([row[name] for row in rows]))
        for name in rows[0]
    }
    variables["rounding"] = Variable(("rounding",), np.array(job.spec["seeds"]), {"long_name": "seed"})
    variables["offset"] = Variable(("slot", "axis"), model.stencils.offsets)
    storage.write(job.outputs["fits"], "rounded fits", variables, {"dt": training.dt} | job.stamp)
