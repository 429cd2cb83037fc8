"""The exposure expected from a patient's covariates: a log-linear model that BIC may leave constant."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, weighted_gram, weighted_mean
from ...core.models.poisson import fit_poisson, poisson_influence
from ...core.sampling_error import effective_size

_PATIENTS_PER_SLOPE = 10


@dataclass(frozen=True)
class ExposureModel:
    """``relative_exposure`` is tau over the mean exposure. ``columns`` are those of the design chosen."""

    columns: list[int]
    design: Array
    relative_exposure: Array
    residuals: Array
    weights: Array

    def influence(self, gradient: Array) -> Array | float:
        """What estimating tau adds to a mean whose terms have this derivative in their own ``log tau``."""
        if not self.columns:
            return 0.0
        return poisson_influence(self.design, self.relative_exposure, self.residuals, self.weights, gradient)


def fit_exposure(design: Array, exposure: Array, weights: Array) -> ExposureModel:
    relative = exposure / weighted_mean(exposure, weights)
    columns = _select_by_bic(design, relative, weights) if np.ptp(exposure) else []
    expected = np.ones(len(exposure))
    if columns:
        expected = fit_poisson(design[:, columns], relative, expected, weights).means
    return ExposureModel(columns, design[:, columns], expected, relative - expected, weights)


def _select_by_bic(design: Array, exposure: Array, weights: Array) -> list[int]:
    """Forward selection in least squares, with the penalty ``log n + 2 log(columns)`` for each."""
    size, shares = effective_size(weights), weights / weights.sum()
    both = np.column_stack([design, exposure])
    both -= shares @ both
    # The covariances, given the columns chosen so far.
    partial = weighted_gram(both, shares)
    penalty = np.log(size) + 2 * np.log(max(design.shape[1], 1))
    chosen: list[int] = []
    while len(chosen) < min(design.shape[1], size // _PATIENTS_PER_SLOPE) and partial[-1, -1] > 1e-12:
        variances = np.diag(partial)[:-1]
        explained = np.where(variances > 1e-9, partial[-1, :-1] ** 2, 0) / np.maximum(variances, 1e-9)
        best = int(np.argmax(explained))
        if partial[-1, -1] - explained[best] >= partial[-1, -1] * np.exp(-penalty / size):
            break
        chosen.append(best)
        partial = partial - np.outer(partial[best], partial[best]) / partial[best, best]
    return chosen
