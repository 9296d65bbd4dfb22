"""Run dns beside dynesty, UltraNest and nautilus, each at its defaults and on one thread.

Needs the `bench` extra. The quick mode takes a few minutes, and the full one about 40.
"""

import argparse
import json
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any

from scripts.contestants import CONTESTANTS
from scripts.tables import print_head, print_row

SUITE = ("line", "shells2", "eggbox18", "gaussian10", "gaussian30", "loggamma10", "rosenbrock10")
QUICK = ("line", "gaussian10")
WALK_PROBLEM = "gaussian10"

# (ours, the peer's)
PAIRS = (
    ("dns static scalar", "dynesty static"),
    ("dns static", "dynesty static"),
    ("dns dynamic scalar", "dynesty dynamic"),
    ("dns dynamic", "dynesty dynamic"),
    ("dns static", "UltraNest"),
    ("dns refined", "nautilus"),
    ("dns walk scalar", "dynesty walk"),
    ("dns walk", "dynesty walk"),
)

Results = dict[str, dict[str, dict[str, Any]]]  # contestant -> problem -> figures


def collect(problems: tuple[str, ...], cap: float, journal: Path | None) -> Results:
    """Each entry runs in a process of its own, so that its peak memory is its own."""
    results: Results = json.loads(journal.read_text()) if journal and journal.exists() else {}
    for contestant in CONTESTANTS:
        for problem in (WALK_PROBLEM,) if "walk" in contestant else problems:
            if problem in results.setdefault(contestant, {}):
                continue
            command = [sys.executable, "-m", "scripts.contestants", problem, contestant, str(cap)]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            if done.returncode:
                sys.exit(f"{contestant} failed on {problem}:\n{done.stderr[-2000:]}")
            results[contestant][problem] = figures = json.loads(done.stdout)
            print(f"{problem}, {contestant}: {figures['seconds']:.2f} s", file=sys.stderr)
            if journal:
                journal.write_text(json.dumps(results, indent=1))
    return results


def print_ratios(results: Results, problems: tuple[str, ...]) -> None:
    """The peer's CPU time over ours. A capped peer gives only a lower limit."""
    print_head("dns", "Peer", *problems, "Geometric mean")
    for ours, peer in PAIRS:
        shared = [name for name in problems if name in results[peer]]
        ratios = {n: results[peer][n]["seconds"] / results[ours][n]["seconds"] for n in shared}
        limits = {name: "" if "pull" in results[peer][name] else "> " for name in shared}
        cells = [f"{limits[n]}{ratios[n]:.1f}" if n in shared else "" for n in problems]
        mean = f"{max(limits.values())}{statistics.geometric_mean(ratios.values()):.1f}"
        print_row(ours.removeprefix("dns "), peer, *cells, mean)


def print_details(results: Results, problems: tuple[str, ...]) -> None:
    print_head("Problem", "Sampler", "CPU s", "Calls", "ESS", "MB", "Error in ln Z", "Errors off")
    for problem in problems:
        for contestant, entries in results.items():
            if (found := entries.get(problem)) is None:
                continue
            ess, error, pull = "", "", "capped"
            if "pull" in found:
                ess, error = f"{found['ess']:,.0f}", f"{found['error']:.3f}"
                pull = f"{found['pull']:+.1f}"
            cost = f"{found['seconds']:.2f}", f"{found['calls']:,}"
            print_row(problem, contestant, *cost, ess, f"{found['megabytes']:.0f}", error, pull)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mode", choices=("quick", "full"))
    parser.add_argument("--cap", type=float, help="CPU seconds for one entry: 30, or 150 in full")
    parser.add_argument("--journal", type=Path, help="keep results here, and skip those it holds")
    options = parser.parse_args()
    problems, cap = (SUITE, 150.0) if options.mode == "full" else (QUICK, 30.0)
    results = collect(problems, options.cap or cap, options.journal)
    print_ratios(results, problems)
    print()
    print_details(results, problems)


if __name__ == "__main__":
    main()
