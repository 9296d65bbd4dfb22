"""A chequered grid of 13 equal peaks on the unit square."""

import numpy as np


def log_likelihood(theta: np.ndarray) -> np.ndarray:
    """Takes one point, or many as rows."""
    x, y = np.cos(2.5 * np.pi * (2 * theta - 1)).T
    return (2 + x * y) ** 5
