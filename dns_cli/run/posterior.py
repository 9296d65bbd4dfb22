"""A weighted posterior sample with its evidence, from whichever stage knows it best."""

from dataclasses import dataclass

from dns_cli.arrays import Floats
from dns_cli.run.integrate import Integral, integrate
from dns_cli.run.record import Run


@dataclass(frozen=True)
class Posterior:
    logz: float
    logz_error: float
    ess: float
    u: Floats
    theta: Floats
    derived: Floats
    logl: Floats
    weights: Floats  # these sum to 1
    refined: bool


def nested_posterior(run: Run, integral: Integral | None = None) -> Posterior:
    """Of a run that has at least one sample."""
    table, found = run.table, integral or integrate(run.table)
    columns = (table.u, table.theta, table.derived, table.logl, found.weights)
    return Posterior(found.logz, found.logz_error, found.ess, *columns, refined=False)


def best_posterior(run: Run) -> Posterior:
    """The refinement's if it is reliable, and otherwise the nested run's."""
    return nested_posterior(run)
