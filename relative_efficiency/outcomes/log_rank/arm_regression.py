"""Least squares on the arm and the covariates, prepared once for any number of outcomes."""

import numpy as np

from ...core.arrays import Array
from ...core.models.least_squares import LARGEST_LEVERAGE
from ...trial.batch import TrialBatch

# Holds the slope of a constant or redundant column at 0.
_RIDGE = 1e-7


class ArmRegression:
    """The arm's coefficient is ``sum_i c_i y_i``, with the HC3 variance ``sum_i (c_i e_i / (1 - h_i))^2``."""

    def __init__(self, trials: TrialBatch, separate_slopes: bool) -> None:
        self.trials, self.separate_slopes = trials, separate_slopes
        self.arms, design = trials.arms, trials.columns(separate_slopes)
        self.averaging = self.arms / np.maximum(self.arms.sum(axis=2, keepdims=True), 1)
        arm_means = design @ self.averaging.mT
        self.centred = design - arm_means @ self.arms
        if trials.present is not None:
            self.centred *= trials.present[:, None]
        inverse = np.linalg.inv(self.centred @ self.centred.mT + _RIDGE * np.eye(design.shape[1]))
        self.to_slopes = inverse @ self.centred
        imbalance = (arm_means[:, :, 1] - arm_means[:, :, 0])[:, None]
        self.contrast = self.averaging[:, 1] - self.averaging[:, 0] - (imbalance @ self.to_slopes)[:, 0]
        leverage = self.averaging.sum(axis=1) + np.einsum("tjn,tjn->tn", self.to_slopes, self.centred)
        self.inflated_contrast = self.contrast / (1 - np.minimum(leverage, LARGEST_LEVERAGE))

    def coefficient(self, outcome: Array) -> Array:
        return (self.contrast * outcome).sum(axis=1)

    def std_error(self, outcome: Array) -> Array:
        fitted = (self.averaging @ outcome[:, :, None]).mT @ self.arms + self._slopes(outcome) @ self.centred
        variance = ((self.inflated_contrast * (outcome - fitted[:, 0])) ** 2).sum(axis=1)
        if self.separate_slopes:
            # The effect is then an average over the patients, whose covariates are a sample too.
            control, treated = self._centred_predictions(outcome)
            effects = treated - control
            variance += self.trials.mean(effects**2)[:, 0] / np.maximum(self.trials.sizes, 1)
        return np.sqrt(variance)

    def _centred_predictions(self, outcome: Array) -> tuple[Array, Array]:
        """``x'beta_a`` for every patient with x centred, under control and under treatment."""
        slopes = self._slopes(outcome)
        control, treated = ((slopes @ self.trials.columns(self.separate_slopes, arm))[:, 0] for arm in (0, 1))
        return control - self.trials.mean(control), treated - self.trials.mean(treated)

    def _slopes(self, outcome: Array) -> Array:
        return (self.to_slopes @ outcome[:, :, None]).mT
