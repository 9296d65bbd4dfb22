"""Two thin Gaussian shells, of radius 2 and width 0.1, at ±3.5 along the first axis."""

import numpy as np

RADIUS, WIDTH, OFFSET = 2.0, 0.1, 3.5
NORMALISATION = -0.5 * np.log(2 * np.pi * WIDTH**2)


def log_likelihood(theta: np.ndarray) -> np.ndarray:
    """Takes one point, or many as rows, in any dimension."""
    left, right = _radii(theta)
    return np.logaddexp(_shell(left), _shell(right))


def gradient(theta: np.ndarray) -> np.ndarray:
    total = log_likelihood(theta)
    slope = np.zeros_like(theta)
    for radius, centre in zip(_radii(theta), (-OFFSET, OFFSET), strict=True):
        outward = theta.copy()
        outward[..., 0] -= centre
        pull = np.exp(_shell(radius) - total) * (RADIUS - radius) / (WIDTH**2 * radius)
        slope += pull[..., None] * outward
    return slope


def _radii(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    first, rest = theta.T[0], (theta[..., 1:] ** 2).sum(axis=-1)
    return np.sqrt((first + OFFSET) ** 2 + rest), np.sqrt((first - OFFSET) ** 2 + rest)


def _shell(radius: np.ndarray) -> np.ndarray:
    return NORMALISATION - 0.5 * ((radius - RADIUS) / WIDTH) ** 2
