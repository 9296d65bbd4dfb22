"""Signs that a run's answer should not be trusted, each with the setting to change."""

from dataclasses import dataclass

from dns_cli.run.record import Run


@dataclass(frozen=True)
class Concern:
    code: str
    message: str


def diagnose(run: Run) -> list[Concern]:
    if run.finished:
        return []
    return [Concern("stopped-early", "The run is not finished. Continue it with `dns resume`.")]
