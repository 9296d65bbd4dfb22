"""The record of the importance-sampling stage, and the evidence that follows from it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from dns_cli.arrays import Bools, Floats
from dns_cli.run.effort import Effort
from dns_cli.run.integrate import kish, log_sum
from dns_cli.run.proposal import Proposal

Ending = Literal["targets met", "budget spent", "out of reach"]  # the best first


@dataclass(frozen=True)
class Series:
    """Independent draws from one frozen proposal. Those of zero weight are only counted."""

    proposal: Proposal
    count: int
    calls: int  # the draws that lay in the cube
    u: Floats
    theta: Floats  # pilot draws have no columns here, or in `derived`
    derived: Floats
    logl: Floats
    logq: Floats  # ln of the proposal's density over the prior's


@dataclass(frozen=True)
class Strays:
    """A point in each mode that the nested run lost and the stage found again."""

    u: Floats
    logl: Floats

    @staticmethod
    def none(ndim: int) -> "Strays":
        return Strays(np.empty((0, ndim)), np.empty(0))

    def __add__(self, other: "Strays") -> "Strays":
        return Strays(np.concatenate((self.u, other.u)), np.concatenate((self.logl, other.logl)))


@dataclass(frozen=True)
class Targets:
    ess: int
    logz_error: float
    max_calls: int


@dataclass(frozen=True)
class Refinement:
    targets: Targets  # that it was last carried towards
    nested_rows: int  # the length of the table at that time
    strays: Strays
    series: tuple[Series, ...] = ()  # a merged run has several
    pilots: tuple[Series, ...] = ()  # kept only until the proposal is frozen
    proposal: Proposal | None = None  # the one that is being improved
    ending: Ending | None = None  # None while it is under way
    unmapped: float | None = None  # the share of Z that the last searches found off the map
    lost_modes: int = 0  # the strays that seemed to hold a real share of Z
    cost: int = 0  # the calls that count against the budget: a redone step counts once
    opening_cost: int = 0  # the cost when the present attempt, or its final draws, began
    effort: Effort = field(default_factory=Effort)


@dataclass(frozen=True)
class Estimate:
    logz: float
    logz_error: float
    ess: float
    count: int  # draws, those of zero weight included
    weights: Floats  # of the kept draws, series after series; they sum to 1


def estimate(series: Sequence[Series]) -> Estimate | None:
    """The mean weight of all the draws, each under its own proposal. None if all are zero."""
    if not any(len(part.logl) for part in series):
        return None
    logl = np.concatenate([part.logl for part in series])
    peak = float(logl.max())  # an offset of 1e9 must cost the weights no precision
    logwt = (logl - peak) - np.concatenate([part.logq for part in series])
    total, count = log_sum(logwt), sum(part.count for part in series)
    weights = np.exp(logwt - total)
    ess = kish(weights)
    # The floor is what one more draw, of zero weight, would change.
    error = math.sqrt(max(1 / ess - 1 / count, count**-2.0))
    return Estimate(peak + (total - math.log(count)), error, ess, count, weights)


def efficiency(series: Series) -> float:
    """Effective samples for each draw."""
    found = estimate([series])
    return found.ess / found.count if found else 0.0


def held_out(u: Floats) -> Bools:
    """The quarter of the points that no proposal is fitted to.

    It is a hash of the point, so it holds for repeated rows, and after merging or extending.
    """
    bits = np.ascontiguousarray(u).view(np.uint64).sum(axis=1)
    return np.asarray((bits * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(62) == 0)


def merge_refinements(parts: Sequence[Refinement]) -> Refinement | None:
    """Pool the final draws. A proposal that was still being improved is dropped."""
    if not parts:
        return None
    drawn = [part for part in parts if any(one.count for one in part.series)]
    endings = [part.ending for part in parts]
    cost = sum(part.cost for part in parts)
    return Refinement(
        targets=parts[0].targets,
        nested_rows=parts[0].nested_rows,
        strays=sum((part.strays for part in parts[1:]), parts[0].strays),
        # Further draws extend the last series, so the best goes there.
        series=tuple(sorted((one for part in parts for one in part.series), key=efficiency)),
        ending=None if None in endings else min(endings, key=get_args(Ending).index),
        unmapped=_pooled_unmapped(drawn),
        # The others must agree with the one that lost the fewest.
        lost_modes=min((part.lost_modes for part in drawn), default=0),
        cost=cost,
        opening_cost=cost,
        effort=sum((part.effort for part in parts), Effort()),
    )


def _pooled_unmapped(parts: Sequence[Refinement]) -> float | None:
    """By draw count, as the evidence is pooled. None unless they all searched."""
    shares = [part.unmapped for part in parts if part.unmapped is not None]
    if not parts or len(shares) < len(parts):
        return None
    counts = [sum(one.count for one in part.series) for part in parts]
    return float(np.average(shares, weights=counts))
