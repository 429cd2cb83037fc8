"""The variance of the log-rank score, and what the covariates explain of it (Ye, Shao and Yi, 2024).

S is the marginal survival curve, h its hazard and G the trial's chance of being uncensored. E_u is a
patient's doubly robust curve less S_u, with E_0 = 0. Every quantity of a patient is linear in their E.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, weighted_mean
from ...core.models.leverage import Leverage
from ...core.sampling_error import effective_size
from ...core.variance_ratio import Variances
from ..censored.variances import hazards


@dataclass(frozen=True)
class LogRank:
    survival: Array
    trial: Array

    @property
    def variance(self) -> float:
        """``sum_u G_u S_{u-1} h_u (1 - h_u)``: about the chance of an event in the trial."""
        hazard = hazards(self.survival)
        return float((self.trial * self._survival_before) @ (hazard * (1 - hazard)))

    @property
    def residual_weights(self) -> Array:
        """``-a_u``, where ``a_u = G_u - G_{u+1} (1 - h_{u+1})``. On E they give the martingale residual g."""
        return _next(self.trial * (1 - hazards(self.survival))) - self.trial

    @property
    def variance_influence_weights(self) -> Array:
        """On E they give ``sum_u G_u ((2 h_u - 1) E_u + (1 - h_u)^2 E_{u-1})``."""
        hazard = hazards(self.survival)
        return self.trial * (2 * hazard - 1) + _next(self.trial * (1 - hazard) ** 2)

    def hazard_influence_weights(self, moments: Array) -> Array:
        """What estimating h adds to the explained variance, given ``moments[u] = mean(r E_u)``.

        On E they give ``-2 sum_u G_u mean(r E_{u-1}) ((1 - h_u) E_{u-1} - E_u) / S_{u-1}``.
        """
        factor = -2 * self.trial * np.append(0.0, moments[:-1]) / self._survival_before
        return _next(factor * (1 - hazards(self.survival))) - factor

    @property
    def _survival_before(self) -> Array:
        return np.append(1.0, self.survival[:-1])


def _next(values: Array) -> Array:
    return np.append(values[1:], 0.0)


def log_rank_variances(
    unadjusted: float,
    *,
    residuals: Array,
    predicted: Array,
    influence: Array,
    hazard_influence: Array,
    weights: Array,
) -> Variances:
    """With g the residuals and r their predictions, adjustment removes ``mean(2 r g - r^2)``.

    ``influence`` is that of the unadjusted variance, and ``hazard_influence`` what estimating h adds.
    """
    terms = 2 * predicted * residuals - predicted**2
    explained = weighted_mean(terms, weights)
    adjusted_influence = influence - (terms - explained + hazard_influence)
    return Variances(unadjusted, unadjusted - explained, weights * influence, weights * adjusted_influence)


def explained_by_chance(columns: Array, residuals: Array, predicted: Array, weights: Array) -> float:
    """``mean(l (g - r)^2 / (1 - l)) - mean(g^2) / n``, where l is the least-squares leverage."""
    errors = residuals - predicted
    fitting = weighted_mean(
        Leverage.of(columns, weights).corrected_squares(errors, residuals) - errors**2, weights
    )
    return fitting - weighted_mean(residuals**2, weights) / effective_size(weights)
