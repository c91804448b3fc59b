"""The search for an equation in imperfect records: how often it is right, declined, or wrong.

python -m benchmarks.imperfect [a word of the kinds to run]
"""

import sys
import warnings
from collections import Counter
from collections.abc import Callable

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import sldo
from benchmarks import boxes, equations
from benchmarks.timing import report

RINGS, RODS, SEEDS = ("Burgers", "Kuramoto-Sivashinsky", "Allen-Cahn"), ("heat", "Burgers", "Fisher"), 5
Spoiler = Callable[[xr.DataArray, np.random.Generator], xr.DataArray]


def _white(u: xr.DataArray, random: np.random.Generator) -> xr.DataArray:
    return u + 0.01 * float(u.std()) * random.normal(size=u.shape)


def _scattered_gaps(u: xr.DataArray, random: np.random.Generator) -> xr.DataArray:
    return u.where(random.random(u.shape) > 0.15)


def _blocks(u: xr.DataArray, random: np.random.Generator) -> xr.DataArray:
    u, (times, points) = u.copy(), np.array(u.shape) // (10, 5)
    for first, left in random.integers(0, np.subtract(u.shape, (times, points)), (3, 2)):
        u[first : first + times, left : left + points] = np.nan
    return u


def _uneven_times(u: xr.DataArray, random: np.random.Generator) -> xr.DataArray:
    return u[random.random(len(u)) < 0.6]


def _uneven_grid(u: xr.DataArray, random: np.random.Generator) -> xr.DataArray:
    kept = random.random(u.shape[1]) < 0.7
    kept[[0, -1]] = True
    return u[:, kept]


def _growing(u: xr.DataArray, random: np.random.Generator) -> xr.DataArray:
    return u * (1 + 0.03 * random.normal(size=u.shape))


def _correlated(u: xr.DataArray, random: np.random.Generator) -> xr.DataArray:
    draws = lfilter([1], [1, -0.8], random.normal(size=(2 * len(u), u.shape[1])), axis=0)[len(u) :]
    return u + 0.01 * float(u.std()) * draws / draws.std()


def _wild(u: xr.DataArray, random: np.random.Generator) -> xr.DataArray:
    return u + (random.random(u.shape) < 0.005) * 5 * float(u.std()) * random.normal(size=u.shape)


def _and_white(spoiler: Spoiler) -> Spoiler:
    return lambda u, random: spoiler(_white(u, random), random)


_FAULTS: dict[str, Spoiler] = {
    "15% of the values missing": _scattered_gaps,
    "three blocks missing": _blocks,
    "uneven times": _uneven_times,
    "an uneven grid": _uneven_grid,
    "0.5% wild values": _wild,
}
KINDS: dict[str, Spoiler] = {
    "white noise of 1%": _white,
    **_FAULTS,
    **{f"{name}, and noise": _and_white(spoiler) for name, spoiler in _FAULTS.items()},
    "noise that is 3% of each value": _growing,
    "noise of 1% with a correlation of 0.8": _correlated,
}


def outcome(u: xr.DataArray, true: dict[str, float]) -> str:
    """An equation is right if it has the true terms, and each coefficient within 5%."""
    try:
        model = sldo.fit(u, method="equation")
    except sldo.SldoError:
        return "declined"
    found = model.equation()["u"]
    right = set(found) == set(true) and all(np.all(abs(found[term] / true[term] - 1) < 0.05) for term in true)
    return "declined" if not model.explains else "right" if right else "wrong"


def cases() -> list[tuple[xr.DataArray, dict]]:
    rings = [(equations.solved(name).u, equations.CASES[name].terms["u"]) for name in RINGS]
    return rings + [(boxes.rod(name).u, boxes.RODS[name].terms) for name in RODS]


if __name__ == "__main__":
    warnings.simplefilter("ignore", sldo.SldoWarning)
    for kind, spoiler in KINDS.items():
        if all(word in kind for word in sys.argv[1:]):
            draws = ((spoiler(u, np.random.default_rng(seed)), true) for u, true in cases() for seed in range(SEEDS))
            counts = Counter(outcome(*own) for own in draws)
            measured = ", ".join(f"{counts[name]} {name}" for name in ("right", "declined", "wrong"))
            report(kind, measured, "none wrong", not counts["wrong"])
