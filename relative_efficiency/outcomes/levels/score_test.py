"""The score test of two risks, with or without adjustment.

V is the binomial variance of the test's numerator at the estimated risks, and V_0 that at the risks of
greatest likelihood under the null. Unadjusted, the numerator has the variance V_0. Adjusted, its robust
variance is multiplied by ``V_0 / V``.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.contrasts import Contrast
from ...trial.batch import TrialBatch
from ...trial.procedure import EffectFit, PointEstimate, WaldFit
from ...trial.standardisation import Standardised
from .null_risks import NullRisks, link_offset


class ScoreTestFit(EffectFit):
    def __init__(
        self, contrast: Contrast, arms: Standardised, trials: TrialBatch, estimate: Array, wald: WaldFit
    ) -> None:
        self.contrast, self.arms, self.estimate, self.wald = contrast, arms, estimate, wald
        # Both have the shape (arms, trials).
        self.risks = np.clip(1 - arms.means[:, :, 0].T, 0, 1)
        self.sizes = np.maximum(trials.arm_sizes.T, 1)
        self.binomial = not trials.design.shape[1] and np.isin(trials.weights, (0, 1)).all()
        self.freedom = np.full(len(trials), np.inf) if self.binomial else wald.freedom

    def statistic(self, boundary: float) -> Array:
        offset, slope = link_offset(self.contrast, boundary)
        null = NullRisks.fit(self.risks, self.sizes, self.contrast.risk_link, offset)
        variance = null.variance(null.risks, self.sizes)
        if not self.binomial:
            robust = self.arms.std_error(null.gradient.T[:, :, None]) ** 2
            estimated = null.variance(self.risks, self.sizes)
            variance *= np.divide(
                robust, estimated, out=np.ones(len(robust)), where=estimated > 1e-9 * variance
            )
        statistic = np.sign(slope) * null.departure(self.risks) / np.sqrt(variance)
        return np.where(np.isfinite(self.estimate), statistic, np.nan)

    def std_errors(self, boundary: float) -> Array:
        return self.wald.std_errors(boundary)

    def first(self) -> PointEstimate:
        return replace(self.wald.first(), estimate=float(self.estimate[0]))

    def possible(self) -> tuple[float, float]:
        if self.contrast.risk_link != "identity":
            return super().possible()
        ends = np.array([[1e-9], [1 - 1e-9]])
        low, high = sorted(self.contrast.on_test_scale(ends, ends[::-1]))
        return low, high
