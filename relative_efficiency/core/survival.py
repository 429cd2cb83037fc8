"""The one-step estimator of a survival contrast's variances, in time proportional to patients x grid.

The estimand is a contrast of ``sum_u a_u S(t_u)``. Arrays have a row for each grid time, and a column for
each patient or one column for all.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from .arrays import Array, weighted_mean
from .variances import Variances

_TINY = 1e-300
# Pseudo-curves are kept for the second pass up to this many numbers, and computed again past it.
_CELLS_KEPT = 2**22


@dataclass(frozen=True)
class Block:
    """Some patients, with their predicted curves and their chances of staying uncensored."""

    rows: Array
    hazard: Array
    external: Array
    trial: Array
    last_cell: Array
    fails: Array

    def martingale(self) -> Array:
        """``M_u``: events less their predictions, weighted for the external censoring."""
        at_risk = np.arange(len(self.hazard))[:, None] <= self.last_cell
        errors = self.hazard * at_risk
        failing = np.flatnonzero(self.fails)
        errors[self.last_cell[failing], failing] -= 1
        errors *= -1 / self.external
        return errors


@dataclass(frozen=True)
class Marginal:
    """The survival curve and the trial's censoring, averaged over the patients."""

    survival: Array
    trial: Array
    area_weights: Array

    @property
    def hazard(self) -> Array:
        return hazards(self.survival)

    def variance(self) -> float:
        return float(variance_terms(self.hazard, self.area_weights, self.trial)[0])


def hazards(survival: Array) -> Array:
    """Discrete hazards of curves that start at 1. A curve that has reached 0 has hazard 1."""
    ratio = np.empty(survival.shape)
    ratio[0] = survival[0]
    np.divide(survival[1:], np.maximum(survival[:-1], _TINY), out=ratio[1:])
    return np.subtract(1, ratio, out=ratio)


def variance_terms(hazard: Array, area_weights: Array, trial: Array) -> tuple[Array, Array, Array]:
    """``V``, the derivative terms ``D_u``, and each time's share ``c_u``."""
    # One time at a time: a block's rows stay in the cache, where whole arrays would not.
    remaining, derivative, shares = (np.empty(hazard.shape) for _ in range(3))
    carried = variance = np.zeros(hazard.shape[1:])
    for cell in reversed(range(len(hazard))):
        survives = 1 - hazard[cell]
        remaining[cell] = area = area_weights[cell] + carried
        scaled = area * area / trial[cell]
        derivative[cell] = scaled * (survives - hazard[cell]) - variance
        shares[cell] = scaled * hazard[cell] * survives
        variance = shares[cell] + survives * variance
        carried = survives * area
    earlier = np.zeros(hazard.shape[1:])
    for cell in range(len(hazard)):
        derivative[cell] -= remaining[cell] * earlier
        earlier = earlier + hazard[cell] * remaining[cell] * (2 / trial[cell])
    return variance, derivative, shares


def patient_losses(block: Block, area_weights: Array, martingale: Array) -> Array:
    """``V + sum_u D_u M_u``: a proper loss, whose mean is the adjusted variance."""
    variance, derivative, _ = variance_terms(block.hazard, area_weights, block.trial)
    return variance + np.einsum("ui,ui->i", np.broadcast_to(derivative, martingale.shape), martingale)


def loss_gradients(block: Block, area_weights: Array) -> Array:
    """The derivative of each patient's loss in the logarithm of each step of their cumulative hazard.

    This is :func:`variance_terms` differentiated in reverse.
    """
    hazard, survives, martingale = block.hazard, 1 - block.hazard, block.martingale()
    _, derivative, shares = variance_terms(hazard, area_weights, block.trial)
    area, later = np.zeros((2, *hazard.shape))
    area[-1] = area_weights[-1]
    for cell in reversed(range(len(hazard) - 1)):
        area[cell] = area_weights[cell] + survives[cell + 1] * area[cell + 1]
        later[cell] = shares[cell + 1] + survives[cell + 1] * later[cell + 1]
    per_trial = area / block.trial
    scaled, lost, errors = area * per_trial, 2 * hazard * per_trial, area * martingale
    earlier, errors_after = np.cumsum(lost, axis=0) - lost, errors.sum(axis=0) - np.cumsum(errors, axis=0)
    curve_before = np.vstack([np.ones(hazard.shape[1]), pseudo_curves(hazard, martingale.copy())[:-1]])
    by_area = 2 * per_trial * (curve_before * hazard * survives + (survives - hazard) * martingale)
    by_area -= earlier * martingale + 2 * hazard * errors_after / block.trial
    at_risk = np.arange(len(hazard))[:, None] <= block.last_cell
    gradient = curve_before * (scaled * (survives - hazard) - later) - 2 * scaled * martingale
    gradient -= 2 * per_trial * errors_after + derivative * at_risk / block.external
    for cell in range(1, len(hazard)):
        gradient[cell] -= by_area[cell - 1] * area[cell]
        by_area[cell] += by_area[cell - 1] * survives[cell]
    return gradient * entr(np.maximum(survives, 0))


def pseudo_curves(hazard: Array, martingale: Array) -> Array:
    """``S(t_u, W) + tau_u``, whose mean is a doubly robust survival curve. Overwrites ``martingale``."""
    curve = np.ones(hazard.shape[1])
    for cell in range(len(hazard)):
        martingale[cell] = curve = (1 - hazard[cell]) * curve - martingale[cell]
    return martingale


def survival_variances(
    walk: Callable[[], Iterable[Block]], area_weights: Array, weights: Array, visits: Array
) -> tuple[Variances, Marginal]:
    """Both variances. ``walk`` yields each patient ``visits`` times, once for each repeated split."""
    count, cells = len(weights), len(area_weights)
    share = weights / weights.sum() / visits
    losses, survival, trial = np.zeros(count), np.zeros(cells), np.zeros(cells)
    keep = visits.sum() * cells <= _CELLS_KEPT
    kept = []
    for block in walk():
        martingale = block.martingale()
        losses[block.rows] += patient_losses(block, area_weights, martingale)
        curves = pseudo_curves(block.hazard, martingale)
        survival += curves @ share[block.rows]
        trial += np.broadcast_to(block.trial, curves.shape) @ share[block.rows]
        if keep:
            kept.append((block.rows, curves, block.trial))
    losses /= visits

    # The weighted curve can dip below zero where almost nobody is left.
    marginal = Marginal(np.maximum(survival, 1e-12), trial, area_weights)
    hazard = marginal.hazard
    unadjusted, derivative, shares = variance_terms(hazard, area_weights, trial)
    by_survival = np.append(derivative[1:] * (1 - hazard[1:]), 0.0) - derivative
    by_trial = -np.append(1.0, marginal.survival[:-1]) * shares / trial
    influence = np.zeros(count)
    again = ((block.rows, pseudo_curves(block.hazard, block.martingale()), block.trial) for block in walk())
    for rows, curves, censoring in kept if keep else again:
        influence[rows] += by_survival @ curves + by_trial @ censoring
    influence /= visits
    influence -= weighted_mean(influence, weights)

    adjusted = weighted_mean(losses, weights)
    return Variances(
        float(unadjusted), adjusted, weights * influence, weights * (losses - adjusted)
    ), marginal
