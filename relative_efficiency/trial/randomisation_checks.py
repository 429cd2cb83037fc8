"""Checks that a trial's arms can be compared, and that they look randomised."""

import numpy as np
from scipy import stats

from ..core.arrays import Array
from ..core.models.standardise import standardise
from ..exceptions import DataWarning
from ..inputs.design_factors import FEWEST_IN_ARM, Labelled, absent_labels
from ..text.messages import InputError, named
from ..text.notes import Notes, counted, listing

# One randomised trial in 10,000 has covariates that predict its arms this well.
_FAR_BEYOND_CHANCE = 1e-4
_DETERMINED = 1 - 1e-9


def check_arm_sizes(treated: Array, observed: Array) -> None:
    for name, rows in (("control", ~treated), ("treated", treated)):
        count = int((rows & observed).sum())
        if count < FEWEST_IN_ARM:
            raise InputError(
                f"The {name} arm has {counted(count, 'patient')} with an outcome, where {FEWEST_IN_ARM} is "
                f"the least. Check {named('treated')}."
            )


def check_balance(matrix: Array, names: list[str], treated: Array, notes: Notes) -> None:
    """Refuse the arm among the covariates, and warn where the covariates predict it (by the F test)."""
    patients = len(treated)
    design, standardiser = standardise(matrix, drop_collinear=matrix.shape[1] < patients)
    arm = (treated - treated.mean()) / treated.std()
    correlations = arm @ design / patients
    if not design.shape[1]:
        return
    worst = names[standardiser.kept[np.argmax(np.abs(correlations))]]
    freedom = patients - 1 - design.shape[1]
    explained, p_value = float(np.max(correlations**2)), 1.0
    if freedom > 1:
        explained = float(correlations @ np.linalg.solve(design.T @ design / patients, correlations))
        statistic = explained / design.shape[1] / (max(1 - explained, 1e-300) / freedom)
        p_value = float(stats.f.sf(statistic, design.shape[1], freedom))
    if explained > _DETERMINED:
        raise InputError(
            f"The arm is among the covariates or the strata: {worst!r}, alone or with others, tells every "
            "patient's arm. Leave it out, since the analysis adds the arm itself."
        )
    if p_value < _FAR_BEYOND_CHANCE:
        notes.add(
            f"The covariates, above all {worst!r}, predict the arm far better than chance ({explained:.0%} "
            f"of its variance, p = {max(p_value, 1e-16):.1g}). The data may not be randomised, or a "
            "covariate may come from after baseline. The result is then not a treatment effect.",
            DataWarning,
        )


def note_categories_in_one_arm(factors: list[Labelled], treated: Array, notes: Notes) -> None:
    if lone := sorted(absent_labels(factors, treated) + absent_labels(factors, ~treated)):
        notes.add(
            f"Seen in one arm only: {listing(lone)}. The estimate stays valid, but those patients have no "
            "counterparts in the other arm. An analysis plan should merge rare categories."
        )
