"""The mixed model for repeated measures: ``Y = B z + error``, with an unstructured covariance.

Every column has a slope of its own at each visit. The covariance is found by Fisher scoring, by maximum
likelihood or by REML. Its parameters are the multiples of ``E_jk = e_j e_k' + e_k e_j'``, for j <= k.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import optimize

from ...core.arrays import Array
from ...core.models.step_halving import first_acceptable
from .pattern_sums import PatternSums

_TOLERANCE = 1e-10
_MOST_STEPS = 100
# The quasi-Newton search is taken to have converged where a further step would gain less than this.
_SEARCH_TOLERANCE = 1e-7
# A smaller eigenvalue means a visit that the others and the covariates determine.
_SINGULAR = 1e-6
# Past this many numbers, the observed information leaves out its terms of the order of slopes / patients.
_MOST_CELLS = 2 * 10**7


class MixedModelError(ArithmeticError):
    """The model has no fit. The message gives the cause and the remedy."""


_NO_MAXIMUM = (
    "The visits' covariance cannot be estimated: some visit follows exactly from the others and the "
    "covariates, or has too few patients. Check for a baseline or a copied visit, or use fewer "
    "visits or covariates."
)
_NOT_CONVERGED = (
    "The mixed model did not converge, by Fisher scoring or by a quasi-Newton search from another start. "
    "Check the outcome for extreme values, or use fewer visits or covariates."
)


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
        if sums.constraints is None:
            inverse = np.linalg.inv(information)
        else:
            information += sums.constraints
            inverse = np.linalg.inv(information)
            inverse -= inverse @ sums.constraints @ inverse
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

    @cached_property
    def gradient(self) -> Array:
        """Of the deviance in the covariance: ``sum (n P - P (R + H) P)``, where H is for REML alone."""
        squares = self.squares + self._fitted_variance if self.restricted else self.squares
        by_pattern = (
            self.sums.count[:, None, None] * self.precision - self.precision @ squares @ self.precision
        )
        return by_pattern.sum(axis=0)

    def scoring_step(self) -> tuple[Array, float]:
        """Fisher scoring's change in the covariance, and the fall in the deviance that it predicts."""
        score = -_by_parameter(self.gradient) / 2
        step = np.linalg.solve(self.expected_information, score)
        return _as_matrix(step, len(self.covariance)), float(step @ score)

    def solve_for_covariance(self, derivative: Array) -> Array:
        """The inverse information times the gradient of ``tr(derivative covariance)``, as a matrix."""
        return _as_matrix(
            np.linalg.solve(self.expected_information, _by_parameter(derivative)), len(derivative)
        )

    def direction(self, weights: Array) -> Array:
        """``d = C c``, by visit and column, with C the coefficients' covariance and c these weights on
        them.
        """
        return (self.inverse_information @ weights.ravel()).reshape(weights.shape)

    def model_variance(self, weights: Array) -> tuple[float, float]:
        """The variance v of ``sum weights coefficients``, and Satterthwaite's degrees of freedom.

        With g the gradient of v and H the observed information, they are ``2 v^2 / g'H^-1 g``.
        """
        direction = self.direction(weights)
        variance = float((direction * weights).sum())
        gradient = _by_parameter(self._weighted_squares(direction).sum(axis=0))
        freedom = 2 * variance**2 / (gradient @ np.linalg.solve(self._observed_information, gradient))
        return variance, max(float(freedom), 1.0)

    def kenward_roger_variance(self, weights: Array) -> tuple[float, float]:
        """Kenward and Roger's variance for a covariance that is linear in its parameters.

        With W the inverse of the observed information, it is::

            v + 2 sum_ab W_ab (d'Q_ab d - (M_a d)' C (M_b d))
            M_a = sum (P E_a P) kron Z'Z          Q_ab = sum (P E_a P E_b P) kron Z'Z

        For one contrast their degrees of freedom are Satterthwaite's.
        """
        variance, freedom = self.model_variance(weights)
        direction, (first, second) = self.direction(weights), np.triu_indices(len(self.covariance))
        by_q = _traces(self._weighted_squares(direction), self.precision)
        # Of shape (visits, visits, visits, columns).
        products = np.tensordot(self.precision, self.precision @ direction @ self.sums.zz, (0, 0))
        moved = products[:, first, second] + products[:, second, first]
        moved = moved.transpose(1, 0, 2).reshape(len(first), -1)
        difference = by_q - moved @ self.inverse_information @ moved.T
        return variance + 2 * float(
            np.trace(np.linalg.solve(self._observed_information, difference))
        ), freedom

    def _weighted_squares(self, direction: Array) -> Array:
        """``P d Z'Z d' P`` for each pattern."""
        return self.precision @ (direction @ self.sums.zz @ direction.T) @ self.precision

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
    try:
        start = MixedModel.at(sums, np.diag(sums.total_variances), restricted)
        return _by_scoring(start) or _by_search(start)
    except np.linalg.LinAlgError as error:
        raise MixedModelError(_NO_MAXIMUM) from error


def _by_scoring(model: MixedModel) -> MixedModel | None:
    for _ in range(_MOST_STEPS):
        step, gain = model.scoring_step()
        if gain < _TOLERANCE:
            return model
        improved = first_acceptable(partial(_moved, model, step))
        if improved is None:
            break
        model = improved
    return None


def _moved(model: MixedModel, step: Array, length: float) -> MixedModel | None:
    covariance = model.covariance + length * step
    if _is_singular(covariance, model.sums):
        return None
    trial = MixedModel.at(model.sums, covariance, model.restricted)
    return trial if trial.deviance <= model.deviance + 1e-10 * model.sums.count.sum() else None


def _by_search(start: MixedModel) -> MixedModel:
    """BFGS on the Cholesky factor, from the residual variances with a correlation of one half."""
    sums, lower = start.sums, np.tril_indices(len(start.covariance))
    residual_variances = np.einsum("pjj,pj->j", start.squares, sums.seen) / (sums.count @ sums.seen)
    if _is_singular(np.diag(residual_variances), sums):
        raise MixedModelError(_NO_MAXIMUM)
    scales, patients = np.sqrt(residual_variances)[:, None], sums.count.sum()

    def model_at(parameters: Array) -> tuple[MixedModel, Array]:
        factor = np.zeros(start.covariance.shape)
        factor[lower] = parameters
        factor *= scales
        # The floor keeps the search finite where the likelihood rises without limit.
        covariance = factor @ factor.T + np.diag(_SINGULAR / 10 * sums.total_variances)
        return MixedModel.at(sums, covariance, start.restricted), factor

    def objective(parameters: Array) -> tuple[float, Array]:
        model, factor = model_at(parameters)
        return model.deviance / patients, (2 * scales * (model.gradient @ factor))[lower] / patients

    first = np.linalg.cholesky((np.eye(len(scales)) + 1) / 2)[lower]
    model, _ = model_at(
        optimize.minimize(objective, first, jac=True, method="BFGS", options={"gtol": 1e-8}).x
    )
    if _is_singular(model.covariance, sums):
        raise MixedModelError(_NO_MAXIMUM)
    if model.scoring_step()[1] > _SEARCH_TOLERANCE:
        raise MixedModelError(_NOT_CONVERGED)
    return model


def _is_singular(covariance: Array, sums: PatternSums) -> bool:
    scales = np.sqrt(sums.total_variances)
    return bool(np.linalg.eigvalsh(covariance / np.outer(scales, scales))[0] <= _SINGULAR)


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
