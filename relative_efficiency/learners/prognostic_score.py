"""A learner's prognostic score, as the column that a trial adjusts for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic

import numpy as np

from ..core.arrays import Array
from ..inputs.covariates import Covariates
from .cross_fitting import CrossFit, Fitted
from .formula import ScoreFormula

# Centring a smaller fold, as in leave-one-out, would remove the score itself.
_FEWEST_TO_CENTRE = 5


@dataclass(frozen=True)
class PrognosticScore(Generic[Fitted]):
    """``of_models`` gives the score from some of the fitted models. A rate enters on the log scale."""

    fitted: CrossFit[Fitted]
    of_models: Callable[[list[Fitted], Covariates], Array]
    # The same score as plain data, where the models are formulas.
    formula: ScoreFormula | None
    # For a rate, the least value whose logarithm is taken. It is fixed by the patients fitted.
    least_rate: float | None = None
    # Adds the columns that the models had beside X's own, such as the strata.
    complete: Callable[[Covariates], Covariates] | None = None

    def __call__(self, covariates: Covariates) -> Array:
        return self.of_models(self.fitted.models, self.complete(covariates) if self.complete else covariates)

    def as_column(self, covariates: Covariates) -> Array:
        return on_trial_scale(self(covariates), self.least_rate)[:, None]

    def held_out(self, covariates: Covariates) -> Array:
        """The column for the patients fitted, each from the models that were not trained on them.

        A fold's mean score falls as its own outcomes rise, so every fold is moved to the common mean.
        """
        scores, level = np.zeros(len(covariates)), 0.0
        for model, rows in zip(self.fitted.models, self.fitted.evaluated_on, strict=True):
            if not len(rows):
                continue
            part = on_trial_scale(self.of_models([model], covariates.take(rows)), self.least_rate)
            centre = part.mean() if len(rows) >= _FEWEST_TO_CENTRE else 0.0
            scores[rows] += part - centre
            level += centre / len(self.fitted.models)
        return (scores / self.fitted.repeats + level)[:, None]


def on_trial_scale(scores: Array, least_rate: float | None) -> Array:
    return scores if least_rate is None else np.log(np.maximum(scores, least_rate))
