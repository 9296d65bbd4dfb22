"""A standard normal likelihood, in any dimension."""

import numpy as np


def log_likelihood(theta: np.ndarray) -> np.ndarray:
    return -0.5 * (theta**2).sum(axis=-1) - 0.5 * theta.shape[-1] * np.log(2 * np.pi)


def gradient(theta: np.ndarray) -> np.ndarray:
    return -theta
