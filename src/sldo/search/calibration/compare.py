"""Which of several calibrated laws fits the same readings better, and whether the readings can tell them apart.

Laws are ranked by their squared residuals, with a penalty for each number that they took from the readings (Mallows'
Cp). A parameter's is larger: it must stand three standard errors from doing nothing.

Each law is then tested against the best. Residuals are seldom independent, so the test takes their variance at the
frequencies at which the two solutions differ. If the best law explains the readings, it is the likelihood-ratio test.
If not, both laws are wrong, and it is the more cautious test of Vuong (1989).
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.fft import dctn
from scipy.ndimage import uniform_filter

from sldo.dynamics.learned import EXPLAINS, Learned
from sldo.errors import SldoError
from sldo.pde.calibrated.model import CalibratedLaw
from sldo.pde.calibrated.results import HELD
from sldo.pde.judge.verdict import TOLERATED

TOLD_APART = 3.0  # standard errors

_NEIGHBOURS = 3  # frequencies along each axis, over which a spectrum is averaged


def comparison(models: Sequence[Learned], names: Sequence[str | int]) -> pd.DataFrame:
    """A table with a row for each law, the best first by Mallows' Cp, that says how far each is behind the best.

    The laws must be calibrated to the same readings. "worse_by" is in standard errors.
    """
    laws = _checked(models)
    penalties = [TOLD_APART**2 * _fitted_count(law) + 2 * law.outcome.freedoms_used for law in laws]
    costs = _squares(laws, with_offsets=False)[1] + penalties
    order = np.argsort(costs, kind="stable")
    best = int(order[0])
    behind = _behind(laws, best, with_offsets=False)
    if laws[best].verdict != EXPLAINS:
        # Fitted sensor biases can absorb a law's error. So a law must lose both if they are real and if they are not.
        if_real = np.sqrt(np.maximum(0, behind**2 + _cost_of_offsets(laws) - _cost_of_offsets(laws)[best]))
        behind = np.minimum(if_real * (behind > 0), _behind(laws, best, with_offsets=True))
    rows = []
    for k in order:
        law = laws[k]
        rows.append(
            {
                "law": "; ".join(law.setup.statement.texts),
                "parameters": _fitted_count(law),
                "verdict": law.verdict,
                "residual": _in_one_number(_sizes(_residuals_by_field(law, with_offsets=False)), law),
                "discrepancy": _in_one_number(np.array(law.outcome.discrepancy), law),
                "best": bool(k == best),
                "worse_by": float(behind[k]),
                "distinguishable": bool(behind[k] > TOLD_APART),
            }
        )
    return pd.DataFrame(rows, pd.Index([names[k] for k in order], name="model"))


def _checked(models: Sequence[Learned]) -> list[CalibratedLaw]:
    """The models, which must be two or more laws that were calibrated to the same readings."""
    laws = [model for model in models if isinstance(model, CalibratedLaw)]
    if len(laws) < len(models):
        raise SldoError(
            "Only calibrated laws can be compared. Calibrate each law, or set the models' scores side by side."
        )
    if len(laws) < 2:
        raise SldoError("A comparison needs two models or more. Calibrate another law to the same data.")
    if len({(law.leftovers.fingerprint, law.leftovers.residuals.shape) for law in laws}) > 1:
        raise SldoError("The models were calibrated to different readings. Calibrate each law to the same data.")
    return laws


def _fitted_count(law: CalibratedLaw) -> int:
    """How many parameters were fitted, and not held at a given value."""
    return sum(estimate.status != HELD for estimate in law.estimates)


def _freedoms(law: CalibratedLaw) -> float:
    """The degrees of freedom that the fit used: its parameters, and its other unknowns, such as the initial states."""
    return _fitted_count(law) + law.outcome.freedoms_used


def _residuals_by_field(law: CalibratedLaw, with_offsets: bool) -> np.ndarray:
    """The readings less the law's solution, as snapshots × fields × points.

    Each sensor's fitted bias stays in them if `with_offsets`, and is otherwise taken off.
    """
    residuals = law.leftovers.with_offsets if with_offsets else law.leftovers.residuals
    return residuals.reshape(len(residuals), law.layout.grid.fields, -1)


def _sizes(residuals: np.ndarray) -> np.ndarray:
    """Each field's root mean square, from residuals of snapshots × fields × points. NaN does not count."""
    return np.sqrt(np.nanmean(np.square(residuals), axis=(0, 2)))


def _in_one_number(sizes: np.ndarray, law: CalibratedLaw) -> float:
    """Combine a size for each field into one: a lone field's as it is, or else a root mean square of relative sizes.

    Those are divided by each field's spread in the data.
    """
    return float(sizes[0] if len(sizes) == 1 else np.sqrt(np.mean(np.square(sizes / law.setup.units.spreads))))


def _squares(laws: list[CalibratedLaw], with_offsets: bool) -> tuple[list[np.ndarray], np.ndarray]:
    """Each law's scaled residuals, and the sums of their squares.

    A field's residuals are divided by the least root mean square that any law has for it. With `with_offsets`, the
    sensors' fitted biases count as part of them.
    """
    residuals = [_residuals_by_field(law, with_offsets) for law in laws]
    sizes = np.maximum(np.min(list(map(_sizes, residuals)), axis=0), TOLERATED * laws[0].setup.units.spreads)
    unread = np.isnan(residuals).any(axis=0)  # one law may have set a reading aside as wild
    scaled = [np.where(unread, 0, left / sizes[:, None]) for left in residuals]
    return scaled, np.array([np.square(left).sum() for left in scaled])


def _cost_of_offsets(laws: list[CalibratedLaw]) -> np.ndarray:
    """For each law, the cost in −2 log likelihood of needing sensor offsets (constant biases) as large as it does.

    The offsets are taken as Gaussian, and as no smaller than any law's residuals. A sensor on a Dirichlet boundary
    shows none, and is not counted.
    """
    residuals = np.array([_sizes(_residuals_by_field(law, with_offsets=False)) for law in laws])
    wholes = np.array([_sizes(_residuals_by_field(law, with_offsets=True)) for law in laws])
    offsets_squared = np.maximum(wholes**2 - residuals**2, residuals.max(axis=0) ** 2 + 1e-300)
    grid = laws[0].layout.grid
    sensors = grid.space.present().sum() - max(law.layout.grid.held().sum() for law in laws) / grid.fields
    return sensors * np.log(offsets_squared).sum(axis=1)


def _behind(laws: list[CalibratedLaw], best: int, with_offsets: bool) -> np.ndarray:
    """For each law, by how many standard errors it fits worse than the one at the index `best`.

    Its gap in the sum of squares shrinks if it has fewer degrees of freedom, but does not grow if it has more. With
    `with_offsets`, the sensors' fitted biases count as part of the residuals.
    """
    residuals, squares = _squares(laws, with_offsets)
    penalties = np.array([2 * _freedoms(law) for law in laws])
    gaps = squares - squares[best] + np.minimum(0, penalties - penalties[best])
    return np.array(
        [
            _standard_errors_behind(gap, left - residuals[best], residuals[best], laws[best])
            for gap, left in zip(gaps, residuals, strict=True)
        ]
    )


def _standard_errors_behind(gap: float, difference: np.ndarray, left: np.ndarray, best: CalibratedLaw) -> float:
    """The test statistic of a law against the best: the likelihood ratio's, or Vuong's if the best is wrong too.

    `gap` is its excess in the sum of squares. `left` is the best law's residual, and `difference` the other's less
    that. The variance is the spectrum of `left`, by a cosine transform, averaged with that of `difference` as weights.
    """
    apart = float(np.square(difference).sum())
    if gap <= 0 or not apart:
        return 0.0
    shape = best.layout.grid.space.shape
    runs = best.leftovers.runs
    weighted = 0.0
    for run in np.unique(runs):
        for field in range(left.shape[1]):
            parts = (values[runs == run, field].reshape(-1, *shape) for values in (difference, left))
            of_difference, of_left = (np.square(dctn(part, norm="ortho")) for part in parts)
            weighted += (of_difference * uniform_filter(of_left, _NEIGHBOURS)).sum()
    variance = max(1.0, weighted / apart)
    by_likelihood = math.sqrt(gap / variance)
    if best.verdict == EXPLAINS:
        return by_likelihood
    return min(by_likelihood, gap / (2 * math.sqrt(apart * variance)))


def in_words(table: pd.DataFrame) -> list[str]:
    """A sentence for each law after the best in a comparison's table: whether the readings tell the two apart."""
    best, *others = table.index
    lines = []
    for name, row in zip(others, list(table.itertuples())[1:], strict=True):
        if row.distinguishable:
            lines.append(f"{best} fits better than {name}, by {row.worse_by:.1f} standard errors.")
        else:
            lines.append(f"These readings cannot tell {best} from {name}.")
    return lines
