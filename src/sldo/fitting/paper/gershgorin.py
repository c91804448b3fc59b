"""The paper's condition for stability: each row's Gershgorin disc lies in the right half-plane.

With m(v) = v_centre − Σ|v_others| and u⁰ the equilibrium, it takes one of three forms:

    stated     m(Nᴸ) ≥ 0 for the Jacobian's row Nᴸ = L + u⁰ N + u⁰ (Σ N) e_centre: (28), and with no N, (22)
    separate   m(θ_k) ≥ 0 for each term k: what the authors ran for the linear cases in 1-D
    summed     Σ factor_k m(θ_k) + 2 u⁰ N_centre ≥ 0 over the linear terms k: what they ran for the other two
"""

from typing import cast

import numpy as np

from sldo.fitting.settings import Settings
from sldo.operators.stencils import Stencils
from sldo.operators.terms import RowKind


def constraint_form(stencils: Stencils, settings: Settings) -> np.ndarray:
    """Any of the three constraints, packed as `kernels.slsqp_callbacks` takes it."""
    slots = stencils.unknown_slots()
    owner = stencils.for_each_unknown(range(len(stencils.terms)))
    power = stencils.for_each_unknown([cast(RowKind, term.kind).power for term in stencils.terms])
    gains = stencils.for_each_unknown([term.factor for term in stencils.terms]) * settings.equilibrium**power
    centre, each = slots == 0, np.arange(len(slots))
    if settings.constraint == "stated":
        return np.vstack([slots, gains, gains * centre + gains * power, each > 0])
    if settings.constraint == "summed":
        return np.vstack([each, gains, gains * centre * (1 + power), ~centre & (power == 0)])
    membership = owner == np.arange(len(stencils.terms))[:, None]
    return np.vstack([each, np.ones(len(slots)), membership & centre, membership & ~centre])
