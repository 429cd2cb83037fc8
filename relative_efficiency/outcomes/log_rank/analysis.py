"""The covariate-adjusted log-rank test, and the marginal hazard ratio (Ye, Shao and Yi, 2024).

At a log hazard ratio b, let e(t) be the treated share of the risk set weighted by ``exp(b A)``, and M_i a
patient's martingale from Breslow's hazard. The patient's derived outcome is::

    O_i = integral k(t) dM_i(t),    k = 1 - e if treated, and e if not

The score is the treated patients' sum of O less the controls'. Adjustment regresses O on the covariates.
"""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from ...core.arrays import Array
from ...core.models.cox import RiskSets
from ...core.risk_sets import OrderedFollowUp
from ...text.figures import at_time, round_down
from ...text.messages import named
from ...text.references import YE_SHAO_YI, Reference
from ...trial.batch import TrialBatch
from ...trial.procedure import AnalysisOptions, EffectFit, PointEstimate, refuse_arm_with_no_events
from ...trial.standardisation import reference_freedom
from ..censored.time_to_event import TimeToEvent
from .arm_regression import ArmRegression


@dataclass(frozen=True)
class LogRankTest(TimeToEvent):
    """Follow-up past any ``horizon`` is censored there."""

    horizon: float | None = None

    @property
    def is_ratio(self) -> bool:
        return True

    @property
    def is_linear(self) -> bool:
        return True

    def arm_quantity(self, unit: str | None = None) -> str:
        return "Kaplan-Meier risk"

    def analyse(self, trials: TrialBatch, options: AnalysisOptions) -> EffectFit:
        kind = _RegressionFit if options.small_sample else _PublishedFit
        return kind(trials, *self._cut(trials), options)

    def check(self, trial: TrialBatch) -> None:
        refuse_arm_with_no_events(
            self._cut(trial)[1][0],
            trial,
            f"{named('RiskDifference')} or {named('RestrictedMeanSurvivalTime')}",
        )

    def describe(self, columns: str, options: AnalysisOptions, unit: str | None) -> str:
        test = (
            "The covariate-adjusted log-rank test and marginal hazard ratio (Ye, Shao and Yi, 2024): each "
            f"patient's martingale residual is regressed by least squares on the arm and {columns}, with "
            f"{options.slopes_in_words}."
        )
        if options.small_sample:
            test += (
                " The arm's coefficient is tested with the HC3 variance and a t distribution, and the "
                "interval holds the ratios that this test does not reject."
            )
        else:
            test += " Inference uses the published large-sample variance."
        return test + (
            "" if self.horizon is None else f" Follow-up is censored at {at_time(self.horizon, unit)}."
        )

    def sources(self, options: AnalysisOptions) -> list[Reference]:
        return [YE_SHAO_YI]

    def describe_unadjusted(self) -> str:
        return "the log-rank test, with the hazard ratio of a Cox model on the arm alone"

    def _cut(self, trials: TrialBatch) -> tuple[Array, Array]:
        time, event = trials.outcome
        return (
            (time, event)
            if self.horizon is None
            else (np.minimum(time, self.horizon), event & (time <= self.horizon))
        )


class _ScoreFit(EffectFit):
    """What the two forms of the test share. ``arm`` is in order of time, and the regression is not."""

    def __init__(self, trials: TrialBatch, time: Array, event: Array, options: AnalysisOptions) -> None:
        self.trials, self.time, self.event = trials, time, event
        self.sets = OrderedFollowUp(time, event)
        self.arm = self.sets.ordered(trials.treated)
        self.at_risk = self.sets.at_risk(1 - self.arm), self.sets.at_risk(self.arm)
        self.share = trials.treated.mean(axis=1, keepdims=True)
        self.regression = ArmRegression(trials, options.separate_slopes)
        self.freedom = reference_freedom(trials, options)
        # Each arm needs an event, and someone must outlast one.
        outlasted = np.where(event, time, np.inf).min(axis=1) < np.where(
            event, time, np.nextafter(time, np.inf)
        ).max(axis=1)
        self.estimable = ((trials.arms * event[:, None]).sum(axis=2) > 0).all(axis=1) & outlasted

    @abstractmethod
    def _estimate(self) -> tuple[float, float]:
        """The first trial's log hazard ratio and its standard error."""

    def first(self) -> PointEstimate:
        return self._first

    @cached_property
    def _first(self) -> PointEstimate:
        estimate, std_error = self._estimate()
        arms = self.trials.arms[0] == 1
        last = round_down(min(self.time[0, rows].max() for rows in arms))
        control, treated = (kaplan_meier_risk(self.time[0, rows], self.event[0, rows], last) for rows in arms)
        return PointEstimate(
            estimate=estimate, std_error=std_error, control=control, treated=treated, arms_time=float(last)
        )

    def _risk_sets(self, log_ratio: float) -> tuple[Array, Array]:
        """e at each patient's time, and the step of Breslow's hazard from that patient's event."""
        treated = np.exp(log_ratio) * self.at_risk[1]
        everyone = treated + self.at_risk[0]
        return treated / everyone, self.sets.event / everyone

    def _derived(self, log_ratio: float, treated_share: Array, steps: Array) -> Array:
        """O, with the patients in their first order."""
        sets, share = self.sets, treated_share
        if_treated = (1 - share) * sets.event - np.exp(log_ratio) * sets.up_to((1 - share) * steps)
        if_control = share * sets.event - sets.up_to(share * steps)
        return sets.as_given(np.where(self.arm == 1, if_treated, if_control))


class _RegressionFit(_ScoreFit):
    """The arm's coefficient in the regression of ``O / (1 - pi)`` or ``O / pi``, with its HC3 variance.

    e is taken from the model, which leaves the score as it is. At a ratio of 1 it is then pi, and the
    outcome is the martingale residual from the pooled Nelson-Aalen curve.
    """

    def statistic(self, boundary: float) -> Array:
        outcome = self._outcome(boundary)
        statistic = self.regression.coefficient(outcome) / np.maximum(
            self.regression.std_error(outcome), 1e-300
        )
        return np.where(self.estimable, statistic, np.nan)

    def _estimate(self) -> tuple[float, float]:
        def coefficient(log_ratio: float) -> float:
            return float(self.regression.coefficient(self._outcome(log_ratio))[0])

        estimate = _root(coefficient)
        if np.isnan(estimate):
            return estimate, estimate
        # The coefficient falls with the log ratio at the rate of Cox's information, over N pi (1 - pi).
        share = self._risk_sets(estimate)[0]
        slope = (self.sets.event * share * (1 - share)).mean() / (self.share * (1 - self.share))[0, 0]
        return estimate, float(self.regression.std_error(self._outcome(estimate))[0] / slope)

    def _outcome(self, log_ratio: float) -> Array:
        steps = self._risk_sets(log_ratio)[1]
        # The log odds of e(t) = pi exp(b) S_1(t) / (pi exp(b) S_1(t) + (1 - pi) S_0(t)).
        log_odds = logit(self.share) + log_ratio - np.expm1(log_ratio) * self.sets.before(steps)
        derived = self._derived(log_ratio, expit(log_odds), steps)
        return derived / np.where(self.trials.treated == 1, 1 - self.share, self.share)


class _PublishedFit(_ScoreFit):
    """With beta_a the slopes of O in arm a, x centred and V the score's own variance, for one patient::

    score    = mean(A (O - x'beta_1) - (1 - A) (O - x'beta_0))
    variance = V - pi (1 - pi) Var(x'(beta_0 + beta_1))
    """

    def statistic(self, boundary: float) -> Array:
        score, variance, _ = self._score(boundary, self._adjustment(boundary))
        return np.where(
            self.estimable & (variance > 0),
            score / np.sqrt(np.maximum(variance, 1e-300) / self.arm.shape[1]),
            np.nan,
        )

    def limits(self, tail: float) -> tuple[float, float]:
        half = float(self.critical(tail)[0]) * self.first().std_error
        return self.first().estimate - half, self.first().estimate + half

    def _estimate(self) -> tuple[float, float]:
        # The slopes are those at the unadjusted estimate.
        plain = _root(lambda value: float(self._score(value, (0.0, 0.0))[0][0]))
        if np.isnan(plain):
            return plain, plain
        adjustment = self._adjustment(plain)
        estimate = _root(lambda value: float(self._score(value, adjustment)[0][0]))
        _, variance, information = self._score(estimate, adjustment, allow_for_ties=False)
        return estimate, float(np.sqrt(max(variance[0], 0) / self.arm.shape[1]) / information[0])

    def _adjustment(self, log_ratio: float) -> tuple[Array, Array]:
        """What adjustment takes from the score, and from its variance."""
        control, treated = self.regression.centred_predictions(
            self._derived(log_ratio, *self._risk_sets(log_ratio))
        )
        imbalance = np.where(self.trials.treated == 1, treated, -control).mean(axis=1)
        return imbalance, (self.share * (1 - self.share))[:, 0] * (control + treated).var(axis=1, ddof=1)

    def _score(
        self, log_ratio: float, adjustment: tuple[Array | float, Array | float], allow_for_ties: bool = True
    ) -> tuple[Array, Array, Array]:
        share, event = self._risk_sets(log_ratio)[0], self.sets.event
        information = variance = event * share * (1 - share)
        if allow_for_ties and log_ratio == 0:
            everyone, tied = sum(self.at_risk), self.sets.up_to(event) - self.sets.before(event)
            variance = information * (everyone - tied) / np.maximum(everyone - 1, 1)
        score = (event * (self.arm - share)).mean(axis=1)
        return score - adjustment[0], variance.mean(axis=1) - adjustment[1], information.mean(axis=1)


def _root(falling: Callable[[float], float]) -> float:
    for reach in (1.0, 3.0, 8.0):
        if falling(-reach) > 0 > falling(reach):
            return brentq(falling, -reach, reach, xtol=1e-10)
    return np.nan


def kaplan_meier_risk(time: Array, event: Array, horizon: float) -> float:
    curve = RiskSets(time, event & (time <= horizon), np.ones(len(time))).kaplan_meier()
    return float(1 - curve[-1]) if len(curve) else 0.0
