"""The arms of a trial that compares risks at a horizon, or restricted means."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array
from ...core.two_arms import IN_FULL, ByArm, arm_shares, two_arm_variance
from ...text.figures import as_number, at_time, with_unit
from ...trial.alternative import ArmsInWords, both_arms
from .analysis import HorizonContrast
from .hazards import CensoredAlternative
from .variances import Marginal, greenwood_variance


@dataclass(frozen=True, kw_only=True)
class HazardShift(CensoredAlternative):
    """An arm's *cost* is ``sum_u a_u (1 - S(t_u))``: its risk, or the event-free time that it loses."""

    procedure: HorizonContrast

    @property
    def on_log_scale(self) -> bool:
        return self.procedure.is_ratio

    def effect(self, shift: float) -> float:
        return self.procedure.effect(ByArm(self._cost(0.0), self._cost(shift)))

    def arm(self, shift: float) -> float:
        return self.horizon - self._cost(shift) if self.procedure.in_time else self.risk(shift)

    def in_words(self, shift: float | None, *, allocation: float, test: str, unit: str | None) -> ArmsInWords:
        words = super().in_words(shift, allocation=allocation, test=test, unit=unit)
        if not self.procedure.in_time:
            return words
        return replace(
            words,
            summary=(
                f"{both_arms('restricted mean', self, shift, as_number)}, by {at_time(self.horizon, unit)}"
            ),
            in_protocol=(
                f"{words.in_protocol} The controls' restricted mean is "
                f"{with_unit(as_number(self.arm(0.0)), unit)}."
            ),
            effect_unit=unit,
        )

    def variance(self, shift: float, allocation: float) -> float:
        return two_arm_variance(ByArm(self._arm_variance(0.0), self._arm_variance(shift)), allocation)

    def gain(self, strength: float, shift: float, allocation: float, retained: ByArm[float]) -> float:
        """The adjusted estimator also recovers censored outcomes: ``v_a - Var m_a - mean V(h_a(W))``."""
        combined, recovered = np.zeros(len(self.prognosis.points[0])), 0.0
        for arm, share, kept in zip((0.0, shift), arm_shares(allocation), retained, strict=True):
            area_weights = self._area_weights(arm)
            curves = self.prognosis.survival(self.curve(arm), strength)
            regression = area_weights @ curves
            within = greenwood_variance(curves, area_weights, self.control.trial)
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
        as_difference = replace(self, procedure=replace(self.procedure, contrast="risk difference"))
        arms = [as_difference.with_control_shifted(shift) for shift in (0.0, self.past.shift)]
        shares = arm_shares(self.past.allocation)
        variances = [share * arm.variance(0.0, 0.5) for share, arm in zip(shares, arms, strict=True)]
        return float(np.average([arm.gain(strength, 0.0, 0.5, IN_FULL) for arm in arms], weights=variances))

    def _cost(self, shift: float) -> float:
        return float(self.control.area_weights @ (1 - self.curve(shift)))

    def _area_weights(self, shift: float) -> Array:
        return self.control.area_weights / (self._cost(shift) if self.on_log_scale else 1)

    def _arm_variance(self, shift: float) -> float:
        return Marginal(self.curve(shift), self.control.trial, self._area_weights(shift)).variance()
