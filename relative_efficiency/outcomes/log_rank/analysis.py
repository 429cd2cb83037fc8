"""The log-rank test and the hazard ratio of a finished trial, with or without strata."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.risk_sets import OrderedFollowUp
from ...core.two_arms import ByArm
from ...exceptions import IntervalWarning
from ...inputs.design_factors import Labelled, absent_labels
from ...text.figures import at_time, round_down
from ...text.messages import InputError, named, setting
from ...text.notes import Notes, counted, listing
from ...text.references import YE_SHAO_YI, Reference
from ...trial.batch import TrialBatch
from ...trial.procedure import AnalysisOptions, EffectFit, PointEstimate, refuse_arm_with_no_events
from ...trial.survival_by_arm import kaplan_meier
from ..censored.time_to_event import TimeToEvent
from .partial_likelihood import PartialLikelihood
from .score_tests import ClassicalFit, PublishedFit, RegressionFit

# Efron's method is too coarse where more than this share of those at risk fail at one time.
_COARSE_TIES = 0.3


@dataclass(frozen=True)
class LogRankTest(TimeToEvent):
    """Follow-up past any ``horizon`` is censored there."""

    horizon: float | None = None
    stratified: bool = False

    @property
    def is_ratio(self) -> bool:
        return True

    @property
    def is_linear(self) -> bool:
        return True

    @property
    def compares_within_strata(self) -> bool:
        return self.stratified

    @property
    def gain_grows_with_follow_up(self) -> bool:
        return True

    def arm_quantity(self, unit: str | None = None) -> str:
        return "Kaplan-Meier risk"

    def name_effect(self, unit: str | None) -> str:
        return "hazard ratio within strata" if self.stratified else "hazard ratio"

    def analyse(self, trials: TrialBatch, options: AnalysisOptions) -> EffectFit:
        trials = self._informative(trials)
        sets = OrderedFollowUp(*self.as_seen(trials), trials.strata)
        likelihood = PartialLikelihood(sets, trials.arms, efron=options.small_sample)
        if not trials.design.shape[1]:
            return ClassicalFit(trials, likelihood, options)
        return (RegressionFit if options.small_sample else PublishedFit)(trials, likelihood, options)

    def arm_values(self, trial: TrialBatch, point: PointEstimate) -> tuple[str, ByArm[Any]]:
        time, event = (part[0] for part in self.as_seen(trial))
        arms = trial.arms[0] * trial.weights[0] > 0
        last = round_down(min(time[rows].max() for rows in arms))
        risks = ByArm(
            *(1 - float(kaplan_meier(time[rows], event[rows], np.array([last]))[0]) for rows in arms)
        )
        return f"{self.arm_quantity()} by time {last:g}, which both arms reach", risks

    def check(self, trial: TrialBatch) -> None:
        if self.stratified and trial.strata is None:
            raise InputError(
                f"{setting('stratified', True)} needs {named('strata')}. Give the factors of the "
                "randomisation."
            )
        difference = f"{named('RiskDifference')} or {named('RestrictedMeanSurvivalTime')}"
        refuse_arm_with_no_events(self.as_seen(trial)[1][0], trial, difference)
        if not self._informative(trial).weights.any():
            raise InputError(
                f"No stratum has both arms and an event. Merge the {named('strata')}, or use fewer."
            )

    def note_data(
        self, trial: TrialBatch, specified: AnalysisOptions, factors: list[Labelled], notes: Notes
    ) -> None:
        kept = self._informative(trial).weights[0] > 0
        if self.stratified and (unused := absent_labels(factors[:1], kept)):
            notes.add(
                f"These strata had one arm or no events: {listing(unused)}. Their "
                f"{counted(int((trial.weights[0] > 0).sum() - kept.sum()), 'patient')} add nothing to the "
                "test or the estimate."
            )
        sets = OrderedFollowUp(*self.as_seen(trial))
        others_failing = (sets.tied_events - 1) / np.maximum(sets.at_risk(sets.ordered(trial.weights)) - 1, 1)
        share = float(others_failing[sets.event > 0].mean())
        if share > _COARSE_TIES or (share > _COARSE_TIES / 3 and not specified.small_sample):
            method = (
                "even Efron's method"
                if specified.small_sample
                else "Breslow's method, which the published form uses,"
            )
            notes.add(
                f"The times are coarse: on average {share:.0%} of those at risk fail together. With so many "
                "ties, "
                f"{method} pulls the hazard ratio towards 1, and a test against a margin rejects too often. "
                "The "
                f"test of no effect stays valid. Consider {named('RiskDifference')} or "
                f"{named('RestrictedMeanSurvivalTime')}.",
                IntervalWarning,
            )

    def describe(self, columns: str, options: AnalysisOptions, unit: str | None) -> str:
        model = (
            "a Cox model of the arm "
            f"alone{', stratified by the joint levels of the strata' * self.stratified}"
        )
        if options.small_sample:
            test = (
                f"A modification of the covariate-adjusted log-rank test of {YE_SHAO_YI}. At the hazard "
                "ratio under "
                f"test, each patient has a score residual from {model}, with Efron's method for ties. It is "
                "divided by the "
                "patient's arm (1 if treated, else 0) less the treated share, and regressed by least "
                "squares on "
                f"the arm and {columns}, with {options.slopes_in_words}. The arm's coefficient is tested "
                "with the "
                "HC3 variance and a t distribution on the residual degrees of freedom. The estimate is the "
                "ratio at "
                "which that coefficient is 0, and the interval holds the ratios that the test does not "
                "reject."
            )
        else:
            test = (
                f"{'The' if options.separate_slopes else 'A modification of the'} covariate-adjusted "
                f"log-rank test of {YE_SHAO_YI}, with its large-sample variance. The "
                "score "
                f"residuals of {model}, with Breslow's method for ties, are regressed on {columns}, with "
                f"{options.slopes_in_words}."
            )
        test += " A stratum with one arm or no events is left out." * self.stratified
        return test + (
            "" if self.horizon is None else f" Follow-up is censored at {at_time(self.horizon, unit)}."
        )

    def in_full(self, options: AnalysisOptions) -> str:
        return (
            "The standard error of the log ratio is that of the coefficient at the estimate, times N p (1 "
            "- p) over the Cox model's "
            "information there, with N the patients analysed and p their treated share."
        )

    def sources(self, options: AnalysisOptions) -> list[Reference]:
        return [YE_SHAO_YI]

    def describe_unadjusted(self, options: AnalysisOptions) -> str:
        return (
            f"the {'stratified ' * self.stratified}log-rank test, with the hazard ratio and Wald's interval "
            "from a Cox model of the "
            f"arm alone ({'Efron' if options.small_sample else 'Breslow'}'s method for ties). Against a "
            "margin, the test is Wald's"
        )

    def as_seen(self, trials: TrialBatch) -> tuple[Array, Array]:
        time, event = trials.outcome
        event = event & (trials.weights > 0)
        return (
            (time, event)
            if self.horizon is None
            else (np.minimum(time, self.horizon), event & (time <= self.horizon))
        )

    def _informative(self, trials: TrialBatch) -> TrialBatch:
        """Without the patients who have no outcome, or whose stratum has one arm or no events."""
        kept = trials.weights > 0
        if not self.stratified or trials.strata is None:
            return replace(trials, strata=None).keep(kept)
        cells = np.arange(len(trials))[:, None] * (trials.strata.max() + 1) + trials.strata
        for needed in (*(trials.arms * kept[:, None]).transpose(1, 0, 2), self.as_seen(trials)[1]):
            kept = kept & (np.bincount(cells.ravel(), needed.ravel())[cells] > 0)
        return trials.keep(kept)
