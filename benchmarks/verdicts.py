"""The judge of equations: its verdicts through noise, its search at a dozen sensors, and its time beside a release.

python -m benchmarks.verdicts [lawless] [true] [sensors] [speed]    # the last needs the clone's history
"""

import sys
import time
import warnings
from collections import Counter
from multiprocessing import Pool

import numpy as np
import xarray as xr

import sldo
from benchmarks.equations import CASES, solved
from benchmarks.release import RELEASE, worker
from benchmarks.timing import report
from tests.experiments import TERMS, measured, truth_of
from tests.lawless import KINDS, lawless

SEEDS = range(5)
LEVELS = (0.03, 0.1, 0.3)


def _noisy(data: xr.Dataset, level: float, seed: int) -> xr.Dataset:
    random = np.random.default_rng(seed)
    return data.map(lambda u: u + level * float(u.std()) * random.normal(size=u.shape))


def _of_no_law(kind: str, level: float, seed: int) -> tuple[str, float]:
    """The verdict; and if the law passed, by how much its forecast of the clean run misses, over the noise."""
    clean = lawless(kind, seed)
    model = sldo.fit(_noisy(clean.to_dataset(), level, seed).u, method="equation", boundary="periodic")
    if not model.explains:
        return model.verdict, 0.0
    first = 3 * (model.equation().time_order - 1)
    forecast = model.forecast(clean[: first + 1] if first else clean[0], len(clean) - first - 1)
    return model.verdict, float(np.sqrt(np.square(forecast.values - clean.values[first:]).mean()) / clean.std() / level)


def of_lawless() -> None:
    cases = [(kind, seed) for kind in KINDS for seed in SEEDS]
    for level in LEVELS:
        with Pool() as pool:
            found = pool.starmap(_of_no_law, [(kind, level, seed) for kind, seed in cases], 1)
        verdicts = Counter(verdict for verdict, _ in found)
        report(f"No law, {level:.0%} noise", str(dict(verdicts)), "5%", verdicts["explains"] <= 0.05 * len(cases))
        for (kind, seed), (verdict, miss) in zip(cases, found, strict=True):
            if verdict == "explains":
                report(f"  {kind}, seed {seed}", f"it misses the clean run by {miss:.2g} times the noise")


def _of_a_law(name: str, level: float, seed: int) -> tuple[bool, bool]:
    model = sldo.fit(_noisy(solved(name), level, seed), method="equation")
    return model.explains, all(set(model.equation()[field]) == set(terms) for field, terms in CASES[name].terms.items())


def of_true() -> None:
    for level in LEVELS:
        with Pool() as pool:
            found = np.array(pool.starmap(_of_a_law, [(name, level, seed) for name in CASES for seed in SEEDS], 1))
        explained, right = found[:, 0].sum(), found.all(axis=1).sum()
        text = f"{explained} of {len(found)} explain, {right} with the true terms"
        report(f"A true law, {level:.0%} noise", text, "90%", explained >= 0.9 * len(found))


def _at_sensors(name: str, seed: int) -> tuple[bool, bool, float]:
    data, started = measured(truth_of(name), seed), time.process_time()
    model = sldo.discover(data, quiet=True)
    return set(model.equation()["u"]) == set(TERMS[name]), model.explains, time.process_time() - started


def sensors() -> None:
    with Pool() as pool:
        right, explains, seconds = np.array(pool.starmap(_at_sensors, [(n, s) for n in TERMS for s in SEEDS], 1)).T
    report("The true terms", f"{right.sum():.0f} of {len(right)}", "80%", right.mean() >= 0.8)
    wrong = explains * (1 - right)
    report("A wrong law that explains", f"{wrong.sum():.0f} of {len(right)}", "10%", wrong.mean() <= 0.1)
    report("Seconds", f"{np.median(seconds):.1f} in the median, {seconds.max():.1f} at most", "15", seconds.max() <= 15)


def speed() -> None:
    """The two take turns, so that both meet the same load."""
    with worker(of_the_release=False) as ours, worker(of_the_release=True) as theirs:
        for level, target in ((0.0, 1.0), (0.01, 3.0), (0.1, 3.0)):
            ratios = []
            for name in CASES:
                data = _noisy(solved(name), level, 0)
                times = np.min([[one.discover(data).seconds for one in (ours, theirs)] for _ in range(2)], axis=0)
                ratios.append(times[0] / times[1])
            text = f"{np.median(ratios):.2f} times that of {RELEASE}, from {min(ratios):.2f} to {max(ratios):.2f}"
            report(f"The median time with {level:.0%} noise", text, f"{target:g}", np.median(ratios) <= target)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sldo.SldoWarning)
    parts = {"lawless": of_lawless, "true": of_true, "sensors": sensors, "speed": speed}
    for part in sys.argv[1:] or parts:
        parts[part]()
