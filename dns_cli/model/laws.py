"""Prior laws as maps from the unit interval. Each acts on all the columns that share it.

Every operation is elementwise, so a value does not depend on the block it is computed in.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dns_cli.arrays import Floats

Curve = Callable[[Floats], Floats]

_SMALLEST = float(np.finfo(np.float64).smallest_subnormal)
_BELOW_ONE = float(np.nextafter(1.0, 0.0))


class Law(Protocol):
    """The quantile function of k columns, on arrays of shape (n, k)."""

    def quantile(self, u: Floats) -> Floats:
        """theta, in a new array."""

    def slope(self, u: Floats) -> Floats:
        """d theta / du."""


@dataclass(frozen=True)
class Uniform:
    lower: Floats
    width: Floats

    def quantile(self, u: Floats) -> Floats:
        theta = u * self.width
        theta += self.lower
        return theta

    def slope(self, u: Floats) -> Floats:
        return np.broadcast_to(self.width, u.shape)


@dataclass(frozen=True)
class LogUniform:
    lower: Floats
    upper: Floats
    log: Uniform

    def quantile(self, u: Floats) -> Floats:
        return _clip(np.exp(self.log.quantile(u)), self.lower, self.upper)

    def slope(self, u: Floats) -> Floats:
        return self.quantile(u) * self.log.width


@dataclass(frozen=True)
class Integer:
    lower: Floats
    count: Floats

    def quantile(self, u: Floats) -> Floats:
        return self.lower + np.floor(u * self.count)

    def slope(self, u: Floats) -> Floats:
        return np.zeros(u.shape)


@dataclass(frozen=True)
class Standard:
    """A law before it is shifted, scaled and truncated. A discrete one has no density."""

    cdf: Curve
    sf: Curve
    ppf: Curve
    isf: Curve
    log_density: Curve | None


@dataclass(frozen=True)
class Truncated:
    """A stretch of a law, reached through whichever tail keeps its precision."""

    inverse: Curve
    log_density: Curve | None
    from_above: bool
    tail: Floats  # the probability cut off on the side that we count from
    mass: Floats

    def quantile(self, u: Floats) -> Floats:
        p = self.tail + (1.0 - u if self.from_above else u) * self.mass
        return self.inverse(_clip(p, _SMALLEST, _BELOW_ONE))

    def slope(self, u: Floats) -> Floats:
        if self.log_density is None:
            return np.zeros(u.shape)
        return np.exp(np.log(self.mass) - self.log_density(self.quantile(u)))


def truncate(law: Standard, lower: Floats, upper: Floats, from_above: bool) -> Truncated:
    """The part of `law` above `lower` and up to `upper`."""
    if from_above:
        tail = law.sf(upper)
        return Truncated(law.isf, law.log_density, True, tail, law.sf(lower) - tail)
    tail = law.cdf(lower)
    return Truncated(law.ppf, law.log_density, False, tail, law.cdf(upper) - tail)


@dataclass(frozen=True)
class Scaled:
    """loc + scale z, kept inside the limits that rounding could cross."""

    law: Law
    loc: Floats
    scale: Floats
    lower: Floats
    upper: Floats

    def quantile(self, u: Floats) -> Floats:
        return _clip(self.loc + self.scale * self.law.quantile(u), self.lower, self.upper)

    def slope(self, u: Floats) -> Floats:
        return self.scale * self.law.slope(u)


def _clip(values: Floats, lower: Floats | float, upper: Floats | float) -> Floats:
    """In place, and at a fraction of np.clip's cost per call."""
    np.maximum(values, lower, out=values)
    np.minimum(values, upper, out=values)
    return values
