"""The one record of a fit, which the summary, the plan, comparisons and the report read by name."""

from dataclasses import dataclass
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ..core.alternatives import Alternative
from ..core.arrays import Array
from ..inference.confidence_set import ConfidenceSet
from ..inference.strategy import Bootstrap
from ..text.notes import Note


@dataclass(frozen=True, kw_only=True)
class FitRecord:
    estimand: str
    estimate: float
    std_error: float
    confidence_set: ConfidenceSet
    variance_unadjusted: float
    # The standard error of its logarithm, where there is an influence function.
    variance_error: float | None
    n_patients: int
    effective_size: float
    covariates: tuple[str, ...]
    method: dict[str, str]
    terms: tuple[str, ...]
    notes: tuple[Note, ...]
    # What a trial must estimate, or None for a fitted score that it can reuse.
    slopes: int | None
    alternative: Alternative | None
    # Each patient's influence on the logarithm of the estimate.
    relative_influence: Array | None
    bootstrap: Bootstrap | None
    # These three are equal for two fits of one estimand to the same patients.
    definition: tuple[object, ...]
    patients: tuple[Array, ...]
    index: pd.Index | None

    @property
    def doubtful(self) -> bool:
        return any(note.warning for note in self.notes)

    @property
    def gain_established(self) -> bool:
        return self.confidence_set.hull().high < 1

    def with_limits(self) -> list[float]:
        hull = self.confidence_set.hull()
        return [self.estimate, hull.low, hull.high]


def last_step(estimator: Any) -> Any:
    """The estimator itself, or the one at the end of a pipeline or a fitted search."""
    if isinstance(estimator, Pipeline):
        return last_step(estimator[-1])
    return last_step(estimator.best_estimator_) if hasattr(estimator, "best_estimator_") else estimator


def record_of(estimator: Any, name: str) -> FitRecord:
    estimator = last_step(estimator)
    if not hasattr(estimator, "plan"):
        raise TypeError(
            f"{name} must be a fitted relative-efficiency estimator; got {type(estimator).__name__}."
        )
    check_is_fitted(estimator)
    return estimator.record_
