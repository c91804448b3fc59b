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
    """The form that `settings` asks for, as the constraints C θ − W |z| ≥ 0 of `kernels.slsqp_callbacks`.

    There is a column for each unknown. The rows are the entry of z that it adds to, its gain there, C, and then W.
    """
    slots = stencils.unknown_slots()
    term_number = stencils.for_each_unknown(range(len(stencils.terms)))
    power = stencils.for_each_unknown([cast(RowKind, term.kind).power for term in stencils.terms])
    gains = stencils.for_each_unknown([term.factor for term in stencils.terms]) * settings.equilibrium**power
    is_centre = slots == 0
    numbers = np.arange(len(slots))
    if settings.constraint == "stated":
        return np.vstack([slots, gains, gains * is_centre + gains * power, numbers > 0])
    if settings.constraint == "summed":
        return np.vstack([numbers, gains, gains * is_centre * (1 + power), ~is_centre & (power == 0)])
    in_term = term_number == np.arange(len(stencils.terms))[:, None]
    return np.vstack([numbers, np.ones(len(slots)), in_term & is_centre, in_term & ~is_centre])
