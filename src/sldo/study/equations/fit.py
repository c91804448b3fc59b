"""Fit one noisy run by one method, and score what it finds against the truth."""

import math
import time
from typing import NamedTuple

import numpy as np
import xarray as xr

from sldo.api import discover
from sldo.errors import withholding_warnings
from sldo.files import storage
from sldo.study.comparing.sindy_if_installed import sindy_fits
from sldo.study.equations.data import RUNS
from sldo.study.jobs import Job
from sldo.study.results.scores import write_scores
from sldo.study.simulation.on_a_ring import solution
from sldo.study.simulation.written_terms import Rates, WrittenTerm, rates_of, term_of, text_of, visible_part

DIVERGED = 10.0  # a total error
_HISTORY = 3  # snapshots, from which an equation for u_tt starts


class Found(NamedTuple):
    rates: Rates  # empty if the answer is no equation for u_t with constant coefficients
    claimed: bool  # as the equation of the data
    forecast: np.ndarray  # of the unseen run
    seconds: float
    text: str
    settings: str
    verdict: str = ""


def run(job: Job) -> None:
    case, level = job.spec["case"], job.spec["noise"]
    stored, attrs = storage.read(job.inputs["data"], "equation data")
    coords = {name: stored[name].values for name in stored[RUNS[0]].dims}
    training, unseen = (xr.DataArray(stored[name].values, coords) for name in RUNS)
    noise = np.random.default_rng([int(attrs["seed"]), 1]).normal(size=training.shape)
    noisy = (training + level * training.std(["time", "x"]) * training.copy(data=noise)).to_dataset("field")

    rates = rates_of(case["rates"])
    truth = visible_part(rates, case["hidden"])
    explainable = all(own == rates[field] for field, own in truth.items())
    if job.spec["method"] == "discover":
        found = _by_discover(noisy, unseen.to_dataset("field"))
    else:
        found = _by_sindy(noisy, unseen, truth, job.spec["method"] == "sindy_weak", case["length"], level)
    with np.errstate(over="ignore", invalid="ignore"):
        error = float(np.linalg.norm((found.forecast - unseen.values)[1:]) / np.linalg.norm(unseen.values[1:]))
    right = explainable and found.claimed and _has_the_terms(found.rates, truth)
    scores = {
        "explainable": explainable,
        "claimed": found.claimed,
        "true_terms": right,
        "wrongly_claimed": found.claimed and not right,
        "coefficient_error": _coefficient_error(found.rates, truth) if explainable and found.claimed else math.nan,
        "unseen_error": error if error < DIVERGED else math.inf,
        "diverged": not error < DIVERGED,
        "seconds": found.seconds,
    }
    write_scores(job.outputs["score"], scores, found.verdict, found.text, found.settings)


def _by_discover(noisy: xr.Dataset, unseen: xr.Dataset) -> Found:
    """Like the others, it is told that the grid is periodic."""
    with withholding_warnings():
        started = time.perf_counter()
        model = discover(noisy, boundary="periodic", quiet=True)
        seconds, equation = time.perf_counter() - started, model.equation()
        given = unseen.isel(time=slice(_HISTORY if equation.time_order == 2 else 1))
        start = given if equation.time_order == 2 else given.isel(time=0)
        later = model.forecast(start, times=unseen.time[given.sizes["time"] :])
    forecast = xr.concat([given, later], "time").to_dataarray("field").transpose("time", "field", "x").values
    rates: Rates = {}
    if (
        model.explains
        and equation.time_order == 1
        and not any(np.ndim(v) for own in equation.values() for v in own.values())
    ):
        rates = {
            field: {term_of(text) or WrittenTerm(((text, 0),)): float(value) for text, value in own.items()}
            for field, own in equation.items()
        }
    text = "; ".join(equation.lines[: len(noisy)])
    return Found(rates, model.explains, forecast, seconds, text, model.description(), model.verdict)


def _by_sindy(noisy: xr.Dataset, unseen: xr.DataArray, truth: Rates, weak: bool, length: float, level: float) -> Found:
    """With hindsight: the settings whose equation is nearest the true one. It has no test, and so always claims it."""
    best = min(
        sindy_fits(noisy, weak, periodic=True),
        key=lambda fit: (not _has_the_terms(fit.rates, truth), _coefficient_error(fit.rates, truth)),
    )
    forecast, _ = solution(best.rates, unseen.values[0], length, unseen.time.values, max(1e-8, 1e-4 * level))
    return Found(best.rates, True, forecast, best.seconds, text_of(best.rates), best.settings)


def _has_the_terms(found: Rates, truth: Rates) -> bool:
    return all(set(found.get(field, ())) == set(own) for field, own in truth.items())


def _coefficient_error(found: Rates, truth: Rates) -> float:
    """The 2-norm of the error in all the coefficients, over that of the true ones."""
    pairs = np.array(
        [
            (own.get(term, 0.0), found.get(field, {}).get(term, 0.0))
            for field, own in truth.items()
            for term in own | found.get(field, {})
        ]
    ).reshape(-1, 2)
    return float(np.linalg.norm(pairs[:, 1] - pairs[:, 0]) / (np.linalg.norm(pairs[:, 0]) or 1))
