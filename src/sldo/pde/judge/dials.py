"""The free parameters, as the fit turns them: value = scale · sinh(setting).

That is logarithmic for large values, so that a step can cross decades, and linear near zero, so that it can change
sign. In D u^m the size that D needs depends on m. So its scale moves with m, and a turn of m alone keeps the term's
size.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Dials:
    """The free parameters (dials), with the map between their values and the settings that a fit turns."""

    names: tuple[str, ...]
    runs: tuple[int | None, ...]  # the run that each is for, or None for all
    scales: np.ndarray
    tilts: np.ndarray  # dials × dials: how the logarithm of each scale grows with each exponent beyond 1
    lows: np.ndarray  # of the values, where all exponents are 1
    highs: np.ndarray
    fixed: Mapping[str, float]

    def values(self, settings: np.ndarray) -> np.ndarray:
        """The parameters' values, scale · sinh(setting), for settings whose last axis is that of the parameters.

        A scale that depends on a fitted exponent, as that of D does in D u^m, is adjusted by `tilts`.
        """
        plain = self.scales * np.sinh(settings)
        return plain * np.exp((plain - 1) @ self.tilts.T)

    def settings(self, values: np.ndarray) -> np.ndarray:
        """The optimiser's variables for these parameter values, arcsinh(value / scale), kept within the limits."""
        plain = values / np.exp((np.clip(values, self.lows, self.highs) - 1) @ self.tilts.T)
        return np.clip(np.arcsinh(plain / self.scales), *self.limits)

    def slopes(self, settings: np.ndarray) -> np.ndarray:
        """The Jacobian of the parameters' values by the optimiser's variables (settings): values × settings."""
        plain = self.scales * np.sinh(settings)
        values = self.values(settings)
        by_plain = np.diag(np.exp(self.tilts @ (plain - 1))) + values[:, None] * self.tilts
        return by_plain * self.scales * np.cosh(settings)

    @property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper bound of each parameter, as the optimiser's variable arcsinh(value / scale)."""
        return np.arcsinh(self.lows / self.scales), np.arcsinh(self.highs / self.scales)

    def of_run(self, run: int) -> list[int]:
        """The indices of the free parameters that the solutions of one run (experiment) depend on."""
        used = np.array([owner in (None, run) for owner in self.runs], bool)
        return np.flatnonzero(used | self.tilts[used].any(axis=0)).tolist()

    def by_name(self, settings: np.ndarray, run: int) -> dict[str, np.ndarray]:
        """The value of every parameter in one run, fixed ones too, from the optimiser's variables with two batch axes.

        No limits are imposed, since a finite difference may pass one.
        """
        values = self.values(settings)
        fixed = {name: np.full((1, 1), value) for name, value in self.fixed.items()}
        return fixed | {self.names[k]: values[..., k] for k, owner in enumerate(self.runs) if owner in (None, run)}

    def for_each_run(self, names: Collection[str], runs: int) -> tuple["Dials", list[int]]:
        """A parametrisation in which each of `names` has a copy for each run; and each parameter's old index."""
        pairs: list[tuple[int, int | None]] = []
        for k, name in enumerate(self.names):
            if name in names:
                pairs += [(k, run) for run in range(runs)]
            else:
                pairs.append((k, None))
        sources = [k for k, _ in pairs]

        def share(dial_run: int | None, exponent_run: int | None) -> float:
            """The weight of an exponent in a parameter's scale, by the run of each (None for all runs).

            A parameter that all runs share follows the mean of their exponents.
            """
            if exponent_run in (None, dial_run):
                return 1.0
            return 1 / runs if dial_run is None else 0.0

        shares = [[share(dial_run, exponent_run) for _, exponent_run in pairs] for _, dial_run in pairs]
        split = Dials(
            tuple(self.names[k] for k in sources),
            tuple(run for _, run in pairs),
            self.scales[sources],
            self.tilts[np.ix_(sources, sources)] * np.reshape(shares, (len(pairs), len(pairs))),
            self.lows[sources],
            self.highs[sources],
            self.fixed,
        )
        return split, sources
