"""Treatment effects on an ordinal outcome, as functions of the two arms' distributions.

A ``cdf`` holds ``P(Y <= k)`` at the K - 1 thresholds, along its last axis.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import logit

from .arrays import Array, sums_from
from .models.arm_model import Link
from .models.common_odds_ratio import fit_common_odds_ratio
from .two_arms import ByArm


def probabilities(cdf: Array) -> Array:
    return np.diff(cdf, prepend=0.0, append=1.0, axis=-1)


def mid_ranks(cdf: Array) -> Array:
    """``P(Y < k) + P(Y = k) / 2`` at each level."""
    mass = probabilities(cdf)
    return np.cumsum(mass, axis=-1) - mass / 2


def score_variance(scores: Array, cdf: Array) -> float:
    mass = probabilities(cdf)
    return float(mass @ (scores - mass @ scores) ** 2)


class Contrast(ABC):
    """An effect that behaves, in large trials, like a difference in the mean of some score."""

    # A ratio is tested on the log scale.
    is_ratio = False
    # Whether the effect is above its null value when treatment lowers the outcome.
    positive_when_lower = False
    # For two levels, the effect is linear in the difference of the risks on this scale.
    risk_link: Link = "identity"

    @abstractmethod
    def effect(self, treated: Array, control: Array) -> Array:
        """The effect, from the arms' CDFs."""

    def on_test_scale(self, treated: Array, control: Array) -> Array:
        """The effect, or a ratio's logarithm. It is not finite where an arm has no events."""
        with np.errstate(divide="ignore", invalid="ignore"):
            effect = self.effect(treated, control)
            return np.log(effect) if self.is_ratio else effect

    def with_gradients(self, treated: Array, control: Array, allocation: Array) -> tuple[Array, Array, Array]:
        """Many trials' estimates on the test scale, and their derivatives in each arm's CDF.

        These are central differences, so that a subclass need only state its effect.
        """
        first, second = (
            np.maximum(1e-5 * np.minimum(cdf, 1 - cdf), 1e-9)[:, :, None] * np.eye(cdf.shape[1])
            for cdf in (treated, control)
        )
        one, other = treated[:, None], control[:, None]
        with np.errstate(invalid="ignore"):
            by_treated = self.on_test_scale(one + first, other) - self.on_test_scale(one - first, other)
            by_control = self.on_test_scale(one, other + second) - self.on_test_scale(one, other - second)
        estimate = self.on_test_scale(treated, control)
        return estimate, by_treated / (2 * first.sum(axis=2)), by_control / (2 * second.sum(axis=2))

    @abstractmethod
    def level_scores(self, cdf: Array) -> Array:
        """The score of each level when both arms have this CDF. Its steps are ``-b_k``."""

    def sensitivity(self, cdf: Array, moments: Array) -> Array:
        """``sum_k moments_k * d b_k / d F_j`` for each j: zero where the scores are fixed."""
        return np.zeros_like(cdf)

    def arm_scores(self, treated: Array, control: Array, allocation: float) -> ByArm[Array]:
        """Each level's score in each arm, on the scale of the test."""
        return ByArm(self.level_scores(control), self.level_scores(treated))


@dataclass(eq=False)
class MeanScoreContrast(Contrast):
    scores: Array

    def effect(self, treated: Array, control: Array) -> Array:
        return (control - treated) @ np.diff(self.scores)

    def level_scores(self, cdf: Array) -> Array:
        return self.scores


@dataclass(eq=False)
class MannWhitneyContrast(Contrast):
    def effect(self, treated: Array, control: Array) -> Array:
        return (probabilities(treated) * mid_ranks(control)).sum(axis=-1)

    def with_gradients(self, treated: Array, control: Array, allocation: Array) -> tuple[Array, Array, Array]:
        return self.effect(treated, control), -np.diff(mid_ranks(control)), np.diff(mid_ranks(treated))

    def level_scores(self, cdf: Array) -> Array:
        return mid_ranks(cdf)

    def sensitivity(self, cdf: Array, moments: Array) -> Array:
        padded = np.pad(moments, 1)
        return (padded[2:] - padded[:-2]) / 2

    def arm_scores(self, treated: Array, control: Array, allocation: float) -> ByArm[Array]:
        # Each patient is ranked among the other arm.
        return ByArm(control=mid_ranks(treated), treated=mid_ranks(control))


@dataclass(eq=False)
class LogOddsContrast(Contrast):
    risk_link = "logit"
    positive_when_lower = True

    def effect(self, treated: Array, control: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return (logit(treated) - logit(control)).mean(axis=-1)

    def level_scores(self, cdf: Array) -> Array:
        steps = 1 / (len(cdf) * cdf * (1 - cdf))
        return np.append(sums_from(steps), 0.0)

    def sensitivity(self, cdf: Array, moments: Array) -> Array:
        return moments * (2 * cdf - 1) / (len(cdf) * (cdf * (1 - cdf)) ** 2)


@dataclass(eq=False)
class RiskRatioContrast(Contrast):
    """The ratio of the risks of the higher of two levels."""

    is_ratio = True
    risk_link = "log"

    def effect(self, treated: Array, control: Array) -> Array:
        return (1 - treated[..., 0]) / (1 - control[..., 0])

    def level_scores(self, cdf: Array) -> Array:
        return np.array([0.0, 1.0])

    def arm_scores(self, treated: Array, control: Array, allocation: float) -> ByArm[Array]:
        return ByArm(np.array([0, 1 / (1 - control[0])]), np.array([0, 1 / (1 - treated[0])]))


@dataclass(eq=False)
class OddsRatioContrast(MannWhitneyContrast):
    """The common odds ratio of a higher outcome. With no effect its score is the mid-rank."""

    is_ratio = True
    risk_link = "logit"

    def with_gradients(self, treated: Array, control: Array, allocation: Array) -> tuple[Array, Array, Array]:
        if treated.shape[1] == 1:
            return Contrast.with_gradients(self, treated, control, allocation)
        return fit_common_odds_ratio(treated, control, allocation)

    def effect(self, treated: Array, control: Array) -> Array:
        # Clayton's (1974) estimator: exact under proportional odds, and efficient near no effect.
        mass = probabilities((treated + control) / 2)
        weights = mass[..., 1:] + mass[..., :-1]
        return (weights * control * (1 - treated)).sum(axis=-1) / (weights * treated * (1 - control)).sum(
            axis=-1
        )

    def arm_scores(self, treated: Array, control: Array, allocation: float) -> ByArm[Array]:
        """Each level's influence on the slope of ``logit P(Y <= k | a) = alpha_k - beta a``.

        With U the likelihood's score and I its information, that is the last element of ``I^-1 U``.
        """
        cuts = len(control)
        information, scores = np.zeros((cuts + 1, cuts + 1)), []
        for cdf, arm, share in ((control, 0.0, 1 - allocation), (treated, 1.0, allocation)):
            density, mass = cdf * (1 - cdf), np.maximum(probabilities(cdf), 1e-300)
            cdf_gradient = np.column_stack([np.diag(density), -arm * density])
            mass_gradient = np.diff(cdf_gradient, prepend=0.0, append=0.0, axis=0)
            scores.append(mass_gradient / mass[:, None])
            information += share * mass_gradient.T @ scores[-1]
        slope_row = np.linalg.pinv(information, rcond=1e-15, hermitian=True)[-1]
        return ByArm(-(1 - allocation) * scores[0] @ slope_row, allocation * scores[1] @ slope_row)
