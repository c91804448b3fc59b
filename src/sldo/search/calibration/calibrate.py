"""A calibration, from the typed law and the data to a model and its warnings."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sldo.data.derivatives import unmeasured_axes
from sldo.data.forcing import Input
from sldo.data.snapshots import Snapshots, largest_magnitude
from sldo.dynamics.climatology import climatology
from sldo.dynamics.equation import TIME
from sldo.dynamics.learned import EXPLAINS, NONE, Score
from sldo.dynamics.scatter import Scatter
from sldo.errors import Advice, SldoError, warn
from sldo.pde.calibrated.dynamics import with_walls_marked
from sldo.pde.calibrated.model import CalibratedLaw
from sldo.pde.calibrated.results import AT_A_LIMIT, UNDETERMINED
from sldo.pde.calibrated.setup import Setup
from sldo.pde.formula.calculus import varies
from sldo.pde.formula.statement import Statement, statement_of, words_for
from sldo.pde.formula.tree import Call, Sum, Vocabulary, parameters_in, walk
from sldo.pde.judge.judge import CandidateLaw, Judgement, judged
from sldo.pde.judge.measured.readings import axes_with_extent, readings_of, require_a_line_or_plane
from sldo.pde.judge.measured.wild import jumps_in
from sldo.search.bands.measuring import edge_changes, ready_for_bands
from sldo.search.calibration.boundary import domain_of
from sldo.search.calibration.estimates import estimates_of, leftovers_of, noise_of, outcome_of, solution_of
from sldo.search.calibration.experiment import Experiment
from sldo.search.calibration.options import (
    CalibrationOptions,
    names_for_each_run,
    positive_numbers,
    stated_noise,
    wishes_of,
)


def calibrated(
    experiment: Experiment, texts: Sequence[str], options: CalibrationOptions, was_typed: bool = True
) -> CalibratedLaw:
    """Fit the parameters of the law in `texts` so that its solution matches the readings, and give a model and verdict.

    `was_typed` is False for a law that a search found. That need not use every input, and the errors for its prediction
    interval are left for the caller to measure.
    """
    snapshots = experiment.snapshots
    axes = tuple(axes_with_extent(snapshots.layout))
    require_a_line_or_plane(axes)
    inputs = snapshots.inputs.names if snapshots.inputs else ()
    words = words_for(texts, Vocabulary(snapshots.layout.parts, axes, inputs))
    statement = statement_of(texts, words)
    periods = positive_numbers("period", options.period, words.axes)
    snapshots, lengths, walls, open_walls = domain_of(snapshots, statement, options.boundary, periods)
    names = list(dict.fromkeys([*statement.parameters, *walls.parameters]))
    wishes = wishes_of(options, names)
    each_run = names_for_each_run(options, names, len(snapshots.runs()))
    noise = stated_noise(options, words.fields)
    candidate = CandidateLaw(statement, walls, open_walls, wishes, each_run)
    if was_typed:
        _require_every_input(candidate)
    _warn_of_unmeasured_axes(snapshots)
    _warn_of_joined_names(statement)

    judgement, tamed = _judged_without_wild_readings(snapshots, lengths, candidate, noise)
    setup = _setup(judgement, tamed, has_a_stated_period=bool(periods))
    outcome = outcome_of(judgement)
    ratios = judgement.fit.mean_squares / np.maximum(judgement.findings.noise, 1e-3) ** 2
    marked = replace(tamed, layout=with_walls_marked(snapshots.layout, setup))
    model = CalibratedLaw(
        setup,
        *estimates_of(judgement, names, wishes),
        outcome,
        leftovers_of(judgement.fit, experiment._replace(snapshots=snapshots), tamed),
        layout=marked.layout,
        dt=snapshots.dt,
        reading=dict(experiment.reading),
        held_out=Score(*outcome.held_out[:2]),
        climatology=climatology(tamed),
        misfit=float(ratios.max()),
        explains=outcome.verdict == EXPLAINS,
        scatter=Scatter(edge_changes(marked), noise_of(outcome, judgement.fit)),
    )
    return ready_for_bands(model, marked) if was_typed else model


def jumps_of(snapshots: Snapshots) -> np.ndarray:
    """How far each suspected outlier stands out from its sensor's readings before and after, and 0 for the rest.

    The result is snapshots × fields × points.
    """
    by_field = snapshots.values.reshape(len(snapshots.values), snapshots.layout.grid.fields, -1).astype(float)
    by_run = ([jumps_in(field) for field in by_field[run].swapaxes(0, 1)] for run in snapshots.runs())
    return np.concatenate([np.stack(fields, axis=1) for fields in by_run])


def without_readings(snapshots: Snapshots, wild: np.ndarray) -> Snapshots:
    """The snapshots with gaps (NaN) wherever the mask `wild` is True."""
    if not wild.any():
        return snapshots
    values = np.where(wild.reshape(len(wild), -1), np.nan, snapshots.values)
    return replace(snapshots, values=values, amplitude=largest_magnitude(values))


def _judged_without_wild_readings(
    snapshots: Snapshots, lengths: dict[str, float], candidate: CandidateLaw, noise: np.ndarray | None
) -> tuple[Judgement, Snapshots]:
    """Fit and test the law without any outliers. Returns the result, and the snapshots with gaps in their place.

    A suspected outlier that the solution predicts is a true peak, so it is put back and the law is fitted again.
    `lengths` are the periods of the periodic axes, and `noise` is any standard deviation that the user stated.
    """
    by_field = snapshots.values.reshape(len(snapshots.values), snapshots.layout.grid.fields, -1)
    jumps = jumps_of(snapshots)

    def without(wild: np.ndarray) -> tuple[Judgement, Snapshots]:
        """Fit and test the law with the readings in the mask `wild` left out; also give the snapshots without them."""
        tamed = without_readings(snapshots, wild)
        return judged(readings_of(tamed, lengths), candidate, noise), tamed

    wild = jumps != 0
    judgement, tamed = without(wild)
    foretold = np.abs(by_field - solution_of(judgement.fit, tamed)) < np.abs(jumps) / 2
    if foretold.any():
        wild &= ~foretold
        judgement, tamed = without(wild)
    if wild.any():
        warn(f"{wild.sum()} of the readings are far from those before and after, and the law was fitted without them.")
    return judgement, tamed


def _warn_of_joined_names(statement: Statement) -> None:
    """Warn of a parameter whose name looks like a product or a derivative that was typed without a space or _.

    Examples are `- rT`, `k Tzz` and `sin(wt)`, where a term or an argument that was meant to vary is a constant.
    """
    fields, axes = ("|".join(map(re.escape, names)) for names in statement.words[:2])
    parts = [term for rate in statement.rates for term in (rate.terms if isinstance(rate, Sum) else [rate])]
    parts += [part.argument for rate in statement.rates for part in walk(rate) if isinstance(part, Call)]
    for name in dict.fromkeys(name for part in parts if not varies(part) for name in parameters_in(part)):
        if re.fullmatch(rf"[^\W\d_]({fields}|{axes}|{TIME})|({fields})({axes})+", name):
            warn(f"The law's {name} is taken for one parameter. For a product or a derivative, put a space or _ in it.")


def _require_every_input(candidate: CandidateLaw) -> None:
    """Raise if the data have an input that the law does not use."""
    if unused := candidate.unused_inputs:
        raise SldoError(f"The input {unused[0]} is not in the law. Write it there by that name, or leave it out.")


def _warn_of_unmeasured_axes(snapshots: Snapshots) -> None:
    """Warn of each axis along which the sensors have no positions, as the parameters' units depend on those."""
    for axis in set(unmeasured_axes(snapshots.layout)) & set(axes_with_extent(snapshots.layout)):
        warn(
            f"The sensors have no positions along {axis}, so they count as 1 apart, and that is the parameters' unit "
            "of length. Give their places with --positions, or an even distance with --spacing."
        )


def _setup(judgement: Judgement, snapshots: Snapshots, has_a_stated_period: bool) -> Setup:
    """Gather what a fitted model needs to solve its law again: boundary conditions, resolution, units, ranges."""
    problem = judgement.fit.problem
    by_field = snapshots.values.reshape(len(snapshots.values), snapshots.layout.grid.fields, -1)
    return Setup(
        problem.statement,
        problem.walls,
        problem.sensors.spans,
        has_a_stated_period,
        problem.scheme.units,
        problem.nodes,
        problem.tolerance,
        snapshots.time_zero,
        _ranges_of_inputs(snapshots),
        snapshots.inputs.in_space if snapshots.inputs else (),
        judgement.findings.noise * problem.readings.spreads,
        np.column_stack([np.nanmin(by_field, axis=(0, 2)), np.nanmax(by_field, axis=(0, 2))]).astype(float),
    )


def _ranges_of_inputs(snapshots: Snapshots) -> tuple[Input, ...]:
    """Each input's name, units and range in the data.

    A law may have an input that never changed, such as a heater's power. Its range is not left empty.
    """
    if not snapshots.inputs:
        return ()
    ranges = []
    for name, units, values in zip(*snapshots.inputs[:2], snapshots.inputs.by_input, strict=True):
        low, high = float(values.min()), float(values.max())
        margin = 0.0 if high > low else 1e-6 * (abs(low) or 1.0)
        ranges.append(Input(name, low - margin, high + margin, units))
    return tuple(ranges)


def advise(model: CalibratedLaw) -> None:
    """Warn if a calibration's parameters are unsafe to quote.

    They are if the law fails, the fit did not converge, or some are undetermined or stopped at a limit.
    """
    if model.verdict == NONE:
        lines = model.answer()
        warn(f"{lines[0]} {lines[-1]}", Advice)
    elif not model.outcome.converged:
        warn(
            "The fit stopped before its parameters came to rest, so they may be further off than their errors say. "
            "Try other values to start from, with start= or --start.",
            Advice,
        )
    if open_names := [model.label(estimate) for estimate in model.estimates if estimate.status == UNDETERMINED]:
        remedy = (
            "Fix a value with fixed= or --fix, write the law with fewer parameters, or add runs under other conditions."
            if model.verdict == EXPLAINS or any(estimate.error == np.inf for estimate in model.estimates)
            else "The law misses them by too much. Look at the residuals for a faulty sensor or a wrong position."
        )
        warn(f"These readings do not determine {', '.join(open_names)}. {remedy}", Advice)
    limited = [model.label(estimate) for estimate in model.estimates if estimate.status == AT_A_LIMIT]
    if limited and model.verdict != EXPLAINS and not open_names:
        warn(f"The fit stopped at a limit of {', '.join(limited)}, and the law may fit better beyond it.", Advice)
