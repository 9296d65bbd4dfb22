"""How many points to hand over at once, from the measured cost of a call."""

import math
from dataclasses import dataclass

CHUNK_SECONDS = 0.1  # how long the engine waits for its chance to checkpoint or stop
_GROWTH = 4  # a few quick calls, such as early returns of -inf, say little about the rest


@dataclass
class Pace:
    """The cost of one task. It decides how work is cut, and never what is computed."""

    seconds_per_call: float = math.inf
    limit: int = 1  # the most points in a chunk

    def record(self, calls: int, seconds: float) -> None:
        latest = max(seconds / calls, 1e-9)
        # Believe a slowdown at once, and a speed-up only by degrees.
        known = math.isfinite(self.seconds_per_call)
        self.seconds_per_call = max(latest, self.seconds_per_call / 2) if known else latest
        fits = int(CHUNK_SECONDS / self.seconds_per_call)
        self.limit = max(1, min(fits, max(self.limit, _GROWTH * calls)))
