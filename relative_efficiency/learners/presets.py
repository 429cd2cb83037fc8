"""The named learners for fully observed outcomes. Each is a scikit-learn regressor of the score."""

from typing import Any

import mord
import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import RandomForestRegressor, StackingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNetCV, LinearRegression
from sklearn.model_selection import KFold
from sklearn.preprocessing import StandardScaler

from ..core.arrays import Array
from ..text.notes import Notes
from .adapters.metadata import fit_foreign, ignoring
from .cross_fitting import stratified_folds

PRESETS = ("regularized", "forest", "ensemble")
_PENALTIES = np.logspace(4, -1, 11)


class ElasticNetScore(RegressorMixin, BaseEstimator):
    """An elastic net on standardised columns and score, tuned by cross-validation."""

    def __init__(self, random_state: int | None = None) -> None:
        self.random_state = random_state

    def fit(self, X: Any, y: Array, sample_weight: Array | None = None) -> "ElasticNetScore":
        self.scaler_ = StandardScaler().set_output(transform="default").fit(X)
        # The ridge part of the penalty would otherwise depend on the outcome's unit.
        self.spread_ = float(np.std(y)) or 1.0
        folds = KFold(min(5, len(y)), shuffle=True, random_state=self.random_state)
        self.model_ = ElasticNetCV(l1_ratio=0.5, alphas=40, eps=3e-3, cv=folds, max_iter=2_000)
        # Only the weakest penalties are slow to converge, and cross-validation judges them as they are.
        with ignoring(category=ConvergenceWarning), config_context(enable_metadata_routing=False):
            self.model_.fit(self.scaler_.transform(X), y / self.spread_, sample_weight=sample_weight)
        return self

    def predict(self, X: Any) -> Array:
        return self.model_.predict(self.scaler_.transform(X)) * self.spread_


class PenalisedOrdinalScore(RegressorMixin, BaseEstimator):
    """mord's all-threshold model on standardised columns, with the penalty that best predicts the score."""

    def __init__(self, random_state: int | None = None) -> None:
        self.random_state = random_state

    def fit(self, X: Any, y: Array, sample_weight: Array | None = None) -> "PenalisedOrdinalScore":
        self.scaler_ = StandardScaler().set_output(transform="default").fit(X)
        design = self.scaler_.transform(X)
        weights = np.ones(len(y)) if sample_weight is None else sample_weight
        folds = stratified_folds(y, min(5, len(y)), self.random_state)
        errors: list[float] = []
        for penalty in _PENALTIES:
            errors.append(0.0)
            for train, test in folds:
                fitted = _fit_mord(design[train], y[train], weights[train], penalty)
                errors[-1] += weights[test] @ (y[test] - _expected_score(*fitted, design[test])) ** 2
            # Weak penalties are the slow ones, and there is no need of them once the error is rising.
            if len(errors) - np.argmin(errors) > 3:
                break
        self.alpha_ = float(_PENALTIES[np.argmin(errors)])
        self.model_, self.scores_ = _fit_mord(design, y, weights, self.alpha_)
        return self

    def predict(self, X: Any) -> Array:
        return _expected_score(self.model_, self.scores_, self.scaler_.transform(X))


def _fit_mord(design: Array, y: Array, weights: Array, penalty: float) -> tuple[Any, Array]:
    scores, codes = np.unique(y, return_inverse=True)
    if len(scores) == 1:
        return None, scores
    model = mord.LogisticAT(alpha=penalty)
    fit_foreign(model, design, codes, weights=weights, groups=None, notes=Notes())
    return model, scores


def _expected_score(model: Any, scores: Array, design: Array) -> Array:
    return np.full(len(design), scores[0]) if model is None else model.predict_proba(design) @ scores


def preset(name: str, few_levels: bool, patients: int) -> tuple[Any, str]:
    """The unseeded learner of that name, and a phrase for it."""
    regularized = PenalisedOrdinalScore() if few_levels else ElasticNetScore()
    penalised = "penalised proportional odds" if few_levels else "an elastic net"
    forest = RandomForestRegressor(200, min_samples_leaf=leaf_size(patients), max_features=0.5)
    if name == "regularized":
        return regularized, f"{penalised}, tuned by cross-validation"
    if name == "forest":
        return forest, "a random forest"
    members = [("regularized", regularized), ("forest", forest.set_params(n_estimators=100))]
    stack = StackingRegressor(members, LinearRegression(positive=True), cv=KFold(3, shuffle=True))
    return stack, f"a stack of {penalised} and a random forest"


def leaf_size(patients: int) -> int:
    """Leaves grow with the data, slowly enough for the forest to keep improving."""
    return max(5, round(patients**0.5 / 2))
