"""The search for an equation between walls, with coefficients that vary, and with a forcing.

python -m benchmarks.domains
"""

import warnings

import numpy as np

import sldo
from benchmarks.boxes import RODS, rod
from benchmarks.samples import relative_error
from benchmarks.timing import report

NOISE, SEEDS = 0.01, 5


def is_right(model: sldo.Model, name: str) -> bool:
    """It has the true terms and walls, and just the coefficients that vary do so. Noise moves a frequency a little."""
    found, case = model.equation(), RODS[name]
    terms, true = (
        {term[:6]: varies for term, varies in own}
        for own in (
            ((term, np.ndim(value) > 0) for term, value in found["u"].items()),
            ((term, value is None) for term, value in case.terms.items()),
        )
    )
    return model.explains and terms == true and found.walls["u"].get("x") == tuple(kind for kind, _ in case.walls)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sldo.SldoWarning)
    for name in RODS:
        u, unseen = rod(name).u, rod(name, 1)
        error = relative_error(model := sldo.discover(u, quiet=True), unseen)
        report(name, f"error {error:.1e} from an unseen start", "right, 1e-4", is_right(model, name) and error < 1e-4)
        draws = (np.random.default_rng(seed).normal(size=u.shape) for seed in range(SEEDS))
        models = [sldo.discover(u + NOISE * float(u.std()) * own, quiet=True) for own in draws]
        right, worst = sum(is_right(own, name) for own in models), max(relative_error(own, unseen) for own in models)
        measured = f"right in {right} of {SEEDS}; the worst error is {worst:.1e}"
        report("  with noise", measured, "80%, 5e-3", right >= 0.8 * SEEDS and worst < 5e-3)
