"""Look above a flat likelihood. A flat top looks just like a floor that hides a peak."""

import math
from dataclasses import replace

import numpy as np

from dns_cli.engine.source import Births, Source, first_births
from dns_cli.engine.state import State, Sweep
from dns_cli.run.record import Plateau
from dns_cli.run.table import join

_KEPT_PER_LIVE_POINT = 20  # after a search that finds nothing


def fewest_survivors(nlive: int) -> int:
    """A tie may not leave fewer than this, or the volume above it would be poorly known."""
    return max(nlive // 4, 1)


def search_above(state: State, sweep: Sweep, source: Source) -> tuple[State, Sweep]:
    """Add strands above the sweep's level until enough lie above the tie among its live points.

    Every draw is kept, those that tie too: their proportion measures the plateau's volume.
    """
    front, tie = sweep.front, float(sweep.live.logl[0])
    budget, started = source.config.stopping.plateau_calls, source.gateway.cost
    found = int(np.count_nonzero(sweep.live.logl > tie))
    parts: list[Births] = []
    rounds, tuning = state.run.rounds, state.tuning
    wanted, drawn, spent = fewest_survivors(front.nlive), 0, 0
    while found < wanted and spent < budget:
        known = len(sweep.live) + drawn
        affordable = (budget - spent) * drawn / spent if spent else min(front.nlive, budget)
        count = math.ceil(min((wanted - found) * known / (found + 1), known, affordable, 50_000))
        births, entry, tuning = source.draw(count, sweep, state.run.table, tuning)
        parts.append(births)
        rounds += (entry,)
        found += int(np.count_nonzero(births.logl > tie))
        drawn, spent = drawn + len(births.logl), max(source.gateway.cost - started, spent + 1)

    births = Births(
        np.concatenate([part.u for part in parts]),
        np.concatenate([part.logl for part in parts]),
        np.concatenate([part.zero_draws for part in parts]),
    )
    if not found:
        # The draws that all tied say no more about the evidence than the first of them do.
        births = first_births(births, _KEPT_PER_LIVE_POINT * front.nlive)
    run = replace(state.run, rounds=rounds)
    if found < wanted and front.batch == 0:
        hidden = front.logx + math.log(3 / (len(sweep.live) + drawn))
        run = replace(run, plateau=Plateau(tie, budget, found, hidden))
    strands = front.next_strand + np.arange(len(births.logl))
    live = join([sweep.live, source.rows(births, front.level, strands)])
    front = replace(front, next_strand=front.next_strand + len(strands))
    return replace(state, run=run, tuning=tuning), replace(sweep, front=front, live=live)
