"""Guards that keep an output from destroying a file."""

from collections.abc import Iterable
from pathlib import Path

from dns_cli.errors import InputError


def refuse_existing(path: Path, remedy: str) -> None:
    if path.exists():
        raise InputError(f"{path} already exists. {remedy}, or choose another output.")


def refuse_inputs(path: Path, inputs: Iterable[str | Path | None]) -> None:
    """Not even --force replaces a file that the command reads."""
    if path.exists() and any(
        name and Path(name).exists() and path.samefile(name) for name in inputs
    ):
        raise InputError(f"The output {path} is also an input. Choose another output.")
