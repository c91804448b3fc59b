"""The inequality dy/dt ≤ s + γ y − c y³ for a root mean square y, and the ball that it keeps a state in."""

import math
from typing import NamedTuple

import numpy as np

ROUNDING = 1e-12  # of a bound: a long forecast may pass it by this much, so every bound is that much wider
_NEWTON_STEPS = 100
_LARGEST_EXPONENT = 700.0  # beyond it, exp overflows


class Inequality(NamedTuple):
    growth_rate: float  # γ
    damping: float = 0.0  # c
    source: float = 0.0  # s
    sound: bool = True  # False if some term can add to y in a way that the inequality does not allow for
    cap: float = math.inf  # a radius that is known by another argument

    @property
    def never_grows(self) -> bool:
        return self.sound and self.growth_rate <= 0 and not self.source

    @property
    def radius(self) -> float:
        """The value beyond which y does not rise. Infinite if there is none."""
        if not self.sound:
            return math.inf
        if self.never_grows:
            return 0.0
        if self.damping <= 0:
            balanced = self.source / -self.growth_rate if self.growth_rate < 0 else math.inf
            return min(self.cap, balanced)
        # Newton's method from above stays above the root, as the cubic is convex there.
        y = math.sqrt(max(self.growth_rate, 0) / self.damping) + (self.source / self.damping) ** (1 / 3)
        if self.source:
            for _ in range(_NEWTON_STEPS):
                cubic = self.damping * y**3 - self.growth_rate * y - self.source
                slope = 3 * self.damping * y**2 - self.growth_rate
                y -= cubic / slope
        return min(self.cap, y)

    def after(self, y: float, time: float, radius: float) -> float:
        """The most that y can be after so long. `radius` is this one's, which is worth computing only once."""
        if not self.sound:
            return math.inf
        exponent = self.growth_rate * time
        if exponent > _LARGEST_EXPONENT:
            return max(y, radius) if y or self.source else 0.0
        fed = self.source * time * (math.expm1(exponent) / exponent if exponent else 1.0)
        return min(y * math.exp(exponent) + fed, max(y, radius))


class Ball:
    """The inequality for the distance from `centre`. Distances are root mean squares over so many `places`."""

    def __init__(self, centre: np.ndarray, inequality: Inequality, places: int) -> None:
        self.centre = centre
        self.inequality = inequality
        self.radius = inequality.radius
        self._root_of_places = math.sqrt(places)
        self.offset = norm(centre) / self._root_of_places

    @property
    def extent(self) -> float:
        """How far from 0 a forecast that starts at the centre can ever go."""
        return self.offset + self.radius

    def distance(self, state: np.ndarray) -> float:
        return norm(state - self.centre) / self._root_of_places

    def reach(self, distance: float, time: float) -> float:
        """The furthest that a state can be up to `time`, if it starts at this distance."""
        most = self.inequality.after(distance, time, self.radius)
        most = math.inf if math.isnan(most) else max(distance, most)
        return most + ROUNDING * (most + self.offset)


@np.errstate(over="ignore", invalid="ignore")
def norm(values: np.ndarray) -> float:
    """The 2-norm of a vector, also where its squares would overflow or underflow."""
    square = float(values @ values)
    if 1e-200 < square < 1e200:
        return math.sqrt(square)
    largest = float(np.abs(values).max(initial=0))  # the squares have left the range of floats, or soon will
    return largest * float(np.linalg.norm(values / largest)) if largest else 0.0
