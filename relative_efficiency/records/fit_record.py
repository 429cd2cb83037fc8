"""The one record of a fit, which the summary, the plan, comparisons and the report read by name."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..core.arrays import Array
from ..core.sampling_error import Estimate, effective_size
from ..inference.confidence_set import ConfidenceSet
from ..inference.strategy import Inference
from ..inputs.design_factors import Strata
from ..inputs.parameters import Seed
from ..inputs.sample import RowsUsed
from ..text.notes import Note
from ..trial.adjusted_columns import WITH_STRATA
from ..trial.patient_pool import PatientPool
from ..trial.prespecified import last_step
from ..trial.procedure import AnalysisOptions
from .outcome_fit import OutcomeFit

# What a forecast across cohorts adds to the name of its estimand.
IN_A_NEW_COHORT = ", in a new cohort"


@dataclass(frozen=True)
class ExternalPatients:
    """Who was fitted. ``index`` is that of X, where it has one. ``weights`` allow for missing outcomes."""

    weights: Array
    index: pd.Index | None
    covariates: tuple[str, ...]
    rows: RowsUsed
    strata: tuple[str, ...] = ()
    treated: Array | None = None

    @property
    def missing_share(self) -> float:
        return self.rows.missing / (self.rows.missing + len(self.weights))


@dataclass(frozen=True, kw_only=True)
class FitRecord:
    estimand: str
    patients: ExternalPatients
    outcome: OutcomeFit
    inference: Inference
    notes: tuple[Note, ...]
    pool: PatientPool | None = None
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
    def method(self) -> dict[str, str]:
        method = {**self.outcome.method, "interval": self.inference.method}
        analysis = self.trial_analysis(AnalysisOptions())
        return method if analysis is None else method | {"trial_analysis": analysis}

    def trial_analysis(self, options: AnalysisOptions) -> str | None:
        """The analysis whose gain this is, as ``estimate_effect`` names it."""
        procedure, columns = self.outcome.procedure, self.outcome.adjusts_for
        return (
            None
            if procedure is None or columns is None
            else procedure.describe(columns.describe() + WITH_STRATA * bool(self.patients.strata), options)
        )

    @property
    def has_warnings(self) -> bool:
        return any(note.warning for note in self.notes)

    @property
    def gain_established(self) -> bool:
        return self.confidence_set.hull().high < 1

    def with_limits(self) -> list[float]:
        hull = self.confidence_set.hull()
        return [self.estimate, hull.low, hull.high]

    def is_same_fit(self, other: "FitRecord") -> bool:
        names = [(each.estimand, each.patients.covariates, each.n_patients) for each in (self, other)]
        figures = [[*each.with_limits(), each.variance_unadjusted] for each in (self, other)]
        return names[0] == names[1] and bool(np.allclose(figures[0], figures[1], rtol=1e-9, atol=0))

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
                index=None,
                residuals=None,
            ),
            pool=None,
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
