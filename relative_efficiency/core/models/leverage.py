"""Removing the optimism of each patient's squared residual, however much that patient decides the fit.

Dividing by 1 less the leverage fails for a patient alone in a category: the model reproduces that outcome,
and the other patients say nothing of it. Such a patient shows no gain, so the unadjusted loss stands in.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .least_squares import LARGEST_LEVERAGE, leverages

# Above this leverage a patient has more weight in their own fitted value than all the others together.
_HIGH_LEVERAGE = 0.5


@dataclass(frozen=True)
class Leverage:
    """``in_model`` is the leverage in the fit. ``self_fitted`` rises to 1 as that in the design nears 1."""

    in_model: Array
    self_fitted: Array

    @classmethod
    def of(cls, design: Array, weights: Array, variance: Array | None = None) -> "Leverage":
        """``variance`` is that of each patient's outcome, for a model that is not least squares."""
        in_design = leverages(design, weights)
        in_model = in_design if variance is None else leverages(design, weights * variance)
        self_fitted = np.clip((in_design - _HIGH_LEVERAGE) / (1 - _HIGH_LEVERAGE), 0, 1)
        return cls(np.minimum(in_model, LARGEST_LEVERAGE), self_fitted)

    def blend(self, adjusted: Array, unadjusted: Array) -> Array:
        return (1 - self.self_fitted) * adjusted + self.self_fitted * unadjusted

    def corrected_squares(self, residuals: Array, unadjusted_residuals: Array) -> Array:
        """``(1 - s) e^2 / (1 - leverage) + s u^2``, with s the share that is self-fitted."""
        return self.blend(residuals**2 / (1 - self.in_model), unadjusted_residuals**2)
