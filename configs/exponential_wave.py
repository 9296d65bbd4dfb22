"""y = exp(n_a sin(f_a x + p_a) + n_b sin(f_b x + p_b)), with Gaussian noise."""

import numpy as np


class Wave:
    def __init__(self, data: str) -> None:
        self.x, self.y = np.loadtxt(data, delimiter=",", skiprows=1, unpack=True)

    def log_likelihood(self, theta: np.ndarray) -> np.ndarray:
        """Takes one point, or many as rows."""
        n_a, f_a, p_a, n_b, f_b, p_b, sigma = theta.T[..., None]
        model = np.exp(n_a * np.sin(f_a * self.x + p_a) + n_b * np.sin(f_b * self.x + p_b))
        terms = ((self.y - model) / sigma) ** 2 + np.log(2 * np.pi * sigma**2)
        return -0.5 * terms.sum(axis=-1)
