"""The treated arm under an alternative: the external distribution, shifted until it has a given effect."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from .arrays import Array
from .contrasts import Contrast
from .survival import Marginal

# An odds or hazard ratio of e^15 is past any trial, and still short of rounding to 0 or 1.
LARGEST_SHIFT = 15.0


class Alternative(ABC):
    """A family of treated arms, indexed by a shift that is 0 under the null."""

    assumption: str
    log_scale = False
    uses_t = False

    @abstractmethod
    def effect(self, shift: float) -> float:
        """The effect in the estimand's unit. It is monotone in the shift."""

    @abstractmethod
    def arm_variances(self, shift: float) -> tuple[float, float]:
        """Unadjusted variances of a treated and a control patient, on the scale of the test."""

    @property
    def null(self) -> float:
        return round(self.effect(0.0), 12) + 0.0

    @property
    def usual_direction(self) -> float:
        """The side of the null that a trial hopes for, where the user has not said."""
        return 1.0

    def reach(self) -> tuple[float, float]:
        low, high = sorted([self.effect(-LARGEST_SHIFT), self.effect(LARGEST_SHIFT)])
        return low, high

    def shift_for(self, effect: float) -> float:
        return float(
            brentq(lambda shift: self.effect(shift) - effect, -LARGEST_SHIFT, LARGEST_SHIFT, xtol=1e-14)
        )

    def distance(self, effect: float, boundary: float) -> float:
        return abs(float(np.log(effect / boundary)) if self.log_scale else effect - boundary)


@dataclass(frozen=True)
class LocationShift(Alternative):
    variance: float
    assumption = "shifts the outcome by a constant"
    uses_t = True

    def effect(self, shift: float) -> float:
        # sinh() stretches the bounded shifts over any effect, in any unit.
        return float(np.sqrt(self.variance) * np.sinh(shift))

    def arm_variances(self, shift: float) -> tuple[float, float]:
        return self.variance, self.variance


@dataclass(frozen=True)
class OddsShift(Alternative):
    contrast: Contrast
    cdf: Array
    assumption = "multiplies the odds of a higher outcome by a constant"

    def effect(self, shift: float) -> float:
        return float(self.contrast.effect(self._treated(shift), self.cdf))

    def arm_variances(self, shift: float) -> tuple[float, float]:
        return self.contrast.arm_variances(self._treated(shift), self.cdf)

    def _treated(self, shift: float) -> Array:
        return expit(logit(self.cdf) - shift)


@dataclass(frozen=True)
class HazardShift(Alternative):
    """``contrast`` gives the effect from the treated and the control arm's ``sum_u a_u (1 - S(t_u))``."""

    control: Marginal
    contrast: Callable[[float, float], float]
    log_scale: bool = False
    assumption = "multiplies the hazard by a constant"

    def effect(self, shift: float) -> float:
        return self.contrast(_lost(self._arm(shift)), _lost(self._arm(0.0)))

    def arm_variances(self, shift: float) -> tuple[float, float]:
        treated, control = (
            arm.variance() / (_lost(arm) ** 2 if self.log_scale else 1)
            for arm in (self._arm(shift), self._arm(0.0))
        )
        return treated, control

    @property
    def usual_direction(self) -> float:
        return float(np.sign(self.effect(-1.0) - self.null))

    def _arm(self, shift: float) -> Marginal:
        # The doubly robust curve can wobble upwards, which a power would magnify.
        curve = np.maximum.accumulate(np.minimum(self.control.survival, 1)[::-1])[::-1]
        return replace(self.control, survival=curve ** np.exp(shift))


def _lost(arm: Marginal) -> float:
    return float(arm.area_weights @ (1 - arm.survival))
