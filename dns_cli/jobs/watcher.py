"""Whoever is told how a job is going."""

from typing import Protocol

from dns_cli.engine.progress import Progress


class Watcher(Protocol):
    @property
    def interval(self) -> float:
        """The seconds between the updates that it wants."""

    def update(self, progress: Progress) -> None: ...

    def notify(self, message: str) -> None:
        """Pass on a remark that the user should see."""
