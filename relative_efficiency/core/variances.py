"""The two variances, their influence functions, and the ratio that follows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array, weighted_mean
from .jackknife import Jackknife

# A perfect fit leaves rounding error alone. The floor keeps logarithms finite.
SMALLEST_RATIO = 1e-12


@dataclass(frozen=True)
class Variances:
    """Plug-in variances of the unadjusted and the adjusted estimator.

    The influence values already carry the population weights. ``optimism`` is the factor that removes
    the bias of a model fitted in sample; nothing else here includes it.
    """

    unadjusted: float
    adjusted: float
    unadjusted_influence: Array
    adjusted_influence: Array
    optimism: float = 1.0
    # What dividing each squared residual by 1 less its leverage adds to it.
    leverage_excess: Array | float = 0.0
    # The part of the unadjusted influence that comes from estimating the scores.
    score_influence: Array | float = 0.0

    @classmethod
    def from_losses(
        cls,
        unadjusted: Array,
        adjusted: Array,
        weights: Array,
        unadjusted_extra: Array | float = 0.0,
        adjusted_extra: Array | float = 0.0,
    ) -> "Variances":
        """Each variance is a mean loss; ``extra`` is the influence of what was estimated inside it."""
        plain, reduced = weighted_mean(unadjusted, weights), weighted_mean(adjusted, weights)
        return cls(
            plain,
            reduced,
            weights * (unadjusted - plain + unadjusted_extra),
            weights * (adjusted - reduced + adjusted_extra),
            score_influence=weights * unadjusted_extra,
        )

    @property
    def ratio(self) -> float:
        return max(self.adjusted / self.unadjusted, SMALLEST_RATIO)

    @cached_property
    def influence(self) -> Array:
        ratio = self.adjusted / self.unadjusted
        return (self.adjusted_influence - ratio * self.unadjusted_influence) / self.unadjusted

    @cached_property
    def jackknife(self) -> Jackknife:
        """Each patient's loss is taken out of both variances, with no refit."""
        excess = np.mean(self.leverage_excess)
        inflated = max(self.adjusted + excess, 1e-300)
        adjusted = (self.adjusted_influence + (self.leverage_excess - excess)) / inflated
        unadjusted = self.unadjusted_influence / self.unadjusted
        # Rescaling the scores moves both variances alike, and must not move the result.
        rescaling = self.score_influence / self.unadjusted
        return Jackknife.of(adjusted - rescaling * self.adjusted / inflated, unadjusted - rescaling)


def standard_error(influence: Array) -> float:
    return float(np.std(influence) / np.sqrt(len(influence)))


def degrees_of_freedom_factor(size: float, slopes: int, already_removed: int = 0) -> float:
    """The optimism of fitting ``slopes`` by least squares, past those ``already_removed``."""
    return (size - 1 - already_removed) / (size - 1 - slopes)
