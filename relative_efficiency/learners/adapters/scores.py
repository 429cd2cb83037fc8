"""Other people's regressors and classifiers as models of the score."""

import numpy as np
from sklearn.base import is_classifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from ...core.arrays import Array
from ...core.models.least_squares import fit_least_squares
from ...core.models.standardise import Standardiser, standardise
from ...inputs.covariates import Covariates, CovariateTable
from ...inputs.parameters import Learner
from ...inputs.values import trimmed
from ...text.messages import InputError
from ...text.notes import Notes, listing
from ..formula import ScoreFormula
from ..presets import ElasticNetScore, PenalisedOrdinalScore
from ..score_models import Model, ScoreModel, Target
from .handling import (
    checked_predictions,
    comes_from,
    final_step,
    has_own_steps,
    holds_model_from,
    is_frozen,
    is_linear,
    is_search,
    learner_name,
)
from .metadata import fit_foreign

MOST_LEVELS = 200


class Foreign(Model):
    """What the adapters share: the learner, and the columns that it is given."""

    def __init__(self, learner: Learner, description: str | None = None) -> None:
        self.model = learner
        self.description = description or learner_name(learner)
        self.standardiser: Standardiser | None = None
        self.frozen = is_frozen(learner)

    @property
    def learner(self) -> object:
        return self.model

    def prepare(self, covariates: Covariates, standardised: bool, drop_collinear: bool = False) -> None:
        """Count a linear learner's slopes, and standardise for one that goes wrong without it."""
        numeric = covariates.preprocess or covariates.encoding.unchanged
        if numeric and is_linear(self.model):
            self.slopes = len(standardise(covariates.matrix)[1].kept)
        if not standardised or self.frozen:
            return
        if has_own_steps(self.model):
            pipeline: Pipeline = self.model.estimator if is_search(self.model) else self.model
            if comes_from(pipeline, "mord") and not any(
                isinstance(step, StandardScaler) for _, step in pipeline.steps
            ):
                pipeline.steps.insert(-1, ("standardised_for_mord", StandardScaler()))
            if comes_from(pipeline, "mord") and isinstance(pipeline.steps[-2][1], StandardScaler):
                pipeline.steps[-2][1].set_output(transform="default")
        elif numeric:
            self.standardiser = standardise(covariates.matrix, drop_collinear)[1]

    def columns(self, covariates: Covariates) -> CovariateTable:
        if self.standardiser is not None:
            return self.standardiser(covariates.matrix)
        restricts_names = holds_model_from(self.model, "lightgbm", "xgboost")
        return covariates.for_learner(plain_names=restricts_names and not has_own_steps(self.model))


class ForeignScoreModel(Foreign, ScoreModel):
    """A regressor is fitted to the score. A classifier, or a model from mord, is fitted to the levels."""

    def fit(self, covariates: Covariates, target: Target, weights: Array, notes: Notes) -> None:
        from_mord = comes_from(self.model, "mord")
        self.scores: Array | None = None
        response = target.values
        if comes_from(self.model, "sksurv"):
            raise InputError(
                f"learner {self.description} is a survival model, but y is not censored. Use a regressor."
            )
        classifier = _is_classifier(self.model)
        if from_mord or classifier:
            if target.level_scores is None or len(target.level_scores) > MOST_LEVELS:
                raise InputError(
                    f"learner {self.description} is a classifier, but y is continuous. Use a regressor."
                )
            response, self.scores = target.levels_present()
        if target.exposure is not None:
            weights = weights * target.exposure
        self.has_columns = bool(covariates.names)
        self.prepare(covariates, standardised=from_mord)
        fit_foreign(
            self.model,
            self.columns(covariates),
            response,
            weights=weights,
            groups=covariates.groups,
            notes=notes,
        )
        if self.scores is not None and not from_mord and hasattr(self.model, "classes_"):
            self.scores = self._class_scores(target, self.scores)
        if classifier and not hasattr(self.model, "predict_proba"):
            raise InputError(
                f"learner {self.description} has no predict_proba. Use a classifier that has, or a regressor."
            )

    def _class_scores(self, target: Target, scores_present: Array) -> Array:
        """The score of each of the classifier's own classes, in its own order."""
        classes = [trimmed(each) for each in self.model.classes_]
        if not self.frozen:
            return scores_present[np.array(classes, dtype=int)]
        assert target.level_scores is not None
        for names in (target.labels, list(range(len(target.level_scores)))):
            if set(classes) <= set(names):
                return target.level_scores[[names.index(each) for each in classes]]
        raise InputError(
            f"The frozen classifier's classes ({listing(classes)}) are not the outcome's levels "
            f"({listing(target.labels)}). Give y the labels that it was trained on."
        )

    def predict(self, covariates: Covariates) -> Array:
        columns = self.columns(covariates)
        if self.scores is not None and hasattr(self.model, "predict_proba"):
            return checked_predictions(self.model.predict_proba(columns), self.model) @ self.scores
        values = checked_predictions(self.model.predict(columns), self.model).reshape(len(covariates))
        return values if self.scores is None else np.interp(values, np.arange(len(self.scores)), self.scores)

    def formula(self) -> ScoreFormula | None:
        is_preset = isinstance(self.model, ElasticNetScore | PenalisedOrdinalScore)
        return self.model.as_formula() if is_preset and self.has_columns else None


class FrozenScoreModel(ForeignScoreModel):
    """A model trained elsewhere. The trial fits a slope to its prediction, so this does too."""

    def fit(self, covariates: Covariates, target: Target, weights: Array, notes: Notes) -> None:
        super().fit(covariates, target, weights, notes)
        # A regressor predicts the outcome itself, along which the scores may fall.
        self.direction = -1.0 if self.scores is None and target.falls else 1.0
        score, self.scaling = standardise(self.prognostic_score(covariates)[:, None])
        exposed = weights if target.exposure is None else weights * target.exposure
        self.calibration = fit_least_squares(score, target.values, exposed)

    def prognostic_score(self, covariates: Covariates) -> Array:
        return self.direction * super().predict(covariates)

    def predict(self, covariates: Covariates) -> Array:
        return self.calibration.predict(self.scaling(self.prognostic_score(covariates)[:, None]))


def _is_classifier(learner: Learner) -> bool:
    model = final_step(learner)
    return hasattr(model, "predict_proba") or (hasattr(model, "__sklearn_tags__") and is_classifier(model))
