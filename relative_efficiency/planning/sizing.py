"""The sizes of one plan: unadjusted, and adjusted at the estimate and at each limit of the gain."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from ..core.two_arms import ByArm
from ..text.messages import InputError, setting
from ..trial.alternative import LARGEST_SHIFT, Alternative
from ..trial.hypothesis import Hypothesis, side_of
from .design import Design
from .gain import SMALLEST_SHARE, Forecast
from .scenario import Scenario, choose_scale


class Sizing:
    """``strata_alone`` is the forecast for a trial that adjusts for its strata and nothing else.

    ``scenarios``, ``sizes`` and ``totals`` are by analysis: "unadjusted", any "stratified", "adjusted",
    "conservative" and "optimistic".
    """

    def __init__(
        self,
        forecast: Forecast,
        design: Design,
        strata_alone: Forecast | None = None,
        *,
        with_lower_limit: bool = True,
    ) -> None:
        self.forecast, self.design = forecast, design
        self.arms = forecast.arms.restated(design.control, design.sd)
        self.hypothesis = planned_hypothesis(design, self.arms)
        self.shift = self._shift(self.arms)
        self.scale = choose_scale(design, self.hypothesis, self.arms)

        estimate = forecast.estimate
        self.fitted_ratios = {"adjusted": estimate, "conservative": max(forecast.high, estimate)}
        if with_lower_limit:
            self.fitted_ratios["optimistic"] = max(min(forecast.low, estimate), SMALLEST_SHARE * estimate)
        unadjusted = self.scale.scenario(self.arms, self.shift, adjusted=False)
        if design.n_unadjusted is None:
            unadjusted = replace(unadjusted, slopes=self.arms.unadjusted_slopes)
        self.scenarios = {"unadjusted": unadjusted}
        self.sizes = {"unadjusted": self.scale.unadjusted_arms(unadjusted)}
        if strata_alone is not None:
            self._add_stratified(strata_alone)
        for analysis, ratio in self.fitted_ratios.items():
            self.scenarios[analysis] = self._adjusted(self.arms, ratio, design.retained)
            self.sizes[analysis] = self.scenarios[analysis].arms()
        self.totals = {analysis: sum(arms) for analysis, arms in self.sizes.items()}
        self.saves = forecast.high < 1 and self.totals["conservative"] < self.totals["unadjusted"]
        # The prespecified analysis is the adjusted one, even where it needs more patients than none.
        self.advised = (
            "conservative" if self.saves else max("unadjusted", "adjusted", key=self.totals.__getitem__)
        )
        self.recommended = self.totals[self.advised]

    def at_estimate(self, arms: Alternative, retained: ByArm[float]) -> Scenario:
        """The adjusted analysis of a trial that differs from the one planned."""
        return self._adjusted(arms, self.forecast.estimate, retained)

    def events(self, enrolled: float) -> float | None:
        """The events expected in both arms together, for a censored outcome."""
        per_patient = self.arms.expected_events(self.shift, self.design.allocation)
        return None if per_patient is None else enrolled * (1 - self.design.dropout) * per_patient

    def detectable_effect(self, enrolled: float, analysis: str) -> float | None:
        """The gain depends on the effect, so find each from the other until they agree."""
        scenario = self.scenarios[analysis]

        def excess_power(shift: float) -> float:
            adjusted = analysis != "unadjusted"
            signals = self.scale.signals(self.arms, shift, adjusted)
            if self.design.effect is not None:
                signals = self.scale.scenario(self.arms, shift, adjusted=adjusted).signals
            return replace(scenario, signals=signals).power(enrolled) - self.design.power

        for _ in range(30):
            shift = self._smallest_shift(excess_power)
            if shift is None or analysis not in self.fitted_ratios:
                break
            ratio = self._ratio(self.fitted_ratios[analysis], self.arms, shift, self.design.retained)
            if abs(ratio - scenario.ratio) < 1e-7:
                break
            scenario = replace(scenario, ratio=ratio)
        return None if shift is None else self.arms.effect(shift)

    def _smallest_shift(self, excess_power: Callable[[float], float]) -> float | None:
        """The shift nearest the boundary that has the power wanted, if any has."""
        near = start = self.arms.shift_for(self.hypothesis.boundary)
        end = (
            LARGEST_SHIFT * self.hypothesis.direction * np.sign(self.arms.effect(1.0) - self.arms.effect(0.0))
        )
        # The power need not be monotone far out, so search outwards from the boundary.
        for far in start + (end - start) * np.geomspace(1e-4, 1, 60):
            if excess_power(far) >= 0:
                return brentq(excess_power, near, far, xtol=1e-13)
            near = far
        return None

    def _shift(self, arms: Alternative) -> float:
        return 0.0 if self.design.effect is None else arms.shift_for(self.design.effect)

    def _add_stratified(self, strata: Forecast) -> None:
        """The trial that adjusts for its strata alone, at the upper limit, as is the advice."""
        design = self.design
        arms, upper = (
            strata.arms.restated(design.control, design.sd),
            min(max(strata.high, strata.estimate), 1.0),
        )
        ratio = strata.ratio(upper, arms, self.shift, design)
        scenario = replace(
            self.scale.scenario(self.arms, self.shift, adjusted=True), ratio=ratio, slopes=strata.slopes
        )
        # Strata that gain less than their degrees of freedom cost would overstate the saving.
        better = sum(scenario.arms()) < sum(self.sizes["unadjusted"])
        self.scenarios["stratified"] = scenario if better else self.scenarios["unadjusted"]
        self.sizes["stratified"] = scenario.arms() if better else self.sizes["unadjusted"]

    def _adjusted(self, arms: Alternative, fitted_ratio: float, retained: ByArm[float]) -> Scenario:
        shift = self._shift(arms)
        return replace(
            self.scale.scenario(arms, shift, adjusted=True),
            ratio=self._ratio(fitted_ratio, arms, shift, retained),
            slopes=self.forecast.slopes,
        )

    def _ratio(self, fitted: float, arms: Alternative, shift: float, retained: ByArm[float]) -> float:
        return self.forecast.ratio(fitted, arms, shift, replace(self.design, retained=retained))


def planned_hypothesis(design: Design, arms: Alternative) -> Hypothesis:
    """The side is that of the effect, as seen from the null or the margin."""
    effect, margin, null = design.effect, design.margin, arms.null
    low, high = arms.reach()
    for name, value in (("effect", effect), ("margin", margin)):
        if value is not None and not low < value < high:
            raise InputError(
                f"{setting(name, value)} is out of reach: with this control arm the effect can only lie "
                f"between {round(low, 5) + 0:.4g} and {high:.4g}, and no effect is {null:g}. Give it in the "
                "estimand's own unit, treated against control."
            )
    if effect == null and margin in (None, null):
        raise InputError(
            f"{setting('effect', effect)} is the null for this estimand, and no trial can detect it. "
            "Give the effect hoped for, or a non-inferiority margin."
        )
    if effect is not None and effect == margin:
        raise InputError(
            f"{setting('effect', effect)} is the margin itself, and no trial can show it to be better. The "
            "margin is the worst acceptable effect: give the better one that is expected."
        )
    distance = (null if effect is None else effect) - (null if margin is None else margin)
    return Hypothesis(
        null=null,
        log_scale=arms.on_log_scale,
        margin=margin,
        direction=side_of(distance or arms.usual_direction),
        alpha=design.alpha,
        sides=design.sides,
    )
