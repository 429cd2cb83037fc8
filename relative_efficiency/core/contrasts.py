"""Treatment effects on an ordinal outcome, as functions of the two arms' distributions.

A ``cdf`` holds ``P(Y <= k)`` at the K - 1 thresholds, along its last axis.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import logit

from .arrays import Array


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

    @abstractmethod
    def effect(self, treated: Array, control: Array) -> Array:
        """The effect, from the arms' CDFs."""

    @abstractmethod
    def level_scores(self, cdf: Array) -> Array:
        """The score of each level when both arms have this CDF. Its steps are ``-b_k``."""

    def sensitivity(self, cdf: Array, moments: Array) -> Array:
        """``sum_k moments_k * d b_k / d F_j`` for each j: zero where the scores are fixed."""
        return np.zeros_like(cdf)

    def arm_scores(self, treated: Array, control: Array, allocation: float) -> tuple[Array, Array]:
        """Each level's score in the treated and in the control arm, on the scale of the test."""
        return self.level_scores(treated), self.level_scores(control)


class MeanScoreContrast(Contrast):
    def __init__(self, scores: Array) -> None:
        self.scores = scores

    def effect(self, treated: Array, control: Array) -> Array:
        return (control - treated) @ np.diff(self.scores)

    def level_scores(self, cdf: Array) -> Array:
        return self.scores


class MannWhitneyContrast(Contrast):
    def effect(self, treated: Array, control: Array) -> Array:
        return (probabilities(treated) * mid_ranks(control)).sum(axis=-1)

    def level_scores(self, cdf: Array) -> Array:
        return mid_ranks(cdf)

    def sensitivity(self, cdf: Array, moments: Array) -> Array:
        padded = np.pad(moments, 1)
        return (padded[2:] - padded[:-2]) / 2

    def arm_scores(self, treated: Array, control: Array, allocation: float) -> tuple[Array, Array]:
        # Each patient is ranked among the other arm.
        return mid_ranks(control), mid_ranks(treated)


class LogOddsContrast(Contrast):
    def effect(self, treated: Array, control: Array) -> Array:
        with np.errstate(invalid="ignore"):
            return (logit(treated) - logit(control)).mean(axis=-1)

    def level_scores(self, cdf: Array) -> Array:
        steps = 1 / (len(cdf) * cdf * (1 - cdf))
        return np.append(np.cumsum(steps[::-1])[::-1], 0.0)

    def sensitivity(self, cdf: Array, moments: Array) -> Array:
        return moments * (2 * cdf - 1) / (len(cdf) * (cdf * (1 - cdf)) ** 2)
