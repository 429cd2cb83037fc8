"""Both estimators of many trials at once, each trial held as counts over the distinct external rows."""

from abc import ABC, abstractmethod

import numpy as np

from ..core.arrays import Array
from ..core.contrasts import Contrast
from ..core.models.least_squares import fit_least_squares
from ..core.models.proportional_odds import RIDGE, ProportionalOdds, cumulative_probabilities


class EstimatorPair(ABC):
    """Both estimators on fixed rows."""

    @abstractmethod
    def estimate(self, treated: Array, control: Array) -> tuple[Array, Array]:
        """Unadjusted and adjusted estimates from counts, with a row for each trial."""

    @abstractmethod
    def influence(self, weights: Array) -> Array:
        """Each row's influence on the two estimates, up to a constant: its score, and its residual."""


class LinearPair(EstimatorPair):
    """The difference in means, and in the mean predictions of least squares in each arm."""

    def __init__(self, design: Array, outcome: Array) -> None:
        self.design = design
        self.outcome = outcome - outcome.mean()
        self._pairs = np.triu_indices(design.shape[1])
        small = design.size * design.shape[1] <= 2**24
        self._products = design[:, self._pairs[0]] * design[:, self._pairs[1]] if small else None

    def estimate(self, treated: Array, control: Array) -> tuple[Array, Array]:
        both = treated + control
        centre = both @ self.design / both.sum(axis=1, keepdims=True)
        (plain_1, fitted_1), (plain_0, fitted_0) = self._arm(treated, centre), self._arm(control, centre)
        return plain_1 - plain_0, fitted_1 - fitted_0

    def influence(self, weights: Array) -> Array:
        fitted = fit_least_squares(self.design, self.outcome, weights).predict(self.design)
        return np.column_stack([self.outcome, self.outcome - fitted])

    def _arm(self, counts: Array, centre: Array) -> tuple[Array, Array]:
        shares = counts / counts.sum(axis=1, keepdims=True)
        level, means = shares @ self.outcome, shares @ self.design
        if self._products is None:
            gram = np.stack([(self.design.T * row) @ self.design for row in shares])
        else:
            gram = np.empty((*means.shape, means.shape[1]))
            first, second = self._pairs
            gram[:, first, second] = gram[:, second, first] = shares @ self._products
        # The ridge gives a category that is absent from the arm a slope of zero.
        gram += RIDGE * np.eye(means.shape[1]) - means[:, :, None] * means[:, None, :]
        moments = (shares * self.outcome) @ self.design - level[:, None] * means
        slopes = np.linalg.solve(gram, moments[:, :, None])[:, :, 0]
        return level, level + ((centre - means) * slopes).sum(axis=1)


class OrdinalPair(EstimatorPair):
    """A contrast of the arms' empirical CDFs, and of their proportional-odds CDFs."""

    def __init__(self, design: Array, codes: Array, levels: int, contrast: Contrast, weights: Array) -> None:
        self.problem = ProportionalOdds(design, codes, levels)
        self.contrast = contrast
        self.start = self.problem.solve(weights[None]).parameters[0]

    def estimate(self, treated: Array, control: Array) -> tuple[Array, Array]:
        both = treated + control
        plain, fitted = [], []
        for counts in (treated, control):
            plain.append(counts @ self.problem.below / counts.sum(axis=1, keepdims=True))
            solution = self.problem.solve(counts, self.start, tolerance=1e-8)
            cdf = self.problem.marginal_cdf(solution.parameters, both)
            fitted.append(np.where(solution.converged[:, None], cdf, np.nan))
        return self.contrast.on_test_scale(*plain), self.contrast.on_test_scale(*fitted)

    def influence(self, weights: Array) -> Array:
        below = self.problem.below
        errors = below - cumulative_probabilities(self.start, self.problem.design)
        # With a level absent the log odds ratio has no scores, as its trials have no estimates.
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = np.diff(self.contrast.level_scores(weights @ below / weights.sum()))
            return np.column_stack([below @ steps, errors @ steps])
