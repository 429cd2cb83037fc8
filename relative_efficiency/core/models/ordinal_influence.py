"""How each patient moves a proportional-odds model that was fitted to them, and the model's optimism."""

from functools import cached_property

import numpy as np

from ..arrays import Array, blocks
from ..sampling_error import effective_size
from .leverage import Leverage
from .proportional_odds import ProportionalOdds, cumulative_probabilities
from .separation import separating_columns

# Below this leverage the first-order leave-one-out step is within a 500th of the exact one.
_SMALL_LEVERAGE = 0.002


class WorkingModelFit:
    """A solved proportional-odds model, on the patients that it was fitted to."""

    def __init__(self, problem: ProportionalOdds, parameters: Array, weights: Array) -> None:
        self.problem = problem
        self.parameters = parameters
        self.weights = weights / weights.sum()
        self.fitted = cumulative_probabilities(parameters, problem.design)
        self.errors = problem.below - self.fitted
        self.curvature = self.fitted * (1 - self.fitted)

    @cached_property
    def _inverse_root(self) -> Array:
        """R, where ``R R'`` is the inverse Hessian. Under separation the inverse itself loses most digits."""
        values, vectors = np.linalg.eigh(
            self.problem.derivatives(self.parameters[None], self.weights[None])[1][0]
        )
        return vectors / np.sqrt(np.maximum(values, np.finfo(float).eps * values[-1]))

    @cached_property
    def _inverse_hessian(self) -> Array:
        return self._inverse_root @ self._inverse_root.T

    def separating_columns(self) -> Array:
        cuts = self.problem.thresholds
        columns = separating_columns(np.linalg.inv(self._inverse_hessian[cuts:, cuts:]), self.problem.design)
        # Under complete separation every direction is flat, and the slopes say which columns did it.
        slopes = np.abs(self.parameters[cuts:])
        if len(columns) == len(slopes) > 0:
            return np.argsort(-slopes)[: np.count_nonzero(slopes > 0.2 * slopes.max())]
        return columns

    def moments(self, residuals: Array) -> Array:
        """``2 mean[e (I_k - theta_k)]`` at each threshold."""
        return 2 * (self.weights * residuals) @ self.errors

    def parameter_influence(self, residuals: Array, steps: Array) -> Array:
        """The influence on ``mean e^2`` of estimating the model. ``steps`` are the ``b_k``."""
        design, cuts = self.problem.design, self.problem.thresholds
        pull = -2 * self.weights * residuals
        gradient = np.concatenate(
            [steps * (pull @ self.curvature), (pull * (self.curvature @ steps)) @ design]
        )
        direction = self._inverse_root @ (gradient @ self._inverse_root)
        influence = self.errors @ direction[:cuts] + self.errors.sum(axis=1) * (design @ direction[cuts:])
        return influence - self.weights @ influence

    def optimism(self, steps: Array, leverage: Leverage | None) -> float:
        """``mean(e * left-out e) / mean(e^2) * (n - 1) / n``, by one Newton step for each patient."""
        residuals = self.errors @ steps
        left_out = np.concatenate(
            [self._left_out_errors(rows) @ steps for rows in blocks(len(residuals), len(steps) ** 2)]
        )
        products = residuals * left_out
        if leverage is not None:
            scores = self.problem.below @ steps
            products = leverage.blend(products, (scores - self.weights @ scores) ** 2)
        size = effective_size(self.weights)
        return float(self.weights @ products / (self.weights @ residuals**2) * (size - 1) / size)

    def _left_out_errors(self, rows: slice) -> Array:
        cuts = self.problem.thresholds
        design, errors, curvature = self.problem.design[rows], self.errors[rows], self.curvature[rows]
        weights = self.weights[rows, None]
        # A patient's linear predictors have covariance `shared + cross 1' + 1 cross' + own 1 1'`.
        shared = self._inverse_hessian[:cuts, :cuts]
        whitened = design @ self._inverse_root[cuts:]
        cross = whitened @ self._inverse_root[:cuts].T
        own = np.einsum("ij,ij->i", whitened, whitened)[:, None]
        total = errors.sum(axis=1, keepdims=True)
        move = weights * (
            errors @ shared + (cross + own) * total + (cross * errors).sum(axis=1, keepdims=True)
        )
        leverage = (weights * curvature * (np.diag(shared) + 2 * cross + own)).sum(axis=1)
        large = np.flatnonzero(leverage > _SMALL_LEVERAGE)
        covariance = shared + cross[large, :, None] + cross[large, None, :] + own[large, :, None]
        remainder = (1 + 1e-9) * np.eye(cuts) - covariance * (weights * curvature)[large, None, :]
        move[large] = np.linalg.solve(remainder, move[large, :, None])[:, :, 0]
        return self.problem.below[rows] - np.clip(self.fitted[rows] - curvature * move, 0, 1)
