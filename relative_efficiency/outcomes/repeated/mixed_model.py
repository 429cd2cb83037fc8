"""The mixed model for repeated measures: ``Y = B z + error``, with an unstructured covariance.

Every column has a slope of its own at each visit. The covariance is found by Fisher scoring, by maximum
likelihood or by REML. Its parameters are the multiples of ``E_jk = e_j e_k' + e_k e_j'``, for j <= k.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.models.step_halving import first_acceptable
from .pattern_sums import PatternSums

# Fixes a slope whose column does not vary among the patients who are left at a visit. The penalty is on the
# variance of the fitted values, so it does not depend on which category is the reference.
_RIDGE = 1e-9
_TOLERANCE = 1e-10
_MOST_STEPS = 300
# A smaller eigenvalue means a visit that the others and the covariates determine. The ridge alone leaves a
# residual variance of about its own size, so this is well above it.
_SINGULAR = 1e-6
# Past this many numbers, the observed information leaves out its terms of the order of slopes / patients.
_MOST_CELLS = 2 * 10**7


class SingularCovarianceError(ArithmeticError):
    """The likelihood has no maximum."""


@dataclass(frozen=True)
class MixedModel:
    """The model at one covariance, with ``coefficients`` by visit and column from generalised least squares.

    ``inverse_information`` is their covariance, and ``squares`` are each pattern's residual sums of squares.
    """

    sums: PatternSums
    restricted: bool
    covariance: Array
    precision: Array
    coefficients: Array
    inverse_information: Array
    squares: Array
    deviance: float

    @classmethod
    def at(cls, sums: PatternSums, covariance: Array, restricted: bool) -> "MixedModel":
        precision, log_determinant = sums.precisions(covariance)
        visits, width = len(covariance), sums.zz.shape[1]
        information = (
            np.tensordot(precision, sums.zz, (0, 0)).transpose(0, 2, 1, 3).reshape(visits * width, -1)
        )
        information += np.kron(np.diag(_RIDGE / np.diag(covariance)), sums.column_covariance)
        inverse = np.linalg.inv(information)
        coefficients = (inverse @ (precision @ sums.zy.mT).sum(axis=0).ravel()).reshape(visits, width)
        fitted = coefficients @ sums.zy
        squares = sums.yy - fitted - fitted.mT + coefficients @ sums.zz @ coefficients.T
        deviance = log_determinant + (precision * squares).sum()
        deviance += np.linalg.slogdet(information)[1] if restricted else 0.0
        return cls(sums, restricted, covariance, precision, coefficients, inverse, squares, float(deviance))

    @cached_property
    def expected_information(self) -> Array:
        """Of the covariance's parameters: ``sum n tr(P E_a P E_b) / 2``, with P a pattern's precision."""
        return _traces(self.sums.count[:, None, None] * self.precision, self.precision) / 2

    def score(self) -> Array:
        """``sum tr((P (R + H) P - n P) E_a) / 2``, where H is for REML alone."""
        squares = self.squares + self._fitted_variance if self.restricted else self.squares
        return (
            _by_parameter(
                (
                    self.precision @ squares @ self.precision
                    - self.sums.count[:, None, None] * self.precision
                ).sum(axis=0)
            )
            / 2
        )

    def solve_for_covariance(self, derivative: Array) -> Array:
        """The inverse information times the gradient of ``tr(derivative covariance)``, as a matrix."""
        return _as_matrix(
            np.linalg.solve(self.expected_information, _by_parameter(derivative)), len(derivative)
        )

    def contrast(self, weights: Array) -> tuple[float, float, float]:
        """``sum weights coefficients``, its standard error, and Satterthwaite's degrees of freedom.

        With v its variance, g the gradient of v and H the observed information, they are
        ``2 v^2 / g'H^-1 g``.
        """
        direction = (self.inverse_information @ weights.ravel()).reshape(weights.shape)
        variance = float((direction * weights).sum())
        gradient = _by_parameter(
            (self.precision @ (direction @ self.sums.zz @ direction.T) @ self.precision).sum(axis=0)
        )
        freedom = 2 * variance**2 / (gradient @ np.linalg.solve(self._observed_information, gradient))
        return float((weights * self.coefficients).sum()), variance**0.5, max(float(freedom), 1.0)

    @cached_property
    def _fitted_variance(self) -> Array:
        """H: each pattern's sum of the covariances of its patients' fitted values."""
        by_visit = self.inverse_information.reshape(*self.coefficients.shape, *self.coefficients.shape)
        return np.tensordot(self.sums.zz, by_visit, ((1, 2), (1, 3)))

    @cached_property
    def _observed_information(self) -> Array:
        """For REML, with C the coefficients' covariance::

        sum tr(P (R + H) P E_a P E_b) - expected - tr(C M_a C M_b) / 2 - u_a' C u_b
        M_a = sum (P E_a P) kron Z'Z          u_a = sum P E_a P (Y - B Z)' Z
        """
        sums, precision, inverse = self.sums, self.precision, self.inverse_information
        information = (
            _traces(precision @ (self.squares + self._fitted_variance) @ precision, precision)
            - self.expected_information
        )
        parameters = len(information)
        if parameters * (precision.size + inverse.size) > _MOST_CELLS:
            return information
        first, second = np.triu_indices(len(self.covariance))
        halves = precision[:, first, :, None] * precision[:, second, None, :]
        changes = halves + halves.mT
        by_slopes = (
            np.tensordot(changes, sums.zz, (0, 0))
            .transpose(0, 1, 3, 2, 4)
            .reshape(parameters, *inverse.shape)
        )
        moved = inverse @ by_slopes
        cross = (
            (changes @ (sums.zy.mT - self.coefficients @ sums.zz)[:, None])
            .sum(axis=0)
            .reshape(parameters, -1)
        )
        return (
            information
            - moved.reshape(parameters, -1) @ moved.mT.reshape(parameters, -1).T / 2
            - cross @ inverse @ cross.T
        )


def fit_mixed_model(sums: PatternSums, *, restricted: bool) -> MixedModel:
    """The outcome should be centred, and the covariates standardised."""
    totals = np.einsum("pjj->j", sums.yy) / (sums.count @ sums.seen)
    try:
        model = MixedModel.at(sums, np.diag(totals), restricted)
        for _ in range(_MOST_STEPS):
            score = model.score()
            step = np.linalg.solve(model.expected_information, score)
            if step @ score < _TOLERANCE:
                return model
            model = _improved(model, _as_matrix(step, len(totals)), totals)
    except np.linalg.LinAlgError as error:
        raise SingularCovarianceError from error
    raise SingularCovarianceError


def _improved(model: MixedModel, step: Array, totals: Array) -> MixedModel:
    def moved(length: float) -> MixedModel | None:
        covariance = model.covariance + length * step
        if np.linalg.eigvalsh(covariance / np.sqrt(np.outer(totals, totals)))[0] <= _SINGULAR:
            return None
        trial = MixedModel.at(model.sums, covariance, model.restricted)
        return trial if trial.deviance <= model.deviance + 1e-10 * model.sums.count.sum() else None

    improved = first_acceptable(moved)
    if improved is None:
        raise SingularCovarianceError
    return improved


def _traces(first: Array, second: Array) -> Array:
    """``sum tr(first E_a second E_b)`` over the patterns, for every pair of parameters."""
    products = np.tensordot(first, second, (0, 0)).transpose(1, 2, 3, 0)
    rows, columns = np.triu_indices(first.shape[1])
    by_row = products[rows, columns] + products[columns, rows]
    return by_row[:, rows, columns] + by_row[:, columns, rows]


def _by_parameter(matrix: Array) -> Array:
    return 2 * matrix[np.triu_indices(len(matrix))]


def _as_matrix(parameters: Array, visits: int) -> Array:
    upper = np.zeros((visits, visits))
    upper[np.triu_indices(visits)] = parameters
    return upper + upper.T
