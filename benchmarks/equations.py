"""The search for an equation, on textbook ones: how often it is right through noise, and its time and memory.

python -m benchmarks.equations [speed] [noise] [size]    # the first needs PySINDy: ./run install peers
"""

import importlib.util
import sys
import tracemalloc
import warnings
from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np
import xarray as xr

import sldo
from benchmarks.peers.problems import Prior
from benchmarks.peers.tools.spectral import Term, integrate
from benchmarks.samples import relative_error
from benchmarks.timing import report, seconds
from sldo.dynamics.equation import Equation

POINTS, SNAPSHOTS, SEEDS = 256, 301, 5


class Case(NamedTuple):
    terms: dict[str, dict[str, float]]
    length: float
    duration: float
    mean: float = 0.0
    waves: int = 4


CASES = {
    "Burgers": Case({"u": {"u u_x": -1, "u_xx": 0.1}}, 6, 3),
    "KdV": Case({"u": {"u u_x": -6, "u_xxx": -1}}, 40, 8, 0.2),
    "Kuramoto-Sivashinsky": Case({"u": {"u u_x": -1, "u_xx": -1, "u_xxxx": -1}}, 100, 75, waves=12),
    "Gardner": Case({"u": {"u u_x": -2, "u^2 u_x": -3, "u_xxx": -0.5}}, 40, 6),
    "Allen-Cahn": Case({"u": {"u": 1, "u^3": -1, "u_xx": 0.02}}, 6, 4),
    "Fisher": Case({"u": {"u": 1.5, "u^2": -1.5, "u_xx": 0.02}}, 6, 3, 1),
    "Swift-Hohenberg": Case({"u": {"u": -0.6, "u^2": 0.5, "u^3": -1, "u_xx": -2, "u_xxxx": -1}}, 60, 20, waves=12),
    "Kardar-Parisi-Zhang": Case({"u": {"u_x^2": 0.4, "u_xx": 0.15}}, 8, 2),
    "FitzHugh-Nagumo": Case(
        {"u": {"u": 1, "v": -1, "u^3": -1, "u_xx": 0.05}, "v": {"u": 0.5, "v": -0.3, "v_xx": 0.2}}, 12, 12
    ),
}


def _factors(term: str, fields: list[str]) -> tuple[tuple[int, tuple[int]], ...]:
    factors = []
    for word in term.split():
        name, _, power = word.partition("^")
        factors += [(fields.index(name[0]), (name.count("x"),))] * int(power or 1)
    return tuple(factors)


@cache
def solved(name: str, seed: int = 0) -> xr.Dataset:
    terms, length, duration, mean, waves = CASES[name]
    fields, dt, random = list(terms), duration / (SNAPSHOTS - 1), np.random.default_rng(seed)
    start = np.fft.irfft(np.pad(random.normal(size=(len(fields), waves, 2)) @ [1, 1j], ((0, 0), (1, 0))), POINTS)
    own = [Term(k, value, _factors(term, fields)) for k, u in enumerate(fields) for term, value in terms[u].items()]
    values = integrate(own, mean + 0.9 * start / np.abs(start).max(), length / POINTS, dt, SNAPSHOTS - 1)
    coords = {"time": dt * np.arange(SNAPSHOTS), "x": length / POINTS * np.arange(POINTS)}
    return xr.Dataset({field: (("time", "x"), values[:, k]) for k, field in enumerate(fields)}, coords)


def _has_the_terms(equation: Equation, name: str) -> bool:
    return all(set(equation[field]) == set(own) for field, own in CASES[name].terms.items())


def speed() -> None:
    ours, theirs = [], []
    for name in CASES:
        data = solved(name)
        model = sldo.discover(data, quiet=True)
        ours.append(seconds(lambda data=data: sldo.discover(data, quiet=True), 2))
        right, error = _has_the_terms(model.equation(), name), relative_error(model, solved(name, 1))
        report(name, f"{ours[-1]:.1f} s; error {error:.1e} from an unseen start", "the true terms", right)
        if importlib.util.find_spec("pysindy") and len(data) == 1:
            from benchmarks.peers.tools import sindy

            settings = {"form": "weak", "space": "spectral", "order": 4, "threshold": 1e-2}
            theirs.append(seconds(lambda u=data.u, own=settings: sindy.fit(u, Prior("periodic", True, True), **own), 2))
    report("Median seconds", f"{np.median(ours):.1f}", "3", np.median(ours) <= 3)
    if theirs:
        report("  PySINDy's weak form, with one threshold and no test", f"{np.median(theirs):.2f}")


def _fits(name: str, share: float) -> Counter[str]:
    counts, data = Counter[str](), solved(name)
    for random in map(np.random.default_rng, range(SEEDS)):
        noisy = data.map(lambda u, own=random: u + share * float(u.std()) * own.normal(size=u.shape))
        model = sldo.discover(noisy, quiet=True)
        found = model.equation()
        if model.explains and _has_the_terms(found, name):
            true = [(field, *term) for field, own in CASES[name].terms.items() for term in own.items()]
            misses = [(abs(found[u][term] - value), found.errors[u][term], abs(value)) for u, term, value in true]
            counts.update(right=1, terms=len(true), covered=sum(miss <= 2 * error for miss, error, _ in misses))
            counts.update(close=int(all(miss <= 0.03 * size for miss, _, size in misses)))
        else:
            counts.update(
                wrong=1, said=int(not model.explains or any(_has_the_terms(own, name) for own in found.rivals))
            )
    return counts


def noise() -> None:
    for share, least in ((0.01, 0.9), (0.1, 0.7)):
        counts = sum((_fits(name, share) for name in CASES), Counter[str]())
        right, wrong, covered = counts["right"], counts["wrong"], counts["covered"] / counts["terms"]
        met = right >= least * (right + wrong)
        report(f"Noise of {share:.0%}", f"the true terms in {right} of {right + wrong} fits", f"{least:.0%}", met)
        report("  the others that said so", f"{counts['said']} of {wrong}", "90%", counts["said"] >= 0.9 * wrong)
        report("  coefficients within two standard errors", f"{covered:.0%}", "85%", covered >= 0.85)
    for name in ("KdV", "Kuramoto-Sivashinsky"):
        close = _fits(name, 0.5)["close"]
        report(f"{name}, noise of 50%", f"the true terms within 3% in {close} of {SEEDS}", "all", close == SEEDS)


def reacting(snapshots: int, points: int = 256) -> xr.Dataset:
    """Two fields that react and diffuse on a square, by Runge-Kutta steps with the diffusion taken exactly."""
    numbers, random, dt = np.fft.fftfreq(points, 1 / points), np.random.default_rng(0), 0.01
    squares = (numbers[:, None] ** 2 + numbers[: points // 2 + 1] ** 2) * (2 * np.pi / 40) ** 2
    half = np.exp(-np.array([0.1, 0.2])[:, None, None] * squares * dt / 2)
    start = np.fft.irfft2((squares < 1) * (random.normal(size=(2, *squares.shape, 2)) @ [1, 1j]))

    def reaction(modes: np.ndarray) -> np.ndarray:
        u, v = np.fft.irfft2(modes)
        return dt * np.fft.rfft2([u - u**3 - v, 0.5 * u - 0.1 * v])

    modes, values = np.fft.rfft2(start / np.abs(start).max()), np.empty((2, snapshots, points, points))
    for k in range(snapshots):
        values[:, k], first = np.fft.irfft2(modes), reaction(modes)
        second = reaction(half * (modes + first / 2))
        third = reaction(half * modes + second / 2)
        modes = half * (half * (modes + first / 6) + (second + third) / 3) + reaction(half * (half * modes + third)) / 6
    coords = {"time": dt * np.arange(snapshots), **dict.fromkeys("yx", 40 / points * np.arange(points))}
    return xr.Dataset({name: (tuple(coords), own) for name, own in zip("uv", values, strict=True)}, coords)


def _cost(snapshots: int) -> tuple[float, float, float]:
    """Seconds, bytes beside the data, and the data's bytes."""
    data = reacting(snapshots)
    taken = seconds(lambda: sldo.discover(data, quiet=True), 1)
    tracemalloc.start()
    model = sldo.discover(data, quiet=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(model.equation())
    return taken, peak, data.nbytes


def size() -> None:
    taken, peak, held = _cost(200)
    report("Two fields of 256 × 256 × 200", f"{taken:.0f} s", "30 s", taken <= 30)
    report("  memory beside the data", f"{peak / held:.2f} times their size", "2", peak <= 2 * held)
    more = np.array(_cost(2000)[:2]) / (taken, peak)
    report("Ten times the snapshots", "{:.1f} times the time, {:.1f} the memory".format(*more), "12", more.max() <= 12)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sldo.SldoWarning)
    for part in (speed, noise, size):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
