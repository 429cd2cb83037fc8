"""What planning needs to know about a fitted estimator."""

from dataclasses import dataclass
from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ..core.alternatives import Alternative
from ..core.arrays import Array
from ..inference.strategy import Inference


@dataclass(frozen=True)
class Forecast:
    """``slopes`` is what a trial must estimate, or None for a fitted score that it can reuse.

    ``definition`` and ``patients`` are equal for two fits of one estimand to the same patients.
    ``relative_influence`` is that of the logarithm of the relative efficiency.
    """

    estimand: str
    inference: Inference
    effective_size: float
    slopes: int | None
    alternative: Alternative | None
    relative_influence: Array | None
    definition: tuple[Any, ...]
    patients: tuple[Array, ...]
    index: Any
    doubtful: bool

    @property
    def gain_established(self) -> bool:
        return self.inference.confidence_set.hull().high < 1

    def with_limits(self) -> list[float]:
        hull = self.inference.confidence_set.hull()
        return [self.inference.estimate, hull.low, hull.high]


def last_step(estimator: Any) -> Any:
    """The estimator itself, or the one at the end of a pipeline or a fitted search."""
    if isinstance(estimator, Pipeline):
        return last_step(estimator[-1])
    return last_step(estimator.best_estimator_) if hasattr(estimator, "best_estimator_") else estimator


def forecast_of(estimator: Any, name: str) -> Forecast:
    estimator = last_step(estimator)
    if not hasattr(estimator, "plan"):
        raise TypeError(
            f"{name} must be a fitted relative-efficiency estimator; got {type(estimator).__name__}."
        )
    check_is_fitted(estimator)
    return estimator._forecast
