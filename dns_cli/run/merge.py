"""Combine independent runs of one problem: their tables simply join."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from dns_cli.errors import InputError
from dns_cli.run.effort import Effort
from dns_cli.run.identity import contrast, differences
from dns_cli.run.record import Run
from dns_cli.run.refinement import merge_refinements
from dns_cli.run.table import Table, join


def merge_runs(runs: Sequence[Run], names: Sequence[str]) -> Run:
    """One run with every row of `runs`, and the first's settings. `names` are for messages."""
    for run, name in zip(runs, names, strict=True):
        if not len(run.table):
            raise InputError(f"{name} holds no samples yet. Resume it, or leave it out.")
    _check_one_problem(runs, names)
    _check_independent(runs, names)
    finished = all(run.finished for run in runs)
    plateaus = [run.plateau for run in runs if run.plateau]
    return replace(
        runs[0],
        table=join(_with_distinct_strands(runs)),
        origins=tuple(origin for run in runs for origin in run.origins),
        effort=sum((run.effort for run in runs), Effort()),
        finished=finished,
        stop_reason=None if finished else "a merged run was unfinished",
        dlogz=min(run.dlogz for run in runs),
        batches=sum(run.batches for run in runs),
        rounds=tuple(entry for run in runs for entry in run.rounds),
        plateau=max(plateaus, key=lambda p: (p.logl, -p.hidden_logx), default=None),
        refinement=merge_refinements([run.refinement for run in runs if run.refinement]),
        refining=not finished and all(run.nested_finished for run in runs),
    )


def _check_one_problem(runs: Sequence[Run], names: Sequence[str]) -> None:
    first = runs[0].problem
    for run, name in zip(runs[1:], names[1:], strict=True):
        found = differences(first, run.problem)
        if first.derived != run.problem.derived:
            one, other = (", ".join(p.derived) or "none" for p in (first, run.problem))
            found.append(f"the derived quantities are {contrast(one, other)}")
        if found:
            lines = "".join(f"\n  {line}" for line in found)
            raise InputError(
                f"{names[0]} and {name} are not runs of one problem:{lines}\n"
                "Merge only runs of the same model, priors and data; `dns compare` ranks "
                "different models."
            )


def _check_independent(runs: Sequence[Run], names: Sequence[str]) -> None:
    holders: dict[str | int, str] = {}
    for run, name in zip(runs, names, strict=True):
        for origin in run.origins:
            if origin.identity in holders:
                raise InputError(
                    f"{holders[origin.identity]} and {name} hold the same run, which would count "
                    "twice and understate the error. Leave one of them out."
                )
            if origin.seed in holders:
                raise InputError(
                    f"{holders[origin.seed]} and {name} both used seed {origin.seed}, so they are "
                    "not independent. Run one of them again with another --seed."
                )
            holders[origin.identity] = holders[origin.seed] = name


def _with_distinct_strands(runs: Sequence[Run]) -> list[Table]:
    offsets = itertools.accumulate((int(run.table.strand.max()) + 1 for run in runs), initial=0)
    return [
        replace(run.table, strand=run.table.strand + offset)
        for run, offset in zip(runs, offsets, strict=False)
    ]
