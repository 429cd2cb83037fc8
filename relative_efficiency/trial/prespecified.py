"""A finished trial's data, read as its specification says. The arms play no part."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from ..core.arrays import Array
from ..inputs.alignment import aligned_outcome
from ..inputs.columns import NumericColumn
from ..inputs.covariates import Covariates, CovariateTable
from ..inputs.doubtful_covariates import check_trial_covariates
from ..inputs.missing_outcomes import MissingOutcome, observed_rows
from ..inputs.patient_keys import PatientKeys
from ..inputs.sample import Sample
from ..inputs.values import Outcome, factorise
from ..text.notes import Notes, counted
from .own_score import OwnScore
from .procedure import TrialOutcome
from .specification import ScoreColumn, Specification
from .treatment_effect import TrialNames


@dataclass(frozen=True, kw_only=True)
class Prespecified:
    """``outcome`` is that of the ``observed`` patients. ``learner`` gives any score, and may be slow."""

    specification: Specification
    covariates: Covariates
    outcome: TrialOutcome
    observed: Array
    learner: ScoreColumn | None = None
    own_score: OwnScore | None = None

    def columns(self) -> Array:
        return self.specification.columns(self.covariates, self.learner)


def read_as_specified(
    specification: Specification,
    X: CovariateTable,
    y: ArrayLike,
    notes: Notes,
    learner: ScoreColumn | None = None,
    external: PatientKeys | None = None,
) -> Prespecified:
    covariates = specification.covariates.read_among_others(X, notes, specification.strata)
    if covariates.preprocess:
        _note_filled_gaps(covariates, notes)
        specification.covariates.note_outside_range(covariates, notes)
    sample, observed = with_an_outcome(covariates, aligned_outcome(X, y), specification.missing_outcome)
    outcome = specification.procedure.read(sample, notes)
    check_trial_covariates(sample, notes)
    if external is not None:
        external.note_shared(sample, notes)
    return Prespecified(
        specification=specification,
        covariates=covariates,
        outcome=outcome,
        observed=observed,
        learner=learner,
    )


def with_an_outcome(covariates: Covariates, y: Outcome, rule: MissingOutcome) -> tuple[Sample, Array]:
    """The patients who have an outcome, and which rows they are."""
    sample, observed = Sample(covariates, y, np.ones(len(covariates))), observed_rows(y, rule)
    return sample if observed.all() else sample.take(np.flatnonzero(observed)), observed


class Prespecifier(Protocol):
    def prespecify(
        self, X: CovariateTable, y: ArrayLike, notes: Notes, *, missing_outcome: MissingOutcome | None = None
    ) -> Prespecified: ...


def final_estimator(estimator: Any, X: ArrayLike) -> tuple[Prespecifier, ArrayLike]:
    """The estimator inside any search or pipeline, and X as the pipeline's earlier steps leave it."""
    if hasattr(estimator, "best_estimator_"):
        return final_estimator(estimator.best_estimator_, X)
    if isinstance(estimator, Pipeline):
        if len(estimator) > 1:
            steps = estimator[:-1]
            X = (
                steps.transform(X)
                if hasattr(last_step(estimator), "record_")
                else clone(steps).fit_transform(X)
            )
        return final_estimator(estimator[-1], X)
    if isinstance(estimator, type) or not hasattr(estimator, "prespecify"):
        raise TypeError(
            "estimator must be one such as MannWhitney(), or a pipeline or a fitted search that ends in "
            f"one; got {estimator!r}."
        )
    return estimator, X


def _note_filled_gaps(covariates: Covariates, notes: Notes) -> None:
    for column, values in covariates.each_column():
        gaps = int(values.isna().sum() if values.dtype.kind in "biuf" else (factorise(values)[0] < 0).sum())
        if gaps:
            filler = "mean" if isinstance(column, NumericColumn) else "commonest category"
            marked = ", and marked by an indicator column" if column.indicator else ""
            notes.add(
                f"Column {column.name!r}: {counted(gaps, 'missing value')} filled with the external "
                f"patients' {filler}, whatever the arm{marked}."
            )


def last_step(estimator: Any) -> Any:
    """The estimator itself, or the one at the end of a pipeline or a fitted search."""
    if isinstance(estimator, Pipeline):
        return last_step(estimator[-1])
    return last_step(estimator.best_estimator_) if hasattr(estimator, "best_estimator_") else estimator


class TrialInputs(NamedTuple):
    """A trial as its user gives it."""

    X: Any
    y: Any
    treated: Any
    strata: Any
    names: TrialNames | None = None
