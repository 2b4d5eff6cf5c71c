"""The merged quantiles of one case."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..errors import InputError
from ..groups import Groups
from .grid import levels_of


@dataclass(frozen=True, slots=True)
class QuantilePrediction:
    case_id: str
    quantiles: Mapping[float, float]
    """By rising level. They are finite, within the bounds, and never cross."""
    median: Mapping[float, float]
    """The median of the sites' quantiles at each level: the usual merge, for comparison."""
    weights: Mapping[str, float]
    """The share of each site that answered, in the pool that moves the median."""
    groups: Groups

    def interval(self, alpha: float) -> tuple[float, float]:
        """The central interval that should miss at this rate. That of a smaller alpha holds it."""
        lower, upper = levels_of(alpha)
        if lower not in self.quantiles or upper not in self.quantiles:
            raise InputError(f"the interval of alpha {alpha} needs the levels {lower} and {upper}")
        return self.quantiles[lower], self.quantiles[upper]
