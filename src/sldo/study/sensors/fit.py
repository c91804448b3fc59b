"""Give one method the readings of a few sensors, and score its answer against the truth."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sldo.api import calibrate, discover
from sldo.dynamics.learned import NONE
from sldo.errors import SldoError, withholding_warnings
from sldo.study.comparing.sindy_if_installed import sindy_fits
from sldo.study.jobs import Job
from sldo.study.results.scores import write_scores
from sldo.study.sensors import least_squares
from sldo.study.sensors.truth import Truth
from sldo.study.simulation.collocation import CollocationLine
from sldo.study.simulation.written_terms import text_of_a_term

_FAR_OFF = 2.0  # times the reach of a 95% interval: about four standard errors
_POINTS_FOR_SINDY = 48


class Answer(NamedTuple):
    """A fit of the known law has `parameters`, and a search has `terms`. A refusal has neither."""

    seconds: float
    claimed: bool = False  # it is given as right
    verdict: str = ""
    parameters: pd.DataFrame | None = None
    terms: dict[str, float] | None = None
    settings: str = ""


def run(job: Job) -> None:
    spec = job.spec
    truth = Truth(spec["case"], job.inputs["data"])
    readings = truth.readings(spec["sensors"], spec["noise"], spec["offsets"])
    method, is_a_search = _METHODS[spec["method"]]
    started = time.perf_counter()
    try:
        with withholding_warnings():
            answer = method(readings, truth)
    except _Refusal as refusal:
        answer = Answer(time.perf_counter() - started, verdict=NONE, settings=str(refusal))
    scores = _scores_of_a_search(answer, truth) if is_a_search else _scores_of_a_fit(answer, truth)
    write_scores(
        job.outputs["score"], scores | {"seconds": answer.seconds}, answer.verdict, _text(answer), answer.settings
    )


def _scores_of_a_fit(answer: Answer, truth: Truth) -> dict[str, float]:
    scores: dict[str, float] = {"claimed": answer.claimed, "searches": 0, "true_terms": 0}
    if answer.parameters is None:
        failed = {"wrongly_claimed": False, "intervals": 0, "covered": 0}
        return scores | failed | {"rate_error": math.inf, "parameter_error": math.inf}
    true = pd.Series(truth.values)
    found = answer.parameters.loc[true.index]
    lowest = found.value - _FAR_OFF * (found.value - found.low)
    highest = found.value + _FAR_OFF * (found.high - found.value)
    return scores | {
        "wrongly_claimed": answer.claimed and bool(((true < lowest) | (true > highest)).any()),
        "intervals": len(true),
        "covered": int(((found.low <= true) & (true <= found.high)).sum()),
        "rate_error": truth.error_of_values(found.value.to_dict()),
        "parameter_error": float((found.value / true - 1).abs().max()),
    }


def _scores_of_a_search(answer: Answer, truth: Truth) -> dict[str, float]:
    is_right = answer.terms is not None and truth.has_the_terms(answer.terms)
    return {
        "claimed": answer.claimed,
        "searches": int(truth.is_a_polynomial),
        "true_terms": int(is_right),
        "wrongly_claimed": answer.claimed and not is_right,
        "intervals": 0,
        "covered": 0,
        "rate_error": math.inf if answer.terms is None else truth.error_of_terms(answer.terms),
        "parameter_error": math.nan,
    }


def _text(answer: Answer) -> str:
    if answer.parameters is not None:
        return ", ".join(f"{name} = {value:.6g}" for name, value in answer.parameters.value.items())
    if answer.terms is not None:
        return "u_t = " + (" ".join(f"{value:+.6g} {term}" for term, value in answer.terms.items()) or "0")
    return ""


class _Refusal(Exception):
    """One of our methods declines the readings. That is a result of the study, and no failure of the job."""


def _told_of(line: CollocationLine) -> str | None:
    """Our methods are told of a ring, and read any walls from the data."""
    return "periodic" if line.is_a_ring else None


def _by_calibrate(readings: xr.DataArray, truth: Truth) -> Answer:
    started = time.perf_counter()
    try:
        model = calibrate(readings, truth.text, boundary=_told_of(truth.line), quiet=True)
    except SldoError as error:
        raise _Refusal(error) from None
    return Answer(time.perf_counter() - started, model.verdict != NONE, model.verdict, model.parameters)


def _by_least_squares(readings: xr.DataArray, truth: Truth) -> Answer:
    """It has no test, and so always claims its answer."""
    started = time.perf_counter()
    line = CollocationLine(truth.line.boundary, truth.line.length, least_squares.NODES)
    parameters = least_squares.fitted(readings, truth.law, line, truth.values, truth.walls)
    return Answer(time.perf_counter() - started, claimed=True, parameters=parameters)


def _by_discover(readings: xr.DataArray, truth: Truth) -> Answer:
    started = time.perf_counter()
    try:
        model = discover(readings, boundary=_told_of(truth.line), quiet=True)
    except SldoError as error:
        raise _Refusal(error) from None
    seconds = time.perf_counter() - started
    equation = model.equation()
    is_comparable = model.verdict != NONE and equation.time_order == 1 and not any(map(np.ndim, equation["u"].values()))
    terms = {term: float(value) for term, value in equation["u"].items()} if is_comparable else None
    return Answer(seconds, model.explains, model.verdict, terms=terms, settings=model.description())


def _by_sindy(readings: xr.DataArray, truth: Truth) -> Answer:
    """With hindsight: of both its forms, on the sensors alone and on a spline through them, the nearest to the truth.

    It has no test, and so always claims its answer.
    """
    places = truth.line.even_places(_POINTS_FOR_SINDY)
    smooth = least_squares.between_sensors(readings, truth.line, places)
    grids = {"the sensors": readings, "a spline": xr.DataArray(smooth, {"time": readings.time, "x": places})}
    answers = []
    for name, data in grids.items():
        for weak in (False, True):
            for fit in sindy_fits(data.to_dataset(name="u"), weak, truth.line.is_a_ring):
                terms = {text_of_a_term(term): value for term, value in fit.rates["u"].items()}
                answers.append(Answer(fit.seconds, claimed=True, terms=terms, settings=f"on {name}; {fit.settings}"))

    def rank(answer: Answer) -> tuple[bool, float]:
        assert answer.terms is not None
        return not truth.has_the_terms(answer.terms), truth.error_of_terms(answer.terms)

    return min(answers, key=rank)


# Each method, and whether it must find the law.
_METHODS: dict[str, tuple[Callable[[xr.DataArray, Truth], Answer], bool]] = {
    "calibrate": (_by_calibrate, False),
    "least_squares": (_by_least_squares, False),
    "discover": (_by_discover, True),
    "sindy": (_by_sindy, True),
}
