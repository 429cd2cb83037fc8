"""One analysis of one possible trial: its power, the size that it needs, and what sets its scale."""

import math
from dataclasses import dataclass, replace

from ..trial.alternative import Alternative, Signal
from .design import Design
from .power import Hypothesis, TrialTest


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """One analysis of one possible trial. ``signals`` are per patient, without adjustment."""

    design: Design
    test: TrialTest
    signals: tuple[Signal, ...]
    ratio: float = 1.0
    slopes: int = 0

    def power(self, enrolled: float) -> float:
        return self.test.power(self.signals, enrolled * (1 - self.design.dropout), self.ratio, self.slopes)

    def arms(self) -> tuple[int, int]:
        """Patients to enrol on treatment and on control."""
        total = self.analysed() / (1 - self.design.dropout)
        treated = total * self.design.allocation
        return max(round_up(treated), 2), max(round_up(total - treated), 2)

    def with_signals_times(self, factor: float) -> "Scenario":
        return replace(self, signals=tuple(each._replace(mean=each.mean * factor) for each in self.signals))

    def analysed(self) -> float:
        """The patients who must be analysed, unrounded."""
        return self.test.size(self.signals, self.design.power, self.ratio, self.slopes)


def round_up(size: float) -> int:
    return math.ceil(size - 1e-7)


@dataclass(frozen=True)
class EffectScale:
    design: Design
    hypothesis: Hypothesis

    def scenario(self, arms: Alternative, shift: float, *, adjusted: bool) -> Scenario:
        """The test and its signal, before any gain."""
        # A Wald test of a difference, whose variance is estimated along with its effect, needs about
        # z_alpha (z_alpha + z_beta) more patients. For two risks that is the gap to the score test's size.
        # The t test allows for it already, and a ratio's test on the log scale errs the other way.
        needs_more = adjusted and self.design.test == "wald" and not arms.uses_t and not arms.on_log_scale
        extra_patients = max(self.design.z_alpha * self.design.z_sum, 0.0) if needs_more else 0.0
        return Scenario(
            design=self.design,
            test=TrialTest(self.design.tail, arms.uses_t, extra_patients, arms.completing),
            signals=replace(self.hypothesis, alternative=arms).signals(shift),
        )

    def unadjusted_arms(self, scenario: Scenario) -> tuple[int, int]:
        return scenario.arms()


@dataclass(frozen=True)
class SizeScale:
    """``size`` patients, before dropout, give the unadjusted analysis the design's power."""

    design: Design
    size: int
    hypothesis: Hypothesis

    def scenario(self, arms: Alternative, shift: float, *, adjusted: bool) -> Scenario:
        signal = self.design.z_sum / math.sqrt(self.size)
        if self.design.effect is not None:
            # Other arms or another effect change the size given as they would change the formula's own.
            planned = self.hypothesis.alternative
            signal *= self._one_signal(arms, shift) / self._one_signal(
                planned, planned.shift_for(self.design.effect)
            )
        return Scenario(
            design=self.design,
            test=TrialTest(self.design.tail, uses_t=False, completing=arms.completing),
            signals=(Signal(signal),),
        )

    def _one_signal(self, arms: Alternative, shift: float) -> float:
        design = self.design
        signals = replace(self.hypothesis, alternative=arms).signals(shift)
        return min(each.mean / (design.z_sum + design.z_alpha * (each.null_spread - 1)) for each in signals)

    def unadjusted_arms(self, scenario: Scenario) -> tuple[int, int]:
        total = round_up(self.size / (1 - self.design.dropout))
        treated = min(max(round(total * self.design.allocation), 1), total - 1)
        return treated, total - treated


def choose_scale(design: Design, hypothesis: Hypothesis) -> EffectScale | SizeScale:
    if design.n_unadjusted is None:
        return EffectScale(design, hypothesis)
    return SizeScale(design, design.n_unadjusted, hypothesis)
