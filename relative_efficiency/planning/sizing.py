"""The sizes of one plan: unadjusted, and adjusted at the estimate and at each limit of the gain."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from ..core.dunnett import any_beyond
from ..core.two_arms import ByArm
from ..text.figures import round_up
from ..text.messages import InputError, setting
from ..trial.alternative import LARGEST_SHIFT, Alternative
from ..trial.hypothesis import Hypothesis, side_of
from ..trial.planned_analysis import each_comparison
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
        self.each_comparison = each_comparison(
            self.hypothesis, np.full(design.arms - 1, design.allocation), design.multiplicity
        )
        self.scale = choose_scale(design, self.each_comparison, self.arms)

        estimate = forecast.estimate
        self.fitted_ratios = {"adjusted": estimate, "conservative": max(forecast.high, estimate)}
        if with_lower_limit:
            self.fitted_ratios["optimistic"] = max(min(forecast.low, estimate), SMALLEST_SHARE * estimate)
        unadjusted = self.scale.scenario(self.arms, self.shift, adjusted=False)
        self.scenarios = {"unadjusted": unadjusted}
        self.sizes = {"unadjusted": self.scale.unadjusted_arms(unadjusted)}
        if strata_alone is not None:
            self._add_stratified(strata_alone)
        for analysis, ratio in self.fitted_ratios.items():
            self.scenarios[analysis] = self._adjusted(self.arms, ratio, design.retained)
            self.sizes[analysis] = self.scenarios[analysis].arms()
        self.totals = {
            analysis: arms.control + (design.arms - 1) * arms.treated for analysis, arms in self.sizes.items()
        }
        self.saves = forecast.high < 1 and self.totals["conservative"] < self.totals["unadjusted"]
        # The prespecified analysis is the adjusted one, even where it needs more patients than none.
        self.recommended_analysis = (
            "conservative" if self.saves else max("unadjusted", "adjusted", key=self.totals.__getitem__)
        )
        self.without_review = self.recommended = self.totals[self.recommended_analysis]
        if design.review is not None:
            self.recommended_analysis = "adjusted"
            least = (design.review.n_min or 0) / (self.events(1) or 1.0 if self.arms.event_driven else 1.0)
            self.recommended = max(self.totals["adjusted"], math.floor(least + 1e-7))
            if self.most < self.counted(self.recommended):
                raise InputError(
                    f"{setting('n_max', self.most)} is below the {self.counted(self.recommended):,} "
                    f"{self.unit} that the trial starts from. Raise it, or lower the power."
                )

    @property
    def unit(self) -> str:
        return "events" if self.arms.event_driven and self.design.effect is not None else "patients"

    def counted(self, enrolled: float) -> int:
        """A size as reviews and looks count it."""
        return round_up(enrolled if self.unit == "patients" else self.events(enrolled) or 0)

    @property
    def most(self) -> int:
        """The largest size that a review may set."""
        review = self.design.review
        return (review and review.n_max) or max(
            2 * self.counted(self.totals["unadjusted"]), self.counted(self.recommended)
        )

    @property
    def recommended_arms(self) -> ByArm[int]:
        arms = self.sizes[self.recommended_analysis]
        treated = round(arms.treated * self.recommended / self.totals[self.recommended_analysis])
        return ByArm(control=self.recommended - (self.design.arms - 1) * treated, treated=treated)

    def at_estimate(self, arms: Alternative, retained: ByArm[float]) -> Scenario:
        """The adjusted analysis of a trial that differs from the one planned."""
        return self._adjusted(arms, self.forecast.estimate, retained)

    def events(self, enrolled: float, *, in_a_comparison: bool = False) -> float | None:
        """For a censored outcome, the events expected in all arms together, or in two of them."""
        design = self.design
        treated_share = (
            design.allocation if in_a_comparison else 1 - (1 - design.allocation) / design.in_all_arms
        )
        per_patient = self.arms.expected_events(
            self.shift, treated_share if design.arms > 2 else design.allocation
        )
        patients = enrolled * (1 - design.dropout) / (design.in_all_arms if in_a_comparison else 1)
        return None if per_patient is None else patients * per_patient

    def control_events(self, enrolled: float) -> float:
        """Those expected in the control arm, by which an event-driven trial of several arms is ended."""
        design = self.design
        controls = enrolled * (1 - design.dropout) * (1 - design.allocation) / design.in_all_arms
        return controls * (self.arms.expected_events(self.shift, 0.0) or 0.0)

    def powers(self, enrolled: float, analysis: str) -> dict[str, float]:
        """Of each comparison, of at least one, and of all, where every active arm has the planned effect."""
        each, shares = (
            self.scenarios[analysis].power(enrolled),
            np.full(self.design.arms - 1, self.design.allocation),
        )
        margin = float(ndtri(np.clip(each, 1e-16, 1 - 1e-16)))
        return {"each": each, "any": any_beyond(-margin, shares), "all": 1 - any_beyond(margin, shares)}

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


def check_within_reach(design: Design, arms: Alternative) -> None:
    low, high = arms.reach()
    for name, value in (("effect", design.effect), ("margin", design.margin)):
        if value is not None and not low < value < high:
            raise InputError(
                f"{setting(name, value)} is out of reach: with this control arm the effect can only lie "
                f"between {round(low, 5) + 0:.4g} and {high:.4g}, and no effect is {arms.null:g}. Give it "
                "in the "
                "estimand's own unit, treated against control."
            )


def planned_hypothesis(design: Design, arms: Alternative) -> Hypothesis:
    """The side is that of the effect, as seen from the null or the margin."""
    effect, margin, null = design.effect, design.margin, arms.null
    check_within_reach(design, arms)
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
