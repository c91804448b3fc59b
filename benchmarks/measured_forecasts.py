"""`discover` on four measured files, beside persistence and a ridge autoregression; and how well its band holds.

SLDO_DATA=FOLDER python -m benchmarks.measured_forecasts [FILE ...]
"""

import sys
import warnings
from itertools import product

import numpy as np

import sldo
from benchmarks.samples import data_folder
from benchmarks.timing import report
from sldo.files.reading.read import read

# The snapshots to learn from, and the leads.
FILES = {
    "soil.nc": (244, [1, 10, 48]),
    "lake.wtr": (100, [1, 5, 10]),
    "traffic.nc": (90, [1, 5, 10]),
    "ostia_monthly.nc": (36, [1, 3, 6]),
}
OSTIA_TARGETS = [0.48, 0.82]  # K, at its first two leads


def _errors(
    training: np.ndarray, later: np.ndarray, given: np.ndarray, leads: list[int], ridge: float, kept: float
) -> list[float]:
    """Each point is `kept` times itself a step before, plus a linear function of all. It is told the `given` ones."""
    targets = training[1:] - kept * training[:-1]
    before, after = training[:-1].mean(axis=0), targets.mean(axis=0)
    left, sizes, right = np.linalg.svd(training[:-1] - before, full_matrices=False)
    effects = (sizes / (sizes**2 + ridge * sizes[0] ** 2))[:, None] * (left.T @ (targets - after))
    states, errors = later, []
    for lead in range(1, max(leads) + 1):
        states = np.where(given, later[lead:], kept * states[:-1] + after + (states[:-1] - before) @ right.T @ effects)
        errors.append(np.sqrt(np.square(states - later[lead:])[:, ~given].mean()))
    return [errors[lead - 1] for lead in leads]


def autoregression(values: np.ndarray, count: int, given: np.ndarray, leads: list[int]) -> np.ndarray:
    """It is shrunk towards the mean or towards persistence, as best forecasts the last fifth of `count` snapshots."""
    used = ~np.isnan(values).all(axis=0)
    values, given, cut = values[:, used], given[used], count * 4 // 5
    values = np.where(np.isnan(values), np.nanmean(values[:count], axis=0), values)

    def trial(options: tuple[float, float]) -> float:
        return float(np.log(_errors(values[:cut], values[cut - 1 : count], given, leads[:2], *options)).sum())

    best = min(product(np.geomspace(1e-10, 100, 25), (0, 1)), key=trial)
    return np.array(_errors(values[:count], values[count - 1 :], given, leads, *best))


def main() -> None:
    for name in sys.argv[1:] or FILES:
        count, leads = FILES[name]
        u = read(data_folder() / name).data.load().transpose("time", ...)
        model = sldo.discover(u[:count], quiet=True)
        scored = model.score(u[count - 1 :], leads)
        ours, persistence = (scored.rmse.sel(forecaster=one).values for one in ("model", "persistence"))
        ridge = autoregression(u.values.reshape(len(u), -1).astype(float), count, model.layout.grid.held(), leads)
        print(f"{name}, at the leads {leads}: {model.description()}; {model.layout.grid.held().sum()} points are given")
        errors = f"{ours.round(4)}; persistence {persistence.round(4)}, autoregression {ridge.round(4)}"
        report("  errors", errors, "within 5% of both", (ours <= 1.05 * np.minimum(persistence, ridge)).all())
        if name == "ostia_monthly.nc":
            met = (ours[:2] <= OSTIA_TARGETS).all()
            report("  at 1 and 3 months", str(ours[:2].round(3)), f"{OSTIA_TARGETS} K", met)
        held = scored.coverage.values
        report("  a 90% band holds", str(held.round(2)), "0.8 to 0.97", ((held >= 0.8) & (held <= 0.97)).all())


if __name__ == "__main__":
    warnings.simplefilter("ignore", sldo.SldoWarning)
    main()
