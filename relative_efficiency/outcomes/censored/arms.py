"""The arms of a trial that compares risks at a horizon, or restricted means."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...text.figures import as_number, with_unit
from ...trial.alternative import Pair, two_arm_variance
from .hazards import CensoredAlternative
from .variances import Marginal, hazards, variance_terms


@dataclass(frozen=True, kw_only=True)
class HazardShift(CensoredAlternative):
    """``contrast`` gives the effect from the treated and the control arm's ``sum_u a_u (1 - S(t_u))``.

    ``full_time`` is the restricted mean of a patient with no event, where the arms are stated as such.
    """

    contrast: Callable[[float, float], float]
    log_scale: bool
    full_time: float | None = None

    @property
    def on_log_scale(self) -> bool:
        return self.log_scale

    def effect(self, shift: float) -> float:
        return self.contrast(self._cost(shift), self._cost(0.0))

    def arm(self, shift: float) -> float:
        return self.risk(shift) if self.full_time is None else self.full_time - self._cost(shift)

    def describe(self, shift: float | None) -> str:
        if self.full_time is None:
            return super().describe(shift)
        return f"{self._both_in_words('restricted mean', shift, as_number)}, by time {self.horizon:g}"

    def in_protocol(self, shift: float | None, unit: str | None) -> str:
        risks = super().in_protocol(shift, unit)
        if self.full_time is None:
            return risks
        return f"{risks} The controls' restricted mean is {with_unit(as_number(self.arm(0.0)), unit)}."

    def effect_unit(self, unit: str | None) -> str | None:
        return None if self.full_time is None else unit

    def variance(self, shift: float, allocation: float) -> float:
        return two_arm_variance((self._arm_variance(shift), self._arm_variance(0.0)), allocation)

    def gain(self, strength: float, shift: float, allocation: float, retained: Pair) -> float:
        """The adjusted estimator also recovers censored outcomes: ``v_a - Var m_a - mean V(h_a(W))``."""
        combined, recovered = np.zeros(len(self.prognosis.points[0])), 0.0
        for arm, share, kept in zip((shift, 0.0), (allocation, 1 - allocation), retained, strict=True):
            area_weights = self._area_weights(arm)
            curves = self.prognosis.survival(self.curve(arm), strength)
            regression = area_weights @ curves
            within = variance_terms(hazards(curves), area_weights, self.control.trial)[0]
            recovery = (
                self._arm_variance(arm) - self.prognosis.variance(regression) - self.prognosis.mean(within)
            )
            combined += kept * regression / share
            recovered += kept**2 * recovery / share
        removed = allocation * (1 - allocation) * self.prognosis.variance(combined) + recovered
        return removed / self.variance(shift, allocation)

    def past_gain(self, strength: float) -> float:
        """A fit to both arms pools the variances, and what is explained of them, within each arm."""
        if not self.past.shift:
            return super().past_gain(strength)
        arms = [
            replace(self, log_scale=False).with_control_shifted(shift) for shift in (self.past.shift, 0.0)
        ]
        shares = self.past.allocation, 1 - self.past.allocation
        variances = [share * arm.variance(0.0, 0.5) for share, arm in zip(shares, arms, strict=True)]
        return float(
            np.average([arm.gain(strength, 0.0, 0.5, (1.0, 1.0)) for arm in arms], weights=variances)
        )

    def _cost(self, shift: float) -> float:
        return float(self.control.area_weights @ (1 - self.curve(shift)))

    def _area_weights(self, shift: float) -> Array:
        return self.control.area_weights / (self._cost(shift) if self.log_scale else 1)

    def _arm_variance(self, shift: float) -> float:
        return Marginal(self.curve(shift), self.control.trial, self._area_weights(shift)).variance()
