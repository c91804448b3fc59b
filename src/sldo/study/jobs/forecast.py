"""Forecast from each initial state of a case. Keep the errors in time, and the snapshots that figures show."""

from collections.abc import Iterable, Iterator

import numpy as np

from sldo.data.layout import Variable
from sldo.files import storage
from sldo.files.model_file import read_stencil_model
from sldo.search.judging.metrics import compare
from sldo.study.jobs import Job
from sldo.study.results.data_file import DataFile
from sldo.study.results.forecasts import from_the_start, held_out_score


def run(job: Job) -> None:
    with DataFile(job.inputs["data"]) as data:
        _forecast(job, data)


def _forecast(job: Job, data: DataFile) -> None:
    """Write forecast.nc: the errors of a forecast of each run, some snapshots of both, and the held-out error."""
    operator = read_stencil_model(job.inputs["operator"]).operator
    grid = data.layout.grid
    times = data.times
    kept = sorted({int(np.abs(times - time).argmin()) for time in (*job.spec["times"], times[-1])})
    variables = data.layout.axes() | {
        "time": Variable(("time",), times),
        "snapshot_time": Variable(("snapshot_time",), times[kept]),
    }
    attrs = job.spec["configuration"] | {"train_end": data.train_end}

    def keeping(series: Iterable[np.ndarray], name: str) -> Iterator[np.ndarray]:
        """Pass on the slabs of a series, and meanwhile store the snapshots to be kept, as the variable `name`."""
        values = np.empty((len(kept), *grid.shape))
        variables[name] = Variable(("snapshot_time", *grid.dims), values)
        first = 0
        for slab in series:
            for place, k in enumerate(kept):
                if first <= k < first + len(slab):
                    values[place] = slab[k - first].reshape(grid.shape)
            first += len(slab)
            yield slab

    for name in data.runs:
        suffix = name.removeprefix("u")
        forecast = from_the_start(operator, data, name)
        errors = compare(
            keeping(forecast, name), keeping(data.slabs(name), f"reference{suffix}"), data.layout.error_weights
        )
        diverged = times[np.isinf(errors.wrong)]
        variables[f"error{suffix}"] = Variable(("time",), errors.in_time, {"long_name": "relative error in the 2-norm"})
        attrs[f"total_error{suffix}"] = errors.total
        attrs[f"diverged_at{suffix}"] = diverged[0] if len(diverged) else np.nan
        print(f"Total error of {name}: {errors.total:.5g}")
    attrs["held_out_error"], attrs["persistence_error"] = held_out_score(operator, data)
    storage.write(job.outputs["forecast"], "forecast", variables, attrs | job.stamp)
