"""The declared priors of a config, as one map from the unit cube to theta."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from dns_cli.arrays import Floats, Ints
from dns_cli.config.schema import Config
from dns_cli.errors import InputError
from dns_cli.model.declared import build, declare, kind
from dns_cli.model.laws import Law, Uniform


@dataclass(frozen=True)
class _Group:
    law: Law
    axes: Ints  # of u
    columns: Ints  # of theta


class Priors:
    """u of shape (n, ndim), strictly inside the cube, to theta with the fixed values in place."""

    def __init__(self, config: Config) -> None:
        entries = list(config.parameters.values())
        self._template = np.array([0.0 if p.value is None else p.value for p in entries], float)
        self._sampled = np.flatnonzero([p.value is None for p in entries])
        priors = [declare(entries[column]) for column in self._sampled]
        self._discrete = np.flatnonzero([p.discrete for p in priors])
        kinds: dict[Hashable, list[int]] = defaultdict(list)
        for axis, prior in enumerate(priors):
            kinds[kind(prior)].append(axis)
        self._groups = [
            _Group(build([priors[axis] for axis in axes]), np.array(axes), self._sampled[axes])
            for axes in kinds.values()
        ]
        first = self._groups[0]
        whole = len(first.columns) == len(entries)
        self._box = first.law if whole and isinstance(first.law, Uniform) else None
        self._refuse_empty(config)

    def transform(self, u: Floats) -> Floats:
        """theta, in a new array."""
        if self._box is not None:
            return self._box.quantile(u)
        theta = np.empty((len(u), len(self._template)))
        theta[:] = self._template
        with np.errstate(all="ignore"):
            for group in self._groups:
                theta[:, group.columns] = group.law.quantile(u.take(group.axes, axis=1))
        return theta

    def slopes(self, u: Floats) -> Floats:
        """d theta / du of each sampled parameter; zero for the discrete ones."""
        slopes = np.empty(u.shape)
        with np.errstate(all="ignore"):
            for group in self._groups:
                slopes[:, group.axes] = group.law.slope(u.take(group.axes, axis=1))
        return slopes

    def pull_back(self, u: Floats, gradient: Floats) -> Floats:
        """d ln L / du from d ln L / d theta."""
        with np.errstate(all="ignore"):
            pulled: Floats = gradient[:, self._sampled] * self.slopes(u)
        pulled[:, self._discrete] = 0.0
        return pulled

    def _refuse_empty(self, config: Config) -> None:
        middle = np.full((1, len(self._sampled)), 0.5)
        usable = np.isfinite(self.transform(middle)[0, self._sampled])
        spread = self.slopes(middle)[0] > 0
        spread[self._discrete] = True
        for column in self._sampled[~(usable & spread)]:
            name = list(config.parameters)[column]
            raise InputError(
                f"{config.where(f'parameters.{name}')}: the prior has too little "
                "probability between its limits to compute with. Check its arguments, or widen "
                "`min` and `max`."
            )
