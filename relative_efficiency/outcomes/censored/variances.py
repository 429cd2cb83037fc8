"""The one-step estimator of a survival contrast's variances, in time proportional to patients x grid.

The estimand is a contrast of ``sum_u a_u S(t_u)``. Arrays have a row for each grid time, and a column for
each patient or one column for all.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import entr

from ...core.arrays import Array, sums_from, weighted_mean
from ...core.variance_ratio import Variances
from .kept_curves import KeptCurves

_TINY = 1e-300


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

    def trial_sum(self, weights: Array) -> Array:
        """The weighted sum of these patients' chances of staying uncensored in the trial."""
        return self.trial[:, 0] * weights.sum() if self.trial.shape[1] == 1 else self.trial @ weights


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
        return float(greenwood_variance(self.survival, self.area_weights, self.trial))


def hazards(survival: Array) -> Array:
    """Discrete hazards of curves that start at 1. A curve that has reached 0 has hazard 1."""
    ratio = np.empty(survival.shape)
    ratio[0] = survival[0]
    np.divide(survival[1:], np.maximum(survival[:-1], _TINY), out=ratio[1:])
    return np.subtract(1, ratio, out=ratio)


def greenwood_variance(survival: Array, area_weights: Array, trial: Array) -> Array:
    """The ``V`` of :func:`variance_terms` for each curve, in Greenwood's form. All curves share ``trial``.

    ``V = sum_u A_u^2 h_u / (S_u G_u)``, where ``A_u = sum_{v>=u} a_v S_v`` is the area from t_u on.
    """
    # Transposed, the times run along the last axis, for one curve or for many.
    curves, hazard = survival.T, hazards(survival).T
    area = sums_from(area_weights * curves)
    return (area / np.maximum(curves, _TINY) * area * hazard) @ (1 / trial)


def variance_terms(hazard: Array, area_weights: Array, trial: Array) -> tuple[Array, Array, Array]:
    """``V``, the derivative terms ``D_u``, and each time's share ``c_u``.

    With h the hazard, a the area weights and G the trial's chance of being uncensored::

        m_u = a_u + (1 - h_{u+1}) m_{u+1}          the area still to come, given survival past t_u
        c_u = m_u^2 h_u (1 - h_u) / G_u
        Q_u = c_{u+1} + (1 - h_{u+1}) Q_{u+1}      the variance still to come; V is Q_0
        D_u = m_u^2 (1 - 2 h_u) / G_u - Q_u - 2 m_u sum_{v<u} h_v m_v / G_v
    """
    # One time at a time: a block's rows stay in the cache, where whole arrays would not.
    area, derivative, shares = (np.empty(hazard.shape) for _ in range(3))
    area_to_come = variance_to_come = np.zeros(hazard.shape[1:])
    for cell in reversed(range(len(hazard))):
        survives = 1 - hazard[cell]
        area[cell] = area_weights[cell] + area_to_come  # m_u
        scaled = area[cell] * area[cell] / trial[cell]  # m_u^2 / G_u
        derivative[cell] = scaled * (survives - hazard[cell]) - variance_to_come  # D_u's first two terms
        shares[cell] = scaled * hazard[cell] * survives  # c_u
        variance_to_come = shares[cell] + survives * variance_to_come  # Q_{u-1}
        area_to_come = survives * area[cell]
    earlier = np.zeros(hazard.shape[1:])  # 2 sum_{v<u} h_v m_v / G_v
    for cell in range(len(hazard)):
        derivative[cell] -= area[cell] * earlier
        earlier = earlier + hazard[cell] * area[cell] * (2 / trial[cell])
    return variance_to_come, derivative, shares


def patient_losses(block: Block, area_weights: Array, martingale: Array) -> Array:
    """``V + sum_u D_u M_u``: a proper loss, whose mean is the adjusted variance.

    In the terms of :func:`variance_terms`, and with ``A_u = sum_{v>=u} m_v M_v``, one pass backwards gives::

        sum_u D_u M_u = sum_u (m_u^2 M_u / G_u - 2 h_u m_u A_u / G_u - Q_u M_u)
    """
    hazard, per_trial = block.hazard, 1 / block.trial
    area_to_come, variance_to_come, errors_after, correction = np.zeros((4, martingale.shape[1]))
    for cell in reversed(range(len(hazard))):
        area = area_weights[cell] + area_to_come  # m_u
        scaled = area * per_trial[cell]  # m_u / G_u
        lost = hazard[cell] * scaled  # h_u m_u / G_u
        error = area * martingale[cell]
        errors_after += error  # A_u
        correction += scaled * error - 2 * lost * errors_after - variance_to_come * martingale[cell]
        survives = 1 - hazard[cell]
        area_to_come = survives * area
        variance_to_come = lost * area_to_come + survives * variance_to_come  # Q_{u-1}
    return variance_to_come + correction


def loss_gradients(block: Block, area_weights: Array) -> Array:
    """The derivative of each patient's loss in the logarithm of each step of their cumulative hazard.

    The loss is ``L = V + sum_u D_u M_u``, in the terms of :func:`variance_terms`. Write P_u for the
    pseudo-curve, R_u for being at risk, H_u for the external chance of being uncensored, and::

        B_u = 2 sum_{v<u} h_v m_v / G_v            A_u = sum_{v>u} m_v M_v

    ``dL / dc_u`` is P_{u-1}. With the areas m held fixed, and then through them::

        direct_u  = P_{u-1} (m_u^2 (1 - 2 h_u) / G_u - Q_u) - 2 m_u (m_u M_u + A_u) / G_u - D_u R_u / H_u
        dL / dm_u = 2 m_u (P_{u-1} h_u (1 - h_u) + (1 - 2 h_u) M_u) / G_u - B_u M_u - 2 h_u A_u / G_u
                    + (1 - h_u) dL / dm_{u-1}
        dL / dh_u = direct_u - m_u dL / dm_{u-1}

    A step of the cumulative hazard is ``-log(1 - h)``, so ``dh / dlog(step) = -(1 - h) log(1 - h)``.
    """
    hazard, trial, martingale = block.hazard, block.trial, block.martingale()
    survives = 1 - hazard
    _, derivative, shares = variance_terms(hazard, area_weights, trial)
    area, variance_to_come = np.zeros((2, *hazard.shape))  # m_u and Q_u
    area[-1] = area_weights[-1]
    for cell in reversed(range(len(hazard) - 1)):
        area[cell] = area_weights[cell] + survives[cell + 1] * area[cell + 1]
        variance_to_come[cell] = shares[cell + 1] + survives[cell + 1] * variance_to_come[cell + 1]
    per_trial = area / trial  # m_u / G_u
    lost = 2 * hazard * per_trial
    lost_before = np.cumsum(lost, axis=0) - lost  # B_u
    errors = area * martingale
    errors_after = errors.sum(axis=0) - np.cumsum(errors, axis=0)  # A_u
    curves = pseudo_curves(hazard, martingale.copy())
    curve_before = np.vstack([np.ones(hazard.shape[1]), curves[:-1]])  # P_{u-1}
    at_risk = np.arange(len(hazard))[:, None] <= block.last_cell

    by_hazard = curve_before * (area * per_trial * (survives - hazard) - variance_to_come)
    by_hazard -= 2 * per_trial * (errors + errors_after)
    by_hazard -= derivative * at_risk / block.external

    by_area = 2 * per_trial * (curve_before * hazard * survives + (survives - hazard) * martingale)
    by_area -= lost_before * martingale
    by_area -= 2 * hazard * errors_after / trial
    for cell in range(1, len(hazard)):
        by_hazard[cell] -= by_area[cell - 1] * area[cell]
        by_area[cell] += by_area[cell - 1] * survives[cell]
    return by_hazard * entr(np.maximum(survives, 0))


def pseudo_curves(hazard: Array, martingale: Array) -> Array:
    """``S(t_u, W) + tau_u``, whose mean is a doubly robust survival curve. Overwrites ``martingale``."""
    curve = np.ones(hazard.shape[1])
    for cell in range(len(hazard)):
        martingale[cell] = curve = (1 - hazard[cell]) * curve - martingale[cell]
    return martingale


def kept_pseudo_curves(make_blocks: Callable[[], Iterable[Block]], cells: int) -> KeptCurves:
    return KeptCurves(
        cells,
        lambda: ((block.rows, pseudo_curves(block.hazard, block.martingale())) for block in make_blocks()),
    )


def survival_variances(
    make_blocks: Callable[[], Iterable[Block]], area_weights: Array, weights: Array, repeats: Array
) -> tuple[Variances, Marginal]:
    """Both variances. ``make_blocks`` yields each patient ``repeats`` times, once for each repeated split."""
    count, cells = len(weights), len(area_weights)
    share = weights / weights.sum() / repeats
    losses, survival, trial = np.zeros(count), np.zeros(cells), np.zeros(cells)
    kept = kept_pseudo_curves(make_blocks, repeats.sum() * cells)
    first_trial, shared_trial = None, True
    for block in make_blocks():
        martingale = block.martingale()
        losses[block.rows] += patient_losses(block, area_weights, martingale)
        curves = pseudo_curves(block.hazard, martingale)
        survival += curves @ share[block.rows]
        trial += block.trial_sum(share[block.rows])
        kept.add(block.rows, curves)
        first_trial = block.trial[:, :1] if first_trial is None else first_trial
        shared_trial &= bool((block.trial == first_trial).all())
    losses /= repeats

    # The weighted curve can dip below zero where almost nobody is left.
    marginal = Marginal(np.maximum(survival, 1e-12), trial, area_weights)
    hazard = marginal.hazard
    unadjusted, derivative, shares = variance_terms(hazard, area_weights, trial)
    by_survival = np.append(derivative[1:] * (1 - hazard[1:]), 0.0) - derivative
    by_trial = -np.append(1.0, marginal.survival[:-1]) * shares / trial
    influence = np.zeros(count)
    for rows, curves in kept:
        influence[rows] += by_survival @ curves
    # Censoring that is the same for all adds a constant, which the centring would take away.
    if not shared_trial:
        for block in make_blocks():
            influence[block.rows] += by_trial @ block.trial
    influence /= repeats
    influence -= weighted_mean(influence, weights)

    adjusted = weighted_mean(losses, weights)
    return Variances(
        float(unadjusted), adjusted, weights * influence, weights * (losses - adjusted)
    ), marginal
