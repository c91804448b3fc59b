import numpy as np


def taper(window: int) -> np.ndarray:
    w = np.sin(np.pi * (np.arange(window) + 0.5) / window)
    return w / w.sum()


def stride(window: int) -> int:
    return max(1, window // 8)
