"""The model of a fully observed outcome, as the analyses of scores and of counts both train it."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..inputs.parameters import Adjustment, FoldChoice, LearnerChoice
from ..inputs.sample import Sample
from ..text.notes import Notes
from .adapters.handling import is_frozen
from .choice import is_series, score_model
from .cross_fitting import Folds, make_folds
from .score_models import ConstantScore, ScoreModel, Target


@dataclass(frozen=True, kw_only=True)
class ScoreFitting:
    adjustment: Adjustment
    learner: LearnerChoice
    cv: FoldChoice
    bias_correction: bool
    n_jobs: int | None

    def _folds(self, sample: Sample, target: Target, seed: int) -> Folds | None:
        plain = is_series(self.learner)
        return make_folds(self.cv, sample.covariates, target.strata, in_sample_by_default=plain, seed=seed)

    def _model(self, target: Target, seed: int) -> ScoreModel:
        return score_model(
            self.learner,
            target,
            working=self.adjustment == "working",
            penalise_separation=self.bias_correction,
            seed=seed,
        )

    def _train(self, sample: Sample, target: Target, seed: int, rows: Array, notes: Notes) -> ScoreModel:
        target = target.take(rows)
        model = (
            self._model(target, seed) if np.ptp(target.values) or is_frozen(self.learner) else ConstantScore()
        )
        model.fit(sample.covariates.take(rows), target, sample.weights[rows], notes)
        return model
