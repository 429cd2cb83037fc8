"""Each patient's doubly robust survival curve, and the sums over those curves that a fit needs."""

from functools import partial

import numpy as np
from scipy.optimize import brentq

from ...core.arrays import Array
from ...inputs.sample import Sample
from ...learners.cross_fitting import CrossFit
from ...learners.series.cox import SurvivalModel
from ...text.messages import InputError, named, setting
from ...trial.alternative import LARGEST_SHIFT, PastTrial
from .patient_blocks import PatientBlocks, plain_curves
from .variances import kept_pseudo_curves, pseudo_curves


class PatientCurves:
    """Each patient's doubly robust curve, as sums over it: all of them may not fit in memory."""

    def __init__(self, patients: PatientBlocks, fitted: CrossFit[SurvivalModel], weights: Array) -> None:
        self._walker, self._repeats = patients, fitted.repeats
        self._predictors = list(zip(map(plain_curves, fitted.models), fitted.evaluated_on, strict=True))
        self._shares = weights / weights.sum() / self._repeats
        self._kept = kept_pseudo_curves(
            partial(patients.blocks, self._predictors), self._repeats.sum() * len(patients.grid.times)
        )
        survival, trial = np.zeros((2, len(patients.grid.times)))
        for block in patients.blocks(self._predictors):
            curves = pseudo_curves(block.hazard, block.martingale())
            survival += curves @ self._shares[block.rows]
            trial += block.trial_sum(self._shares[block.rows])
            self._kept.add(block.rows, curves)
        self._mean = survival
        # The weighted curve can dip below zero where almost nobody is left.
        self.survival, self.trial = np.maximum(survival, 1e-6), trial

    def over_time(self, weights: Array) -> Array:
        """``sum_u weights_u E_u`` for each patient, and for each row of ``weights``."""
        sums = np.zeros((len(weights), len(self._repeats)))
        for rows, curves in self._kept:
            sums[:, rows] += weights @ curves
        return sums / self._repeats - (weights @ self._mean)[:, None]

    def over_patients(self, values: Array) -> Array:
        """``mean(values E_u)`` at each time."""
        weighted = values * self._shares
        sums = sum(curves @ weighted[rows] for rows, curves in self._kept)
        return sums - self._mean * (weighted @ self._repeats)

    def control_arm(self, sample: Sample, area_weights: Array) -> tuple[Array, PastTrial]:
        """The controls' doubly robust curve, and the log hazard ratio that gives the treated their area."""
        if sample.treated is None:
            return self.survival, PastTrial()
        follow_up, share = self._walker.follow_up.cut(self._walker.horizon), sample.treated_share
        if not follow_up.event[sample.controls].any():
            raise InputError(
                f"The controls have no event before {setting('horizon', self._walker.horizon)}. Check "
                f"{named('treated')}, or choose a later horizon."
            )
        control, treated = (
            np.clip(self._mean + self.over_patients(rows), 1e-6, 1 - 1e-6)
            for rows in (sample.controls / (1 - share), sample.treated / share)
        )
        weights = np.abs(area_weights)
        shift = brentq(
            lambda each: weights @ (control ** np.exp(each) - treated), -2 * LARGEST_SHIFT, 2 * LARGEST_SHIFT
        )
        return control, PastTrial(shift, share)

    def predicted_residuals(self, weights: Array) -> Array:
        """``sum_u weights_u S(t_u | W)`` for each patient, centred."""
        sums = np.zeros(len(self._repeats))
        for rows, survival in self._walker.predictions(self._predictors):
            sums[rows] += weights @ survival
        return sums / self._repeats - sums @ self._shares
