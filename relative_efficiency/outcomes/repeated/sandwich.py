"""The bias-reduced sandwich variance of a mixed model, with Bell and McCaffrey's degrees of freedom.

For patient i let X_i and e_i be the design and the residuals, both multiplied by the square root of the
inverse covariance, C the model's covariance of the coefficients, and H_i = X_i C X_i'. For a contrast c::

    q_i = (I - H_i)^(-1/2) X_i C c          variance = sum (q_i'e_i)^2
    G_ij = 1{i = j} q_i'q_i - q_i'X_i C X_j'q_j          degrees of freedom = tr(G)^2 / tr(G^2)
"""

import numpy as np

from ...core.arrays import Array
from .mixed_model import MixedModel

# A patient alone in a category has a leverage of 1, and no residual.
_FITTED_EXACTLY = 1e-8


class Sandwich:
    """``columns`` are by patient and column, and ``outcome`` is by patient and visit, with NaN for a gap."""

    def __init__(self, model: MixedModel, columns: Array, outcome: Array) -> None:
        rows = np.concatenate(model.sums.rows)
        self.model, self.columns = model, columns[rows]
        visits, width = model.coefficients.shape
        values, vectors = np.linalg.eigh(model.precision)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None] @ vectors.mT
        roots *= model.sums.seen[:, :, None] & model.sums.seen[:, None]
        # From here on, the first axis is the patient.
        self.roots = np.repeat(roots, [len(each) for each in model.sums.rows], axis=0)
        residuals = np.nan_to_num(outcome[rows] - self.columns @ model.coefficients.T)
        self.residuals = self.roots @ residuals[:, :, None]
        by_visit = model.inverse_information.reshape(visits, width, visits, width)
        fitted_variance = np.einsum(
            "nvwk,nk->nvw", np.tensordot(self.columns, by_visit, (1, 1)), self.columns
        )
        leverage, vectors = np.linalg.eigh(self.roots @ fitted_variance @ self.roots)
        left = np.where(leverage < 1 - _FITTED_EXACTLY, 1 - leverage, np.inf)
        self.inflation = vectors / np.sqrt(left)[:, None] @ vectors.mT

    def variance(self, weights: Array) -> tuple[float, float]:
        """The variance of ``sum weights coefficients``, and its degrees of freedom."""
        q = self.inflation @ (self.roots @ (self.columns @ self.model.direction(weights).T)[:, :, None])
        variance = float(((q * self.residuals).sum(axis=(1, 2)) ** 2).sum())
        # Row i is X_i'q_i.
        projected = ((self.roots @ q) * self.columns[:, None]).reshape(len(q), -1)
        scaled = projected @ self.model.inverse_information
        own, shared = (q**2).sum(axis=(1, 2)), (scaled * projected).sum(axis=1)
        cross = scaled.T @ projected
        freedom = (own - shared).sum() ** 2 / (own @ own - 2 * own @ shared + (cross * cross.T).sum())
        return variance, max(float(freedom), 1.0)
