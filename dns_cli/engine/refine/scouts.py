"""Where to search for mass that the nested run missed: lost modes, and the ends of ridges."""

import math

import numpy as np

from dns_cli.arrays import Ints
from dns_cli.engine.gateway import Gateway
from dns_cli.engine.refine.climbing import (
    Find,
    Quest,
    affordable_chains,
    climb,
    log_likelihood,
    novel,
    starts_at,
    with_finds,
)
from dns_cli.engine.refine.em import Sample, moments
from dns_cli.engine.source import Source
from dns_cli.run.integrate import Integral
from dns_cli.run.proposal import Frame, Mixture, Proposal
from dns_cli.run.refinement import Series, Strays, estimate
from dns_cli.run.table import Table
from dns_cli.run.weighted import quantiles, thin

_MOST_ROWS = 30_000
_SUSPECTS = 200
_HOME = 0.25  # a chain is home where the mixture is denser than at this share of the posterior
_RISING = 2.0  # √ndim, which is the scatter of ln L between two points of one mode
_WATCH = 0.01  # of the draws
_FEWEST_CHAINS = 16  # a smaller search that finds nothing says little
_NEGLIGIBLE, _WEIGHTY = 1e-6, 5e-3  # of the evidence, as roughly as a chain tells it

# Weights, in units of their mean.
_HEAVY = 3.0  # a chain starts from a draw above this,
_LURE = 1000.0  # is drawn on to this,
_UNMAPPED = 10.0  # and has found something if it ends above this


def lost_modes(
    proposal: Proposal, table: Table, integral: Integral, budget: int, source: Source
) -> list[Find]:
    """Climb from the points that may be a lost mode's last, for as long as that finds any."""
    frame, gateway, ndim = proposal.frame, source.gateway, table.u.shape[1]
    limit = gateway.cost + budget
    if not affordable_chains(budget - 2 * _SUSPECTS, ndim):
        return []
    rows = _beyond_valleys(frame, table, integral, gateway)
    probes, shares = thin(integral.weights, 1000)
    densities = proposal.mixture.log_density(frame.from_cube(table.u[probes]))
    quest = Quest(integral.logz, home_density=float(quantiles(densities, shares, [_HOME])[0]))
    least, kept = integral.logz + math.log(_NEGLIGIBLE), list[Find]()
    while True:
        chains, before = affordable_chains(limit - gateway.cost, ndim), len(kept)
        known, batch, rows = with_finds(proposal, kept), table[rows[:chains]], rows[chains:]
        finds = _summits(known, starts_at(known, batch.u, batch.logl), quest, limit, source)
        finds = [find for find in finds if _log_mass(find, frame) > least]
        kept += novel(known, finds, integral.logz, _UNMAPPED)
        if len(kept) == before:
            return kept


def _summits(
    proposal: Proposal, starts: list[Find], quest: Quest, limit: int, source: Source
) -> list[Find]:
    """Chains that are still rising go on, in the shape that they have learned."""
    gateway, ndim, done = source.gateway, len(proposal.frame.shift), list[Find]()
    while starts and affordable_chains(limit - gateway.cost, ndim) >= len(starts):
        finds = climb(proposal, starts, quest, gateway, source.rng)
        starts = [find for find in finds if find.rise > _RISING * math.sqrt(ndim)]
        done += [find for find in finds if find.rise <= _RISING * math.sqrt(ndim)]
    return sorted(done + starts, key=lambda find: -find.logl)


def thin_places(
    proposal: Proposal, pilot: Series, nested: Table, budget: int, source: Source
) -> list[Find] | None:
    """Follow the heaviest points to where the weights are heavier still, if the budget allows."""
    found, chains = estimate([pilot]), affordable_chains(budget, pilot.u.shape[1])
    if found is None or chains < _FEWEST_CHAINS:
        return None
    u, logl = np.concatenate((pilot.u, nested.u)), np.concatenate((pilot.logl, nested.logl))
    # A draw is judged by the proposal that drew it: the fit has since moved to cover that point.
    log_weights = logl - found.logz - np.concatenate((pilot.logq, proposal.log_density(nested.u)))
    heavy = np.flatnonzero(log_weights > math.log(_HEAVY))
    heavy = heavy[np.argsort(-log_weights[heavy], kind="stable")]
    rows = np.resize(heavy, min(chains, 2 * len(heavy)))
    quest = Quest(found.logz, lure=math.log(_LURE), home_weight=math.log(0.5))
    starts = starts_at(proposal, u[rows], logl[rows])
    finds = climb(proposal, starts, quest, source.gateway, source.rng)
    return novel(proposal, finds, found.logz, _UNMAPPED)


def with_strays(proposal: Proposal, strays: Strays, logz: float) -> Proposal:
    """Keep watch on the modes that were found again, if a fit has abandoned them as too light."""
    finds = novel(proposal, starts_at(proposal, strays.u, strays.logl), logz, _HEAVY)
    return with_finds(proposal, finds, each=_WATCH)


def count_weighty(finds: list[Find], frame: Frame, logz: float, gateway: Gateway) -> int:
    """The modes that hold a real share of Z. Finds with no valley between them are one mode."""
    finds = [find for find in finds if _log_mass(find, frame) > logz + math.log(_WEIGHTY)]
    if len(finds) < 2:
        return len(finds)
    x = frame.from_cube(np.concatenate([find.u for find in finds]))
    logl, (one, other) = np.array([find.logl for find in finds]), np.triu_indices(len(finds), 1)
    middle = log_likelihood(frame, (x[one] + x[other]) / 2, gateway)
    return len(finds) - len(np.unique(other[middle >= np.minimum(logl[one], logl[other])]))


def _log_mass(find: Find, frame: Frame) -> float:
    """ln of the evidence around a find, if its component had the right shape."""
    own = Proposal(frame, Mixture(np.ones(1), find.mean[None], find.factor[None]))
    return float(find.logl - own.log_density(find.u)[0])


def _beyond_valleys(frame: Frame, table: Table, integral: Integral, gateway: Gateway) -> Ints:
    """A lost mode's last point died far from any better one, with a valley between the two."""
    rows, betters = _loneliest(frame, table, integral)
    # A valley that only one choice of coordinates shows is merely a bend.
    for probit in (False, True):
        view = Frame(frame.shift, probit)
        middle = (view.from_cube(table.u[rows]) + view.from_cube(table.u[betters])) / 2
        valley = log_likelihood(view, middle, gateway) < table.logl[rows]
        rows, betters = rows[valley], betters[valley]
    return rows


def _loneliest(frame: Frame, table: Table, integral: Integral) -> tuple[Ints, Ints]:
    """The rows farthest from any better one, for their level, and those nearest better rows."""
    stride = len(table) // _MOST_ROWS + 1
    x = frame.from_cube(table.u[::stride])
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
