"""The gain over the stratified log-rank test.

Each patient's martingale residual is taken against their own stratum's curve, and the unadjusted variance is
the mean of the strata's own. A small stratum's curve is shrunk towards the pooled curve raised to a power,
since a rough curve would take up variance that the trial will not save.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from ...core.arrays import Array, falling, weighted_mean
from ...core.models.least_squares import LARGEST_LEVERAGE, fit_least_squares, leverages
from ...core.models.standardise import standardise
from ...core.sampling_error import effective_size
from ...core.variance_ratio import Variances
from ...inputs.sample import Sample
from ...trial.alternative import LARGEST_SHIFT
from .predicted_residuals import LogRankCurves
from .variances import LogRank, log_rank_variances

# A stratum with this many events has a curve that is half its own.
_EVENTS_FOR_HALF = 20


@dataclass(frozen=True)
class StrataCurves:
    """``survival`` is by stratum and time. ``shares`` are those of the patients, and may be 0."""

    survival: Array
    shares: Array

    @classmethod
    def of(cls, curves: LogRankCurves, codes: Array, weights: Array, events: Array) -> "StrataCurves":
        shares, pooled = np.bincount(codes, weights) / weights.sum(), falling(curves.survival)
        area_weights = np.abs(curves.test.residual_weights)
        survival = np.tile(pooled, (len(shares), 1))
        for code in np.flatnonzero(shares):
            rows = codes == code
            own = falling(
                np.clip(curves.survival + curves.over_patients(rows / shares[code]), 1e-6, 1 - 1e-9)
            )
            proportional = pooled ** np.exp(shift_to_match(pooled[None], np.ones(1), own, area_weights))
            count = events[rows].sum()
            survival[code] = proportional + (own - proportional) * count / (count + _EVENTS_FOR_HALF)
        return cls(survival, shares)

    def shifted(self, shift: float) -> "StrataCurves":
        return StrataCurves(self.survival ** np.exp(shift), self.shares)

    def merged(self, most: int) -> "StrataCurves":
        """In at most this many groups of like risk, each with the mean of its strata's curves."""
        order = np.argsort(self.survival.mean(axis=1))
        order = order[self.shares[order] > 0]
        shares = self.shares[order]
        group = (
            np.arange(len(order))
            if len(order) <= most
            else ((np.cumsum(shares) - shares / 2) * most).astype(int)
        )
        members = (group == np.unique(group)[:, None]) * shares
        return StrataCurves(
            members @ self.survival[order] / members.sum(axis=1, keepdims=True), members.sum(axis=1)
        )


def shift_to_match(curves: Array, shares: Array, target: Array, area_weights: Array) -> float:
    """The log hazard ratio at which the mean of these curves has the same weighted area as the target."""

    def excess(shift: float) -> float:
        return float(area_weights @ (shares @ curves ** np.exp(shift) - target))

    if excess(-LARGEST_SHIFT) <= 0 or excess(LARGEST_SHIFT) >= 0:
        return math.copysign(LARGEST_SHIFT, excess(0.0))
    return brentq(excess, -LARGEST_SHIFT, LARGEST_SHIFT)


class WithinStrata:
    """The martingale residuals of a sample that has strata, and their regression on any columns."""

    def __init__(self, curves: LogRankCurves, sample: Sample, events: Array) -> None:
        assert sample.strata is not None
        self.curves, self.codes, self.weights = curves, sample.strata.codes, sample.weights
        self.strata = StrataCurves.of(curves, self.codes, sample.weights, events)
        self.tests = [LogRank(survival, curves.trial) for survival in self.strata.survival]
        self.residuals = self._over_time([test.residual_weights for test in self.tests])

    def centred(self, values: Array) -> Array:
        totals = np.maximum(np.bincount(self.codes, self.weights), 1e-300)
        return values - (np.bincount(self.codes, self.weights * values) / totals)[self.codes]

    def variances(self, columns: Array, bias_correction: bool) -> Variances:
        """From least squares on these columns within the strata."""
        design, _ = standardise(np.column_stack([np.ones(len(columns)), *map(self._varying_part, columns.T)]))
        predicted = fit_least_squares(design, self.residuals, self.weights).predict(design)
        own = np.array([test.variance for test in self.tests])
        unadjusted = float(self.strata.shares @ own)
        influence = (
            own[self.codes]
            - unadjusted
            + self._over_time([test.variance_influence_weights for test in self.tests])
        )
        by_hazard = [
            test.hazard_influence_weights(
                self.curves.over_patients(predicted * (self.codes == code)) / max(share, 1e-300)
            )
            for code, (test, share) in enumerate(zip(self.tests, self.strata.shares, strict=True))
        ]
        variances = log_rank_variances(
            unadjusted,
            residuals=self.residuals,
            predicted=predicted,
            influence=influence,
            hazard_influence=self._over_time(by_hazard),
            weights=self.weights,
        )
        if not bias_correction or not design.shape[1] or variances.adjusted <= 0:
            return variances
        # The strata's curves and the slopes were fitted to these residuals, which makes them vary too little.
        size = effective_size(self.weights)
        inflation = size / max(size - np.count_nonzero(self.strata.shares) - design.shape[1], size / 4)
        common = variances.ratio * variances.unadjusted_influence
        return replace(
            variances,
            adjusted_influence=common + (variances.adjusted_influence - common) * inflation**2,
            optimism=self._optimism(variances, design, predicted),
        )

    def _optimism(self, variances: Variances, design: Array, predicted: Array) -> float:
        """Take out what the slopes explain by chance, and restore the strata's degrees of freedom."""
        of_stratum = self.weights / np.bincount(self.codes, self.weights)[self.codes]
        of_slopes = leverages(design, self.weights) - self.weights / self.weights.sum()
        left = np.maximum(1 - of_stratum - of_slopes, 1 - LARGEST_LEVERAGE)
        by_chance = weighted_mean(of_slopes * (self.residuals - predicted) ** 2 / left, self.weights)
        # The unadjusted variance comes from the same rough curves, which offsets about half of that loss.
        kept = 1 - weighted_mean(of_stratum, self.weights) / 2
        explained = (variances.unadjusted - variances.adjusted - by_chance) / kept
        return max(variances.unadjusted - explained, variances.adjusted / 2) / variances.adjusted

    def _varying_part(self, values: Array) -> Array:
        centred = self.centred(values)
        return centred * (np.ptp(centred) > 1e-9 * np.ptp(values))

    def _over_time(self, weights: list[Array]) -> Array:
        """``sum_u weights_u E_u``, with E against the patient's own stratum, and its own weights."""
        return self.centred(self.curves.over_time(np.array(weights))[self.codes, np.arange(len(self.codes))])
