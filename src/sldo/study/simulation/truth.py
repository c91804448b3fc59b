"""A case's data: forward Euler steps of its true stencils as in the paper, or an accurate solution of its `rates`."""

from collections.abc import Iterator

import numpy as np

from sldo.data.grid import Grid
from sldo.errors import SldoError
from sldo.study.simulation.accurate import FINER, accurate_run
from sldo.study.simulation.recipe import AxisRecipe, Recipe, State, TrueTerm
from sldo.study.simulation.written_terms import rates_of

# Weights at the offsets −1, 0 and 1, and the power of the spacing that divides them, as they enter du/dt + A u = 0.
DIFFERENCES = {
    "backward": ((-1, 1, 0), 1),
    "forward": ((0, -1, 1), 1),
    "centred": ((-0.5, 0, 0.5), 1),
    "second": ((-1, 2, -1), 2),
}


def weights(difference: str, spacing: float) -> np.ndarray:
    """The three weights of one of the `DIFFERENCES`, at this spacing."""
    bare, power = DIFFERENCES[difference]
    return np.array(bare) / spacing**power


def eigenvalues(difference: str, axis: AxisRecipe) -> np.ndarray:
    """The eigenvalues of a periodic difference along an axis, one for each wavenumber."""
    angles = 2 * np.pi * np.arange(axis["points"]) / axis["points"]
    return np.exp(1j * np.outer(angles, [-1, 0, 1])) @ weights(difference, axis["spacing"])


def grid(case: Recipe) -> Grid:
    axes = case["grid"]
    return Grid(tuple(axis["name"] for axis in axes), tuple(axis["points"] for axis in axes), ("periodic",) * len(axes))


def coordinates(case: Recipe) -> dict[str, np.ndarray]:
    return {axis["name"]: axis["spacing"] * np.arange(axis["points"]) for axis in case["grid"]}


def starts(case: Recipe) -> dict[str, State]:
    """The descriptions of the case's `initial` state, and of its `unseen` one if it has that."""
    return {"initial": case["initial"]} | ({"unseen": case["unseen"]} if case["unseen"] else {})


def state(case: Recipe, which: str) -> np.ndarray:
    """The values on the grid of the start named `which`: "initial" or "unseen"."""
    spec = starts(case)[which]
    coords = coordinates(case)
    if unknown := set(spec["centre"]) - set(coords):
        raise SldoError(
            f"the {which} state is centred on {unknown.pop()!r}, which is no axis. Use {', '.join(coords)}."
        )
    offsets = [values - spec["centre"].get(name, 0) for name, values in coords.items()]
    if case["rates"]:  # measured round the ring, so that a bump has no jump at the seam
        length = _length(case)
        offsets = [(offsets[0] + length / 2) % length - length / 2]
    mesh = np.meshgrid(*offsets, indexing="ij")
    scaled = np.array(mesh) / spec["width"]
    if spec["shape"] == "random":
        return np.random.RandomState(spec["seed"]).normal(spec["mean"], abs(spec["height"]), mesh[0].shape)
    shapes = {
        "gaussian": np.exp(-np.sum(scaled**2, axis=0)),
        "box": np.abs(scaled).max(axis=0) <= 1,
        "sine": np.sin(scaled.sum(axis=0)),
    }
    return spec["mean"] + spec["height"] * shapes[spec["shape"]]


def run(case: Recipe, which: str, steps: int) -> Iterator[np.ndarray]:
    """The `steps + 1` snapshots from the start named `which`."""
    if not case["rates"]:
        return _euler_steps(case, which, steps)
    (axis,) = case["grid"]
    finer = case.copy()
    finer["grid"] = [AxisRecipe(name=axis["name"], points=FINER * axis["points"], spacing=axis["spacing"] / FINER)]
    start = state(finer, which)[None]
    times = case["dt"] * np.arange(steps + 1)
    states = accurate_run(rates_of(case["rates"]), start, _length(case), times, "Use a smaller `dt`, or fewer steps.")
    return iter(states[:, 0])


def _length(case: Recipe) -> float:
    return case["grid"][0]["points"] * case["grid"][0]["spacing"]


def _euler_steps(case: Recipe, which: str, steps: int) -> Iterator[np.ndarray]:
    """Yield the start, and then each step u ← u − dt A(u), where A is the sum of the case's periodic stencils."""
    u = state(case, which)
    yield u
    for _ in range(steps):
        rate = np.zeros_like(u)
        for term in case["terms"]:
            axis = _axis(case, term)
            left, centre, right = weights(term["difference"], case["grid"][axis]["spacing"])
            applied = left * np.roll(u, 1, axis) + centre * u + right * np.roll(u, -1, axis)
            rate += term["factor"] * applied * (u if term["quadratic"] else 1)
        u = u - case["dt"] * rate
        yield u


def require_stable(case: Recipe) -> None:
    """Refuse a `dt` that fails von Neumann's test, with a quadratic term frozen at each extreme of the starts."""
    states = [state(case, which) for which in starts(case)]
    if case["rates"]:  # that solver chooses its own steps
        return
    for frozen in (np.min(states), np.max(states)):
        symbol = np.zeros(states[0].shape, complex)
        for term in case["terms"]:
            axis = _axis(case, term)
            coefficient = term["factor"] * (frozen if term["quadratic"] else 1)
            np.moveaxis(symbol, axis, -1)[...] += coefficient * eigenvalues(term["difference"], case["grid"][axis])
        growing = symbol[np.abs(1 - case["dt"] * symbol) > 1 + 1e-9]
        if len(growing):
            limit = (2 * growing.real / np.abs(growing) ** 2).min()
            remedy = f"Use a dt of {limit:.3g} or less." if limit > 1e-12 else "No dt helps: change the terms."
            raise SldoError(f"the time step dt = {case['dt']:g} is unstable, and the data would blow up. {remedy}")


def _axis(case: Recipe, term: TrueTerm) -> int:
    """The index of the axis along which a term acts: the first, if it names none."""
    return [axis["name"] for axis in case["grid"]].index(term["axis"]) if term["axis"] else 0
