"""Weighted Poisson regression with an offset, as a quasi-likelihood for any non-negative outcome."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import xlogy

from ..arrays import Array, weighted_gram
from .step_halving import first_acceptable

# Holds a slope finite when nobody in a category has an event.
_RIDGE = 1e-9
_MOST_STEPS = 60


@dataclass(frozen=True)
class PoissonFit:
    """``parameters`` are the intercept, then the slopes. ``means`` are those of the patients fitted."""

    parameters: Array
    means: Array
    deviance: float
    converged: bool


def fit_poisson(
    design: Array, counts: Array, exposure: Array, weights: Array, start: Array | None = None
) -> PoissonFit:
    """Newton's method for ``log E(count) = log(exposure) + intercept + slopes' x``."""
    columns = _with_intercept(design)
    total = weights @ counts
    ridge = _RIDGE * total * np.append(0.0, np.ones(design.shape[1]))

    def means_at(parameters: Array) -> Array:
        return exposure * np.exp(np.clip(columns @ parameters, -300, 300))

    def loss(parameters: Array, means: Array) -> float:
        return float(weights @ (means - xlogy(counts, means)) + ridge @ parameters**2 / 2)

    def moved(parameters: Array, step: Array, most: float, length: float) -> tuple[Array, Array] | None:
        new = parameters + length * step
        means = means_at(new)
        return (new, means) if loss(new, means) <= most else None

    parameters = (
        np.append(np.log(total / (weights @ exposure)), np.zeros(design.shape[1])) if start is None else start
    )
    means, converged = means_at(parameters), False
    for _ in range(_MOST_STEPS):
        gradient = (weights * (counts - means)) @ columns - ridge * parameters
        hessian = weighted_gram(columns, weights * means) + np.diag(ridge)
        step = np.linalg.lstsq(hessian, gradient, rcond=1e-15)[0]
        converged = bool(step @ gradient < 1e-12 * total)
        found = first_acceptable(partial(moved, parameters, step, loss(parameters, means) + 1e-10 * total))
        if found is None:
            break
        parameters, means = found
        if converged:
            break
    deviance = 2 * weights @ (xlogy(counts, counts) - xlogy(counts, means) - counts + means)
    return PoissonFit(parameters, means, float(deviance), converged)


def poisson_influence(
    design: Array, means: Array, residuals: Array, weights: Array, gradient: Array
) -> Array:
    """What the fit adds to a mean of terms: ``mean(g x)' mean(mu x x')^-1 x_i e_i``.

    g is ``gradient``, the derivative of each patient's term in their own linear predictor.
    """
    columns = _with_intercept(design)
    information = weighted_gram(columns, weights * means)
    direction = np.linalg.lstsq(information, (weights * gradient) @ columns, rcond=1e-12)[0]
    return columns @ direction * residuals


def _with_intercept(design: Array) -> Array:
    return np.column_stack([np.ones(len(design)), design])
