"""Make sure that a stored run is being continued with the model that began it."""

from dataclasses import replace

import numpy as np

from dns_cli.engine.gateway import Gateway
from dns_cli.errors import InputError
from dns_cli.run.identity import (
    contrast,
    differences,
    likelihood_differences,
    probe_points,
    value_differences,
)
from dns_cli.run.problem import Problem
from dns_cli.run.record import Run


def with_problem(run: Run, now: Problem, name: str) -> Run:
    """The run with today's labels, if the parameters, priors and data are still the same."""
    _refuse(differences(run.problem, now), name)
    return replace(run, problem=replace(run.problem, parameters=now.parameters))


def check_model(run: Run, gateway: Gateway, name: str) -> None:
    """Evaluate the probes and a few stored samples again."""
    problem, table = run.problem, run.table
    if not problem.probe_logl:
        return
    u, theta, logl = probe_points(problem.ndim), np.array(problem.probe_theta), problem.probe_logl
    rows = table[np.linspace(0, len(table) - 1, min(len(table), 4), dtype=np.int64)]
    u, theta = np.concatenate((u, rows.u)), np.concatenate((theta, rows.theta))
    names = problem.names
    _refuse(value_differences(names, theta, gateway.describe(u), theta, names), name)
    _refuse(likelihood_differences(names, theta, np.append(logl, rows.logl), gateway.logl(u)), name)
    if not len(rows):
        return
    derived = gateway.evaluator.derived_names(rows.u[-1])
    if derived != problem.derived:
        then, now = (", ".join(d) or "none" for d in (problem.derived, derived))
        _refuse([f"the derived quantities are {contrast(then, now)}"], name)
    if derived:
        values = gateway.describe(rows.u)[:, len(names) :]
        _refuse(value_differences(derived, rows.derived, values, rows.theta, names), name)


def _refuse(found: list[str], name: str) -> None:
    if found:
        lines = "".join(f"\n  {line}" for line in found)
        raise InputError(
            f"{name} is a run of another problem. Comparing the file with the model as it is now:"
            f"{lines}\nUndo the change, or start a new run. If nothing was changed, the model "
            "is not repeatable: seed any random numbers that it uses, at import too."
        )
