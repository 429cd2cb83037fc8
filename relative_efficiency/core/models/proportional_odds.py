"""Newton's method for the proportional-odds working model, for many weightings at once.

The model is ``logit P(Y <= k | W) = alpha_k + beta'W``. Its loss is the sum of the binary logistic losses
over the thresholds, as in ``mord.LogisticAT(alpha=0)``, whose slopes have the opposite sign.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from ..arrays import Array, weighted_gram
from .step_halving import step_lengths

# Too small to move a fit in its printed digits. It holds a slope finite under separation, and at zero
# where its column does not vary.
RIDGE = 1e-10
# Stands for the paper's infinite intercept at a threshold with nobody on one side.
_INFINITE_INTERCEPT = 1e12
# Up to these sizes, the exponentials of a linear predictor and of an intercept can be multiplied safely.
LARGEST_PREDICTOR = 300.0
_LARGEST_INTERCEPT = 400.0
# A Newton step that moves no linear predictor further than this always lowers a logistic loss.
_SAFE_STEP = 1.7
_MOST_STEPS = 100


@dataclass(frozen=True)
class Solution:
    """One row for each weighting: intercepts, then slopes."""

    parameters: Array
    converged: Array


class ProportionalOdds:
    """The loss on fixed rows. ``codes`` are the levels, from 0 to ``levels - 1``.

    The ridge is on the slopes' squares or, with ``on_predictor``, on the linear predictor's variance. That
    does not depend on which category is the reference.
    """

    def __init__(
        self, design: Array, codes: Array, levels: int, ridge: float = RIDGE, *, on_predictor: bool = False
    ) -> None:
        self.design = design
        self.codes = codes
        self.thresholds = levels - 1
        self.penalty = ridge * np.eye(design.shape[1])
        if on_predictor:
            centre = design.mean(axis=0)
            covariance = design.T @ design / len(design) - np.outer(centre, centre)
            # The second term keeps a column that is constant in these rows at a slope of 0.
            self.penalty = ridge * covariance + 1e-4 * RIDGE * np.eye(design.shape[1])
        self.below = (codes[:, None] <= np.arange(self.thresholds)).astype(float)
        self._longest_row = np.sqrt(np.einsum("ij,ij->i", design, design).max())

    def solve(self, weights: Array, start: Array | None = None, tolerance: float = 1e-13) -> Solution:
        """Minimise the loss for each row of ``weights``, from one ``start`` for all.

        A problem stops after a step whose Newton decrement is below ``tolerance``; the error left is of
        the order of that decrement.
        """
        cuts = self.thresholds
        weights = weights / weights.sum(axis=1, keepdims=True)
        shares = weights @ self.below
        observed = np.hstack([shares, (weights * (cuts - self.codes)) @ self.design])
        # Rounding can leave a share a hair under 1; no row weighs so little.
        empty = (shares == 0) | (shares > 1 - 1e-14)
        parameters = np.zeros(observed.shape)
        parameters[:, :cuts] = logit(np.clip(shares, 1e-14, 1 - 1e-14))
        if start is not None:
            parameters[:] = np.where(np.abs(start) < _INFINITE_INTERCEPT, start, parameters)
        parameters[:, :cuts][empty] = np.where(shares[empty] > 0.5, 1, -1) * _INFINITE_INTERCEPT

        converged = np.zeros(len(weights), dtype=bool)
        active = np.arange(len(weights))
        # Problems that start at one point share their first probabilities.
        shared = bool((parameters == parameters[0]).all())
        for _ in range(_MOST_STEPS):
            current = parameters[active]
            expected, hessian = self.derivatives(current[:1] if shared else current, weights)
            shared = False
            gradient = observed - expected
            gradient[:, cuts:] -= current[:, cuts:] @ self.penalty
            gradient[:, :cuts][empty] = 0
            step = np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0]
            done = np.einsum("ij,ij->i", step, gradient) < tolerance
            self._shorten(step, current, weights)
            parameters[active] = current + step
            converged[active[done]] = True
            if done.all():
                break
            if done.any():
                active, weights, observed, empty = (
                    part[~done] for part in (active, weights, observed, empty)
                )
        return Solution(parameters, converged)

    def derivatives(self, parameters: Array, weights: Array) -> tuple[Array, Array]:
        """Expected sufficient statistics, and the Hessian of the loss."""
        cuts, size = self.thresholds, parameters.shape[1]
        expected = np.empty((len(weights), size))
        hessian = np.zeros((len(weights), size, size))
        total, curvature = np.zeros(weights.shape), np.zeros(weights.shape)
        for cut, probability in enumerate(self._probabilities(parameters)):
            mass = weights * probability
            expected[:, cut] = mass.sum(axis=1)
            total += mass
            mass *= np.subtract(1, probability, out=probability)
            hessian[:, cut, cut] = mass.sum(axis=1) + RIDGE
            hessian[:, cut, cuts:] = hessian[:, cuts:, cut] = mass @ self.design
            curvature += mass
        expected[:, cuts:] = total @ self.design
        hessian[:, cuts:, cuts:] = self._slope_hessians(curvature) + self.penalty
        return expected, hessian

    def marginal_cdf(self, parameters: Array, weights: Array) -> Array:
        """Fitted probabilities averaged over the weighted rows: one CDF for each problem."""
        intercepts = parameters[:, : self.thresholds]
        sums = [np.einsum("ij,ij->i", each, weights) for each in self._probabilities(parameters)]
        cdf = np.column_stack(sums) / weights.sum(axis=1, keepdims=True)
        return np.where(np.abs(intercepts) == _INFINITE_INTERCEPT, intercepts > 0, cdf)

    def loss(self, parameters: Array, weights: Array) -> float:
        """The weighted sum of the binary logistic losses at one point."""
        predictor = parameters[: self.thresholds] + (self.design @ parameters[self.thresholds :])[:, None]
        return float((weights @ _softplus((1 - 2 * self.below) * predictor)).sum())

    def _probabilities(self, parameters: Array) -> Iterator[Array]:
        """``P(Y <= k | W)`` for each threshold in turn, of shape (problems, rows)."""
        intercepts, slopes = parameters[:, : self.thresholds], parameters[:, self.thresholds :]
        predictor = slopes @ self.design.T
        if np.abs(slopes).sum(axis=1).max() * self._longest_row > LARGEST_PREDICTOR:
            # Under separation a large intercept and a large predictor cancel, so neither may be bounded.
            yield from (expit(predictor + column[:, None]) for column in intercepts.T)
            return
        # One exponential for each row serves all the thresholds.
        odds_against = np.exp(np.negative(predictor, out=predictor), out=predictor)
        for column in np.clip(intercepts, -_LARGEST_INTERCEPT, _LARGEST_INTERCEPT).T:
            probability = odds_against * np.exp(-column)[:, None]
            probability += 1
            yield np.divide(1, probability, out=probability)

    def _slope_hessians(self, curvature: Array) -> Array:
        rows, columns = self.design.shape
        if len(curvature) == 1 or rows * columns**2 > 2**24:
            return np.stack([weighted_gram(self.design, row) for row in curvature])
        products, position = self._column_products
        return (curvature @ products)[:, position]

    @cached_property
    def _column_products(self) -> tuple[Array, Array]:
        first, second = np.triu_indices(self.design.shape[1])
        position = np.empty((self.design.shape[1],) * 2, dtype=int)
        position[first, second] = position[second, first] = np.arange(len(first))
        return self.design[:, first] * self.design[:, second], position

    def _shorten(self, step: Array, current: Array, weights: Array) -> None:
        """Halve, in place, each step that is long enough to overshoot and does."""
        cuts = self.thresholds

        def objective(parameters: Array, problems: Array) -> Array:
            slopes = parameters[:, cuts:]
            predictor = slopes @ self.design.T
            value = (slopes @ self.penalty * slopes).sum(axis=1) / 2
            for intercept, below in zip(parameters[:, :cuts].T, self.below.T, strict=True):
                losses = _softplus((1 - 2 * below) * (predictor + intercept[:, None]))
                value += np.einsum("ij,ij->i", losses, weights[problems])
            return value

        reach = np.abs(step[:, :cuts]).max(axis=1)
        long = np.flatnonzero(reach + np.linalg.norm(step[:, cuts:], axis=1) * self._longest_row > _SAFE_STEP)
        if not len(long):
            return
        reach[long] += np.abs(step[long, cuts:] @ self.design.T).max(axis=1)
        long = long[reach[long] > _SAFE_STEP]
        before = np.zeros(len(step))
        before[long] = objective(current[long], long)

        def overshoots(problems: Array, length: float) -> Array:
            trial = current[problems] + length * step[problems]
            return (length * reach[problems] > _SAFE_STEP) & (objective(trial, problems) > before[problems])

        step[long] *= step_lengths(overshoots, long)[:, None]


def cumulative_probabilities(parameters: Array, design: Array) -> Array:
    """``P(Y <= k | W)`` at one point, with a row for each patient."""
    cuts = len(parameters) - design.shape[1]
    predictor = parameters[:cuts] + (design @ parameters[cuts:])[:, None]
    return 1 / (1 + np.exp(-np.maximum(predictor, -700)))


def _softplus(values: Array) -> Array:
    return np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))
