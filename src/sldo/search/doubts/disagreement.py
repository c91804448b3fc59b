"""Whether the runs of a stencil fit follow different equations."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sldo.data.snapshots import Snapshots
from sldo.errors import SldoError
from sldo.fitting.coefficients import fit_coefficients
from sldo.fitting.equation_text import weighed_terms
from sldo.fitting.fitted import Fitted
from sldo.fitting.settings import Settings
from sldo.search.doubts.ambiguity import alike_terms
from sldo.search.doubts.uncertainty import uncertainty
from sldo.search.judging.holdout import patch_for
from sldo.search.judging.trials import choose_settings

_MOST_RUNS = 32  # each costs a fit
_APART = 0.1  # of all the terms' size: a stencil's own error differs by less from one start to another
_SURE = 4  # standard errors of a shared stencil
_SURE_OF_MEDIANS = 1.5  # standard errors of one point's stencil: the median over the points is surer than that


def disagreement(model: Fitted, snapshots: Snapshots, chosen: Collection[str]) -> str:
    """Fit each run alone, and name in a message the term on which two runs differ most.

    The message is empty unless they differ by more than their fits are in doubt. `chosen` names the settings that were
    chosen from the data.
    """
    settings = model.settings
    if len(snapshots.runs()) < 2 or (settings.forcing and settings.forcing.inputs):
        return ""
    sample = patch_for(snapshots, settings)
    runs = sample.runs()
    numbers = np.unique(np.linspace(0, len(runs) - 1, _MOST_RUNS).round().astype(int)).tolist()
    alone = {k: sample.only(runs[k], sample.steps[runs[k].start : runs[k].stop - 1]) for k in numbers}
    try:
        fits = {k: _fit_of_one_run(run, settings, model) for k, run in alone.items()}
        for field in range(model.layout.grid.fields):
            term, pair, apart = _furthest_apart(fits, field)
            if apart > _APART and _is_beyond_doubt(apart, [(fits[k], alone[k]) for k in pair]):
                # The step that suits both runs together may bend what one of them gives.
                free = [name for name in ("pairing", "substeps") if name in chosen]
                tuned = {
                    k: _fit_of_one_run(alone[k], choose_settings(alone[k], settings, free).settings, model)
                    for k in pair
                }
                values = (f"run {k + 1} gives {weighed_terms(tuned[k], field)[term][0]:.4g} {term}" for k in pair)
                return (
                    f"The runs disagree: alone, {' and '.join(values)}. The model is a compromise. Fit them apart; "
                    "or give what differs as an input, to --method equation."
                )
    except SldoError:  # a run is too short to fit by itself
        pass
    return ""


def _fit_of_one_run(run: Snapshots, settings: Settings, like: Fitted) -> Fitted:
    """Fit a stencil model to one run, but keep the typical sizes of the derivatives that the model `like` has.

    Terms are weighed by those sizes, which must be the same for all the runs that are compared.
    """
    return replace(fit_coefficients(run, settings), derivative_sizes=like.derivative_sizes)


def _furthest_apart(fits: dict[int, Fitted], field: int) -> tuple[str, list[int], float]:
    """The term of this field on which the runs' fits differ most, the two runs furthest apart on it, and their gap.

    `fits` are by the run's number. A term counts as its coefficient times its typical size on the data, and the gap is
    a share of the sum over all the terms.
    """
    terms_by_run = [weighed_terms(fit, field) for fit in fits.values()]
    parts = np.array([[value * size for value, size in terms.values()] for terms in terms_by_run])  # runs × terms
    term = int(np.ptp(parts, axis=0).argmax())
    pair = sorted(list(fits)[k] for k in (parts[:, term].argmin(), parts[:, term].argmax()))
    whole = np.abs(parts).mean(axis=0).sum() or np.inf
    return list(terms_by_run[0])[term], pair, np.ptp(parts[:, term]) / whole


def _is_beyond_doubt(apart: float, pair: list[tuple[Fitted, Snapshots]]) -> bool:
    """Whether the relative difference `apart` between two runs' fits is well over their combined standard error.

    It is False if either run leaves most of its fit undetermined, or has collinear terms.
    """
    if any(fit.undetermined.mean() > 0.5 or alike_terms(fit, run) for fit, run in pair):
        return False
    doubts = np.array([uncertainty(fit, run) for fit, run in pair], float)
    return bool(apart > (_SURE if pair[0][0].settings.shared else _SURE_OF_MEDIANS) * np.linalg.norm(doubts))
