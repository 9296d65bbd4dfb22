"""The one door to the model. It counts calls, and keeps a journal so that none is made twice.

A step of the engine is deterministic. So a checkpoint needs only the state at the step's start
and the values that have come back since, and a resumed step replays those.
"""

import struct
import zlib
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from dns_cli.arrays import Bools, Floats, Ints
from dns_cli.model.evaluator import Evaluator, Task
from dns_cli.run.effort import Effort
from dns_cli.run.table import LOG_ZERO


class Stopped(BaseException):
    """A budget ran out or a signal came. Not an Exception, so that a model will not catch it."""

    def __init__(self, reason: str, exit_status: int = 75) -> None:
        super().__init__(reason)
        self.reason, self.exit_status = reason, exit_status


@dataclass(frozen=True)
class Block:
    """The answer to one request."""

    checksum: int  # of the task, the level and the points
    complete: bool
    rows: Ints  # once complete, only the rows above the level: memory follows the kept points
    values: Floats


class Gateway:
    def __init__(
        self,
        evaluator: Evaluator,
        journal: Sequence[Block] = (),
        *,
        pulse: Callable[[], None] = lambda: None,
        notify: Callable[[str], None] = lambda _: None,
        max_calls: int | None = None,
        divisible: bool = True,
    ) -> None:
        """`pulse` runs between chunks of calls. `max_calls` never cuts an indivisible block."""
        self.evaluator = evaluator
        self.cost = 0  # replayed calls included, so that a resumed step decides as it did before
        self.calls = 0  # likelihood calls really made
        self.answers = 0  # new values of any kind
        self._gradient_calls = self._nans = 0
        self._journal, self._position = list(journal), 0
        self._open: tuple[int, Bools, Floats] | None = None
        self._pulse, self._notify = pulse, notify
        self._max_calls, self._divisible = max_calls, divisible
        self._stop: Stopped | None = None
        self._in_model = False

    def above(self, u: Floats, level: float) -> tuple[Ints, Floats]:
        self.cost += len(u)
        block = self._answer(Task.LOGL, u, max(level, LOG_ZERO))
        return block.rows, block.values

    def logl(self, u: Floats) -> Floats:
        """ln L at every point, with -inf for zero."""
        rows, values = self.above(u, LOG_ZERO)
        logl = np.full(len(u), -np.inf)
        logl[rows] = values
        return logl

    def gradient(self, u: Floats) -> Floats:
        self.cost += len(u)
        return self._answer(Task.GRADIENT, u).values

    def describe(self, u: Floats) -> Floats:
        return self._answer(Task.DESCRIBE, u).values

    @property
    def effort(self) -> Effort:
        return Effort(self.calls, self._gradient_calls, self._nans)

    @property
    def journal(self) -> tuple[Block, ...]:
        """Every value that has come back in this step."""
        if self._open is None:
            return tuple(self._journal)
        checksum, done, values = self._open
        return (*self._journal, Block(checksum, False, np.flatnonzero(done), values[done]))

    def end_step(self) -> None:
        self._journal, self._position = [], 0

    def interrupt(self, stop: Stopped) -> None:
        """For a signal handler: stop now if the model is running, else at the next safe place."""
        self._stop = self._stop or stop
        if self._in_model:
            self._in_model = False
            raise self._stop

    def pulse(self) -> None:
        if self._stop:
            raise self._stop
        self._pulse()

    def _answer(self, task: Task, u: Floats, level: float = 0.0) -> Block:
        if not len(u):
            self.pulse()
            return Block(0, True, np.empty(0, dtype=np.int64), np.empty(0))
        u = np.ascontiguousarray(u)
        checksum = zlib.crc32(u.data, zlib.crc32(struct.pack("<bd", task, level)))
        begun = self._recall(checksum)
        if begun is not None and begun.complete:
            return begun
        values = self._evaluate(task, u, checksum, begun)
        if task is Task.LOGL:
            rows = (values > level).nonzero()[0]
            values = values.take(rows)
        else:
            rows = np.arange(len(u))
        block = Block(checksum, True, rows, values)
        self._journal.append(block)
        self._position += 1
        self._open = None
        return block

    def _recall(self, checksum: int) -> Block | None:
        if self._position == len(self._journal):
            return None
        block = self._journal[self._position]
        if block.checksum != checksum:
            del self._journal[self._position :]
            self._notify(
                "The interrupted round does not replay here (other settings, or another CPU or "
                "version), so it is being redone. The result is just as valid."
            )
            return None
        if block.complete:
            self._position += 1
        else:
            self._journal.pop()
        return block

    def _evaluate(self, task: Task, u: Floats, checksum: int, begun: Block | None) -> Floats:
        """Every row's value. `_open` holds what has come back so far, for checkpoints."""
        done = np.zeros(len(u), dtype=np.bool_)
        values: Floats | None = None
        todo: Ints | None = None  # None stands for every row
        if begun is not None:
            values = np.empty((len(u), *begun.values.shape[1:]))
            values[begun.rows], done[begun.rows] = begun.values, True
            self._open, todo = (checksum, done, values), np.flatnonzero(~done)
        wanted = len(u) if todo is None else len(todo)
        allowed = self._allowed(wanted) if task is Task.LOGL else wanted
        if allowed < wanted:
            todo = np.flatnonzero(~done)[:allowed]
        if allowed:
            with closing(self.evaluator.evaluate(task, u if todo is None else u[todo])) as chunks:
                while (chunk := self._next(chunks.__next__)) is not None:
                    part, found = chunk
                    if len(found):
                        if values is None:
                            values = np.empty((len(u), *found.shape[1:]))
                            self._open = (checksum, done, values)
                        rows = part if todo is None else todo[part]
                        values[rows], done[rows] = found, True
                        self._count(task, found)
                    self.pulse()
        if allowed < wanted:
            raise Stopped("stopping.max_calls")
        assert values is not None
        return values

    def _next(self, advance: Callable[[], tuple[slice, Floats]]) -> tuple[slice, Floats] | None:
        if self._stop:
            raise self._stop
        try:
            self._in_model = True
            return advance()
        except StopIteration:
            return None
        finally:
            # `interrupt` clears the flag. If the model swallowed the stop, its answer is void.
            interrupted, self._in_model = not self._in_model, False
            if interrupted and self._stop:
                raise self._stop

    def _allowed(self, wanted: int) -> int:
        if self._max_calls is None or self.calls + wanted <= self._max_calls:
            return wanted
        if self._divisible:
            return max(self._max_calls - self.calls, 0)
        return 0 if self.calls else wanted  # the first block is always allowed, to advance

    def _count(self, task: Task, values: Floats) -> None:
        self.answers += len(values)
        if task is Task.LOGL:
            self.calls += len(values)
            self._nans += int(np.count_nonzero(values != values))
        elif task is Task.GRADIENT:
            self._gradient_calls += len(values)
