"""Short Metropolis chains that search for posterior mass outside a proposal.

They only suggest components. Their points never enter the evidence, so they may adapt freely.
"""

import math
from dataclasses import dataclass

import numpy as np

from dns_cli.arrays import Bools, Floats
from dns_cli.engine.gateway import Gateway
from dns_cli.engine.refine.em import Sample, assign, lower_factor
from dns_cli.run.proposal import PRIOR, Frame, Mixture, Proposal

_MOST_CHAINS = 32
_ACCEPTANCE = 0.3
_REMEMBERED = 40  # points of a chain's second half, which shape its component
_MOST_SHARE = 0.3  # of a pilot's draws, for the components that were suggested


@dataclass(frozen=True)
class Quest:
    """What the chains are drawn to, and where they have nothing to find."""

    logz: float
    lure: float = 0.0  # they sample the posterior times the weight, up to this ln weight
    home_density: float = math.inf  # they stop above this ln density of the mixture,
    home_weight: float = -math.inf  # or below this ln weight


@dataclass(frozen=True)
class Find:
    """Where a chain starts or ends, and a component around it, which also shapes its steps."""

    u: Floats  # one row
    logl: float
    mean: Floats
    factor: Floats
    rise: float = 0.0  # of ln L along the chain


def chain_length(ndim: int) -> int:
    return 60 + 30 * ndim


def affordable_chains(budget: int, ndim: int) -> int:
    return max(min(_MOST_CHAINS, budget // chain_length(ndim)), 0)


def log_likelihood(frame: Frame, x: Floats, gateway: Gateway) -> Floats:
    u, inside = frame.to_cube(x)
    logl = np.full(len(x), -np.inf)
    logl[inside] = gateway.logl(u[inside])
    return logl


def starts_at(proposal: Proposal, u: Floats, logl: Floats) -> list[Find]:
    """Each point with the shape of the component nearest to it: neighbours tend to be alike."""
    if not len(u):
        return []
    x = proposal.frame.from_cube(u)
    nearest = assign(proposal.mixture, Sample(x, np.ones(len(x))))[2].argmax(axis=0)
    columns = (u[:, None], logl, x, proposal.mixture.factors[nearest])
    return [Find(*values) for values in zip(*columns, strict=True)]


def climb(
    proposal: Proposal, starts: list[Find], quest: Quest, gateway: Gateway, rng: np.random.Generator
) -> list[Find]:
    """Run a chain from each start. Those that never came home are finds, the highest first."""
    if not starts:
        return []
    frame, logl = proposal.frame, np.array([start.logl for start in starts])
    x = frame.from_cube(np.concatenate([start.u for start in starts]))
    shapes, (count, ndim) = np.array([start.factor for start in starts]), x.shape
    steps = chain_length(ndim)
    height, astray = _survey(proposal, x, logl, quest)
    log_scale, away, trail = np.zeros(count), np.flatnonzero(astray), []
    for step in range(steps):
        if not len(away):
            return []
        moves = (shapes[away] @ rng.standard_normal((len(away), ndim, 1)))[:, :, 0]
        trial = x[away] + moves * (np.exp(log_scale[away]) * 2 / math.sqrt(ndim))[:, None]
        new_logl = log_likelihood(frame, trial, gateway)
        new_height, astray = _survey(proposal, trial, new_logl, quest)
        taken = new_height > height[away] - rng.standard_exponential(len(away))
        moved = away[taken]
        x[moved], logl[moved], height[moved] = trial[taken], new_logl[taken], new_height[taken]
        log_scale[away] += (taken - _ACCEPTANCE) * (0.6 if 2 * step < steps else 0.2)
        away = away[astray | ~taken]
        if 2 * step >= steps and step % (steps // (2 * _REMEMBERED) + 1) == 0:
            trail.append(x.copy())
    paths, ends = np.stack(trail, axis=1), frame.to_cube(x)[0]
    finds = []
    for i in away[np.argsort(-logl[away], kind="stable")]:
        mean, factor = _component(paths[i], shapes[i] * math.exp(log_scale[i]))
        finds.append(Find(ends[i : i + 1], logl[i], mean, factor, logl[i] - starts[i].logl))
    return finds


def _survey(proposal: Proposal, x: Floats, logl: Floats, quest: Quest) -> tuple[Floats, Bools]:
    """ln of the density that the chains sample, and whether each point is away from home."""
    density, log_prior = proposal.mixture.log_density(x), proposal.frame.log_prior(x)
    posterior = (logl - quest.logz) + log_prior
    weight = posterior - np.logaddexp(density, log_prior + math.log(PRIOR))
    away = (density < quest.home_density) & (weight >= quest.home_weight)
    return posterior + np.clip(weight, 0.0, quest.lure), away


def _component(path: Floats, step_shape: Floats) -> tuple[Floats, Floats]:
    """A path shows the way along a ridge, but is too short to show every direction."""
    mean = path.mean(axis=0)
    rows = np.concatenate(((path - mean) / math.sqrt(len(path)), 0.8 * step_shape.T))
    return mean, lower_factor(rows)


def with_finds(proposal: Proposal, finds: list[Find], each: float = 0.1) -> Proposal:
    """The proposal with a component for every find, and the share `each` for it."""
    if not finds:
        return proposal
    known, share = proposal.mixture, min(each * len(finds), _MOST_SHARE)
    mixture = Mixture(
        np.append((1 - share) * known.weights, np.full(len(finds), share / len(finds))),
        np.concatenate((known.means, [find.mean for find in finds])),
        np.concatenate((known.factors, [find.factor for find in finds])),
    )
    return Proposal(proposal.frame, mixture)


def novel(proposal: Proposal, finds: list[Find], logz: float, least_weight: float) -> list[Find]:
    """The finds that neither the proposal nor the finds before them cover."""
    kept: list[Find] = []
    for find in finds:
        log_weight = find.logl - logz - with_finds(proposal, kept).log_density(find.u)[0]
        if log_weight > math.log(least_weight):
            kept.append(find)
    return kept
