"""X, y and the population weights, checked against each other."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array, weighted_mean
from ..core.sampling_error import effective_size
from ..exceptions import DataWarning
from ..text.messages import InputError, named
from ..text.notes import Notes, counted
from .alignment import aligned_outcome, check_alignment, check_same_order, read_labels
from .covariates import Covariates, CovariateTable, take_rows
from .design_factors import Strata, read_arms
from .missing_outcomes import MissingOutcome, assumption_in_words, observation_weights, observed_rows
from .values import Outcome, as_series, complete_numbers, rows_where

FEWEST_PATIENTS = 5


@dataclass(frozen=True)
class Sample:
    """The patients of positive weight. ``y`` is as the user gave it, and ``weights`` have mean 1."""

    covariates: Covariates
    y: Outcome
    weights: Array
    strata: Strata | None = None
    treated: Array | None = None
    # All the columns, where `covariates` are only some of them.
    every_column: Covariates | None = None

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def weighted(self) -> bool:
        return bool(self.weights.min() != self.weights.max())

    def effective_size(self, rows: Array | slice = slice(None)) -> float:
        """Of all the patients, or of some, such as those with an event."""
        return effective_size(self.weights[rows])

    @property
    def nuisance(self) -> Covariates:
        """The columns for a model of censoring, exposure or dropout, whatever the trial adjusts for."""
        return self.covariates if self.every_column is None else self.every_column

    @property
    def controls(self) -> Array:
        return np.ones(len(self), dtype=bool) if self.treated is None else ~self.treated

    @property
    def treated_share(self) -> float:
        return weighted_mean(~self.controls, self.weights)

    def within_arms(self, values: Array) -> Array:
        """Less the difference of the treated patients' mean from the controls'."""
        if self.treated is None:
            return values
        control, treated = (
            weighted_mean(values[rows], self.weights[rows]) for rows in (self.controls, self.treated)
        )
        return values - (treated - control) * self.treated

    def take(self, rows: Array) -> "Sample":
        return Sample(
            self.covariates.take(rows),
            take_rows(self.y, rows),
            _scaled(self.weights[rows]),
            None if self.strata is None else self.strata.take(rows),
            None if self.treated is None else self.treated[rows],
            None if self.every_column is None else self.every_column.take(rows),
        )


@dataclass(frozen=True)
class RowsUsed:
    """Which of the user's rows are in the sample, their weights as stated, and how many had no outcome."""

    used: Array
    stated_weights: Array
    missing: int
    missing_outcome: MissingOutcome


def read_sample(
    table: CovariateTable,
    y: Outcome,
    notes: Notes,
    *,
    population_weight: ArrayLike | None,
    groups: ArrayLike | None,
    treated: ArrayLike | None,
    strata: ArrayLike | Strata | None,
    missing_outcome: MissingOutcome,
    preprocess: bool,
    usable: Callable[[Outcome, Notes], Array],
) -> tuple[Sample, RowsUsed]:
    outcome = aligned_outcome(table, y)
    if not isinstance(table, pd.DataFrame):
        beside = {
            "treated": treated,
            "strata": strata,
            "population_weight": population_weight,
            "groups": groups,
        }
        check_same_order({"y": y, **beside}, notes)
    count = table.shape[0]
    _note_repeated_rows(table, notes)
    stated = np.ones(count) if population_weight is None else _read_weights(table, population_weight)
    arms = None if treated is None else read_arms(table, treated, notes)
    factors = strata if strata is None or isinstance(strata, Strata) else Strata.read(table, strata)
    eligible = stated > 0
    if not eligible.all():
        notes.add(
            f"{counted(int((~eligible).sum()), 'patient')} with {named('population_weight')} 0 left out."
        )
    observed = observed_rows(outcome, missing_outcome)
    eligible[observed] &= usable(outcome if observed.all() else take_rows(outcome, observed), notes)
    used, missing, weights = eligible & observed, int((eligible & ~observed).sum()), stated
    if missing:
        given = "the covariates" + ("" if arms is None else " and the arm")
        notes.add(
            f"{missing:,} of {counted(int(eligible.sum()), 'patient')} had no outcome. "
            f"{assumption_in_words(missing_outcome, given)}"
        )
    if missing and missing_outcome == "weight":
        rows = np.flatnonzero(eligible)
        columns = [Covariates.read(take_rows(table, rows), preprocess, Notes()).matrix]
        columns += [] if factors is None else [factors.take(rows).indicators()[0]]
        columns += [] if arms is None else [arms[rows]]
        weights = stated.copy()
        weights[rows] *= observation_weights(np.column_stack(columns), observed[rows], notes)
    if used.sum() < FEWEST_PATIENTS:
        raise InputError(
            f"There are too few patients: {used.sum()} sample(s), where {FEWEST_PATIENTS} is the least."
        )
    labels = None if groups is None else read_labels(table, groups, "groups")[0][used]
    if labels is not None:
        notes.add("The groups serve to form folds only. The interval takes the patients as independent.")
    kept = slice(None) if used.all() else np.flatnonzero(used)
    if not used.all():
        table, outcome = take_rows(table, kept), take_rows(outcome, kept)
    sample = Sample(
        replace(Covariates.read(table, preprocess, notes), groups=labels),
        outcome,
        _scaled(weights[kept]),
        None if factors is None else factors.take(kept),
        None if arms is None else arms[kept],
    )
    return sample, RowsUsed(used, _scaled(stated[kept]), missing, missing_outcome)


def _note_repeated_rows(table: CovariateTable, notes: Notes) -> None:
    """A repeated index alone is common, after ``concat``. With the same covariates it is the same patient."""
    if not isinstance(table, pd.DataFrame) or not table.index.has_duplicates:
        return
    try:
        rows = pd.util.hash_pandas_object(table, index=True)
    except TypeError:
        return
    repeats = int(rows.duplicated().sum())
    if repeats > table.index.duplicated().sum() / 2:
        notes.add(
            f"{counted(repeats, 'row')} of X repeat the index and the covariates of an earlier row. If "
            "these are visits of one patient, the interval is too narrow: keep one row for each patient, or "
            "give a column of y for each visit to RepeatedMeasures.",
            DataWarning,
        )


def _read_weights(table: CovariateTable, population_weight: ArrayLike | None) -> Array:
    column = as_series(population_weight, "population_weight")
    check_alignment(table, population_weight, len(column), "population_weight")
    weights = complete_numbers(
        column, named("population_weight"), "Give a weight of 0 or more to each patient."
    )
    if (weights < 0).any():
        raise InputError(
            f"{named('population_weight')} is negative ({weights.min():g}) in "
            f"{rows_where(column, weights < 0)}. Weights must be 0 or more."
        )
    if not weights.any():
        raise InputError(
            f"{named('population_weight')} is zero for every patient. Give some patients a positive weight."
        )
    return weights


def _scaled(weights: Array) -> Array:
    return np.ones(len(weights)) if weights.min() == weights.max() else weights / weights.mean()
