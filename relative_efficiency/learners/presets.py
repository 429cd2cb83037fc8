"""The named learners for fully observed outcomes. Each is a scikit-learn regressor of the score."""

from dataclasses import replace

import mord
import numpy as np
from numpy.typing import ArrayLike
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNetCV
from sklearn.model_selection import KFold
from sklearn.preprocessing import StandardScaler

from ..core.arrays import Array
from ..core.models.proportional_odds import ProportionalOdds, cumulative_probabilities
from ..text.notes import Notes
from .adapters.metadata import fit_foreign, ignoring
from .cross_fitting import stratified_folds
from .formula import Basis, ScoreFormula, as_tuples

_PENALTIES = np.logspace(4, -1, 11)


class ElasticNetScore(RegressorMixin, BaseEstimator):
    """An elastic net on standardised columns and score, tuned by cross-validation."""

    def __init__(self, random_state: int | None = None) -> None:
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Array, sample_weight: Array | None = None) -> "ElasticNetScore":
        self.scaler_ = StandardScaler().set_output(transform="default").fit(X)
        # The ridge part of the penalty would otherwise depend on the outcome's unit.
        self.spread_ = float(np.std(y)) or 1.0
        folds = KFold(min(5, len(y)), shuffle=True, random_state=self.random_state)
        self.model_ = ElasticNetCV(l1_ratio=0.5, alphas=40, eps=3e-3, cv=folds, max_iter=2_000)
        # Only the weakest penalties are slow to converge, and cross-validation assesses them as they are.
        with ignoring(category=ConvergenceWarning), config_context(enable_metadata_routing=False):
            self.model_.fit(self.scaler_.transform(X), y / self.spread_, sample_weight=sample_weight)
        return self

    def predict(self, X: ArrayLike) -> Array:
        return self.model_.predict(self.scaler_.transform(X)) * self.spread_

    def as_formula(self) -> ScoreFormula:
        model, spread = self.model_, self.spread_
        return ScoreFormula.of(
            "identity", _basis(self.scaler_), model.intercept_ * spread, model.coef_ * spread
        )


class PenalisedOrdinalScore(RegressorMixin, BaseEstimator):
    """mord's all-threshold model on standardised columns, with the penalty that best predicts the score."""

    def __init__(self, random_state: int | None = None) -> None:
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: Array, sample_weight: Array | None = None) -> "PenalisedOrdinalScore":
        self.scaler_ = StandardScaler().set_output(transform="default").fit(X)
        design = self.scaler_.transform(X)
        weights = np.ones(len(y)) if sample_weight is None else sample_weight
        self.scores_, codes = np.unique(y, return_inverse=True)
        self.alpha_, self.model_ = float(_PENALTIES[0]), None
        if len(self.scores_) > 1:
            self.alpha_ = _best_penalty(design, codes, self.scores_, weights, self.random_state)
            self.model_ = mord.LogisticAT(alpha=self.alpha_)
            fit_foreign(self.model_, design, codes, weights=weights, groups=None, notes=Notes())
        return self

    def predict(self, X: ArrayLike) -> Array:
        design = self.scaler_.transform(X)
        if self.model_ is None:
            return np.full(len(design), self.scores_[0])
        return self.model_.predict_proba(design) @ self.scores_

    def as_formula(self) -> ScoreFormula:
        if self.model_ is None:
            return ScoreFormula(float(self.scores_[0]))
        steps = as_tuples(-np.diff(self.scores_))
        formula = ScoreFormula.of(
            "logistic", _basis(self.scaler_), self.model_.theta_, -self.model_.coef_, steps=steps
        )
        return replace(formula, constant=float(self.scores_[-1]))


def _basis(scaler: StandardScaler) -> Basis:
    return Basis(as_tuples(scaler.mean_), as_tuples(scaler.scale_))


def _best_penalty(design: Array, codes: Array, scores: Array, weights: Array, seed: int | None) -> float:
    """Cross-validate mord's model with our own solver, which fits all the folds at once."""
    if design.shape[1] > len(design):
        # A ridge penalty does not depend on the axes, and the patients span no more than this many.
        vectors, lengths, _ = np.linalg.svd(design, full_matrices=False)
        design = vectors * lengths
    folds = stratified_folds(codes, min(5, len(codes)), seed)
    training = np.tile(weights / weights.mean(), (len(folds), 1))
    for row, (_, test) in zip(training, folds, strict=True):
        row[test] = 0
    errors: list[float] = []
    start = None
    for penalty in _PENALTIES:
        # mord's loss is a sum over the patients, and ours a mean.
        ridge = penalty / training.sum(axis=1).mean()
        fits = ProportionalOdds(design, codes, len(scores), ridge).solve(training, start, tolerance=1e-8)
        start = fits.parameters[0]
        errors.append(0.0)
        for parameters, (_, test) in zip(fits.parameters, folds, strict=True):
            expected = scores[-1] - cumulative_probabilities(parameters, design[test]) @ np.diff(scores)
            errors[-1] += weights[test] @ (scores[codes[test]] - expected) ** 2
        # There is no need of weaker penalties once the error is rising.
        if len(errors) - np.argmin(errors) > 3:
            break
    return float(_PENALTIES[np.argmin(errors)])


def penalised(few_levels: bool) -> BaseEstimator:
    return PenalisedOrdinalScore() if few_levels else ElasticNetScore()


def forest(patients: int, trees: int = 200) -> RandomForestRegressor:
    return RandomForestRegressor(trees, min_samples_leaf=leaf_size(patients), max_features=0.5)


def leaf_size(patients: int) -> int:
    """Leaves grow with the data, slowly enough for the forest to keep improving."""
    return max(5, round(patients**0.5 / 2))
