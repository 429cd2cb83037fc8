"""Each arm's mean cost in a batch of trials: Kaplan-Meier's, and what the doubly robust estimator adds to it.

An event costs a patient 1 for a risk, and the time that was left to the horizon for a restricted mean. An
arm's mean cost is ``sum_u a_u (1 - S(t_u))``. With S and h a patient's survival and hazard in a Cox model, G
the arm's chance of being uncensored, and l the least-squares leverage, the patient's pseudo-outcome is::

    sum_u a_u (1 - S_u) + 1{A = a} / (pi_a (1 - l)) sum_u m_u (dN_u - h_u Y_u) / G_u
    m_u = sum_{v >= u} a_v S_v / S_u

With the arm's own Kaplan-Meier curve as the model, its mean is the Kaplan-Meier estimate.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, blocks, sums_from
from ...core.models.batched_cox import BatchedCox
from ...core.time_grid import TimeGrid
from ...trial.batch import TrialBatch

_LARGEST_HAZARD = 300.0
# Log hazards this far apart mean that some patients are predicted to have no event at all.
_SEPARATED_LOG_RISK = 12.0


class ArmCosts(NamedTuple):
    """``costs`` are by trial and arm, and ``influence`` has the patients as a further axis."""

    costs: Array
    influence: Array


class ArmCurves:
    """Both arms of each trial, on that trial's own grid. A shorter grid is padded with empty cells.

    ``multipliers`` are ``1{A = a} / (pi_a (1 - l))``, by trial, arm and patient.
    """

    def __init__(
        self,
        trials: TrialBatch,
        grids: list[TimeGrid],
        area_weights: Callable[[Array], Array],
        multipliers: Array,
    ) -> None:
        self.trials, self.grids, self.multipliers = trials, grids, multipliers
        (time, event), cells = trials.outcome, max(len(grid.times) for grid in grids)
        self.area_weights = np.zeros((len(grids), cells))
        self.last, self.fails = np.empty(time.shape, dtype=int), np.empty(time.shape, dtype=bool)
        for trial, grid in enumerate(grids):
            self.area_weights[trial, : len(grid.times)] = area_weights(grid.times)
            self.last[trial], self.fails[trial] = grid.locate(time[trial], event[trial])
        # Each patient's place among the trials, the arms, and the cells with one before the first.
        arm = 2 * np.arange(len(grids))[:, None] + trials.treated.astype(int)
        self._places = arm * (cells + 1) + self.last + 1
        leaving, failing = (
            np.bincount(self._places.ravel(), each.ravel(), 2 * len(grids) * (cells + 1)).reshape(
                -1, 2, cells + 1
            )[:, :, 1:]
            for each in (trials.weights, self.fails)
        )
        at_risk = np.maximum(sums_from(leaving), 1)
        self.hazard = failing / at_risk
        self.survival = np.cumprod(1 - self.hazard, axis=2)
        # 1 / G_u is S(t_{u-1}) over the share of the arm that is at risk.
        self.inverse_uncensored = (
            _after(1.0, self.survival)[:, :, :-1] * trials.arm_sizes[:, :, None] / at_risk
        )

    def kaplan_meier(self) -> ArmCosts:
        survival, area_weights = np.maximum(self.survival, 1e-300), self.area_weights[:, None]
        steps = sums_from(area_weights * survival) / survival * self.inverse_uncensored
        expected = _after(0.0, np.cumsum(steps * self.hazard, axis=2))
        residuals = self.fails * _after(0.0, steps).take(self._places) - expected.take(self._places)
        return ArmCosts((area_weights * (1 - survival)).sum(axis=2), residuals[:, None] * self.multipliers)

    def doubly_robust(self, separate_slopes: bool) -> tuple[ArmCosts, Array]:
        """With whether each trial's Cox model separates the patients."""
        arms, separated = self.trials.arms, np.zeros(len(self.grids), dtype=bool)
        predicted, martingale = np.zeros((2, *arms.shape))
        for arm, (model, risk) in enumerate(self._cox_models(separate_slopes)):
            separated |= np.ptp(np.log(risk + 1e-300), axis=1) > _SEPARATED_LOG_RISK
            for trial, grid in enumerate(self.grids):
                baseline, area_weights = (
                    model.cumulative_hazard(trial, grid.edges),
                    self.area_weights[trial, : len(grid.edges)],
                )
                for part in blocks(risk.shape[1], len(baseline), 2**16):
                    survival = _survival(baseline, risk[trial, part])
                    predicted[trial, arm, part] = area_weights.sum() - area_weights @ survival
                    own = np.flatnonzero(arms[trial, arm, part])
                    martingale[trial, arm, part][own] = _martingale_term(
                        survival.take(own, axis=1),
                        area_weights,
                        self.inverse_uncensored[trial, arm, : len(baseline)],
                        self.last[trial, part][own],
                        self.fails[trial, part][own],
                    )
        correction = martingale.sum(axis=2, keepdims=True) / np.maximum(self.trials.arm_sizes[:, :, None], 1)
        costs = (self.trials.mean(predicted) + correction)[:, :, 0]
        return ArmCosts(costs, predicted + self.multipliers * (martingale - correction)), separated

    def _cox_models(self, separate_slopes: bool) -> list[tuple[BatchedCox, Array]]:
        """For each arm, the model and every patient's multiple of its baseline hazard."""
        trials, (time, event) = self.trials, self.trials.outcome
        if separate_slopes:
            models = [BatchedCox(time, event, trials.design, trials.arms[:, arm] > 0) for arm in (0, 1)]
            return [(model, model.risk(trials.design)) for model in models]
        design = np.concatenate([trials.design, trials.treated[:, None]], axis=1)
        shared, risks = BatchedCox(time, event, design, trials.weights > 0), []
        for arm in (0, 1):
            design[:, -1] = arm
            risks.append(shared.risk(design))
        return [(shared, risk) for risk in risks]


def _martingale_term(
    survival: Array, area_weights: Array, inverse_uncensored: Array, last: Array, fails: Array
) -> Array:
    """``sum_u m_u (dN_u - h_u Y_u) / G_u``, with a column of ``survival`` for each patient.

    ``m_u h_u`` is the area from u on, times ``1 / S_u - 1 / S_{u-1}``.
    """
    from_u_on, at_risk = _triangles(len(survival))
    area, inverse = (from_u_on * area_weights * inverse_uncensored[:, None]) @ survival, 1 / survival
    at_last = last, np.arange(len(last))
    events = np.where(fails, area[at_last] * inverse[at_last], 0.0)
    area *= at_risk.take(last + 1, axis=1)
    return (
        events
        - np.einsum("un,un->n", area, inverse)
        + np.einsum("un,un->n", area[1:], inverse[:-1])
        + area[0]
    )


@lru_cache(maxsize=8)
def _triangles(cells: int) -> tuple[Array, Array]:
    """1 where v >= u, by u and v; and 1 where u is at most a last cell, by u and that cell from -1 on."""
    return np.triu(np.ones((cells, cells))), np.triu(np.ones((cells, cells + 1)), 1)


def _survival(baseline: Array, risk: Array) -> Array:
    """By cell and patient. It is kept above 0, since it is divided by."""
    exponent = -baseline[:, None] * risk
    if baseline[-1] * risk.max() > _LARGEST_HAZARD:
        np.maximum(exponent, -_LARGEST_HAZARD, out=exponent)
    return np.exp(exponent, out=exponent)


def _after(first: float, values: Array) -> Array:
    return np.concatenate([np.full((*values.shape[:-1], 1), first), values], axis=-1)
