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
    names: tuple[str, ...]
    runs: tuple[int | None, ...]  # the run that each is for, or None for all
    scales: np.ndarray
    tilts: np.ndarray  # dials × dials: how the logarithm of each scale grows with each exponent beyond 1
    lows: np.ndarray  # of the values, where all exponents are 1
    highs: np.ndarray
    fixed: Mapping[str, float]

    def values(self, settings: np.ndarray) -> np.ndarray:
        plain = self.scales * np.sinh(settings)
        return plain * np.exp((plain - 1) @ self.tilts.T)

    def settings(self, values: np.ndarray) -> np.ndarray:
        """Within the limits."""
        plain = values / np.exp((np.clip(values, self.lows, self.highs) - 1) @ self.tilts.T)
        return np.clip(np.arcsinh(plain / self.scales), *self.limits)

    def slopes(self, settings: np.ndarray) -> np.ndarray:
        """Values × settings."""
        plain, values = self.scales * np.sinh(settings), self.values(settings)
        by_plain = np.diag(np.exp(self.tilts @ (plain - 1))) + values[:, None] * self.tilts
        return by_plain * self.scales * np.cosh(settings)

    @property
    def limits(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the settings."""
        return np.arcsinh(self.lows / self.scales), np.arcsinh(self.highs / self.scales)

    def of_run(self, run: int) -> list[int]:
        """The dials that its solutions depend on."""
        used = np.array([owner in (None, run) for owner in self.runs], bool)
        return np.flatnonzero(used | self.tilts[used].any(axis=0)).tolist()

    def by_name(self, settings: np.ndarray, run: int) -> dict[str, np.ndarray]:
        """Every parameter, from settings that are groups × members × dials. A nudge may pass a limit."""
        values = self.values(settings)
        fixed = {name: np.full((1, 1), value) for name, value in self.fixed.items()}
        return fixed | {self.names[k]: values[..., k] for k, owner in enumerate(self.runs) if owner in (None, run)}

    def for_each_run(self, names: Collection[str], runs: int) -> tuple["Dials", list[int]]:
        """With a dial for each run of these; and for every dial, the one that it comes from."""
        pairs = [(k, run) for k, name in enumerate(self.names) for run in (range(runs) if name in names else [None])]
        sources = [k for k, _ in pairs]
        # A dial that all runs share follows the mean of their exponents.
        shares = [[1.0 if j in (None, i) else (i is None) / runs for _, j in pairs] for _, i in pairs]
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
