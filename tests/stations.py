"""Exact steps of one stencil, as the tests of readers save them. A right reading gives its equation."""

import numpy as np
import pandas as pd

DATES = pd.date_range("2024-05-01", periods=40, freq="h")
DEPTHS = (5, 10, 15, 20, 25, 30)


def steps(shape=(6,), count=40, seed=0):
    """u ← 0.7 u + 0.2 left + 0.1 right, averaged over the axes, with the ends repeated."""
    states = [10 + 8 * np.random.default_rng(seed).random(shape)]
    for _ in range(count - 1):
        u, padded = states[-1], np.pad(states[-1], 1, "edge")
        inner = (slice(1, -1),) * u.ndim
        pulls = [0.2 * np.roll(padded, 1, k)[inner] + 0.1 * np.roll(padded, -1, k)[inner] for k in range(u.ndim)]
        states.append(0.7 * u + np.mean(pulls, axis=0))
    return np.array(states)


def weather():
    noise = np.random.default_rng(1).normal(size=(5, len(DATES))).round(2)
    levels = {"Batt_volt_Min": 12.6, "AirTC": 15, "RH": 70, "WS_ms": 3, "BP_mbar": 1010}
    return pd.DataFrame({name: level + own for (name, level), own in zip(levels.items(), noise, strict=True)})
