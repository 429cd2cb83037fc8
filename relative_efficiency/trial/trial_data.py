"""A finished trial as a batch of one, with the checks that its data can be analysed."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..core.arrays import Array
from ..core.models.standardise import standardise
from ..exceptions import DataWarning, SmallSampleWarning
from ..inputs.design_factors import Strata, factors_of
from ..inputs.missing_outcomes import observation_weights
from ..text.messages import InputError, named
from ..text.notes import Notes, counted, listing
from .batch import TrialBatch
from .own_score import order_by_data
from .prespecified import Prespecified
from .procedure import AnalysisOptions, too_many_columns
from .randomisation_checks import check_arm_sizes, check_balance, note_categories_in_one_arm

# With fewer patients than this for each slope, the result warns.
_PATIENTS_PER_SLOPE = 4


def as_batch(plan: Prespecified, arms: Array, strata: Strata | None, notes: Notes) -> TrialBatch:
    check_arm_sizes(arms, plan.observed)
    trial = _without_columns(plan, arms, strata)
    plan.outcome.procedure.check(trial)

    indicators, labels = _strata_columns(strata, plan, notes)
    encoded = np.column_stack([plan.covariates.matrix, indicators]) if labels else plan.covariates.matrix
    check_balance(encoded, plan.covariates.names + labels, arms, notes)
    factors = factors_of(plan.covariates, strata)
    note_categories_in_one_arm(factors, arms, notes)
    if not plan.observed.all():
        _note_missing(plan, arms, notes)
        if plan.specification.missing_outcome == "weight":
            weights = observation_weights(np.column_stack([encoded, arms]), plan.observed, notes)
            trial = replace(trial, weights=weights[None])

    adjusted_for = partial(_with_columns, trial, indicators)

    def statistic_of(score: Array) -> float:
        fit = plan.outcome.procedure.analyse(adjusted_for(score[:, None]), plan.specification.options)
        return float(fit.statistic(plan.specification.hypothesis.tested_value)[0])

    if plan.own_score is None or plan.specification.adjusts_for.score is None:
        trial = adjusted_for(plan.columns())
    else:
        order = order_by_data(trial, plan.covariates)
        trial = adjusted_for(plan.own_score.averaged(order, statistic_of, notes)[:, None])
    _check_columns(trial.design.shape[1], trial, plan.specification.options, notes)
    plan.outcome.procedure.note_data(trial, plan.specification.options, factors, notes)
    return trial


def pooled_batch(plan: Prespecified, strata: Strata | None, notes: Notes) -> TrialBatch:
    """For a blinded review, with every patient on control until made-up arms are given."""
    trial = _without_columns(plan, np.zeros(len(plan.observed)), strata)
    indicators = np.empty((len(plan.observed), 0)) if strata is None else strata.indicators()[0]
    if plan.specification.missing_outcome == "weight":
        weights = observation_weights(
            np.column_stack([plan.covariates.matrix, indicators]), plan.observed, notes
        )
        trial = replace(trial, weights=weights[None])
    trial = _with_columns(trial, indicators, plan.columns())
    if too_many_columns(trial.design.shape[1], int(plan.observed.sum())):
        raise InputError(
            f"There are too few patients for a review: {plan.observed.sum():,} for "
            f"{counted(trial.design.shape[1], 'column')}. Wait for more."
        )
    return trial


def _without_columns(plan: Prespecified, arms: Array, strata: Strata | None) -> TrialBatch:
    parts = []
    for part in plan.outcome.parts:
        parts.append(np.zeros((1, *part.shape[:-1], len(arms)), part.dtype))
        parts[-1][0][..., plan.observed] = part
    weights, codes = plan.observed[None].astype(float), None if strata is None else strata.codes[None]
    return TrialBatch(np.empty((1, 0, len(arms))), arms[None].astype(float), tuple(parts), weights, codes)


def _with_columns(trial: TrialBatch, indicators: Array, columns: Array) -> TrialBatch:
    design, _ = standardise(np.column_stack([columns, indicators]) if indicators.shape[1] else columns)
    return replace(trial, design=np.ascontiguousarray(design.T)[None])


def _strata_columns(strata: Strata | None, plan: Prespecified, notes: Notes) -> tuple[Array, list[str]]:
    if strata is None:
        if plan.specification.strata:
            notes.add(
                f"The plan was stratified by {listing(plan.specification.strata)}, but this analysis was "
                f"given no strata. Give {named('strata')} to run the analysis that was planned.",
                DataWarning,
            )
        return np.empty((len(plan.observed), 0)), []
    strata.note_if_small(notes)
    if not plan.outcome.procedure.compares_within_strata:
        notes.add(
            "The unadjusted analysis ignores the strata, so it is conservative if patients were randomised "
            "in "
            "blocks within them."
        )
    return strata.indicators()


def _check_columns(columns: int, trial: TrialBatch, options: AnalysisOptions, notes: Notes) -> None:
    sizes = trial.arm_sizes[0]
    patients, where = (
        (sizes.min(), "in the smaller arm") if options.separate_slopes else (sizes.sum(), "with an outcome")
    )
    problem = f"{counted(columns, 'column')} for {counted(int(patients), 'patient')} {where}"
    if too_many_columns(columns, patients):
        raise InputError(
            f"Too many columns for the rows: {problem}. Adjust for fewer covariates or strata, or for a "
            "prognostic score."
        )
    if patients < _PATIENTS_PER_SLOPE * columns:
        notes.add(
            f"Few patients for the number of columns: {problem}. The interval is rough, and adjustment may "
            "lose power.",
            SmallSampleWarning,
        )


def _note_missing(plan: Prespecified, arms: Array, notes: Notes) -> None:
    control, treated = (f"{(rows & ~plan.observed).sum():,} of {rows.sum():,}" for rows in (~arms, arms))
    assumption = plan.outcome.procedure.assumed_of_missing(plan.specification.missing_outcome)
    notes.add(f"The outcome is missing for {control} controls and {treated} treated patients. {assumption}")
