"""Where a sweep begins and ends: the baseline, or a batch placed by importance."""

import math
from dataclasses import replace

import numpy as np

from dns_cli.arrays import Floats
from dns_cli.config.schema import Config
from dns_cli.engine.round import TRAIL_PER_LIVE_POINT
from dns_cli.engine.state import Front, State, Sweep
from dns_cli.run.integrate import Integral, integrate, log_sum
from dns_cli.run.table import LOG_ZERO, Table


def open_baseline(state: State, config: Config) -> State:
    """Start from the prior, or go on from the highest level at which a point was born."""
    table = state.run.table
    if not len(table):
        front = Front(0, config.nlive, -math.inf, math.inf, 0.0, -math.inf, 0)
        return replace(state, sweep=Sweep(front, table, table.u))
    level = max(float(table.birth.max()), LOG_ZERO if table.zero_draws.any() else -math.inf)
    sweep = _sweep_from(table, integrate(table), level, math.inf, 0, config.nlive)
    dead = table.count_below(level)
    run = replace(state.run, table=table[:dead], plateau=None)
    return State(run, replace(sweep, live=table[dead:]), replace(state.tuning, settled=False))


def open_batch(state: State, integral: Integral, posterior_weight: float, config: Config) -> State:
    table = state.run.table
    level, ceiling = batch_range(table, integral, posterior_weight, config)
    sweep = _sweep_from(table, integral, level, ceiling, state.run.batches + 1, config.batch_nlive)
    tuning = replace(state.tuning, settled=False, chain_rounds=0)
    return replace(state, sweep=sweep, tuning=tuning)


def importance(weights: Floats, posterior_weight: float) -> tuple[Floats, Floats]:
    """What more live points at each row would do for the posterior, and for the evidence."""
    to_come = np.maximum(1.0 - np.cumsum(weights), 0.0)
    return posterior_weight * weights, (1 - posterior_weight) * to_come / to_come.sum()


def batch_range(
    table: Table, integral: Integral, posterior_weight: float, config: Config
) -> tuple[float, float]:
    """The level that a batch is born above, and the ln L that it must reach."""
    for_posterior, for_evidence = importance(integral.weights, posterior_weight)
    total = for_posterior + for_evidence
    cut = config.dynamic.threshold * total.max()
    important = np.flatnonzero(total >= cut)
    first = max(int(important[0]) - config.dynamic.pad, 0)
    last = min(int(important[-1]) + config.dynamic.pad, len(table) - 1)
    # A batch is seeded by the points alive at its level, so start lower if those are few.
    populous = np.flatnonzero(integral.nlive[: first + 1] >= config.nlive // 2)
    first = int(populous[-1]) if len(populous) else 0
    below = int(table.logl.searchsorted(table.logl[first]))
    if below:
        level = float(table.logl[below - 1])
    elif table.zero_draws.any() and for_evidence[0] < cut:
        level = LOG_ZERO  # measuring the zero-likelihood volume again does nothing for a posterior
    else:
        level = -math.inf
    return level, float(table.logl[last])


def _sweep_from(
    table: Table, integral: Integral, level: float, ceiling: float, batch: int, nlive: int
) -> Sweep:
    dead = table.count_below(level)
    logx = 0.0 if level == -math.inf else integral.logx_nonzero
    if dead:
        logx = float(integral.logx[dead - 1])
    logz = log_sum(integral.logwt[:dead])
    front = Front(batch, nlive, level, ceiling, logx, logz, int(table.strand.max()) + 1)
    return Sweep(front, table[:0], table.u[max(dead - TRAIL_PER_LIVE_POINT * nlive, 0) : dead])
