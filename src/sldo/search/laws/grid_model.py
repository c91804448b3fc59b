"""From a full grid to the equation that the judge prefers, with its verdict and its ladder."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.dynamics.climatology import climatology
from sldo.dynamics.equation import Rung
from sldo.dynamics.learned import APPROXIMATES, EXPLAINS
from sldo.dynamics.scatter import Noise, Scatter
from sldo.errors import Advice, SldoWarning
from sldo.pde.finding.reasons import possible_reasons
from sldo.pde.found import FoundEquation
from sldo.pde.judge.full_grid.trial import held_out_errors
from sldo.pde.judge.verdict import verdict_of
from sldo.pde.law import Law
from sldo.pde.record import Record
from sldo.pde.settings import DEFAULT, EquationSettings
from sldo.pde.text import equation_of
from sldo.search.bands.measuring import edge_changes
from sldo.search.judging.holdout import last_fifths
from sldo.search.laws.finding import NO_EQUATION, FoundLaw, followed_by
from sldo.search.laws.on_a_grid import GridSearch, Tried
from sldo.search.laws.walls import with_walls
from sldo.system.progress import Tick

_NOISY = 1e-5  # of the fields
_MOST_RUNS = 8  # that are searched one by one
_WILD = "of the values are far from all their neighbours, and the equation was found without them."
_RING_OR_WALLS = (
    "The ends are taken to be joined, but so little happens there that walls would fit too. If there are walls, say so "
    "with `boundary`, as in fixed or slope."
)


def found_on_a_grid(
    snapshots: Snapshots, records: list[Record], settings: EquationSettings, tick: Tick, is_brief: bool
) -> FoundLaw:
    """Search a full grid for a law, and make a model of the winner, with its verdict and any reason why it fails.

    `records` are the data with each likely boundary and with their gaps filled; `snapshots` still have the gaps. The
    last fifth of each run is held out. With `is_brief`, only the weak-form regression's first choices are tried.
    """
    training = np.ones(len(records[0].snapshots.values), bool)
    for span in last_fifths(records[0].snapshots):
        training[span.start + 1 : span.stop] = False
    search = GridSearch(records, settings, training, tick, is_brief)
    proposal, trial, _ = search.winner
    record = proposal.record
    law = proposal.law
    held_out = cache(lambda: held_out_errors(search.early_law, trial.sample, training))
    verdict = verdict_of(trial.evidence, held_out)
    snapshots = replace(snapshots, layout=with_walls(record.snapshots, law.walls).layout)
    failure = ""
    if verdict != EXPLAINS:
        reasons = possible_reasons(record, snapshots, trial.sample.change)
        failure = followed_by(f"{NO_EQUATION}: {_why_not(search, verdict, held_out())}", reasons)
    warnings = []
    if record.repairs.wild and not failure:
        warnings.append(SldoWarning(f"{record.repairs.wild} {_WILD}"))
    if search.walls_would_fit_too:
        warnings.append(Advice(_RING_OR_WALLS))
    model = FoundEquation(
        settings,
        law,
        () if failure else tuple(proposal.rivals),
        approximates=verdict == APPROXIMATES,
        discrepancies=tuple((trial.discrepancy * law.scales).tolist()),
        layout=snapshots.layout,
        dt=snapshots.dt,
        climatology=climatology(snapshots),
        uncertainty=proposal.uncertainty,
        misfit=trial.misfit,
        explains=not failure,
        failure=failure,
        ladder=tuple(_rung(rung_law, residual, search.winner) for rung_law, residual in search.ladder()),
    )
    model = replace(model, scatter=Scatter(edge_changes(snapshots), _noise_of(record, trial.residual)))
    noise = float(np.minimum(record.noise, trial.residual).max())
    is_noisy = noise > _NOISY and not search.winner.leaves_less_than_the_noise
    return FoundLaw(
        model,
        replace(model, law=search.early_law),
        snapshots,
        noise,
        is_noisy,
        warnings,
        trial.evidence.has_memory,
        proposal.has_profiles,
    )


def _noise_of(record: Record, residual: np.ndarray) -> Noise:
    """The model of the data's noise for a prediction interval: its size, autocorrelation and growth with the signal.

    The size is in the data's units. It can be no larger than the law's `residual`, and no smaller than the rounding of
    the values.
    """
    centres, scales = record.units
    sizes = np.maximum(np.minimum(record.noise, residual), record.rounding) * scales
    # A texture has the statistics of one field's noise. Its `memory[1]` is the correlation at a lag of one snapshot.
    memory = np.array([0.0 if texture.memory is None else texture.memory[1] for texture in record.textures])
    polynomials = [np.ones(1) if texture.growth is None else texture.growth for texture in record.textures]
    count = max(map(len, polynomials))
    growth = np.array([np.pad(polynomial, (count - len(polynomial), 0)) for polynomial in polynomials])
    return Noise(sizes, 0 * sizes, memory, growth, centres, scales)  # the sensors have no biases


def _rung(law: Law, residual: np.ndarray, winner: Tried) -> Rung:
    """A row for the table of the best law of each length: its equation, its residual, and the part beyond the noise.

    `residual` has a root mean square for each field. The noise is that which the `winner` leaves.
    """
    proposal, trial, _ = winner
    noise_squares = trial.residual**2 - trial.discrepancy**2 if trial.pieces else 0.0
    discrepancy = math.sqrt(np.maximum(residual**2 - noise_squares, 0).mean())
    equation = equation_of(law, proposal.record.snapshots.layout)
    return Rung.of(equation, len(law.terms), math.sqrt(np.square(residual).mean()), discrepancy, law is proposal.law)


def _why_not(search: GridSearch, verdict: str, held_out: np.ndarray) -> str:
    """The end of the sentence that says why no equation explains the data.

    `held_out` has the errors of the best law, of persistence and of climatology.
    """
    trial = search.winner.trial
    if not trial.pieces:
        return "the best fits them, but its forecast of them blows up."
    if trial.evidence.leaves_only_noise and trial.evidence.shows_a_law:
        return "the best leaves what looks like noise with memory, but it forecasts no better than the baselines."
    if trial.evidence.leaves_only_noise:
        return "they change too little, beside their noise, for any to be tested."
    disagreement = "" if search.is_brief else _runs_that_disagree(search)
    if disagreement:
        return disagreement
    why = f"the best has a misfit of {trial.misfit:.3g}, where about 1 passes."
    if verdict == APPROXIMATES:
        why += (
            f" It approximates them: on held-out snapshots its error is {held_out[0] / min(held_out[1:]):.2g} "
            "times that of the better of persistence and climatology."
        )
    return why


def _runs_that_disagree(search: GridSearch) -> str:
    """Search each run alone. If an equation explains each, return a message that lists them; or else an empty one."""
    record = search.winner.proposal.record
    settings = search.settings
    snapshots = replace(record.snapshots, inputs=None)
    runs = snapshots.runs()
    if len(runs) < 2 or (record.givens and settings.terms != (DEFAULT,)):
        return ""
    lines = []
    for number, run in enumerate(runs[:_MOST_RUNS]):
        gaps = None if record.gaps is None else record.gaps[run]
        alone = Record(
            snapshots.only(run, snapshots.steps[run.start : run.stop - 1]), record.repairs._replace(gaps=gaps)
        )
        if not alone.stretches:
            continue
        best = GridSearch([alone], settings, np.ones(run.stop - run.start, bool), search.tick).best_with_constants
        if not (best.passes and best.trial.evidence.shows_a_law):
            return ""
        law = best.proposal.law
        lines += [f"run {number}: {line}" for line in equation_of(law, snapshots.layout).lines[: len(law.scales)]]
    if not lines:
        return ""
    remedy = "If something was set differently in each run, give it as an input."
    return "\n".join([f"the runs disagree, though an equation explains each by itself. {remedy}", *lines])
