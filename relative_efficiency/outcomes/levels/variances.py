"""What estimating the levels' scores adds to the influence functions of the two variances.

The variances themselves are those of a mean score, in ``means/variances.py``.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, sums_from
from ...core.contrasts import Contrast


def empirical_cdf(codes: Array, levels: int, weights: Array) -> Array:
    mass = np.cumsum(np.bincount(codes, weights, levels))
    return mass[:-1] / mass[-1]


def marginal_moments(residuals: Array, codes: Array, cdf: Array, weights: Array) -> Array:
    """``2 mean[e (I_k - F_k)]`` at each threshold, by a cumulative sum over the levels."""
    sums = np.cumsum(np.bincount(codes, weights * residuals, len(cdf) + 1))
    return 2 * (sums[:-1] - cdf * sums[-1]) / weights.sum()


@dataclass(frozen=True)
class EstimatedScores:
    """The ``ScoreInfluence`` of a contrast whose scores, such as mid-ranks, come from the same patients."""

    contrast: Contrast
    codes: Array
    cdf: Array
    weights: Array

    def __call__(self, residuals: Array, moments: Array | None) -> Array:
        if moments is None:
            moments = marginal_moments(residuals, self.codes, self.cdf, self.weights)
        slopes = self.contrast.sensitivity(self.cdf, moments)
        return np.append(sums_from(slopes), 0.0)[self.codes] - slopes @ self.cdf
