"""The constants of dy/dt ≤ s + γ y − c y³ on a periodic domain (a ring). See docs/guarantees.md.

The linear terms act on each Fourier mode by a small matrix, and γ is the largest eigenvalue of its Hermitian part.
"""

import math

import numpy as np

from sldo.dynamics.inequality import Inequality
from sldo.pde.galerkin import linear_symbol
from sldo.pde.law import Law
from sldo.pde.proof.frame import Frame, keeps_a_waves_energy, looseness, variables_to_try
from sldo.pde.proof.products import with_products, without_sources
from sldo.pde.proof.waves import wave_in
from sldo.pde.ring import Ring
from sldo.system.rounding import EPS


def best_frame(law: Law, ring: Ring, owners: np.ndarray, is_reduced: bool) -> Frame:
    """Choose the variables (u − centres) / scales that give the tightest energy bound for a PDE on a periodic grid.

    If no choice bounds the norm for all time, a wave equation's energy is used, where the PDE is one. `owners` numbers
    the user's field, perhaps complex, that each real one is part of. `is_reduced` is True for a model on POD modes.
    """
    axes = len(ring.points)
    fields = len(law.scales) * law.time_order
    coupling = np.abs(linear_symbol(law.system(0 * law.centres, axes), ring, fields)).max(axis=2)
    frames = [_frame(law, ring, *variables) for variables in variables_to_try(law, axes, coupling, owners, {})]
    best = min(frames, key=lambda frame: looseness(law, frame))
    if law.held_mean:  # the mean that is taken out is one more term, of unknown sign
        return best._replace(inequality=Inequality(best.inequality.growth_rate, sound=False))
    if best.inequality.radius < math.inf or not keeps_a_waves_energy(law, is_reduced):
        return best
    for centres in (0 * law.centres, law.centres):
        if wave := wave_in(law.system(centres, axes), law.scheme(ring, centres).linear):
            return best._replace(centres=centres, scales=law.scales, wave=wave)
    return best


def _frame(law: Law, ring: Ring, centres: np.ndarray, scales: np.ndarray) -> Frame:
    """The energy estimate dy/dt ≤ s + γ y − c y³ for the root mean square y of (u − centres) / scales, if periodic.

    γ starts from the largest eigenvalue of the Hermitian part of the linear terms' Fourier symbol. Bounded terms give
    s, and cubic ones c.
    """
    fields = len(law.scales) * law.time_order
    system = law.system(centres, len(ring.points), scales)
    symbol = np.moveaxis(linear_symbol(system, ring, fields), -1, 0)
    rates = np.linalg.eigvalsh(symbol / 2 + symbol.conj().swapaxes(1, 2) / 2)[:, -1]
    rates[np.abs(rates) <= 16 * EPS * np.abs(symbol).max(axis=(1, 2))] = 0
    unbounded, source = without_sources(system, fields)
    products = {piece: weight for piece, weight in unbounded.items() if not piece.is_linear}
    inequality = with_products(float(rates.max()), products, fields)._replace(source=source)
    return Frame(centres, scales, inequality, tightest=int(rates.argmax()))
