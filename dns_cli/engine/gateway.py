"""The one door to the model. It counts calls, journals their values, and is where runs stop."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

import numpy as np

from dns_cli.arrays import Floats, Ints
from dns_cli.engine.journal import Block, Journal, Pending
from dns_cli.model.evaluator import Evaluator, Task
from dns_cli.run.effort import Effort
from dns_cli.run.table import LOG_ZERO


class Stopped(BaseException):
    """A budget ran out or a signal came. Not an Exception, so that a model will not catch it."""

    def __init__(self, reason: str, exit_status: int = 75) -> None:
        super().__init__(reason)
        self.reason, self.exit_status = reason, exit_status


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
        self.evaluator, self.notify = evaluator, notify
        self.cost = 0  # replayed calls included, so that a resumed step decides as it did before
        self.calls = 0  # likelihood calls really made
        self.answers = 0  # new values of any kind
        self._gradient_calls = self._nans = 0
        self._journal, self._pulse = Journal(journal, notify), pulse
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
        return self._journal.blocks

    def end_step(self) -> None:
        self._journal.clear()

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
        known = self._journal.look_up(task, u, level)
        if isinstance(known, Block):
            return known
        self._evaluate(task, u, known)
        values = known.values()
        if task is Task.LOGL:
            rows = (values > level).nonzero()[0]
            values = values.take(rows)
        else:
            rows = np.arange(len(u))
        block = Block(known.checksum, True, rows, values)
        self._journal.record(block)
        return block

    def _evaluate(self, task: Task, u: Floats, pending: Pending) -> None:
        todo = pending.missing() if pending.chunks else None  # None stands for every row
        wanted = len(u) if todo is None else len(todo)
        allowed = self._allowed(wanted) if task is Task.LOGL else wanted
        if allowed < wanted:
            todo = pending.missing()[:allowed]
        if allowed:
            with closing(self.evaluator.evaluate(task, u if todo is None else u[todo])) as chunks:
                while (chunk := self._next(chunks)) is not None:
                    part, found = chunk
                    if len(found):
                        pending.chunks.append((part if todo is None else todo[part], found))
                        self._count(task, found)
                    self.pulse()
        if allowed < wanted:
            raise Stopped("stopping.max_calls")

    def _next(self, chunks: Iterator[tuple[slice, Floats]]) -> tuple[slice, Floats] | None:
        if self._stop:
            raise self._stop
        try:
            self._in_model = True
            return next(chunks, None)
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
