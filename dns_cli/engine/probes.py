"""A run's first step: the model's values at fixed points, by which it is recognised later."""

from dataclasses import replace

import numpy as np

from dns_cli.engine.gateway import Gateway
from dns_cli.run.identity import likelihood_differences, probe_points
from dns_cli.run.record import Run


def with_probes(run: Run, gateway: Gateway) -> Run:
    """Also asks twice, so that noise is not first found by the resume that it prevents."""
    u = probe_points(run.problem.ndim)
    theta, logl = gateway.describe(u), gateway.logl(u)
    # A vectorized model gets the same block again, since its rounding may follow the size.
    rows = np.arange(len(u)) if run.config.model.vectorized else np.argmax(logl, keepdims=True)
    again = gateway.logl(u[rows])
    for line in likelihood_differences(run.problem.names, theta[rows], logl[rows], again):
        gateway.notify(
            f"The model is not repeatable. Of two calls, {line}. Noise can bias ln Z, and this "
            "run cannot be resumed or merged. Draw any random numbers once, with a seed."
        )
    problem = replace(
        run.problem, probe_theta=tuple(map(tuple, theta.tolist())), probe_logl=tuple(logl.tolist())
    )
    return replace(run, problem=problem)
