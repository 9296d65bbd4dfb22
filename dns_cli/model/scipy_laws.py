"""Any other law, through scipy.stats."""

from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from dns_cli.arrays import Floats
from dns_cli.model.laws import Standard

_FAR = 1e-9
_HALVINGS = 60


def standard(name: str, shapes: dict[str, float]) -> Standard:
    law = getattr(stats, name)(**shapes)
    return Standard(law.cdf, law.sf, law.ppf, partial(_isf, law), getattr(law, "logpdf", None))


def support(name: str, shapes: dict[str, float]) -> tuple[float, float]:
    start, end = getattr(stats, name).support(**shapes)
    return float(start), float(end)


def is_discrete(name: str) -> bool:
    return isinstance(getattr(stats, name), stats.rv_discrete)


def _isf(law: Any, p: Floats) -> Floats:
    """Many laws compute this as ppf(1 - p), which breaks down far out in the tail."""
    z: Floats = law.isf(p)
    discrete = isinstance(law.dist, stats.rv_discrete)
    lost = p < _FAR if discrete else ~np.isfinite(z)
    if lost.any():
        z[lost] = _search(law, p[lost], discrete)
    return z


def _search(law: Any, p: Floats, discrete: bool) -> Floats:
    """The least z with sf(z) <= p, by doubling a bracket and then halving it."""
    low: Floats = np.full(p.shape, law.isf(_FAR) - 1)
    width: Floats = np.ones(p.shape)
    while (short := (law.sf(low + width) > p) & (width < 1e300)).any():
        width[short] *= 2
    for _ in range(_HALVINGS):
        if discrete and (width == 1).all():
            break
        width = np.maximum(width / 2, float(discrete))
        low = np.where(law.sf(low + width) > p, low + width, low)
    return low + width
