"""Look for modes that the nested run saw and then lost.

A lost mode's last point died far from any better one, with a valley between them. Short
Metropolis chains climb from such points, and those that end on unmapped mass report it.
"""

import math
from dataclasses import replace

import numpy as np

from dns_cli.arrays import Floats, Ints
from dns_cli.engine.gateway import Gateway
from dns_cli.engine.refine.em import Sample, assign, moments
from dns_cli.run.integrate import Integral
from dns_cli.run.proposal import Frame, Mixture, Proposal
from dns_cli.run.refinement import Strays
from dns_cli.run.table import Table
from dns_cli.run.weighted import quantiles, thin

_MOST_ROWS = 30_000
_SUSPECTS = 200
_CLIMBERS = 32
_ACCEPTANCE = 0.3
_UNMAPPED = math.log(10.0)  # a weight this far above the mean
_NEGLIGIBLE = math.log(1e-6)  # of the evidence, as roughly as a chain's step size tells it
_STRAY_SHARE = 0.3  # the most of the next pilot that goes to what was found


def scout(
    proposal: Proposal,
    table: Table,
    integral: Integral,
    budget: int,
    gateway: Gateway,
    rng: np.random.Generator,
) -> tuple[Proposal, Strays]:
    """The proposal with a component for each unmapped mode, and a point in each."""
    frame, ndim = proposal.frame, table.u.shape[1]
    steps = 60 + 30 * ndim
    climbers = min(_CLIMBERS, (budget - _SUSPECTS) // steps)
    nothing = Strays(table.u[:0], table.logl[:0])
    if climbers < 1:
        return proposal, nothing
    rows, betters = _loneliest(frame, table, integral)
    ends = [frame.from_cube(table.u[these])[0] for these in (rows, betters)]
    between = _log_likelihood(frame, (ends[0] + ends[1]) / 2, gateway)[0]
    starts = rows[between < table.logl[rows]][:climbers]
    if not len(starts):
        return proposal, nothing
    probes, shares = thin(integral.weights, 1000)
    densities = proposal.mixture.log_density(frame.from_cube(table.u[probes])[0])
    home = float(quantiles(densities, shares, [0.05])[0])
    found, strays = _climb(proposal, table[starts], steps, home, gateway, rng)
    return _adopt(proposal, found, strays, integral.logz)


def _loneliest(frame: Frame, table: Table, integral: Integral) -> tuple[Ints, Ints]:
    """The rows farthest from any better one, for their level, and those nearest better rows."""
    stride = len(table) // _MOST_ROWS + 1
    x = frame.from_cube(table.u[::stride])[0]
    last = int(np.cumsum(integral.weights).searchsorted(0.9)) // stride
    window = min(max(int(integral.nlive[0]), 10), 500)
    block = window // 2
    loneliness, betters = np.zeros(last), np.zeros(last, dtype=np.int64)
    for first in range(0, last, block):
        near, size = x[first : first + block + window], min(block, last - first)
        mean, factor = moments(Sample(near, np.full(len(near), 1 / len(near))))
        z = (near - mean) @ np.linalg.inv(factor).T
        lengths = np.vecdot(z, z)
        squares = lengths - 2 * z[:size] @ z.T
        squares[:, :size][np.tri(size, dtype=np.bool_)] = np.inf
        nearest = squares.min(axis=1) + lengths[:size]
        loneliness[first : first + size] = nearest / max(float(np.median(nearest)), 1e-12)
        betters[first : first + size] = first + squares.argmin(axis=1)
    rows = np.argsort(-loneliness, kind="stable")[:_SUSPECTS]
    return rows * stride, betters[rows] * stride


def _log_likelihood(frame: Frame, x: Floats, gateway: Gateway) -> tuple[Floats, Floats]:
    """ln L, and ln of the prior's density in the frame."""
    u, inside = frame.to_cube(x)
    logl, log_prior = np.full(len(x), -np.inf), np.zeros(len(x))
    logl[inside] = gateway.logl(u[inside])
    log_prior[inside] = -frame.from_cube(u[inside])[1]
    return logl, log_prior


def _climb(
    proposal: Proposal,
    starts: Table,
    steps: int,
    home: float,
    gateway: Gateway,
    rng: np.random.Generator,
) -> tuple[Mixture, Strays]:
    """A component around each chain that never came where the mixture's ln density is `home`."""
    frame, mixture = proposal.frame, proposal.mixture
    x, log_jacobian = frame.from_cube(starts.u)
    (count, ndim), logl, log_prior = x.shape, starts.logl.copy(), -log_jacobian
    # Modes tend to be alike, so each chain borrows the shape of the nearest component.
    shapes = mixture.factors[assign(mixture, Sample(x, np.ones(count)))[2].argmax(axis=0)]
    log_scale, centre, away = np.zeros(count), x.copy(), np.arange(count)
    for step in range(steps):
        if step % 5 == 0:
            away = away[mixture.log_density(x[away]) < home]
        if not len(away):
            break
        moves = (shapes[away] @ rng.standard_normal((len(away), ndim, 1)))[:, :, 0]
        trial = x[away] + moves * (np.exp(log_scale[away]) * 2 / math.sqrt(ndim))[:, None]
        new_logl, new_prior = _log_likelihood(frame, trial, gateway)
        rise = (new_logl - logl[away]) + (new_prior - log_prior[away])
        taken = rise > -rng.standard_exponential(len(away))
        moved = away[taken]
        x[moved], logl[moved], log_prior[moved] = trial[taken], new_logl[taken], new_prior[taken]
        log_scale[away] += (taken - _ACCEPTANCE) * (0.6 if 2 * step < steps else 0.2)
        centre += (x - centre) * min(8 / steps, 1.0)
    factors = shapes[away] * np.exp(log_scale[away])[:, None, None]
    found = Mixture(np.ones(len(away)), centre[away], factors)
    return found, Strays(frame.to_cube(x[away])[0], logl[away])


def _adopt(
    proposal: Proposal, found: Mixture, strays: Strays, logz: float
) -> tuple[Proposal, Strays]:
    """Add the components that cover something new, the highest first."""
    kept: list[int] = []
    grown, known = proposal, proposal.mixture
    for index in np.argsort(-strays.logl, kind="stable").tolist():
        one = slice(index, index + 1)
        own = Proposal(proposal.frame, Mixture(np.ones(1), found.means[one], found.factors[one]))
        log_weight, log_mass = (
            strays.logl[index] - logz - other.log_density(strays.u[one])[0]
            for other in (grown, own)
        )
        if log_weight > _UNMAPPED and log_mass > _NEGLIGIBLE:
            kept.append(index)
            share = min(0.1 * len(kept), _STRAY_SHARE)
            mixture = Mixture(
                np.append((1 - share) * known.weights, np.full(len(kept), share / len(kept))),
                np.concatenate((known.means, found.means[kept])),
                np.concatenate((known.factors, found.factors[kept])),
            )
            grown = replace(proposal, mixture=mixture)
    return grown, Strays(strays.u[kept], strays.logl[kept])
