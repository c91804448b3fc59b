"""Forecast with the fit to each rounding of the data, and keep all that the claims ask of each."""

import json

import numpy as np

from sldo.data.layout import Layout, Variable
from sldo.files import storage
from sldo.fitting.fitted import Fitted
from sldo.fitting.settings import Settings
from sldo.operators.operator import Operator
from sldo.operators.stencils import Stencils
from sldo.search.judging.metrics import compare
from sldo.study.jobs import Job
from sldo.study.results.data_file import DataFile
from sldo.study.results.forecasts import from_the_start


def run(job: Job) -> None:
    """Write roundings.nc: what was measured of each fit, with its forecast's errors in place of its coefficients."""
    variables, attrs = storage.read(job.inputs["fits"], "rounded fits")
    fits = zip(variables.pop("settings").values, variables.pop("coefficients").values, strict=True)
    errors = []
    with DataFile(job.inputs["data"]) as data:
        for settings, coefficients in fits:
            operator = _operator(Settings.from_dict(json.loads(settings)), coefficients, data.layout, attrs["dt"])
            errors.append(compare(from_the_start(operator, data, "u"), data.slabs("u")))
            print(f"Total error: {errors[-1].total:.5g}")
    in_time = np.minimum([error.in_time for error in errors], np.finfo(np.float32).max).astype(np.float32)
    variables |= {
        "total_error": Variable(("rounding",), np.array([error.total for error in errors])),
        "error": Variable(("rounding", "time"), in_time),
        "time": Variable(("time",), data.times),
    }
    storage.write(job.outputs["roundings"], "roundings", variables, {"train_end": data.train_end} | job.stamp)


def _operator(settings: Settings, coefficients: np.ndarray, layout: Layout, dt: float) -> Operator:
    """The operator that has these stored coefficients."""
    stencils = Stencils.on(layout.grid, settings.terms)
    how_the_fit_went = np.zeros((4, layout.grid.size))  # a forecast does not ask
    residuals, equations, undetermined, failed = how_the_fit_went
    return Fitted(
        settings, stencils, coefficients, residuals, equations, undetermined, failed, layout=layout, dt=float(dt)
    ).operator
