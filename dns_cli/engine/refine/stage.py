"""The stage's steps: fit, improve on pilot draws, freeze, and draw until the targets are met."""

from dataclasses import replace

import numpy as np

from dns_cli.arrays import Floats
from dns_cli.engine.refine import plan
from dns_cli.engine.refine.climbing import with_finds
from dns_cli.engine.refine.fitting import first_proposal, gather, refit
from dns_cli.engine.refine.scouts import count_weighty, lost_modes, thin_places, with_strays
from dns_cli.engine.source import Source
from dns_cli.run.integrate import integrate
from dns_cli.run.proposal import Proposal
from dns_cli.run.record import Run
from dns_cli.run.refinement import Refinement, Series, Strays, held_out
from dns_cli.run.weighted import thin

_BLOCK = 2000  # calls at a time: `stopping.max_calls` cannot cut a vectorized model's block
_NESTED_STARTS = 2000  # nested samples that are looked over for heavy weights


def open_stage(run: Run) -> Run:
    """Begin, or take up again, a stage that `plan.wants_refining`. This makes no calls."""
    targets, rows = plan.targets_of(run), len(run.table)
    refinement = run.refinement or Refinement(targets, rows, Strays.none(run.problem.ndim))
    if refinement.ending is not None:
        sound = plan.is_reliable(run) and plan.is_settled(refinement, targets)
        if not sound and plan.can_start_over(refinement, targets):
            # A first attempt that could afford no search has not looked for lost modes either.
            afresh = rows != refinement.nested_rows or refinement.unmapped is None
            refinement = _start_over(refinement, afresh=afresh)
        refinement = replace(refinement, ending=None, opening_cost=refinement.cost)
    refinement = replace(refinement, targets=targets, nested_rows=rows)
    return replace(run, refinement=refinement, refining=True)


def advance(run: Run, source: Source) -> Run:
    """One step of an open stage."""
    refinement, cost = run.refinement, source.gateway.cost
    assert refinement is not None
    if refinement.series:
        ending = plan.ending(refinement)
        refinement = (
            replace(refinement, ending=ending) if ending else _draw_more(refinement, run, source)
        )
    elif refinement.proposal is None:
        refinement = _begin(refinement, run, source)
    else:
        refinement = _pilot(refinement, refinement.proposal, run, source)
    refinement = replace(refinement, cost=refinement.cost + source.gateway.cost - cost)
    return replace(run, refinement=refinement)


def _begin(refinement: Refinement, run: Run, source: Source) -> Refinement:
    integral, pulse = integrate(run.table), source.gateway.pulse
    proposal = first_proposal(gather(run.table, integral.weights, ()), run.problem, pulse)
    budget = plan.preparation_budget(refinement) // 3
    finds = lost_modes(proposal, run.table, integral, budget, source)
    strays = sum((Strays(find.u, np.array([find.logl])) for find in finds), refinement.strays)
    lost = count_weighty(finds, proposal.frame, integral.logz, source.gateway)
    return replace(refinement, proposal=with_finds(proposal, finds), strays=strays, lost_modes=lost)


def _pilot(refinement: Refinement, proposal: Proposal, run: Run, source: Source) -> Refinement:
    size = plan.pilot_size(refinement, run.problem.ndim)
    if not size:
        # The pilots shaped the proposal, so they are left out of the evidence.
        widths = (run.problem.ndim, len(run.problem.parameters), len(run.problem.derived))
        columns = [*(np.empty((0, width)) for width in widths), np.empty(0), np.empty(0)]
        series = (Series(proposal, 0, 0, *columns),)
        return replace(
            refinement, series=series, pilots=(), proposal=None, opening_cost=refinement.cost
        )
    integral, finds = integrate(run.table), None
    if refinement.pilots:
        budget = plan.preparation_budget(refinement) - size
        nested = run.table[thin(integral.weights, _NESTED_STARTS)[0]]
        nested = nested[~held_out(nested.u)]
        finds = thin_places(proposal, refinement.pilots[-1], nested, budget, source)
    pilot = _draw(with_finds(proposal, finds or []), size, source)
    if finds is not None:
        refinement = replace(refinement, unmapped=plan.unmapped_mass(refinement, proposal, pilot))
    pilots = (*refinement.pilots, pilot)
    sample = gather(run.table, integral.weights, pilots)
    proposal = refit(pilot.proposal, sample, source.gateway.pulse)
    proposal = with_strays(proposal, refinement.strays, integral.logz)
    return replace(refinement, pilots=pilots, proposal=proposal)


def _start_over(refinement: Refinement, *, afresh: bool) -> Refinement:
    """The final draws become pilots: they show where their proposal was thin."""
    best = max(refinement.series, key=lambda part: part.count)
    pilot = replace(best, theta=best.theta[:, :0], derived=best.derived[:, :0])
    return replace(
        refinement,
        series=(),
        pilots=(pilot,) if pilot.count else (),
        proposal=None if afresh else best.proposal,
    )


def _draw_more(refinement: Refinement, run: Run, source: Source) -> Refinement:
    *others, last = refinement.series
    new = _draw(last.proposal, plan.draw_size(refinement), source)
    width = len(run.problem.parameters)
    values = source.describe(new.u) if len(new.u) else np.empty((0, width + last.derived.shape[1]))
    grown = Series(
        last.proposal,
        last.count + new.count,
        last.calls + new.calls,
        np.concatenate((last.u, new.u)),
        np.concatenate((last.theta, values[:, :width])),
        np.concatenate((last.derived, values[:, width:])),
        np.concatenate((last.logl, new.logl)),
        np.concatenate((last.logq, new.logq)),
    )
    return replace(refinement, series=(*others, grown))


def _draw(proposal: Proposal, count: int, source: Source) -> Series:
    """Draws without their parameter values."""
    u, inside = proposal.draw(count, source.rng)
    u = u[inside]
    blocks = np.array_split(u, max(-(-len(u) // _BLOCK), 1))
    logl: Floats = np.concatenate([source.gateway.logl(block) for block in blocks])
    kept = u[logl > -np.inf]
    bare, logq = kept[:, :0], proposal.log_density(kept)
    return Series(proposal, count, len(u), kept, bare, bare, logl[logl > -np.inf], logq)
