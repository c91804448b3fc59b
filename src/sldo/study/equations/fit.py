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
    """What one method made of the noisy run."""

    rates: Rates  # empty if the answer is no equation for u_t with constant coefficients
    claimed: bool  # as the equation of the data
    forecast: np.ndarray  # of the unseen run
    seconds: float
    text: str
    settings: str
    verdict: str = ""


def run(job: Job) -> None:
    """Add noise to the training run, fit it by the job's method, and write the scores."""
    case = job.spec["case"]
    level = job.spec["noise"]
    stored, attrs = storage.read(job.inputs["data"], "equation data")
    coords = {name: stored[name].values for name in stored[RUNS[0]].dims}
    training, unseen = (xr.DataArray(stored[name].values, coords) for name in RUNS)
    noise = np.random.default_rng([int(attrs["seed"]), 1]).normal(size=training.shape)
    noisy = (training + level * training.std(["time", "x"]) * training.copy(data=noise)).to_dataset("field")

    rates = rates_of(case["rates"])
    truth = visible_part(rates, case["hidden"])
    explainable = all(terms == rates[field] for field, terms in truth.items())
    if job.spec["method"] == "discover":
        answer = _by_discover(noisy, unseen.to_dataset("field"))
    else:
        weak = job.spec["method"] == "sindy_weak"
        answer = _by_sindy(noisy, unseen, truth, weak, case["length"], level)

    with np.errstate(over="ignore", invalid="ignore"):
        error = float(np.linalg.norm((answer.forecast - unseen.values)[1:]) / np.linalg.norm(unseen.values[1:]))
    right = explainable and answer.claimed and _has_the_terms(answer.rates, truth)
    scores = {
        "explainable": explainable,
        "claimed": answer.claimed,
        "true_terms": right,
        "wrongly_claimed": answer.claimed and not right,
        "coefficient_error": _coefficient_error(answer.rates, truth) if explainable and answer.claimed else math.nan,
        "unseen_error": error if error < DIVERGED else math.inf,
        "diverged": not error < DIVERGED,
        "seconds": answer.seconds,
    }
    write_scores(job.outputs["score"], scores, answer.verdict, answer.text, answer.settings)


def _by_discover(noisy: xr.Dataset, unseen: xr.Dataset) -> Found:
    """Run `sldo.discover`, and forecast the unseen run. Like the others, it is told that the grid is periodic."""
    with withholding_warnings():
        started = time.perf_counter()
        model = discover(noisy, boundary="periodic", quiet=True)
        seconds = time.perf_counter() - started
        equation = model.equation()
        if equation.time_order == 2:
            start = given = unseen.isel(time=slice(_HISTORY))
        else:
            given = unseen.isel(time=slice(1))
            start = given.isel(time=0)
        later = model.forecast(start, times=unseen.time[given.sizes["time"] :])
    forecast = xr.concat([given, later], "time").to_dataarray("field").transpose("time", "field", "x").values
    rates: Rates = {}
    if (
        model.explains
        and equation.time_order == 1
        and not any(np.ndim(value) for terms in equation.values() for value in terms.values())
    ):
        rates = {
            field: {term_of(text) or WrittenTerm(((text, 0),)): float(value) for text, value in terms.items()}
            for field, terms in equation.items()
        }
    text = "; ".join(equation.lines[: len(noisy)])
    return Found(rates, model.explains, forecast, seconds, text, model.description(), model.verdict)


def _by_sindy(noisy: xr.Dataset, unseen: xr.DataArray, truth: Rates, weak: bool, length: float, level: float) -> Found:
    """Run PySINDy with hindsight: keep the settings whose equation is nearest the true one.

    It has no test of its answer, and so always claims it.
    """
    best = min(
        sindy_fits(noisy, weak, periodic=True),
        key=lambda fit: (not _has_the_terms(fit.rates, truth), _coefficient_error(fit.rates, truth)),
    )
    forecast, _ = solution(best.rates, unseen.values[0], length, unseen.time.values, max(1e-8, 1e-4 * level))
    return Found(best.rates, True, forecast, best.seconds, text_of(best.rates), best.settings)


def _has_the_terms(fitted: Rates, truth: Rates) -> bool:
    """Whether each field has exactly its true terms, whatever their coefficients."""
    return all(set(fitted.get(field, ())) == set(terms) for field, terms in truth.items())


def _coefficient_error(fitted: Rates, truth: Rates) -> float:
    """The 2-norm of the error in all the coefficients, over that of the true ones."""
    pairs = []
    for field, true_terms in truth.items():
        fitted_terms = fitted.get(field, {})
        pairs += [(true_terms.get(term, 0.0), fitted_terms.get(term, 0.0)) for term in true_terms | fitted_terms]
    true_values, fitted_values = np.array(pairs).reshape(-1, 2).T
    return float(np.linalg.norm(fitted_values - true_values) / (np.linalg.norm(true_values) or 1))
