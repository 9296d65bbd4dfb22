"""Grow a mixture by cutting its components in two."""

import numpy as np

from dns_cli.arrays import Bools, Floats
from dns_cli.engine.refine.em import Sample, assign, moments
from dns_cli.run.integrate import kish
from dns_cli.run.proposal import Mixture


def split(mixture: Mixture, sample: Sample, most: int) -> Mixture:
    """Cut every component that has the points for it, the heaviest first, up to `most` in all."""
    z, _, shares, _ = assign(mixture, sample)
    owner, ndim = shares.argmax(axis=0), z.shape[1]
    parts: list[tuple[float, Floats, Floats]] = []
    room = most - len(mixture)
    for index in np.argsort(-mixture.weights, kind="stable"):
        weight, factor = mixture.weights[index], mixture.factors[index]
        rows = np.flatnonzero(owner == index)
        halves = []
        if room > 0 and len(rows) and kish(sample.weights[rows]) >= 6 * ndim + 20:
            side = _across(Sample(z[index].T, sample.weights)[rows], factor)
            halves = [half for half in (rows[side], rows[~side]) if len(half)]
        if len(halves) == 2:
            room -= 1
            unit = weight / sample.weights[rows].sum()
            parts += [(unit * sample.weights[h].sum(), *moments(sample[h], factor)) for h in halves]
        else:
            parts.append((weight, mixture.means[index], factor))
    return Mixture(*(np.array(column) for column in zip(*parts, strict=True)))


def _across(white: Sample, factor: Floats) -> Bools:
    """Which side of the centre each point is on, along the component's longest axis."""
    longest = np.linalg.eigh(factor.T @ factor)[1][:, -1]
    return np.asarray((white.x - white.weights @ white.x) @ longest > 0)
