"""Solve one law accurately from a random smooth start. Each fit reads that solution at its own sensors."""

from typing import Any

import numpy as np

from sldo.data.layout import Variable
from sldo.errors import SldoError
from sldo.files import storage
from sldo.study.jobs import Job
from sldo.study.simulation.collocation import CollocationLine, Unsolvable, solution
from sldo.study.simulation.typed_law import TypedLaw

KIND = "sensor data"

_NODES = 65
_NODES_OF_THE_CHECK = 49
_TOLERANCE = 1e-8
_AGREEMENT = 1e-3  # of the standard deviation, between those two solutions
_PLACES_OF_THE_CHECK = 100


def line_of(case: dict[str, Any], size: int = _NODES) -> CollocationLine:
    return CollocationLine(case["boundary"], case["length"], size)


def run(job: Job) -> None:
    case, seed = job.spec["case"], job.spec["seed"]
    times = np.linspace(0, case["duration"], case["snapshots"])
    line, coarser = line_of(case), line_of(case, _NODES_OF_THE_CHECK)
    try:
        values, check = (_solved(case, seed, one, times) for one in (line, coarser))
    except Unsolvable:
        raise SldoError("The law blows up, or changes too fast. Shorten its `duration`, or check its signs.") from None
    places = line.even_places(_PLACES_OF_THE_CHECK)
    difference = values @ line.matrix(places).T - check @ coarser.matrix(places).T
    if not np.sqrt(np.square(difference).mean()) < _AGREEMENT * values.std():
        raise SldoError("The solution is too sharp to solve. Give it more diffusion, or fewer `waves`.")
    variables = {
        "time": Variable(("time",), times),
        "x": Variable(("x",), line.nodes),
        "u": Variable(("time", "x"), values),
    }
    storage.write(job.outputs["data"], KIND, variables, {"seed": seed})


def _solved(case: dict[str, Any], seed: int, line: CollocationLine, times: np.ndarray) -> np.ndarray:
    law = TypedLaw(case["law"])
    rate = law.rate(case["parameters"], line.nodes[line.inner])
    largest = np.abs(_waves(case, seed, line.even_places(_PLACES_OF_THE_CHECK))).max()
    start = case["mean"] + case["height"] * _waves(case, seed, line.nodes) / largest
    return solution(rate, law.order, line, start, times, _TOLERANCE)


def _waves(case: dict[str, Any], seed: int, places: np.ndarray) -> np.ndarray:
    """A random sum of the longest that meet the boundary's conditions. The shorter ones are smaller."""
    random = np.random.default_rng(seed)
    numbers = np.arange(1, case["waves"] + 1)
    sizes = random.choice([-1, 1], len(numbers)) * random.uniform(0.5, 1, len(numbers)) / numbers
    angles = np.outer(np.pi * places / case["length"], numbers)
    if case["boundary"] == "periodic":
        return np.asarray(np.sin(2 * angles + random.uniform(0, 2 * np.pi, len(numbers))) @ sizes)
    return np.asarray((np.sin(angles) if case["boundary"] == "fixed" else np.cos(angles)) @ sizes)
