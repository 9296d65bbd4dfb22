"""One round: retire the lowest live points together, and draw their replacements at once."""

import math
from dataclasses import replace

import numpy as np

from dns_cli.arrays import Floats, Ints
from dns_cli.engine.plateau import fewest_survivors, search_above
from dns_cli.engine.source import Source
from dns_cli.engine.state import State, Sweep
from dns_cli.run.integrate import log_sum, nonzero_volume, prior_draws
from dns_cli.run.table import LOG_ZERO, join

TRAIL_PER_LIVE_POINT = 6


def play_round(state: State, sweep: Sweep, source: Source) -> State:
    """Advance the sweep, and close it if it has got to its end."""
    nlive = sweep.front.nlive
    vacant = sweep.live.strand[:0]
    if len(sweep.live) >= nlive:
        if remaining_evidence(sweep) < source.config.dlogz:
            return _close(state, sweep, source)
        level = _next_level(sweep)
        if level >= sweep.front.ceiling:
            return _close(state, sweep, source)
        if len(sweep.live) - sweep.live.count_below(level) < fewest_survivors(nlive):
            state, sweep = search_above(state, sweep, source)
            if level == sweep.live.logl[-1]:
                return _close(state, sweep, source)
        sweep = _retire(sweep, level)
        vacant = sweep.dead[-1].strand
    if len(sweep.live) < nlive:
        state, sweep = _refill(state, sweep, vacant, source)
    return replace(state, sweep=sweep)


def remaining_evidence(sweep: Sweep) -> float:
    """dlogz: what ln Z would gain if all the remaining volume were as good as the best point."""
    if not len(sweep.live):
        return math.inf
    front = sweep.front
    return float(np.logaddexp(0.0, sweep.live.logl[-1] - front.logz + front.logx))


def _next_level(sweep: Sweep) -> float:
    """Retire a quarter. If that reaches into a large tie, first clear what lies below the tie."""
    logl, nlive = sweep.live.logl, sweep.front.nlive
    level = float(logl[len(logl) - nlive + max(nlive // 4, 1) - 1])
    below = int(logl.searchsorted(level))
    if below and len(logl) - sweep.live.count_below(level) < fewest_survivors(nlive):
        return float(logl[below - 1])
    return level


def _retire(sweep: Sweep, level: float) -> Sweep:
    live, front = sweep.live, sweep.front
    count = live.count_below(level)
    dead = live[np.arange(count)]  # a copy, so that it does not keep the survivors in memory
    shrinkage = 1.0 / np.arange(len(live), len(live) - count, -1)
    logx = front.logx - np.cumsum(shrinkage)
    logz = float(np.logaddexp(front.logz, log_sum(dead.logl + logx + np.log(np.expm1(shrinkage)))))
    return Sweep(
        replace(front, level=level, logx=float(logx[-1]), logz=logz),
        live[count:],
        np.concatenate((sweep.trail, dead.u))[-TRAIL_PER_LIVE_POINT * front.nlive :],
        (*sweep.dead, dead),
    )


def _refill(state: State, sweep: Sweep, vacant: Ints, source: Source) -> tuple[State, Sweep]:
    front = sweep.front
    count = front.nlive - len(sweep.live)
    births, entry, tuning = source.draw(count, sweep, state.run.table, state.tuning)
    opened = max(len(births.logl) - len(vacant), 0)
    strands = np.concatenate((vacant, front.next_strand + np.arange(opened)))[: len(births.logl)]
    rows = source.rows(births, front.level, strands)
    front = replace(front, next_strand=front.next_strand + opened)
    if front.level > -math.inf:
        rows = replace(rows, insertion=insertion_ranks(sweep.live.logl, rows.logl, source.rng))
    elif rows.zero_draws.any():
        front = replace(front, level=LOG_ZERO, logx=nonzero_volume(*prior_draws(rows))[0])
    problem = replace(state.run.problem, derived=source.derived or ())
    run = replace(state.run, problem=problem, rounds=(*state.run.rounds, entry))
    sweep = replace(sweep, front=front, live=join([sweep.live, rows]))
    return replace(state, run=run, tuning=tuning), sweep


def insertion_ranks(survivors: Floats, new: Floats, rng: np.random.Generator) -> Floats:
    """Each new point's rank among the survivors and the new points before it, spread over (0, 1).

    For a sound sampler these are independent and uniform. Ties are broken at random.
    """
    ranks = []
    for first in range(0, len(new), 256):  # blocks keep the pairwise part small
        block = new[first : first + 256]
        earlier = np.tri(len(block), k=-1, dtype=np.bool_)
        low = survivors.searchsorted(block, "left") + (earlier & (block < block[:, None])).sum(1)
        high = survivors.searchsorted(block, "right") + (earlier & (block <= block[:, None])).sum(1)
        places = len(survivors) + 1 + np.arange(len(block))
        ranks.append((low + (high - low + 1) * rng.random(len(block))) / places)
        survivors = np.sort(np.concatenate((survivors, block)))
    return np.concatenate(ranks)


def _close(state: State, sweep: Sweep, source: Source) -> State:
    """The live points stay in the table, where they die one by one with no replacement."""
    run = replace(state.run, table=replace(state, sweep=sweep).whole_table())
    if sweep.front.batch == 0:
        return replace(state, run=replace(run, dlogz=source.config.dlogz), sweep=None)
    return replace(state, run=replace(run, batches=run.batches + 1), sweep=None)
