"""The shape of the tail of importance weights."""

import math

import numpy as np

from dns_cli.arrays import Floats

_FEWEST = 5


def pareto_k(weights: Floats) -> float:
    """The shape of a generalized Pareto law fitted to the largest weights; 0 if too few differ.

    Their variance is finite below 0.5, and their mean below 1. The estimate is Zhang and
    Stephens's: the mean of a grid of values of -k / scale, weighted by the profile likelihood.
    """
    size = int(min(len(weights) / 5, 3 * math.sqrt(len(weights))))
    if size < _FEWEST:
        return 0.0
    largest = np.sort(np.partition(weights, -size - 1)[-size - 1 :])
    excess = (largest[1:] - largest[0]) / largest[-1]
    excess = np.maximum(excess[excess > 0], 1e-100)
    if len(excess) < _FEWEST:
        return 0.0
    nodes = 30 + math.isqrt(len(excess))
    spread = 1 - np.sqrt(nodes / (np.arange(nodes) + 0.5))
    slopes = 1 / excess[-1] + spread / (3 * excess[len(excess) // 4])
    slopes = slopes[slopes != 0]
    shapes = np.log1p(-np.outer(slopes, excess)).mean(axis=1)
    profile = len(excess) * (np.log(-slopes / shapes) - shapes)
    slope = np.average(slopes, weights=np.exp(profile - profile.max()))
    return float(np.log1p(-slope * excess).mean())
