"""Choose the chain length from what chains remember of their starts."""

import math
from dataclasses import dataclass

import numpy as np

from dns_cli.arrays import Floats, Ints
from dns_cli.samplers.kernel import Chains

# The most that chains may remember: the start-to-end correlation of any coordinate, that of the
# rank of ln L (which inflates the error in ln Z directly), and the share that never moved.
COORDINATE_TARGET = 0.3
_RANK_TARGET = 0.1
_UNMOVED_TARGET = 0.02
_POOL = 500.0  # chains from earlier rounds that still count


@dataclass(frozen=True)
class Memory:
    """Each coordinate's correlation, then the rank's, then the unmoved share."""

    values: Floats
    chains: float

    def pooled_with(self, earlier: "Memory") -> "Memory":
        weight = min(earlier.chains, _POOL)
        if weight == 0:
            return self
        total = self.chains + weight
        return Memory((self.values * self.chains + earlier.values * weight) / total, total)

    def after(self, growth: float) -> "Memory":
        """What chains `growth` times as long would remember, if it fades exponentially."""
        return Memory(np.sign(self.values) * np.abs(self.values) ** growth, self.chains)

    @property
    def clear(self) -> Floats:
        """The largest coordinate value, the rank's and the unmoved share, less their noise."""
        ndim = len(self.values) - 2
        noise = np.array([math.sqrt(2 * math.log(ndim + 1)), 1.0, 0.0]) / math.sqrt(self.chains)
        return self._largest - noise * (1 - self._largest**2)

    @property
    def growth(self) -> float:
        """By what factor the length should change. Within the noise, it stays."""
        needed = _growth_needed(self.clear)
        return needed if needed > 1 else min(_growth_needed(self._largest), 1.0)

    @property
    def _largest(self) -> Floats:
        return np.array([self.values[:-2].max(), *self.values[-2:]])


def measure_memory(start: Chains, end: Chains, start_modes: Ints, end_modes: Ints) -> Memory:
    """Correlations are taken within modes, since no length carries every chain between them."""
    count = len(start.logl)
    both, modes = np.concatenate((start.x, end.x)), np.concatenate((start_modes, end_modes))
    for mode in np.unique(modes):
        members = modes == mode
        both[members] -= both[members].mean(axis=0)
    logl = np.concatenate((start.logl, end.logl))
    ordered = np.sort(logl)
    ranks = ordered.searchsorted(logl, "left") + ordered.searchsorted(logl, "right")
    features = np.column_stack((both, ranks - 2 * count))
    spread = (features**2).sum(axis=0) / 2
    products = (features[:count] * features[count:]).sum(axis=0)
    # Centring on the chains' own mean biases a correlation down by about this much.
    correlations = np.where(spread > 0, products / np.maximum(spread, 1e-300) + 0.5 / count, 0.0)
    unmoved = (start.x == end.x).all(axis=1).mean()
    return Memory(np.append(np.minimum(correlations, 1.0), unmoved), count)


def _growth_needed(remembered: Floats) -> float:
    targets = np.array([COORDINATE_TARGET, _RANK_TARGET, _UNMOVED_TARGET])
    return float((np.log(targets) / np.log(np.clip(remembered, 1e-6, 0.999))).max())
