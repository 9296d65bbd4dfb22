"""Grow a mixture by cutting its components in two."""

import numpy as np

from dns_cli.arrays import Floats
from dns_cli.engine.refine.em import Sample, assign, moments
from dns_cli.run.integrate import kish
from dns_cli.run.proposal import Mixture

_MOST_AXES = 12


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
            white = Sample(z[index].T, sample.weights)[rows]
            side = (white.x - white.weights @ white.x) @ _best_normal(white, factor) > 0
            halves = [half for half in (rows[side], rows[~side]) if len(half)]
        if len(halves) == 2:
            room -= 1
            unit = weight / sample.weights[rows].sum()
            parts += [(unit * sample.weights[h].sum(), *moments(sample[h], factor)) for h in halves]
        else:
            parts.append((weight, mixture.means[index], factor))
    return Mixture(*(np.array(column) for column in zip(*parts, strict=True)))


def _best_normal(white: Sample, factor: Floats) -> Floats:
    """Of a few cuts through the centre, the one that leaves the halves the least volume."""
    z = white.x - white.weights @ white.x
    weighted = z * white.weights[:, None]
    far = weighted * np.vecdot(z, z)[:, None]
    skew = far.sum(axis=0)  # points along a funnel
    flattest = np.linalg.eigh(far.T @ z)[1][:, 0]  # joins two modes
    longest = np.linalg.eigh(factor.T @ factor)[1][:, -1]  # runs along a ridge
    axes = factor[np.argsort(-np.abs(factor @ skew) / np.linalg.norm(factor, axis=1))[:_MOST_AXES]]
    normals = np.array([skew, flattest, longest, *axes])
    whole, ridge = weighted.T @ z, 1e-9 * np.eye(len(factor))
    volumes = []
    for side in normals @ z.T > 0:
        mass = min(max(float(white.weights @ side), 1e-9), 1 - 1e-9)
        first, second = side @ weighted, weighted[side].T @ z[side]
        centre = np.outer(first, first)
        volumes.append(
            sum(
                m * np.linalg.slogdet(scatter / m - centre / m**2 + ridge)[1]
                for m, scatter in ((mass, second), (1 - mass, whole - second))
            )
        )
    return np.asarray(normals[np.argmin(volumes)])
