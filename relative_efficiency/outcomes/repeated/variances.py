"""The variance of a contrast of visits under dropout (Lu, Luo and Chen, 2008), and its influence function.

With c the contrast, L the Cholesky factor of the visits' covariance, and g_j the share still seen::

    sigma^2 = sum_j (c'L)_j^2 / g_j

An analysis that leaves out some of the model's columns has the covariance ``Sigma + B Q B'``, where Q is
the covariance of what it leaves out.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, sums_from, weighted_gram, weighted_mean
from ...core.sampling_error import Estimate
from .mixed_model import fit_mixed_model
from .pattern_sums import PatternSums


@dataclass(frozen=True)
class VisitContrast:
    weights: Array
    completion: Array

    def terms(self, covariance: Array) -> Array:
        return (self.weights @ np.linalg.cholesky(covariance)) ** 2 / self.completion

    def variance(self, covariance: Array) -> float:
        return float(self.terms(covariance).sum())

    def derivative(self, covariance: Array) -> Array:
        """``sum_j (1 / g_j - 1 / g_{j-1}) v_j v_j'``, with v_j c less its regression on earlier visits."""
        factor = np.linalg.cholesky(covariance)
        parts = (self.weights @ factor)[:, None] * np.linalg.inv(factor)
        remainders = sums_from(parts, axis=0)
        return remainders.T @ (np.diff(1 / self.completion, prepend=0.0)[:, None] * remainders)

    def optimism(self, covariance: Array, patients: Array, slopes: int) -> float:
        """Each visit's term is multiplied by ``(n_j - 1) / (n_j - 1 - d)``."""
        terms = self.terms(covariance)
        return float(terms @ ((patients - 1) / np.maximum(patients - 1 - slopes, 1)) / terms.sum())


class RepeatedFit:
    """A model fitted by maximum likelihood, on the patients that it was fitted to."""

    def __init__(self, design: Array, outcome: Array, weights: Array) -> None:
        self.design, self.weights, self.level = design, weights, np.nanmean(outcome, axis=0)
        self._columns = np.column_stack([np.ones(len(design)), design])
        self.model = fit_mixed_model(
            PatternSums.of(self._columns, outcome - self.level, weights), restricted=False
        )
        self.slopes = self.model.coefficients[:, 1:]
        self.fitted = self.predict(design)
        self.residuals = outcome - self.fitted
        # Each patient's residuals times the inverse covariance of the visits seen.
        self._scaled = np.zeros(outcome.shape)
        for rows, precision in zip(self.model.sums.rows, self.model.precision, strict=True):
            self._scaled[rows] = np.nan_to_num(self.residuals[rows]) @ precision

    def predict(self, design: Array) -> Array:
        return self.level + self.model.coefficients[:, 0] + design @ self.slopes.T

    def expected_outcomes(self) -> Array:
        """Every visit's outcome, or its expectation given all that was seen of the patient."""
        return self.fitted + self._scaled @ self.model.covariance

    def left_out(self, adjusted: Array) -> Array:
        """The model's columns, less their regression on those that an analysis adjusts for."""
        shares = self.weights / self.weights.sum()
        design, adjusted = self.design - shares @ self.design, adjusted - shares @ adjusted
        slopes = np.linalg.lstsq(
            weighted_gram(adjusted, shares), (adjusted * shares[:, None]).T @ design, rcond=1e-12
        )[0]
        return design - adjusted @ slopes

    def covariance(self, left_out: Array) -> Array:
        return self.model.covariance + weighted_gram(
            left_out @ self.slopes.T, self.weights / self.weights.sum()
        )

    def variance(self, contrast: VisitContrast, left_out: Array) -> Estimate:
        """With D the derivative of ``sigma^2``, and r a patient's row of ``left_out``, the influence is::

            tr(D IF_Sigma) + 2 tr(D B Q IF_B') + r'B'D B r - tr(D B Q B')

        IF_Sigma and IF_B are the patient's scores, times the inverse of the expected information.
        """
        model, total, covariance = self.model, self.weights.sum(), self.covariance(left_out)
        derivative = contrast.derivative(covariance)

        direction = model.solve_for_covariance(derivative)
        by_covariance = ((self._scaled @ direction) * self._scaled).sum(axis=1) / 2
        for rows, precision in zip(model.sums.rows, model.precision, strict=True):
            by_covariance[rows] -= (precision * direction).sum() / 2

        gradient = np.pad(
            2 * derivative @ self.slopes @ weighted_gram(left_out, self.weights / total), ((0, 0), (1, 0))
        )
        direction = (model.inverse_information @ gradient.ravel()).reshape(gradient.shape)
        by_slopes = ((self._scaled @ direction) * self._columns).sum(axis=1)

        predicted = left_out @ self.slopes.T
        by_covariates = ((predicted @ derivative) * predicted).sum(axis=1)
        influence = (
            total * (by_covariance + by_slopes) + by_covariates - weighted_mean(by_covariates, self.weights)
        )
        return Estimate(contrast.variance(covariance), self.weights * influence)
