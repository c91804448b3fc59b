"""`discover` of this tree and of a release, each in a process of its own. It needs the clone's history."""

import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import xarray as xr

RELEASE = "11bfda0"
ROOT = Path(__file__).parents[1]

_WORKER = """
import json, sys, time, warnings, numpy, sldo, xarray
warnings.simplefilter("ignore")
sldo.discover(sldo.example()[:20, ::8], method="bounded", quiet=True)  # loads the compiled code
for line in sys.stdin:
    data, *later = map(xarray.load_dataset, json.loads(line))
    started = time.process_time()
    model = sldo.discover(data, quiet=True)
    seconds, error = time.process_time() - started, numpy.nan
    if later:
        rmse = model.score(later[0]).rmse
        error = numpy.exp(numpy.log(rmse.sel(forecaster="model") / rmse.sel(forecaster="persistence")).mean())
    print(json.dumps([seconds, float(error), model.description()]), flush=True)
"""


class Discovery(NamedTuple):
    seconds: float
    error: float  # on later data, over that of persistence: the geometric mean over the leads
    model: str


class Worker(NamedTuple):
    process: subprocess.Popen[str]
    folder: str

    def discover(self, *data: xr.Dataset) -> Discovery:
        """From the data to learn from, and any to score on."""
        assert self.process.stdin and self.process.stdout
        paths = [str(Path(self.folder, f"{k}.nc")) for k in range(len(data))]
        for one, path in zip(data, paths, strict=True):
            one.drop_encoding().to_netcdf(path)
        print(json.dumps(paths), file=self.process.stdin, flush=True)
        return Discovery(*json.loads(self.process.stdout.readline()))


@contextmanager
def worker(of_the_release: bool) -> Iterator[Worker]:
    with tempfile.TemporaryDirectory() as folder:
        if of_the_release:
            archive = subprocess.run(["git", "archive", RELEASE, "src"], cwd=ROOT, capture_output=True, check=True)
            with tarfile.open(fileobj=BytesIO(archive.stdout)) as sources:
                sources.extractall(folder, filter="data")
        source = Path(folder if of_the_release else ROOT, "src")
        environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}
        command, pipe = [sys.executable, "-c", _WORKER], subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=environment) as process:
            yield Worker(process, folder)
