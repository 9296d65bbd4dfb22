"""Chooses and opens the evaluator that a config asks for."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from dns_cli.config.schema import Config
from dns_cli.model.evaluator import Evaluator
from dns_cli.model.loader import Functions
from dns_cli.model.serial import SerialEvaluator


@contextmanager
def open_evaluator(
    config: Config,
    functions: Functions | None = None,
    notify: Callable[[str], None] = lambda message: None,
) -> Iterator[Evaluator]:
    """Load the model where it will run, and release it afterwards."""
    with closing(SerialEvaluator(config, functions)) as evaluator:
        yield evaluator
