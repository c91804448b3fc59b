"""The panels of the diagnostic sheet that show an equation."""

import numpy as np
from matplotlib.axes import Axes

from sldo.pde.found import FoundEquation
from sldo.pde.galerkin import linear_symbol
from sldo.plots import style

_MOST_SHOWN = 16


def terms(axes: Axes, model: FoundEquation) -> None:
    """How well each coefficient is known."""
    found = model.described_equation(with_fields=False)
    several = len(found) > 1
    rows = [
        (f"{f'{field}: ' * several}{value:+.4g} {term}", found.errors[field][term] / abs(float(value)))
        for field, own in found.items()
        for term, value in own.items()
    ][:_MOST_SHOWN]
    axes.plot(
        np.clip([share for _, share in rows], 1e-17, None), range(len(rows)), "o", markersize=4, color=style.PALETTE[0]
    )
    axes.set_yticks(range(len(rows)), [style.literal(label) for label, _ in rows])
    axes.set(
        xscale="log", ylim=(len(rows) - 0.5, -0.5) if rows else (1, 0), xlabel="standard error over the coefficient"
    )
    axes.set_xlim(
        min([1e-2, *(max(share, 1e-17) / 10 for _, share in rows)]), max([1, *(2 * share for _, share in rows)])
    )
    axes.grid(axis="y", color="0.9")
    axes.set_title("The terms" if model.explains else "The terms: they fail the test")


def growth_rates(axes: Axes, model: FoundEquation) -> None:
    """Of small ripples on the data's mean."""
    law, ring = model.law, model.dynamics.ring
    symbol = linear_symbol(law.system(law.centres, len(ring.points)), ring, law.time_order * len(law.scales))
    rates = np.linalg.eigvals(np.moveaxis(symbol, -1, 0)).ravel()
    rates = rates[:: len(rates) // 4000 + 1]
    rates = np.append(rates, rates.conj())
    parts = np.array([rates.real, rates.imag])
    parts[np.abs(parts) < 1e-12 * np.abs(rates).max()] = 0  # an axis would magnify rounding
    axes.plot(*parts, ".", markersize=3, color="0.15")
    axes.set_title("Spectrum about the data's mean")
    style.stable_half_plane(axes)
