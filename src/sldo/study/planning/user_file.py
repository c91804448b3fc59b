"""Opening the file of a user's case, which both the plan and the job that copies it do."""

from sldo.data.layout import Layout
from sldo.data.outline import outline
from sldo.errors import SldoError
from sldo.files.reading.read import Reading, read
from sldo.study.results.data_file import FileSource

_ONE_RUN = "A case takes one run: save one to a file of its own, or fit them all with `sldo fit`."


def open_case(case: FileSource) -> tuple[Reading, Layout]:
    """Open the file and check its outline, without reading the values where the format allows."""
    try:
        reading = read(case["file"], var=case["var"], time_axis=case["time_axis"], dt=case["dt"], shape=case["shape"])
    except SldoError as error:
        if " --" not in str(error):
            raise
        keys = "In the config, such flags are the keys var, time_axis, dt and shape."
        raise SldoError(f"{error} {keys}{f' {_ONE_RUN}' * ('--run-axis' in str(error))}") from None
    if dims := [dim for dim in reading.run_dims if reading.data.sizes[dim] > 1]:
        raise SldoError(f"{case['file']} holds {reading.data.sizes[dims[0]]} runs along {dims[0]!r}. {_ONE_RUN}")
    steps = reading.data.sizes[reading.time_dim] - 1
    for key in ("train_steps", "forecast_steps"):
        if (case[key] or 1) > steps:
            raise SldoError(f"{case['file']} has only {steps} steps. Lower {key}.")
    return reading, outline(reading.data, case["boundary"] or "open", reading.time_dim)
