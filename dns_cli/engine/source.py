"""Where new rows come from: the whole prior, or the sampler above a level."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dns_cli.arrays import Floats, Ints
from dns_cli.bounds.cover import enough_points
from dns_cli.bounds.geometry import draw_cube
from dns_cli.bounds.registry import make_bound
from dns_cli.config.schema import Config
from dns_cli.engine.gateway import Gateway
from dns_cli.engine.state import Sweep
from dns_cli.errors import ModelError
from dns_cli.run.problem import Problem
from dns_cli.run.record import Round
from dns_cli.run.table import Table
from dns_cli.samplers.base import Draws, Request, Tuning
from dns_cli.samplers.registry import make_sampler
from dns_cli.samplers.unif import block_size

_SEEDS = 2  # per live point of the baseline; more points make a tighter bound


@dataclass(frozen=True)
class Births:
    """New points, before they have strands or parameter values."""

    u: Floats
    logl: Floats
    zero_draws: Ints


class Source:
    """The model, the sampler and the one random generator, as the steps of a run use them."""

    def __init__(
        self, config: Config, problem: Problem, gateway: Gateway, rng: np.random.Generator
    ) -> None:
        self.config, self.gateway, self.rng = config, gateway, rng
        self.derived: tuple[str, ...] | None = None  # known once a point has been described
        self._parameters = len(problem.parameters)
        self._periodic = np.flatnonzero([p.periodic for p in problem.sampled])
        has_gradient = config.model.gradient is not None
        self._sampler = make_sampler(
            config.sampler, make_bound(config.bound), has_gradient=has_gradient
        )

    def draw(
        self, count: int, sweep: Sweep, earlier: Table, tuning: Tuning
    ) -> tuple[Births, Round, Tuning]:
        """`count` points above the sweep's level; fewer if the prior is nearly all zero."""
        front, cost = sweep.front, self.gateway.cost
        if front.level == -math.inf:
            births = self._from_prior(count)
            draws = Draws(births.u, births.logl, "prior")
        else:
            u, logl = self._seeds(sweep, earlier)
            request = Request(front.level, count, u, logl, sweep.trail, front.logx, self._periodic)
            draws, tuning = self._sampler.draw(request, self.gateway, tuning, self.rng)
            births = Births(draws.u, draws.logl, np.zeros(count, dtype=np.int64))
        entry = Round(
            front.batch,
            front.level,
            draws.method,
            len(births.logl),
            self.gateway.cost - cost,
            draws.steps,
            draws.correlation,
            draws.rank_correlation,
            draws.unmoved,
        )
        return births, entry, tuning

    def rows(self, births: Births, level: float, strands: Ints) -> Table:
        count = len(births.logl)
        values = self.describe(births.u)
        theta, derived = values[:, : self._parameters], values[:, self._parameters :]
        birth, insertion = np.full(count, level), np.full(count, np.nan)
        return Table(
            births.u, theta, derived, births.logl, birth, births.zero_draws, strands, insertion
        )

    def describe(self, u: Floats) -> Floats:
        """Theta and the derived quantities, at points of nonzero likelihood."""
        if self.derived is None:
            self.derived = self.gateway.evaluator.derived_names(u[0])
        return self.gateway.describe(u)

    def _seeds(self, sweep: Sweep, earlier: Table) -> tuple[Floats, Floats]:
        """The live points. A batch tops them up with the run's other points alive at its level."""
        live, wanted = sweep.live, _SEEDS * self.config.nlive - len(sweep.live)
        if sweep.front.batch == 0 or wanted <= 0:
            return live.u, live.logl
        rows = earlier.alive(sweep.front.level)
        if len(rows) > wanted:
            rows = self.rng.choice(rows, wanted, replace=False)
        logl = np.concatenate((live.logl, earlier.logl[rows]))
        order = logl.argsort(kind="stable")
        u = np.concatenate((live.u, earlier.u.take(rows, axis=0)))
        return u.take(order, axis=0), logl[order]

    def _from_prior(self, count: int) -> Births:
        """Draw from the whole cube, counting the zeros before each point.

        When the budget is spent, a few points are enough to go on from inside a bound.
        """
        ndim, budget = self.config.ndim, self.config.stopping.plateau_calls
        points, values, places = [], [], []
        found = calls = last_hit = 0
        while found < count and (calls < budget or found < enough_points(ndim)):
            if calls - last_hit >= budget:
                if found:
                    break
                raise ModelError(_nothing_found(calls))
            size = count if not calls else block_size(count - found, found, calls, 2e6 / ndim)
            size = min(size, last_hit + budget - calls)
            u = draw_cube(size, ndim, self.rng)
            rows, logl = self.gateway.above(u, -math.inf)
            points.append(u[rows])
            values.append(logl)
            places.append(calls + rows)
            last_hit = calls + int(rows[-1]) + 1 if len(rows) else last_hit
            found, calls = found + len(rows), calls + size
        zero_draws = np.diff(np.concatenate([[-1], *places])) - 1
        return first_births(
            Births(np.concatenate(points), np.concatenate(values), zero_draws), count
        )


def first_births(births: Births, count: int) -> Births:
    return replace(
        births, u=births.u[:count], logl=births.logl[:count], zero_draws=births.zero_draws[:count]
    )


def _nothing_found(calls: int) -> str:
    return (
        f"The likelihood was zero (ln L = -inf, or a rejected NaN) at all {calls:,} points drawn "
        "from the prior. Check that the priors include the region that the model allows, and "
        "narrow them towards it, or raise stopping.plateau_calls to search for longer."
    )
