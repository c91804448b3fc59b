"""Coarse grids: learn a stencil from every few points of a fine run, and set it against the textbook's of that width.

The textbook stencil is told the true equation. It has the most accurate centred differences of its width, and
whichever of three forms of u u_x does best on the test.
"""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from sldo.data.examples import EXAMPLES, Example, solved, transport
from sldo.errors import withholding_warnings
from sldo.fitting.energy.moments import differences
from sldo.plots import style
from sldo.search.judging.metrics import compare
from sldo.study.experiments.equations import TITLES, fit_equation, run_of
from sldo.system.progress import progress
from sldo.system.sampling import spread_over

HORIZON = 20  # snapshots in each forecast of the unseen run
STARTS = 4  # how many forecasts
# The share of (u²/2)_x, beside u u_x. With two thirds, the sum conserves energy.
CONSERVATIVE_SHARES = {"advective": 0.0, "skew": 2 / 3, "conservative": 1.0}
COLUMNS = ["equation", "s", "every", "points", "learned_error", "textbook_error", "textbook_form"]


def measure(equations: list[str], stencils: list[int], every: list[int]) -> pd.DataFrame:
    """The errors of the learned and the best textbook stencil, for each equation, stencil size and coarsening."""
    rows = []
    runs = list(product(equations, stencils, every))
    fine = {name: (run_of(name, 0), run_of(name, 1)) for name in equations}
    for name, size, stride in progress(runs, len(runs), "coarse grids"):
        training, unseen = (u.isel(x=slice(None, None, stride)) for u in fine[name])
        tests = [unseen[k : k + HORIZON + 1] for k in spread_over(len(unseen) - HORIZON, STARTS)]
        true = [test.values for test in tests]
        with withholding_warnings():  # its error says all
            model = fit_equation(name, [training], size)
            learned = _error([model.forecast(test[0], HORIZON).values for test in tests], true)
        textbook = {
            form: _error([textbook_forecast(EXAMPLES[name], size, share, run[0], HORIZON) for run in true], true)
            for form, share in CONSERVATIVE_SHARES.items()
        }
        best = min(textbook, key=textbook.__getitem__)
        rows.append((name, size, stride, training.sizes["x"], learned, textbook[best], best))
    return pd.DataFrame(rows, columns=COLUMNS).eval("gain = textbook_error / learned_error")


def textbook_forecast(case: Example, size: int, share: float, start: np.ndarray, steps: int) -> np.ndarray:
    """Solve the true equation by centred differences of this width, with this `share` of u u_x taken as (u²/2)_x."""
    offsets = np.arange(size) - size // 2
    weights = differences(offsets)

    def derivative(angles: np.ndarray, order: int) -> np.ndarray:
        return np.exp(1j * np.outer(angles, offsets)) @ weights[order]

    return solved(case._replace(nonlinear=partial(_blended, share)), start[None], steps, derivative)[:, 0]


def _blended(share: float, u: np.ndarray, slope: Callable[..., np.ndarray]) -> np.ndarray:
    """The term −u u_x, with this share of it in the conservative form −(u²/2)_x."""
    return (1 - share) * transport(u, slope) - share * slope(u * u / 2)


def _error(forecasts: list[np.ndarray], true: list[np.ndarray]) -> float:
    """The root mean square of the total errors; inf if a forecast overflowed."""
    totals = [compare(*pair).total for pair in zip(forecasts, true, strict=True)]
    with np.errstate(over="ignore"):
        return float(np.nan_to_num(np.sqrt(np.mean(np.square(totals))), nan=np.inf, posinf=np.inf))


def draw(table: pd.DataFrame, paths: list[str]) -> None:
    """Draw both errors against the coarsening, with a panel for each equation."""
    by_equation = table.groupby("equation", sort=False)
    with style.saved_figure(paths, height=2.9) as figure:
        panels = figure.subplots(1, len(by_equation), squeeze=False)[0]
        for axes, (name, runs) in zip(panels, by_equation, strict=True):
            for size, line in runs.groupby("s"):
                look = {"color": style.size_colour(size), "markersize": 3.5}
                axes.loglog(line.every, line.learned_error, "o-", label=f"learned, $s={size}$", **look)
                axes.loglog(line.every, line.textbook_error, "o--", mfc="white", label=f"textbook, $s={size}$", **look)
            style.ticks_at(axes, runs.every)
            axes.set(title=TITLES[name], xlabel="fine points to each coarse one")
        panels[0].set_ylabel(f"error over {HORIZON} snapshots, unseen run")
