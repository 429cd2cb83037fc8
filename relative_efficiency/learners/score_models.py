"""What every model of a fully observed outcome is asked, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.arrays import Array, weighted_mean
from ..core.models.leverage import Leverage
from ..core.sampling_error import effective_size
from ..core.variance_ratio import degrees_of_freedom_factor
from ..inputs.covariates import Covariates
from ..text.notes import Notes
from .formula import Basis, ScoreFormula

# Past this many levels an outcome is modelled as a number, unless the working model is asked for.
FEW_LEVELS = 20


@dataclass(frozen=True)
class Target:
    """Each patient's score. For an outcome in levels, also the level and each level's score.

    For counts the score is the rate, and ``exposure`` has mean 1.
    """

    values: Array
    codes: Array | None = None
    level_scores: Array | None = None
    exposure: Array | None = None
    labels: list[Hashable] = field(default_factory=list)

    def take(self, rows: Array) -> "Target":
        codes = None if self.codes is None else self.codes[rows]
        exposure = None if self.exposure is None else self.exposure[rows]
        return replace(self, values=self.values[rows], codes=codes, exposure=exposure)

    def levels_present(self) -> tuple[Array, Array]:
        """Consecutive codes over the levels that occur here, and those levels' scores."""
        assert self.codes is not None and self.level_scores is not None
        present = np.bincount(self.codes, minlength=len(self.level_scores)) > 0
        return (np.cumsum(present) - 1)[self.codes], self.level_scores[present]

    @property
    def falls(self) -> bool:
        """Whether a higher level has a lower score."""
        return self.level_scores is not None and bool(self.level_scores[-1] < self.level_scores[0])

    @property
    def few_levels(self) -> bool:
        return self.level_scores is not None and len(self.level_scores) <= FEW_LEVELS

    @property
    def strata(self) -> Array:
        """What the folds balance: the level, or for counts whether there is any event."""
        if self.exposure is not None:
            return self.values > 0
        return (
            self.codes
            if self.codes is not None and self.few_levels
            else np.zeros(len(self.values), dtype=int)
        )


@dataclass(frozen=True)
class InSample:
    """A model on the patients that it was fitted to.

    ``influence`` is what estimating it adds to that of the mean squared residual. ``moments`` are
    ``2 mean[e (I_k - theta_k)]``, for a model that has its own ``theta_k``.
    """

    residuals: Array
    optimism: float = 1.0
    influence: Array | float = 0.0
    moments: Array | None = None
    linear_predictor: Array | None = None
    leverage: Leverage | None = None


class Model(ABC):
    """``slopes`` counts what a trial would have to estimate, or is None where that has no meaning."""

    slopes: int | None = None
    description: str

    # Its name in a protocol, where that differs from its description in the summary.
    formal_name: str | None = None
    # Whether it is, or holds, the series.
    uses_series = False
    # Trained elsewhere, and used as it is.
    frozen = False
    # Whether a trial can refit its terms, and whether it also needs the prediction, which they do not span.
    has_terms = False
    beyond_its_terms = False

    def basis(self) -> Basis:
        """The terms, for a model that has them."""
        raise NotImplementedError

    def formula(self) -> ScoreFormula | None:
        """The prognostic score or, for a survival model, the risk by its horizon, where that is a formula."""
        return None

    @property
    def learner(self) -> object:
        """What ``learners_`` shows."""
        return self

    def written_out(self) -> list[str]:
        """The model's terms in full, for a model that an analysis plan could prespecify."""
        return []

    def least_squares_optimism(self, weights: Array) -> float:
        size = effective_size(weights)
        return degrees_of_freedom_factor(size, self.slopes) if self.slopes and self.slopes < size - 2 else 1.0

    def __repr__(self) -> str:
        return f"<{self.description}>"


class ScoreModel(Model):
    """A regression of the score on the covariates."""

    # Whether its prediction is its linear predictor.
    identity_link = False

    @abstractmethod
    def fit(self, covariates: Covariates, target: Target, weights: Array, notes: Notes) -> InSample | None:
        """Fit, and return the view in sample if that comes free."""

    @abstractmethod
    def predict(self, covariates: Covariates) -> Array:
        """The expected score."""

    def prognostic_score(self, covariates: Covariates) -> Array:
        """What a trial adjusts for. It rises with the expected score."""
        return self.predict(covariates)


class ConstantScore(ScoreModel):
    """The mean of the score, or the overall rate."""

    slopes = 0
    description = "the mean"

    def fit(self, covariates: Covariates, target: Target, weights: Array, notes: Notes) -> None:
        self.value = weighted_mean(
            target.values, weights if target.exposure is None else weights * target.exposure
        )

    def predict(self, covariates: Covariates) -> Array:
        return np.full(len(covariates), self.value)

    def formula(self) -> ScoreFormula:
        return ScoreFormula(self.value)
