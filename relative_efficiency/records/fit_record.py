"""The one record of a fit, which the summary, the plan, comparisons and the report read by name."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..core.arrays import Array
from ..core.sampling_error import Estimate, effective_size
from ..inference.confidence_set import ConfidenceSet
from ..inference.strategy import Inference
from ..inputs.design_factors import Strata
from ..inputs.fitted_columns import FittedColumns
from ..inputs.parameters import Seed
from ..inputs.patient_keys import PatientKeys
from ..inputs.sample import RowsUsed
from ..text.notes import Note
from ..trial.patient_pool import PatientPool
from ..trial.prespecified import last_step
from ..trial.specification import Specification
from .outcome_fit import OutcomeFit
from .saved_score import ScoreSource


@dataclass(frozen=True)
class ExternalPatients:
    """Who was fitted. ``index`` is that of X, where it has one. ``weights`` allow for missing outcomes."""

    weights: Array
    index: pd.Index | None
    covariates: tuple[str, ...]
    rows: RowsUsed
    strata: tuple[str, ...] = ()
    treated: Array | None = None
    outcome_names: tuple[str, ...] = ()


class FitFigures(NamedTuple):
    """Enough of a fit to tell whether a plan was made from it."""

    names: tuple[object, ...]
    figures: tuple[float, ...]

    def matches(self, other: "FitFigures") -> bool:
        return self.names == other.names and bool(np.allclose(self.figures, other.figures, rtol=1e-9, atol=0))


@dataclass(frozen=True, kw_only=True)
class FitRecord:
    estimand: str
    patients: ExternalPatients
    outcome: OutcomeFit
    inference: Inference
    notes: tuple[Note, ...]
    columns: FittedColumns
    # Whether the interval is a forecast for a new cohort.
    new_cohort: bool = False
    pool: PatientPool | None = None
    score_source: ScoreSource | None = None
    # Set where the trial will use a score that was trained on these patients.
    patient_keys: PatientKeys | None = None
    # The same estimand adjusted for the strata alone, and the result within each arm of a past trial.
    strata_alone: "FitRecord | None" = None
    arm_gains: dict[str, Inference] = field(default_factory=dict)

    @property
    def estimate(self) -> float:
        return float(self.inference.estimate)

    @property
    def std_error(self) -> float:
        return float(self.inference.std_error)

    @property
    def confidence_set(self) -> ConfidenceSet:
        return self.inference.confidence_set

    @property
    def with_influence(self) -> Estimate | None:
        """The relative efficiency by formula, where the estimand has an influence function."""
        return None if self.outcome.variances is None else self.outcome.variances.corrected

    @property
    def variance_unadjusted(self) -> float:
        if self.outcome.variances is not None:
            return self.outcome.variances.unadjusted
        assert self.inference.bootstrap is not None
        return self.inference.bootstrap.variance_unadjusted

    @property
    def n_patients(self) -> int:
        return len(self.patients.weights)

    @cached_property
    def effective_size(self) -> float:
        return effective_size(self.patients.weights)

    @property
    def title(self) -> str:
        return f"{self.estimand}, in a new cohort" if self.new_cohort else self.estimand

    @property
    def method(self) -> dict[str, str]:
        method, planned = {**self.outcome.method, "interval": self.inference.method}, self.specification
        return method if planned is None else method | {"trial_analysis": planned.describe()}

    @property
    def specification(self) -> Specification | None:
        """The analysis whose gain this is, as a two-sided test of no effect. A custom estimand has none."""
        procedure, adjusts_for = self.outcome.procedure, self.outcome.adjusts_for
        if procedure is None or adjusts_for is None:
            return None
        return Specification(
            estimand=self.estimand,
            procedure=procedure,
            covariates=self.columns,
            adjusts_for=adjusts_for,
            strata=self.patients.strata,
            missing_outcome=self.patients.rows.missing_outcome,
            hypothesis=procedure.hypothesis(),
        )

    @property
    def has_warnings(self) -> bool:
        return any(note.warning for note in self.notes)

    def with_limits(self) -> list[float]:
        hull = self.confidence_set.hull()
        return [self.estimate, hull.low, hull.high]

    @property
    def figures(self) -> FitFigures:
        return FitFigures(
            (self.title, self.patients.covariates, self.n_patients),
            (*self.with_limits(), self.variance_unadjusted),
        )

    def without_models(self) -> "FitRecord":
        """A smaller copy, for a ranking or a forecast that holds many fits."""
        return replace(
            self,
            outcome=replace(
                self.outcome,
                learners=[],
                score=None,
                predict=None,
                adjusts_for=None,
                learned_score=None,
                index=None,
                residuals=None,
            ),
            pool=None,
            score_source=None,
            patient_keys=None,
        )


class Estimator(Protocol):
    """A relative-efficiency estimator, as the folders below its own see it."""

    record_: FitRecord
    random_state: Seed
    n_jobs: int | None
    confidence_level: float

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        population_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        *,
        treated: ArrayLike | None = None,
        strata: ArrayLike | Strata | None = None,
    ) -> Self: ...


def record_of(estimator: Any, name: str) -> FitRecord:
    estimator = last_step(estimator)
    if not hasattr(estimator, "plan"):
        raise TypeError(
            f"{name} must be a fitted relative-efficiency estimator; got {type(estimator).__name__}."
        )
    check_is_fitted(estimator)
    return estimator.record_
