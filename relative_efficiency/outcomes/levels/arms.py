"""The arms of an outcome in ordered levels, which differ by a common odds ratio."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Self

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq
from scipy.special import expit, logit

from ...core.arrays import Array, thresholds_below
from ...core.contrasts import Contrast, probabilities, score_variance
from ...core.prognosis import Prognosis
from ...core.two_arms import ByArm, arm_shares, two_arm_variance
from ...learners.score_models import FEW_LEVELS
from ...text.figures import as_percent, told_apart
from ...text.messages import InputError, named
from ...text.notes import listing, quoted
from ...text.parameter_checks import check_number
from ...text.references import FARRINGTON_MANNING
from ...trial.alternative import (
    LARGEST_SHIFT,
    Alternative,
    ArmsInWords,
    PastTrial,
    Sampler,
    Signal,
    StatedControl,
    both_arms,
    wald_formula,
)
from .null_risks import NullRisks, link_offset

# A continuous outcome's thresholds are merged into this many quantiles, which moves no printed digit.
_MOST_THRESHOLDS = 200
_MOST_SHARES_SHOWN = 8
# Shares that were rounded to whole percents may miss 1 by this much.
_ROUNDING_OF_SHARES = 0.0201


@dataclass(frozen=True, kw_only=True)
class OddsShift(Alternative):
    """An outcome in levels, whose odds of a higher one are multiplied by ``exp(shift)``."""

    contrast: Contrast
    cdf: Array
    labels: list[object]
    prognosis: Prognosis
    external_size: float
    past: PastTrial = PastTrial()

    @property
    def on_log_scale(self) -> bool:
        return self.contrast.is_ratio

    @property
    def binary(self) -> bool:
        return len(self.cdf) == 1

    def effect(self, shift: float) -> float:
        return float(self.contrast.effect(self._treated(shift), self.cdf))

    def variance(self, shift: float, allocation: float) -> float:
        treated = self._treated(shift)
        scores = self.contrast.arm_scores(treated, self.cdf, allocation)
        variances = ByArm(score_variance(scores.control, self.cdf), score_variance(scores.treated, treated))
        return two_arm_variance(variances, allocation)

    def gain(self, strength: float, shift: float, allocation: float, retained: ByArm[float]) -> float:
        treated = self._treated(shift)
        scores = self.contrast.arm_scores(treated, self.cdf, allocation)
        combined = retained.treated * self._regression(scores.treated, treated, strength) / allocation
        combined += retained.control * self._regression(scores.control, self.cdf, strength) / (1 - allocation)
        removed = allocation * (1 - allocation) * self.prognosis.variance(combined)
        return removed / self.variance(shift, allocation)

    def past_gain(self, strength: float) -> float:
        """A fit to both arms gives the levels one score, and pools the variances within the arms."""
        shares = np.array(arm_shares(self.past.allocation) if self.past.shift else [1.0])
        arms = np.array([self.cdf, self._treated(self.past.shift)])[: len(shares)]
        scores = self.contrast.level_scores(shares @ arms)
        explained = [self.prognosis.variance(self._regression(scores, cdf, strength)) for cdf in arms]
        return float(shares @ explained / (shares @ [score_variance(scores, cdf) for cdf in arms]))

    def arm(self, shift: float) -> float | list[float]:
        shares = probabilities(self._treated(shift))
        return float(shares[1]) if self.binary else shares.tolist()

    def signals(self, shift: float, boundary: float, allocation: float, test: str) -> tuple[Signal, ...]:
        """For the score test, ``N = (z_alpha sqrt(V_0) + z_beta sqrt(V))^2 / Delta^2``."""
        wald = super().signals(shift, boundary, allocation, test)
        if test != "score":
            return wald
        risks, sizes = 1 - np.append(self.cdf, self._treated(shift)), np.array(arm_shares(allocation))
        offset, _ = link_offset(self.contrast, float(np.log(boundary)) if self.on_log_scale else boundary)
        null = NullRisks.fit(risks, sizes, self.contrast.risk_link, offset)
        on_null, variance = null.variance(null.risks, sizes), null.variance(risks, sizes)
        if self.contrast.risk_link == "logit":
            # An odds ratio is sized on the log scale, as is usual.
            return (Signal(wald[0].mean, float(np.sqrt(on_null / self.variance(shift, allocation)))),)
        return (
            Signal(float(abs(null.departure(risks)) / np.sqrt(variance)), float(np.sqrt(on_null / variance))),
        )

    def with_prognosis(self, patients: Prognosis) -> Self:
        return replace(self, prognosis=patients)

    def sampler(self, patients: Prognosis, strength: float, shift: float) -> Sampler:
        thresholds = [patients.logit_intercepts(self._treated(arm), strength) for arm in (0.0, shift)]
        return LevelDraws(thresholds=np.array(thresholds), predictor=strength * patients.standardised)

    def control_limits(self, z: float) -> list[Self]:
        if not self.binary:
            return []
        error = 1 / np.sqrt(self.external_size * self.cdf[0] * (1 - self.cdf[0]))
        return [replace(self, cdf=self._treated(side * min(z * error, 5.0))) for side in (-1, 1)]

    def within_one_of(self, cohorts: Sequence[Self], shares: Array) -> Self:
        complete = np.array([cohort.labels == self.labels for cohort in cohorts])
        if self.binary or not complete.any():
            return self
        # The thresholds are spaced as within the cohorts, and centred as in the pooled patients.
        logits = np.array([logit(cohort.cdf) for cohort in cohorts if cohort.labels == self.labels])
        within = shares[complete] @ logits / shares[complete].sum()
        shift = brentq(lambda each: (expit(within + each) - self.cdf).sum(), -LARGEST_SHIFT, LARGEST_SHIFT)
        return replace(self, cdf=expit(within + shift))

    def in_words(self, shift: float | None, *, allocation: float, test: str, unit: str | None) -> ArmsInWords:
        by_score, extended = test == "score", "an extension of " * (self.contrast.risk_link == "logit")
        caveat = (
            "This effect is positive when treatment lowers the outcome. It averages the thresholds' log "
            f"odds ratios, and is not the proportional-odds analysis: for that, use {named('OddsRatio')}."
        )
        return ArmsInWords(
            summary=self._summary(shift),
            in_protocol=self._in_protocol(shift),
            treatment_action="multiplies the odds of a higher outcome by a constant",
            test_name=f"{extended}the score test of Farrington and Manning" if by_score else "Wald's test",
            size_formula=f"{extended}the formula for the score test of {FARRINGTON_MANNING}"
            if by_score
            else wald_formula(self.on_log_scale),
            sources=(FARRINGTON_MANNING,) * by_score,
            caveats=(caveat,) * self.contrast.positive_when_lower,
        )

    def _summary(self, shift: float | None) -> str:
        if self.binary:
            risks = both_arms("risk", self, shift, as_percent)
            return f"{risks}; the event is {quoted(self.labels[1])}"
        if len(self.labels) <= _MOST_SHARES_SHOWN:
            return both_arms(
                f"shares of {listing(self.labels)}:",
                self,
                shift,
                lambda shares, digits: " / ".join(as_percent(share, digits) for share in shares),
            )
        middle = min(int((self.cdf < 0.5).sum()), len(self.labels) - 2)
        return both_arms(
            f"share above {quoted(self.labels[middle])}:"
            if len(self.labels) <= FEW_LEVELS
            else "share above the controls' median:",
            self,
            shift,
            lambda shares, digits: as_percent(sum(shares[middle + 1 :]), digits),
        )

    def _in_protocol(self, shift: float | None) -> str:
        if not self.binary:
            proportional = "" if shift is None else " Those follow from proportional odds."
            return f"The calculation assumes the {self._summary(shift)}.{proportional}"
        control, treated = told_apart(1 - self.cdf[0], 1 - self._treated(shift or 0.0)[0], as_percent)
        return (
            f"The calculation assumes that the outcome is {quoted(self.labels[1])} in {control} of the "
            "controls" + ("." if shift is None else f" and {treated} of the treated.")
        )

    def _with_control(self, control: StatedControl) -> Self:
        if isinstance(control, Real) and self.binary:
            return replace(self, cdf=np.array([1 - check_number("control (the risk)", control, 0, 1)]))
        given = np.asarray(control, dtype=object)
        if hasattr(control, "items"):
            stated = {label: share for label, share in control.items() if share != 0}
            given = np.array(
                [stated[label] for label in self.labels] if set(stated) == set(self.labels) else [], object
            )
        if given.shape != (len(self.labels),):
            raise InputError(
                f"{named('control')} must give a share for each of the {len(self.labels)} levels that occur "
                f"({listing(self.labels)}), lowest first; got {quoted(control)}."
            )
        shares = np.array([check_number("control (each level's share)", share, 0, 1) for share in given])
        if abs(shares.sum() - 1) > _ROUNDING_OF_SHARES:
            raise InputError(
                f"The shares in {named('control')} add up to {shares.sum():g}. Give shares that add up to 1."
            )
        return replace(self, cdf=np.cumsum(shares / shares.sum())[:-1])

    def _treated(self, shift: float) -> Array:
        return expit(logit(self.cdf) - shift)

    def _regression(self, scores: Array, cdf: Array, strength: float) -> Array:
        """``m_a = -sum_k (s_{k+1} - s_k) P(Y <= k | index)``, up to a constant."""
        steps = np.diff(scores)
        if len(cdf) > _MOST_THRESHOLDS:
            group = np.unique((cdf * _MOST_THRESHOLDS).astype(int), return_inverse=True)[1]
            steps, cdf = np.bincount(group, steps), np.bincount(group, cdf) / np.bincount(group)
        return -steps @ self.prognosis.cdf(cdf, strength)


@dataclass(frozen=True, kw_only=True)
class LevelDraws:
    """The level in which a logistic variable about the patient's predictor falls."""

    thresholds: Array
    predictor: Array

    def __call__(self, rng: Generator, rows: Array, treated: Array) -> tuple[Array]:
        return (
            thresholds_below(self.thresholds, self.predictor[rows] + rng.logistic(size=rows.shape), treated),
        )
