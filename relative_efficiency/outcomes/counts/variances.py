"""The variances of a log rate ratio, in a trial that follows everyone for a time t.

A patient has N events over an exposure T, and tau is the exposure expected from their covariates. Dividing
N and T by tau makes the patients with short follow-up count as much as they will in the trial::

    lambda   = sum (N / tau) / sum (T / tau)
    x(r)     = sum [((N - r T)^2 - N) / tau^2] / sum (T / tau)^2
    variance = (x(r) + lambda / t) / lambda^2

The rate r is lambda without adjustment. x is the variance beyond the Poisson noise, which is lambda / t.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, weighted_mean
from ...core.models.least_squares import LARGEST_LEVERAGE
from ...core.models.leverage import Leverage
from ...core.variance_ratio import Variances, floored
from .exposure import ExposureModel


@dataclass(frozen=True)
class CountMoments:
    """``count`` and ``exposure`` are N / tau and T / tau, and ``noise`` is N / tau^2."""

    count: Array
    exposure: Array
    noise: Array
    weights: Array
    trial_time: float
    exposure_model: ExposureModel

    @classmethod
    def of(
        cls, count: Array, exposure: Array, weights: Array, *, trial_time: float, model: ExposureModel
    ) -> "CountMoments":
        tau = model.relative_exposure
        return cls(count / tau, exposure / tau, count / tau**2, weights, trial_time, model)

    @property
    def rate(self) -> float:
        return self._mean(self.count) / self._mean(self.exposure)

    @property
    def residuals(self) -> Array:
        return self.count - self.rate * self.exposure

    @property
    def dispersion(self) -> float:
        """``x(lambda) / lambda^2``, at least 0."""
        return max(self._mean(self.residuals**2 - self.noise) / self.scale, 0.0)

    def loss(self, squared_residuals: Array) -> float:
        """The variance, times ``lambda^2 mean (T / tau)^2``."""
        return self._mean(squared_residuals - self.noise + self._trial_noise * self.count)

    def variances(
        self,
        unadjusted: Array,
        adjusted: Array,
        model_influence: Array | float,
        time_influence: Array | float = 0.0,
    ) -> Variances:
        """From each analysis's squared residuals, and what estimating the model adds to their mean.

        ``time_influence`` is that on ``log t``, where t is the mean exposure.
        """
        # The influences of lambda and of mean T^2, each on its logarithm.
        on_rate = self.residuals / self._mean(self.count)
        on_square = self.exposure**2 / self._mean(self.exposure**2) - 1
        rate_influence = -2 * self._mean(self.residuals * self.exposure) * self.rate * on_rate
        poisson = self._trial_noise * self._mean(self.count)

        def variance(squares: Array, fitting: Array | float) -> tuple[float, Array]:
            loss = self.loss(squares)
            excess = loss - poisson
            # The parts that are quadratic in a patient's 1 / tau, and those that are linear in it.
            quadratic = squares - self.noise - excess * (1 + on_square)
            linear = fitting + (poisson - 2 * loss) * on_rate
            influence = quadratic + linear - poisson * time_influence
            influence += self.exposure_model.influence(-2 * quadratic - linear)
            return loss / self.scale, self.weights * influence / self.scale

        plain, reduced = variance(unadjusted, rate_influence), variance(adjusted, model_influence)
        return Variances(plain[0], reduced[0], plain[1], reduced[1])

    def with_unequal_times(self, variances: Variances, spread: float, treated: Array | None) -> Variances:
        """Add ``spread x(lambda) / lambda^2`` to both, where ``spread`` is the times' variance over t^2.

        Adjustment removes none of it, since a patient's time in the trial is not known at baseline.
        """
        rates: Array | float = self.rate
        if treated is not None:
            control, active = (
                replace(self, weights=self.weights * rows).rate for rows in (~treated, treated)
            )
            rates = np.where(treated, active, control)
        squares, poisson = (self.count - rates * self.exposure) ** 2, 1 / (self.rate * self.trial_time)
        within = self.variances(squares, squares, 0.0)
        added = spread * max(within.unadjusted - poisson, 0.0)
        by_rate = poisson * self.weights * self.residuals / self._mean(self.count)
        influence = spread * (within.unadjusted_influence + by_rate) * (added > 0)
        return replace(
            variances,
            unadjusted=variances.unadjusted + added,
            adjusted=variances.adjusted + added,
            unadjusted_influence=variances.unadjusted_influence + influence,
            adjusted_influence=variances.adjusted_influence + influence,
            optimism=1
            + (variances.optimism - 1) * variances.adjusted / max(variances.adjusted + added, 1e-300),
        )

    def leverage_excess(self, residuals: Array, leverage: Leverage) -> Array:
        return (
            self.weights * (leverage.corrected_squares(residuals, self.residuals) - residuals**2) / self.scale
        )

    def optimism(self, residuals: Array, leverage: Leverage) -> float:
        """The ratio with each squared residual divided by 1 less its leverage, over the plain ratio."""
        own_share = np.minimum(
            self.weights * self.exposure / (self.weights @ self.exposure), LARGEST_LEVERAGE
        )
        corrected = leverage.corrected_squares(residuals, self.residuals)
        adjusted = self.loss(corrected) / floored(self.loss(residuals**2), self.loss(self.residuals**2))
        unadjusted = self.loss(self.residuals**2 / (1 - own_share)) / self.loss(self.residuals**2)
        return adjusted / unadjusted if adjusted > 0 else 1.0

    @property
    def _trial_noise(self) -> float:
        """``mean T^2 / (t mean T)``, which takes the mean count to the trial's Poisson noise."""
        return self._mean(self.exposure**2) / (self.trial_time * self._mean(self.exposure))

    @property
    def scale(self) -> float:
        return self.rate**2 * self._mean(self.exposure**2)

    def _mean(self, values: Array) -> float:
        return weighted_mean(values, self.weights)
