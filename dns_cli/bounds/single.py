"""`bound: single`: one ellipsoid around all the live points."""

import numpy as np

from dns_cli.bounds.base import Bound, Cloud, Margin
from dns_cli.bounds.cover import fit_cover, refit_with_trail
from dns_cli.bounds.union import union_of


def fit_single(cloud: Cloud, margin: Margin, rng: np.random.Generator) -> Bound:
    return union_of([refit_with_trail(fit_cover(cloud.live), cloud.trail)], cloud, margin, rng)
