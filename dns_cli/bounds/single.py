"""`bound: single`: one ellipsoid around all the live points."""

import math
from dataclasses import replace

import numpy as np

from dns_cli.bounds.base import Bound, Cloud, Margin
from dns_cli.bounds.cover import fit_cover, refit_with_trail
from dns_cli.bounds.union import union_of


def fit_single(cloud: Cloud, margin: Margin, rng: np.random.Generator) -> Bound:
    return union_of([refit_with_trail(fit_cover(cloud.live), cloud.trail)], margin, rng)


def fit_scant(cloud: Cloud, margin: Margin, rng: np.random.Generator) -> Bound:
    """Around a point or two, go by the region's volume: twice its radius reaches across it."""
    cover = fit_cover(cloud.live)
    logvol = max(cover.logvol, cloud.logx + cloud.live.shape[1] * math.log(2))
    sized = replace(cover, shape=cover.shape.resized(cloud.logx), logvol=logvol)
    return union_of([sized], margin, rng)
