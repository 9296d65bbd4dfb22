"""From a parameter's settings to its law."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dns_cli.arrays import Floats
from dns_cli.config.schema import ParameterConfig
from dns_cli.model import laws

_LARGEST = float(np.finfo(np.float64).max)
_BOXES = ("uniform", "loguniform", "integer")


@dataclass(frozen=True)
class Declared:
    """One declared prior, with every default filled in."""

    law: str
    shapes: dict[str, float]
    loc: float = 0.0
    scale: float = 1.0
    min: float = -math.inf  # infinite unless it cuts something off
    max: float = math.inf
    support: tuple[float, float] = (-math.inf, math.inf)
    discrete: bool = False

    @property
    def lower(self) -> float:
        return max(self.min, self.support[0])

    @property
    def upper(self) -> float:
        return min(self.max, self.support[1])

    @property
    def text(self) -> str:
        """The same for two spellings of one prior."""
        arguments = dict(sorted(self.shapes.items()))
        if self.law not in _BOXES:
            arguments["loc"] = self.loc
            if not self.discrete:
                arguments["scale"] = self.scale
        arguments |= {k: v for k, v in (("min", self.min), ("max", self.max)) if math.isfinite(v)}
        return f"{self.law}({', '.join(f'{k}={v + 0.0!r}' for k, v in arguments.items())})"


def declare(parameter: ParameterConfig) -> Declared:
    """Read the prior of a sampled parameter."""
    law, low, high = str(parameter.prior), float(parameter.min), float(parameter.max)
    if law in _BOXES:
        return Declared(law, {}, min=low, max=high, discrete=law == "integer")
    shapes = {name: float(value) for name, value in parameter.law_args.items()}
    loc, scale = shapes.pop("loc", 0.0), shapes.pop("scale", 1.0)
    (start, end), discrete = _support(law, shapes)
    start, end = loc + scale * start, loc + scale * end
    if discrete:
        low, high = loc + float(np.ceil(low - loc)), loc + float(np.floor(high - loc))
    low, high = (low if low > start else -math.inf), (high if high < end else math.inf)
    return Declared(law, shapes, loc, scale, low, high, (start, end), discrete)


def kind(prior: Declared) -> Hashable:
    """Priors of one kind can be computed together."""
    if prior.law in _BOXES:
        return prior.law
    if prior.law == "normal":
        return prior.law, math.isinf(prior.min) and math.isinf(prior.max)
    # scipy.stats takes other routes for array arguments, so only equal shapes share a call there.
    shapes = () if prior.law in _families() else tuple(sorted(prior.shapes.items()))
    return prior.law, shapes, _from_above(prior)


def build(priors: Sequence[Declared]) -> laws.Law:
    """The law of some columns of one kind."""
    first = priors[0]
    lower, upper = np.array([(p.lower, p.upper) for p in priors]).T.copy()
    if first.law == "uniform":
        return laws.Uniform(lower, upper - lower)
    if first.law == "loguniform":
        log = laws.Uniform(np.log(lower), np.log(upper) - np.log(lower))
        return laws.LogUniform(lower, upper, log)
    if first.law == "integer":
        return laws.Integer(lower, upper - lower + 1)
    loc, scale = np.array([(p.loc, p.scale) for p in priors]).T.copy()
    start, end = np.array([_cuts(p) for p in priors]).T.copy()
    law: laws.Law
    with np.errstate(all="ignore"):
        if first.law == "normal":
            from dns_cli.model.special_laws import normal

            law = normal(start, end)
        else:
            law = laws.truncate(_standard(priors), start, end, _from_above(first))
    return laws.Scaled(law, loc, scale, np.maximum(lower, -_LARGEST), np.minimum(upper, _LARGEST))


def _cuts(prior: Declared) -> tuple[float, float]:
    """The limits in standard units. A discrete law's lower one is the last value left out."""
    start, end = (prior.min - prior.loc) / prior.scale, (prior.max - prior.loc) / prior.scale
    return (float(np.round(start)) - 1, float(np.round(end))) if prior.discrete else (start, end)


def _from_above(prior: Declared) -> bool:
    """Whether the prior lies in the upper tail, where the distribution function rounds to 1."""
    if math.isinf(prior.min):
        return False
    with np.errstate(all="ignore"):
        return bool(_standard([prior]).cdf(np.array(_cuts(prior)[:1]))[0] > 0.5)


def _standard(priors: Sequence[Declared]) -> laws.Standard:
    first = priors[0]
    if family := _families().get(first.law):
        shapes: dict[str, Floats] = {
            name: np.array([p.shapes[name] for p in priors]) for name in first.shapes
        }
        standard: laws.Standard = family.build(**shapes)
        return standard
    from dns_cli.model import scipy_laws

    return scipy_laws.standard(first.law, first.shapes)


def _support(law: str, shapes: dict[str, float]) -> tuple[tuple[float, float], bool]:
    """The standard law's range, and whether it is discrete."""
    if law == "normal":
        return (-math.inf, math.inf), False
    if family := _families().get(law):
        return family.support, False
    from dns_cli.model import scipy_laws

    return scipy_laws.support(law, shapes), scipy_laws.is_discrete(law)


def _families() -> dict[str, Any]:
    from dns_cli.model.special_laws import FAMILIES

    return FAMILIES
