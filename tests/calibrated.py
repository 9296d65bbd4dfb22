"""Tolerances for (estimate - truth) / quoted error, from its expected scatter."""

import math

import numpy as np


def assert_calibrated(pulls, allowance=0.0):
    """Four standard errors on the mean and on the spread, beyond an `allowance` on each."""
    count = len(pulls)
    assert abs(np.mean(pulls)) < 4 / math.sqrt(count) + allowance
    assert abs(math.log(np.std(pulls, ddof=1))) < 4 / math.sqrt(2 * (count - 1)) + allowance
