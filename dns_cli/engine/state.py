"""The engine's state between steps. It is never changed in place, so any step can be redone."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dns_cli.arrays import Floats, Ints
from dns_cli.engine.journal import Block
from dns_cli.run.record import Run
from dns_cli.run.table import Table, join
from dns_cli.samplers.base import Tuning


@dataclass(frozen=True)
class Front:
    """How far a sweep of live points has climbed."""

    batch: int  # 0 for the baseline
    nlive: int
    level: float
    ceiling: float  # the sweep ends once it has covered this ln L
    logx: float  # ln of the prior volume above the level
    logz: float  # ln of the evidence below it
    next_strand: int


@dataclass(frozen=True)
class Sweep:
    """The baseline or one batch, under way."""

    front: Front
    live: Table  # in rising likelihood
    trail: Floats  # the last points to die, in the unit cube, oldest first
    dead: tuple[Table, ...] = ()


@dataclass(frozen=True)
class State:
    run: Run  # its table lacks the rows of the sweep
    sweep: Sweep | None = None
    tuning: Tuning = field(default_factory=Tuning)

    def whole_table(self) -> Table:
        if self.sweep is None:
            return self.run.table
        return join([self.run.table, *self.sweep.dead, self.sweep.live])


@dataclass(frozen=True)
class Cursor:
    """What a run file needs, beyond the run, to go on exactly as if it had never stopped."""

    generator: dict[str, Any]
    tuning: Tuning
    front: Front | None
    live_strands: Ints
    trail: Floats
    journal: tuple[Block, ...]


@dataclass(frozen=True)
class Checkpoint:
    run: Run
    cursor: Cursor | None = None  # a new or merged run has none


def freeze(state: State, generator: dict[str, Any], journal: tuple[Block, ...]) -> Checkpoint:
    sweep, table = state.sweep, state.whole_table()
    if sweep is None:
        cursor = Cursor(generator, state.tuning, None, table.strand[:0], table.u[:0], journal)
    else:
        strands = sweep.live.strand
        cursor = Cursor(generator, state.tuning, sweep.front, strands, sweep.trail, journal)
    return Checkpoint(replace(state.run, table=table), cursor)


def thaw(checkpoint: Checkpoint) -> tuple[State, np.random.Generator]:
    run, cursor = checkpoint.run, checkpoint.cursor
    seeds = sorted(origin.seed for origin in run.origins)
    # A merged run gets a stream of its own, unlike that of any run in it.
    stream = np.random.SeedSequence(seeds, spawn_key=(len(seeds),))
    rng = np.random.Generator(np.random.PCG64(stream))
    if cursor is None:
        return State(run), rng
    rng.bit_generator.state = cursor.generator
    if cursor.front is None:
        return State(run, None, cursor.tuning), rng
    live = np.isin(run.table.strand, cursor.live_strands) & (run.table.logl > cursor.front.level)
    sweep = Sweep(cursor.front, run.table[live], cursor.trail)
    return State(replace(run, table=run.table[~live]), sweep, cursor.tuning), rng
