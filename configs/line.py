"""A straight line whose data scatter by their errors and by a fraction f of the model."""

import numpy as np


class Line:
    def __init__(self, data: str) -> None:
        self.x, self.y, self.err = np.loadtxt(data, delimiter=",", skiprows=1, unpack=True)

    def log_likelihood(self, theta: np.ndarray) -> np.ndarray:
        """Takes one point, or many as rows."""
        m, b, log_f = theta.T[..., None]
        model = m * self.x + b
        variance = self.err**2 + np.exp(2 * log_f) * model**2
        terms = (self.y - model) ** 2 / variance + np.log(2 * np.pi * variance)
        return -0.5 * terms.sum(axis=-1)
