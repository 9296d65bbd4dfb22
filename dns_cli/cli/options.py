"""Arguments and options that several commands share."""

from collections.abc import Sequence
from pathlib import Path

import click

# Whoever opens a file says what is wrong with it, in better words than a usage error.
PATH = click.Path(path_type=Path, readable=False)

workers_option = click.option(
    "--workers", type=click.IntRange(min=1), metavar="N", help="Processes that call the model."
)
set_option = click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a setting: a dotted key and a YAML value. May be repeated.",
)
config_option = click.option(
    "--config", type=PATH, metavar="FILE", help="The config, if the model has moved."
)
quiet_option = click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print strict JSON.")


def overrides(settings: Sequence[str], workers: int | None, seed: int | None = None) -> list[str]:
    """The --set values, then the options that stand for one."""
    named = {"parallel.workers": workers, "seed": seed}
    return [*settings, *(f"{key}={value}" for key, value in named.items() if value is not None)]
