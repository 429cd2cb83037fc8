"""The log-rank test: the classical one, the adjusted one, and the adjusted one as it was published."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ...core.arrays import Array
from ...trial.batch import TrialBatch
from ...trial.procedure import AnalysisOptions, EffectFit, PointEstimate
from ...trial.standardisation import reference_freedom
from .arm_regression import ArmRegression
from .partial_likelihood import LARGEST_LOG_RATIO, PartialLikelihood

# Holds the slope of a constant or redundant column at 0.
_RIDGE = 1e-7


class _LogRankFit(EffectFit):
    def __init__(self, trials: TrialBatch, likelihood: PartialLikelihood, options: AnalysisOptions) -> None:
        self.trials, self.likelihood, self.options = trials, likelihood, options
        self.share = trials.mean(trials.treated)
        self.freedom = np.full(len(trials), np.inf)

    @abstractmethod
    def _estimate(self) -> tuple[float, float]:
        """The first trial's log hazard ratio and its standard error."""

    def first(self) -> PointEstimate:
        estimate, std_error = self._first
        return PointEstimate(estimate=estimate, std_error=std_error, control=np.nan, treated=np.nan)

    def limits(self, tail: float) -> tuple[float, float]:
        estimate, std_error = self._first
        half = float(self.critical(tail)[0]) * std_error
        return estimate - half, estimate + half

    def std_errors(self, boundary: float) -> Array:
        information = self.likelihood.score_and_information(boundary)[1]
        return self._where_estimable(np.ones(len(information)), np.sqrt(information))

    @cached_property
    def _first(self) -> tuple[float, float]:
        return self._estimate() if self.likelihood.estimable[0] else (np.nan, np.nan)

    def _where_estimable(self, numerator: Array, denominator: Array) -> Array:
        usable = self.likelihood.estimable & (denominator > 0)
        return np.divide(numerator, denominator, out=np.full(len(usable), np.nan), where=usable)


class ClassicalFit(_LogRankFit):
    """The log-rank test with Cox's estimate and Wald's interval. Against a margin the test is Wald's too."""

    def statistic(self, boundary: float) -> Array:
        if boundary == 0:
            score, variance = self.likelihood.log_rank()
            return self._where_estimable(score, np.sqrt(variance))
        estimate, information = self.likelihood.maximise()
        return (estimate - boundary) * np.sqrt(information)

    def _estimate(self) -> tuple[float, float]:
        estimate, information = self.likelihood.maximise()
        return float(estimate[0]), float(information[0] ** -0.5)


class RegressionFit(_LogRankFit):
    """The arm's coefficient in the regression of ``r / (A - pi)``, with r the score residuals, and HC3."""

    def __init__(self, trials: TrialBatch, likelihood: PartialLikelihood, options: AnalysisOptions) -> None:
        super().__init__(trials, likelihood, options)
        self.regression = ArmRegression(trials, options.separate_slopes)
        self.freedom = reference_freedom(trials, options)
        self._tested: dict[float, tuple[Array, Array]] = {}

    def statistic(self, boundary: float) -> Array:
        return self._where_estimable(*self._coefficient_and_error(boundary))

    def limits(self, tail: float) -> tuple[float, float]:
        return EffectFit.limits(self, tail)

    def std_errors(self, boundary: float) -> Array:
        # The coefficient falls with the log ratio at the rate of Cox's information, over N pi (1 - pi).
        information = self.likelihood.score_and_information(boundary)[1]
        balance = self.trials.sizes * (self.share * (1 - self.share))[:, 0]
        return self._where_estimable(self._coefficient_and_error(boundary)[1] * balance, information)

    def _estimate(self) -> tuple[float, float]:
        estimate = _root(lambda value: float(self.regression.coefficient(self._outcome(value))[0]))
        return estimate, np.nan if np.isnan(estimate) else float(self.std_errors(estimate)[0])

    def _coefficient_and_error(self, log_ratio: float) -> tuple[Array, Array]:
        if log_ratio not in self._tested:
            outcome = self._outcome(log_ratio)
            self._tested[log_ratio] = self.regression.coefficient(outcome), self.regression.std_error(outcome)
        return self._tested[log_ratio]

    def _outcome(self, log_ratio: float) -> Array:
        return self.likelihood.score_residuals(log_ratio) / (
            self.trials.treated - np.clip(self.share, 1e-9, 1 - 1e-9)
        )


class PublishedFit(_LogRankFit):
    """The statistic of Ye, Shao and Yi (2024), with Breslow's ties.

    Let O be a patient's score residual, with its sign changed on control, beta_a its slopes in arm a, x the
    covariates centred within any strata, and V the score's own variance. Then::

        score    = sum(A (O - x'beta_1) - (1 - A) (O - x'beta_0))
        variance = V - N pi (1 - pi) Var(x'(beta_0 + beta_1))
    """

    def statistic(self, boundary: float) -> Array:
        likelihood, (imbalance, explained) = self.likelihood, self._adjustment(boundary)
        score, variance = (
            likelihood.log_rank() if boundary == 0 else likelihood.score_and_information(boundary)
        )
        return self._where_estimable(score - imbalance, np.sqrt(np.maximum(variance - explained, 0)))

    def _estimate(self) -> tuple[float, float]:
        # The slopes are those at the unadjusted estimate.
        imbalance, explained = self._adjustment(float(self.likelihood.maximise()[0][0]))
        estimate = _root(
            lambda value: float(self.likelihood.score_and_information(value)[0][0] - imbalance[0])
        )
        information = self.likelihood.score_and_information(estimate)[1][0]
        return estimate, float(np.sqrt(max(information - explained[0], 0)) / information)

    def _adjustment(self, log_ratio: float) -> tuple[Array, Array]:
        """What adjustment takes from the score, and from its variance."""
        trials, separate = self.trials, self.options.separate_slopes
        strata = np.zeros(trials.treated.shape, dtype=int) if trials.strata is None else trials.strata
        derived = self.likelihood.score_residuals(log_ratio) * (2 * trials.treated - 1)
        within_cells = _centred(
            trials.columns(separate), 2 * strata + trials.treated.astype(int), trials.weights
        )
        squares = within_cells @ within_cells.mT + _RIDGE * np.eye(within_cells.shape[1])
        slopes = np.linalg.solve(squares, within_cells @ derived[:, :, None]).mT
        control, treated = (
            _centred(slopes @ trials.columns(separate, arm), strata, trials.weights)[:, 0] for arm in (0, 1)
        )
        imbalance = np.where(trials.treated == 1, treated, -control).sum(axis=1)
        # Each stratum's sample variance, weighted by its size.
        sizes = _group_sums(trials.weights[:, None], strata)[:, 0]
        explained = ((control + treated) ** 2 * sizes / np.maximum(sizes - 1, 1)).sum(axis=1)
        return imbalance, (self.share * (1 - self.share))[:, 0] * explained


def _group_sums(values: Array, groups: Array) -> Array:
    """The sum over each patient's group. ``values`` are by trial, column and patient."""
    rows = np.arange(values.shape[0] * values.shape[1]).reshape(*values.shape[:2], 1)
    cells = rows * (groups.max() + 1) + groups[:, None]
    return np.bincount(cells.ravel(), values.ravel())[cells]


def _centred(values: Array, groups: Array, weights: Array) -> Array:
    """Less the mean of the patient's group, and 0 for a patient of weight 0."""
    kept = weights[:, None]
    return kept * (values - _group_sums(kept * values, groups) / np.maximum(_group_sums(kept, groups), 1))


def _root(falling: Callable[[float], float]) -> float:
    for reach in (1.0, 3.0, LARGEST_LOG_RATIO):
        if falling(-reach) > 0 > falling(reach):
            return brentq(falling, -reach, reach, xtol=1e-10)
    return np.nan
