"""Which of several calibrated laws fits the same readings better, and whether the readings can tell them apart.

Laws are ranked by their squared residuals, with a penalty for each number that they took from the readings (Mallows'
Cp). Each is then tested against the best. Residuals are seldom independent, so the test takes their variance at the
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
from sldo.pde.judge.verdict import WITHIN_A_SOLVER

TOLD_APART = 3.0  # standard errors

_NEIGHBOURS = 3  # frequencies along each axis, over which a spectrum is averaged


def comparison(models: Sequence[Learned], names: Sequence[str | int]) -> pd.DataFrame:
    """The best law comes first."""
    laws = _checked(models)
    sizes = np.min([_sizes(law) for law in laws], axis=0)
    sizes = np.maximum(sizes, WITHIN_A_SOLVER * laws[0].setup.units.spreads)
    residuals = [_scaled_residuals(law, sizes) for law in laws]
    costs = [np.square(left).sum() + 2 * _freedoms(law) for law, left in zip(laws, residuals, strict=True)]
    order = np.argsort(costs, kind="stable")
    best = order[0]
    rows = []
    for k in order:
        law = laws[k]
        gap = min(costs[k] - costs[best], np.square(residuals[k]).sum() - np.square(residuals[best]).sum())
        behind = _standard_errors_behind(gap, residuals[k] - residuals[best], residuals[best], laws[best])
        rows.append(
            {
                "law": "; ".join(law.setup.statement.texts),
                "parameters": _fitted_count(law),
                "verdict": law.verdict,
                "residual": _in_one_number(_sizes(law), law),
                "discrepancy": _in_one_number(np.array(law.outcome.discrepancy), law),
                "best": bool(k == best),
                "worse_by": behind,
                "distinguishable": bool(behind > TOLD_APART),
            }
        )
    return pd.DataFrame(rows, pd.Index([names[k] for k in order], name="model"))


def _checked(models: Sequence[Learned]) -> list[CalibratedLaw]:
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
    return sum(estimate.status != HELD for estimate in law.estimates)


def _freedoms(law: CalibratedLaw) -> float:
    return _fitted_count(law) + law.outcome.freedoms_used


def _by_field(law: CalibratedLaw) -> np.ndarray:
    """Snapshots × fields × points. Offsets count as left, since a wrong law can hide behind them."""
    return law.leftovers.with_offsets.reshape(len(law.leftovers.runs), law.layout.grid.fields, -1)


def _sizes(law: CalibratedLaw) -> np.ndarray:
    return np.sqrt(np.nanmean(np.square(_by_field(law)), axis=(0, 2)))


def _in_one_number(sizes: np.ndarray, law: CalibratedLaw) -> float:
    """In the data's units; or for several fields, as a share of their spreads."""
    return float(sizes[0] if len(sizes) == 1 else np.sqrt(np.mean(np.square(sizes / law.setup.units.spreads))))


def _scaled_residuals(law: CalibratedLaw, sizes: np.ndarray) -> np.ndarray:
    return np.nan_to_num(_by_field(law) / sizes[:, None])


def _standard_errors_behind(gap: float, difference: np.ndarray, left: np.ndarray, best: CalibratedLaw) -> float:
    """`gap` is in the sum of squares, and `left` is what the best law leaves."""
    apart = float(np.square(difference).sum())
    if gap <= 0 or not apart:
        return 0.0
    shape, runs = best.layout.grid.space.shape, best.leftovers.runs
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
    best, *others = table.index
    lines = []
    for name, row in zip(others, list(table.itertuples())[1:], strict=True):
        if row.distinguishable:
            lines.append(f"{best} fits better than {name}, by {row.worse_by:.1f} standard errors.")
        else:
            lines.append(f"These readings cannot tell {best} from {name}.")
    return lines
