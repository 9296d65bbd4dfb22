"""The bounds by name."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dns_cli.bounds.base import Bound, Cloud, Fitter, Margin
from dns_cli.bounds.friends import fit_balls, fit_cubes
from dns_cli.bounds.multi import fit_multi
from dns_cli.bounds.single import fit_scant, fit_single
from dns_cli.bounds.whole import fit_whole
from dns_cli.config.schema import BoundConfig

FitBound = Callable[[Cloud, np.random.Generator], Bound]

_FEWEST = 4  # points that have a size of their own

# Each with its default enlargement. An ellipsoid's cover already reaches past its last point.
_BOUNDS: dict[str, tuple[Fitter, float]] = {
    "none": (fit_whole, 1.0),
    "single": (fit_single, 1.1),
    "multi": (fit_multi, 1.1),
    "balls": (fit_balls, 1.25),
    "cubes": (fit_cubes, 1.25),
}


def make_bound(settings: BoundConfig) -> FitBound:
    fit, enlarge = _BOUNDS[settings.method]
    margin = Margin(settings.enlarge or enlarge, settings.bootstrap or 0)

    def fit_bound(cloud: Cloud, rng: np.random.Generator) -> Bound:
        # A chain that never moved leaves a repeated point, which would vouch for itself.
        sums = cloud.live.sum(axis=1)
        if not np.diff(np.sort(sums)).all():
            distinct = np.sort(np.unique(sums, return_index=True)[1])
            cloud = replace(cloud, live=cloud.live[distinct])
        if len(cloud.live) < _FEWEST and fit is not fit_whole:
            return fit_scant(cloud, margin, rng)
        return fit(cloud, margin, rng)

    return fit_bound
