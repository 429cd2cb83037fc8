"""The sizes of one plan: unadjusted, and adjusted at the estimate and at each limit of the gain."""

from dataclasses import replace

from ..records.fit_record import FitRecord
from ..text.messages import InputError, named
from ..trial.alternative import Alternative, Pair
from .design import Design
from .gain import SMALLEST_SHARE, PlannedGain
from .power import make_hypothesis
from .scenario import Scenario, choose_scale

NO_EFFECT_SIZE = (
    "This estimand has no influence function, so a plan cannot work from an effect size. Work out the "
    f"unadjusted size elsewhere, and give it as {named('n_unadjusted')}."
)


class Sizing:
    """Plans from one fit may share a ``gain``, so that its calibration is done once."""

    def __init__(
        self,
        record: FitRecord,
        design: Design,
        gain: PlannedGain | None = None,
        *,
        with_lower_limit: bool = True,
    ) -> None:
        self.record, self.design = record, design
        self.arms = record.outcome.alternative.restated(design.control, design.sd)
        if design.effect is not None and not self.arms.specified:
            raise InputError(NO_EFFECT_SIZE)
        margin = design.margin if self.arms.specified else None
        if record.outcome.procedure is not None:
            record.outcome.procedure.check_test(design.test)
        self.hypothesis = replace(
            make_hypothesis(self.arms, design.effect, margin, design.allocation), test=design.test
        )
        self.shift = self._shift(self.arms)
        self._scale = choose_scale(design, self.hypothesis)
        self.gain = gain or PlannedGain(record.outcome.alternative)

        estimate, hull = record.estimate, record.confidence_set.hull()
        self.fitted_ratios = {
            "adjusted": estimate,
            "conservative": max(hull.high, estimate),
        }
        if with_lower_limit:
            self.fitted_ratios["optimistic"] = max(min(hull.low, estimate), SMALLEST_SHARE * estimate)
        unadjusted = self._scale.scenario(self.arms, self.shift, adjusted=False)
        self.scenarios = {"unadjusted": unadjusted}
        self.sizes = {"unadjusted": self._scale.unadjusted_arms(unadjusted)}
        if record.strata_alone is not None:
            self._add_stratified(record.strata_alone)
        for analysis, ratio in self.fitted_ratios.items():
            self.scenarios[analysis] = self._adjusted(self.arms, ratio, design.retained)
            self.sizes[analysis] = self.scenarios[analysis].arms()
        self.totals = {analysis: sum(arms) for analysis, arms in self.sizes.items()}
        self.saves = record.gain_established and self.totals["conservative"] < self.totals["unadjusted"]
        self.recommended = self.totals["conservative" if self.saves else "unadjusted"]

    def at_estimate(self, arms: Alternative, retained: Pair) -> Scenario:
        """The adjusted analysis of a trial that differs from the one planned."""
        return self._adjusted(arms, self.record.estimate, retained)

    def events(self, enrolled: float) -> float | None:
        """The events expected in both arms together, for a censored outcome."""
        per_patient = self.arms.expected_events(self.shift, self.design.allocation)
        return None if per_patient is None else enrolled * (1 - self.design.dropout) * per_patient

    def completers(self) -> int | None:
        """For an outcome with visits, the size of an unadjusted analysis of those who reach the last."""
        variance = self.arms.completers_variance(self.shift, self.design.allocation)
        if variance is None:
            return None
        factor = self.arms.variance(self.shift, self.design.allocation) / variance
        return sum(self.scenarios["unadjusted"].with_signals_times(factor**0.5).arms())

    def detectable_effect(self, enrolled: float, analysis: str) -> float | None:
        """The gain depends on the effect, so find each from the other until they agree."""
        if not self.arms.specified:
            raise InputError(NO_EFFECT_SIZE)
        scenario = self.scenarios[analysis]

        def excess_power(shift: float) -> float:
            signals = self.hypothesis.signals(shift)
            if self.design.effect is not None:
                signals = self._scale.scenario(self.arms, shift, adjusted=False).signals
            return replace(scenario, signals=signals).power(enrolled) - self.design.power

        for _ in range(30):
            effect = self.hypothesis.smallest_effect(excess_power)
            if effect is None or analysis not in self.fitted_ratios:
                break
            ratio = self._ratio(
                self.fitted_ratios[analysis], self.arms, self.arms.shift_for(effect), self.design.retained
            )
            if abs(ratio - scenario.ratio) < 1e-7:
                break
            scenario = replace(scenario, ratio=ratio)
        return effect

    def _shift(self, arms: Alternative) -> float:
        return 0.0 if self.design.effect is None else arms.shift_for(self.design.effect)

    def _add_stratified(self, strata: FitRecord) -> None:
        """The trial that adjusts for its strata alone, at the upper limit, as is the advice."""
        design, external = self.design, strata.outcome.alternative
        arms = external.restated(design.control, design.sd)
        upper = min(max(strata.confidence_set.hull().high, strata.estimate), 1.0)
        ratio = self.gain.of_strata(external).ratio(
            upper, arms, shift=self.shift, allocation=design.allocation, retained=design.retained
        )
        scenario = replace(
            self._scale.scenario(self.arms, self.shift, adjusted=True),
            ratio=ratio,
            slopes=strata.outcome.trial_slopes,
        )
        # Strata that gain less than their degrees of freedom cost would overstate the saving.
        better = sum(scenario.arms()) < sum(self.sizes["unadjusted"])
        self.scenarios["stratified"] = scenario if better else self.scenarios["unadjusted"]
        self.sizes["stratified"] = scenario.arms() if better else self.sizes["unadjusted"]

    def _adjusted(self, arms: Alternative, fitted_ratio: float, retained: Pair) -> Scenario:
        shift = self._shift(arms)
        return replace(
            self._scale.scenario(arms, shift, adjusted=True),
            ratio=self._ratio(fitted_ratio, arms, shift, retained),
            slopes=self.record.outcome.trial_slopes,
        )

    def _ratio(self, fitted: float, arms: Alternative, shift: float, retained: Pair) -> float:
        return self.gain.ratio(
            fitted, arms, shift=shift, allocation=self.design.allocation, retained=retained
        )
