"""Two normalised Gaussians of width 0.05, and zero likelihood far from both. ln Z = 0."""

import math


def log_likelihood(x: float, phase: float, width: float) -> float:
    if x > 0.95:
        return -math.inf
    peaks = sum(math.exp(-0.5 * ((x - centre) / width) ** 2) for centre in (0.25, 0.7))
    turn = min(phase, 1 - phase) / width
    return math.log(peaks / (4 * math.pi * width**2)) - 0.5 * turn**2


def derived(x: float, phase: float, width: float) -> dict[str, float]:
    return {"s": x + phase}
