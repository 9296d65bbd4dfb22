"""`sampler: auto`: uniform draws while they are cheap, and chains while they are not."""

from dataclasses import dataclass, replace

import numpy as np

from dns_cli.samplers.base import Draws, Likelihood, Request, Sampler, Tuning
from dns_cli.samplers.unif import Uniform

_PREFERENCE = 1.5  # an independent draw is worth this many ends of chains
_PATIENCE = 8  # rounds of chains between trials of the bound


@dataclass(frozen=True)
class Auto:
    uniform: Uniform
    chains: Sampler

    def draw(
        self, request: Request, likelihood: Likelihood, tuning: Tuning, rng: np.random.Generator
    ) -> tuple[Draws, Tuning]:
        if tuning.chain_rounds > 0:
            tuning = replace(tuning, chain_rounds=tuning.chain_rounds - 1)
            return self.chains.draw(request, likelihood, tuning, rng)
        # Until a chain has run, or while it is very short, assume that one costs this.
        usual = 15 + request.u.shape[1]
        limit = _PREFERENCE * max(tuning.chain_cost or usual, usual)
        found, tuning = self.uniform.draw(request, likelihood, tuning, rng, limit)
        missing = request.count - len(found.logl)
        if not missing:
            return found, tuning
        rest, tuning = self.chains.draw(replace(request, count=missing), likelihood, tuning, rng)
        u, logl = np.concatenate((found.u, rest.u)), np.concatenate((found.logl, rest.logl))
        return replace(rest, u=u, logl=logl), replace(tuning, chain_rounds=_PATIENCE)
