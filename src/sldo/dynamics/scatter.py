"""What a model keeps of its data, so that it can put a band round a forecast. Sizes are in the data's units."""

from typing import NamedTuple

import numpy as np

_QUIETEST = 0.01  # of the mean variance


class Noise(NamedTuple):
    """The errors of the sensors. Each array has a row for each real field."""

    sizes: np.ndarray  # standard deviations
    offsets: np.ndarray  # standard deviations of an error that each sensor keeps
    memory: np.ndarray  # the correlation from one snapshot to the next
    growth: np.ndarray  # the variance over its mean, as a polynomial of (u − centre) / spread
    centres: np.ndarray
    spreads: np.ndarray

    @classmethod
    def white(cls, sizes: np.ndarray) -> "Noise":
        """Noise of these standard deviations, with no offsets, no memory and no growth with the signal."""
        none = np.zeros(len(sizes))
        return cls(sizes, none, none, np.ones((len(sizes), 1)), none, none + 1)

    def at(self, snapshots: np.ndarray) -> np.ndarray:
        """The standard deviation at each point of these snapshots, apart from the offsets."""
        by_field = np.nan_to_num(snapshots).reshape(*snapshots.shape[:-1], len(self.sizes), -1)
        scaled = (by_field - self.centres[:, None]) / self.spreads[:, None]
        shares = np.polyval(self.growth.T[:, :, None], scaled).clip(_QUIETEST)
        return (self.sizes[:, None] * np.sqrt(shares)).reshape(snapshots.shape)

    def drawn(self, snapshots: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Errors for these snapshots × points, as another set of sensors would make them."""
        repeats = snapshots.shape[1] // len(self.sizes)
        memory = self.memory.repeat(repeats)
        errors = random.normal(size=snapshots.shape)
        for k in range(1, len(errors)):
            errors[k] = memory * errors[k - 1] + np.sqrt(1 - memory**2) * errors[k]
        return self.at(snapshots) * errors + self.offsets.repeat(repeats) * random.normal(size=snapshots.shape[1])


class Misses(NamedTuple):
    """The errors of forecasts of the model's own data. Each is by_lead × by_point × a draw from one distribution."""

    by_lead: np.ndarray  # root mean squares, widened where few were seen: leads (from 1 on) × real fields
    by_point: np.ndarray  # empty if all points count alike
    quantiles: np.ndarray  # of the magnitude of that draw, at the probabilities of `GAUSSIAN_SCORES`


GAUSSIAN_SCORES = np.linspace(0, 3, 31)  # each stands for the probability that a Gaussian's magnitude is less


class Scatter(NamedTuple):
    """A law that explains its data has their `noise`. Any other model has its `misses`, and may have both."""

    edge_changes: np.ndarray  # root mean squares: leads × real fields; empty if no edge is fixed
    noise: Noise | None = None
    misses: Misses | None = None

    @property
    def needs_edges(self) -> bool:
        """Whether the fixed edges drifted by more than the model errs, so that a forecast must be given them."""
        if not (self.misses and self.edge_changes.size):
            return False
        leads = min(len(self.edge_changes), len(self.misses.by_lead))
        drift = self.edge_changes[leads - 1]
        errors = self.misses.by_lead[leads - 1]
        return bool((drift > np.maximum(2 * self.edge_changes[0], errors)).any())

    def for_any_grid(self) -> "Scatter":
        """A copy in which all points count alike, so that it is tied to no grid."""
        if self.misses is None:
            return self
        return self._replace(misses=self.misses._replace(by_point=np.empty(0)))
