"""One analysis of one possible trial: its power, the size that it needs, and what sets its scale."""

import math
from dataclasses import dataclass, replace

from scipy.special import ndtri

from ..core.sequential import SequentialDesign, sequential_design
from ..core.two_arms import ByArm
from ..text.figures import round_up
from ..trial.alternative import Alternative, Signal
from ..trial.hypothesis import Hypothesis
from .design import Design
from .power import TrialTest


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """``signals`` are those of the unadjusted analysis, and ``ratio`` is the relative efficiency."""

    design: Design
    test: TrialTest
    signals: tuple[Signal, ...]
    ratio: float = 1.0
    slopes: int = 0

    def power(self, enrolled: float) -> float:
        """Of each comparison, with this many enrolled in all arms."""
        return self.test.power(
            self.signals,
            enrolled * (1 - self.design.dropout) / self.design.in_all_arms,
            self.ratio,
            self.slopes,
        )

    def analysed(self) -> float:
        """The patients who must be analysed in each comparison, unrounded."""
        return self.test.size(self.signals, self.design.power, self.ratio, self.slopes)

    def arms(self) -> ByArm[int]:
        """The patients to enrol on control, and in each active arm."""
        total = self.analysed() / (1 - self.design.dropout)
        treated = total * self.design.allocation
        return ByArm(control=max(round_up(total - treated), 2), treated=max(round_up(treated), 2))

    def total(self) -> int:
        arms = self.arms()
        return arms.control + (self.design.arms - 1) * arms.treated

    def with_signals_times(self, factor: float) -> "Scenario":
        return replace(self, signals=tuple(each._replace(mean=each.mean * factor) for each in self.signals))


@dataclass(frozen=True)
class EffectScale:
    """The effect to detect sets the scale. ``hypothesis`` has each comparison's level, and ``planned``
    are the plan's own arms.
    """

    design: Design
    hypothesis: Hypothesis
    planned: Alternative

    @property
    def z_sum(self) -> float:
        """``z_alpha + z_beta``."""
        return self.hypothesis.critical_z + float(ndtri(self.design.power))

    @property
    def looks(self) -> SequentialDesign | None:
        looks = self.design.looks
        return (
            None
            if looks is None
            else sequential_design(
                looks.at, looks.spending, looks.futility, self.hypothesis.tail, self.design.power
            )
        )

    def signals(self, arms: Alternative, shift: float, adjusted: bool = False) -> tuple[Signal, ...]:
        signals = arms.adjusted_signals if adjusted else arms.signals
        return signals(shift, self.hypothesis.boundary, self.design.allocation, self.design.test)

    def scenario(self, arms: Alternative, shift: float, *, adjusted: bool) -> Scenario:
        """The test and its signal, before any gain."""
        # A Wald test of a difference, whose variance is estimated along with its effect, needs about
        # z_alpha (z_alpha + z_beta) more patients. For two risks that is the gap to the score test's size.
        # The t test allows for it already, and a ratio's test on the log scale errs the other way.
        uses_t = arms.t_test_share is not None
        needs_more = adjusted and self.design.test == "wald" and not uses_t and not arms.on_log_scale
        extra_patients = max(self.hypothesis.critical_z * self.z_sum, 0.0) if needs_more else 0.0
        if adjusted and arms.robust_at_a_margin and self.hypothesis.margin is not None:
            # The same holds here, where most of the variance is estimated from the smaller arm.
            smaller = min(self.design.allocation, 1 - self.design.allocation)
            extra_patients = max(self.hypothesis.critical_z * self.z_sum, 0.0) / (2 * smaller)
        test = TrialTest(
            self.hypothesis.tail,
            uses_t,
            extra_patients + arms.lost_to_strata,
            arms.t_test_share or 1.0,
            self.looks,
        )
        return Scenario(design=self.design, test=test, signals=self.signals(arms, shift, adjusted))

    def unadjusted_arms(self, scenario: Scenario) -> ByArm[int]:
        return scenario.arms()


@dataclass(frozen=True)
class SizeScale(EffectScale):
    """``size`` patients, before dropout, give the unadjusted analysis the design's power."""

    size: int

    def scenario(self, arms: Alternative, shift: float, *, adjusted: bool) -> Scenario:
        inflation = self.looks.inflation if self.looks else 1.0
        signal = self.z_sum / math.sqrt(self.size / self.design.in_all_arms / inflation)
        if self.design.effect is not None:
            # Other arms or another effect change the size given as they would change the formula's own.
            planned_shift = self.planned.shift_for(self.design.effect)
            signal *= self._one_signal(arms, shift) / self._one_signal(self.planned, planned_shift)
        test = TrialTest(
            self.hypothesis.tail, uses_t=False, completing=arms.t_test_share or 1.0, looks=self.looks
        )
        return Scenario(design=self.design, test=test, signals=(Signal(signal),))

    def unadjusted_arms(self, scenario: Scenario) -> ByArm[int]:
        total = round_up(self.size / (1 - self.design.dropout))
        active = self.design.arms - 1
        treated = max(
            min(round(total * self.design.allocation / self.design.in_all_arms), (total - 1) // active), 1
        )
        return ByArm(control=max(total - active * treated, 1), treated=treated)

    def _one_signal(self, arms: Alternative, shift: float) -> float:
        """One over the square root of the large-sample size."""
        critical = self.hypothesis.critical_z
        return min(
            each.mean / (self.z_sum + critical * (each.null_spread - 1)) for each in self.signals(arms, shift)
        )


def choose_scale(design: Design, hypothesis: Hypothesis, arms: Alternative) -> EffectScale:
    if design.n_unadjusted is None:
        return EffectScale(design, hypothesis, arms)
    return SizeScale(design, hypothesis, arms, design.n_unadjusted)
