"""Measure the sampler's own cost per call, and how its cost grows. Use a quiet machine."""

import time
import tracemalloc
from dataclasses import replace
from typing import Any

import numpy as np

from scripts.problems import PROBLEMS, Known
from scripts.solve import solve
from scripts.tables import print_head, print_row

CHAINS = (
    ("gaussian10", {"method": "rwalk", "steps": 30}),
    ("gaussian10", {"method": "rwalk"}),
    ("gaussian10", {"method": "rstagger"}),
    ("gaussian10", {"method": "slice"}),
    ("gaussian10", {"method": "rslice"}),
    ("gaussian10", {"method": "auto", "steps": 30}),
    ("rosenbrock10", {"method": "auto"}),
)
REPEATS = 3  # the least of them is reported, since noise only adds time


def own_cost(problem: Known, **settings: Any) -> float:
    """Seconds outside the vectorized model, for each call."""
    in_model = 0.0

    def timed(theta: np.ndarray) -> np.ndarray:
        nonlocal in_model
        began = time.perf_counter()
        logl = problem.log_likelihood(theta)
        in_model += time.perf_counter() - began
        return logl

    effort = solve(replace(problem, log_likelihood=timed), seed=1, **settings).effort
    return (effort.seconds - in_model) / effort.calls


def cost(problem: Known, **settings: Any) -> np.ndarray:
    """Seconds, and the peak of allocated memory, which is traced in a run of its own."""
    seconds = min(solve(problem, seed=1, **settings).effort.seconds for _ in range(REPEATS))
    tracemalloc.start()
    solve(problem, seed=1, **settings)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def batches(count: int) -> dict[str, Any]:
    return {"mode": "dynamic", "stopping": {"max_batches": count, "ess": 10**8}}


def main() -> None:
    print_head("Problem", "Sampler", "Own cost, µs a call")
    for name, sampler in CHAINS:
        least = min(own_cost(PROBLEMS[name](), sampler=sampler) for _ in range(REPEATS))
        steps = f", {sampler['steps']} steps" if "steps" in sampler else ""
        print_row(name, f"`{sampler['method']}`{steps}", f"{least * 1e6:.2f}")
    print()
    print_head("Problem", "Change", "Times the time", "Times the memory")
    few, many = {"nlive": 500}, {"nlive": 5000}
    for name, change, shared, small, large in (
        ("gaussian10", "500 to 5,000 live points", {}, few, many),
        ("gaussian10", "the same with `rwalk`", {"sampler": CHAINS[0][1]}, few, many),
        ("eggbox18", "the same with `balls`", {"bound": "balls"}, few, many),
        ("line", "10 to 100 batches", {}, batches(10), batches(100)),
    ):
        before, after = (cost(PROBLEMS[name](), **shared, **size) for size in (small, large))
        print_row(name, change, *(f"{ratio:.1f}" for ratio in after / before))


if __name__ == "__main__":
    main()
