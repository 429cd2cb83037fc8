"""The two variances, their influence functions, and the ratio that follows."""

from dataclasses import dataclass, replace
from functools import cached_property

from .arrays import Array, weighted_mean
from .sampling_error import Estimate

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
    def unadjusted_estimate(self) -> Estimate:
        return Estimate(self.unadjusted, self.unadjusted_influence)

    @property
    def adjusted_estimate(self) -> Estimate:
        return Estimate(self.adjusted, self.adjusted_influence)

    @cached_property
    def plug_in(self) -> Estimate:
        """The relative efficiency, before the bias correction."""
        ratio = self.adjusted_estimate.over(self.unadjusted_estimate)
        return replace(ratio, value=max(ratio.value, SMALLEST_RATIO))

    @property
    def corrected(self) -> Estimate:
        """The relative efficiency, with its optimism removed."""
        return self.plug_in.times(self.optimism)

    @property
    def ratio(self) -> float:
        return self.plug_in.value

    @property
    def influence(self) -> Array:
        return self.plug_in.influence

    def beyond(self, smaller: "Variances") -> "Variances":
        """This ratio over a smaller model's, whose adjusted variance becomes the unadjusted one."""
        unadjusted = smaller.adjusted_estimate.times(smaller.optimism)
        ratio = self.plug_in.over(smaller.plug_in)
        scale = unadjusted.value * ratio.value / max(self.adjusted, 1e-300)
        return Variances(
            unadjusted.value,
            unadjusted.value * ratio.value,
            unadjusted.influence,
            unadjusted.value * ratio.influence + ratio.value * unadjusted.influence,
            optimism=self.optimism / smaller.optimism,
            leverage_excess=scale * self.leverage_excess,
            score_influence=smaller.score_influence * unadjusted.value / smaller.unadjusted,
        )


def floored(adjusted: float, unadjusted: float) -> float:
    """The adjusted variance as the ratio takes it, which is what a bias correction multiplies."""
    return max(adjusted, SMALLEST_RATIO * unadjusted, 1e-300)


def degrees_of_freedom_factor(size: float, slopes: int, already_removed: int = 0) -> float:
    """The optimism of fitting ``slopes`` by least squares, past those ``already_removed``."""
    return (size - 1 - already_removed) / (size - 1 - slopes)
