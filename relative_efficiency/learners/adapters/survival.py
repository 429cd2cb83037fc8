"""scikit-survival's models, and scikit-learn's as discrete hazards, as models of the time to an event."""

import inspect

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.pipeline import Pipeline

from ...core.arrays import Array, blocks
from ...core.models.cox import CoxCurves, CoxFit, RiskSets
from ...core.time_grid import make_grid
from ...inputs.covariates import Covariates, CovariateTable, take_rows
from ...inputs.follow_up import FollowUp
from ...inputs.parameters import Learner
from ...text.messages import InputError
from ...text.notes import Notes
from ..series.cox import SurvivalModel
from .handling import checked_predictions, comes_from, final_step, is_frozen, is_search
from .metadata import fit_foreign
from .scores import Foreign

_COX_MODELS = ("CoxPHSurvivalAnalysis", "CoxnetSurvivalAnalysis")
_TREE_MODELS = ("SurvivalTree", "RandomSurvivalForest", "ExtraSurvivalTrees")
_MOST_PERIODS = 12
_EVENTS_PER_PERIOD = 20


def adapt_survival_learner(learner: Learner, horizon: float, description: str | None = None) -> SurvivalModel:
    gives_curves = hasattr(final_step(learner), "predict_survival_function")
    if gives_curves or comes_from(learner, "sksurv") or is_frozen(learner):
        return ForeignSurvivalModel(learner, description)
    return DiscreteHazard(learner, horizon)


class ForeignSurvivalModel(Foreign, SurvivalModel):
    """Fitted on all the follow-up. A model that gives only a risk score is calibrated by a Cox model."""

    def fit(self, covariates: Covariates, follow_up: FollowUp, weights: Array, notes: Notes) -> None:
        kind = type(final_step(self.model)).__name__
        self.prepare(covariates, standardised=kind in _COX_MODELS, drop_collinear=kind == _COX_MODELS[0])
        columns = self.columns(covariates)
        fit_foreign(
            self.model, columns, follow_up.records(), weights=weights, groups=covariates.groups, notes=notes
        )
        self.curves: CoxCurves | None = None
        model = final_step(self.model)
        # These models' own curves are Breslow's, but take the square of the rows to predict.
        breslow = type(model).__name__ in _COX_MODELS or getattr(model, "loss", None) == "coxph"
        # A frozen model's curves may be in another unit of time, so only its risk score is used.
        by_score = self.frozen and hasattr(self.model, "predict")
        breslow = breslow and not by_score
        if (
            breslow
            or by_score
            or not _gives_curves(self.model, take_rows(columns, slice(0, 1)), follow_up.time[:1])
        ):
            risk = self._risk(columns)
            self.centre, self.spread = float(risk.mean()), float(risk.std()) or 1.0
            risk_sets = RiskSets(follow_up.time, follow_up.event, weights)
            slope = np.array([self.spread if breslow else 0.0])
            self.curves = CoxFit(
                risk_sets, (risk - self.centre) / self.spread, slopes=slope, solve=not breslow
            ).curves()
        self._width = len(follow_up.time)

    def survival(self, covariates: Covariates, times: Array) -> Array:
        columns = self.columns(covariates)
        if self.curves is not None:
            return self.curves.survival((self._risk(columns) - self.centre) / self.spread, times)
        width = len(getattr(final_step(self.model), "unique_times_", range(self._width)))
        parts = [
            _curves(self.model, take_rows(columns, rows), times)
            for rows in blocks(len(covariates), width, 2**22)
        ]
        curves = checked_predictions(np.vstack(parts), self.model)
        return np.minimum.accumulate(np.clip(curves, 0, 1), axis=1).T.copy()

    def _risk(self, columns: CovariateTable) -> Array:
        if hasattr(self.model, "predict_proba"):
            return checked_predictions(self.model.predict_proba(columns), self.model)[:, -1:]
        risk = checked_predictions(self.model.predict(columns), self.model).reshape(-1, 1)
        # A tree or a forest predicts a sum of cumulative hazards, and a Cox model wants its logarithm.
        model = final_step(self.model)
        summed_hazards = (
            type(getattr(model, "estimator", model) if self.frozen else model).__name__ in _TREE_MODELS
        )
        return np.log1p(risk) if summed_hazards else risk


def _gives_curves(model: Learner, columns: CovariateTable, times: Array) -> bool:
    """Some models have the method, and raise when it is called."""
    if not hasattr(final_step(model), "predict_survival_function"):
        return False
    try:
        _curves(model, columns, times)
    except (NotImplementedError, ValueError, AttributeError):
        return False
    return True


def _curves(model: Learner, columns: CovariateTable, times: Array) -> Array:
    """A row for each patient. Before its first time a curve is 1, whatever its step function says."""
    if is_search(model):
        return _curves(model.best_estimator_, columns, times)
    if isinstance(model, Pipeline):
        return _curves(model[-1], model[:-1].transform(columns) if len(model) > 1 else columns, times)
    if (
        hasattr(model, "unique_times_")
        and "return_array" in inspect.signature(model.predict_survival_function).parameters
    ):
        steps = np.asarray(model.predict_survival_function(columns, return_array=True))
        position = np.searchsorted(model.unique_times_, times, side="right") - 1
        return np.where(position < 0, 1.0, steps[:, position])
    return np.array(
        [
            np.where(times < curve.x[0], 1.0, curve(np.clip(times, curve.x[0], curve.x[-1])))
            if hasattr(curve, "x")
            else curve(times)
            for curve in model.predict_survival_function(columns)
        ]
    )


class DiscreteHazard(Foreign, SurvivalModel):
    """A classifier or regressor of "the event falls in this period", on a row for each period at risk.

    Within a period the hazard is spread over time as the marginal hazard is.
    """

    def __init__(self, learner: Learner, horizon: float) -> None:
        super().__init__(learner)
        self.horizon = horizon
        self.description += " as a discrete hazard"

    def fit(self, covariates: Covariates, follow_up: FollowUp, weights: Array, notes: Notes) -> None:
        follow_up = follow_up.cut(self.horizon)
        periods = int(np.clip(follow_up.event.sum() // _EVENTS_PER_PERIOD, 2, _MOST_PERIODS))
        grid = make_grid(follow_up.time[follow_up.event], periods)
        self.edges = grid.edges
        last, fails = grid.locate(follow_up.time, follow_up.event)
        patients, period = np.nonzero(np.arange(len(self.edges)) <= last[:, None])
        failed = (fails[patients] & (period == last[patients])).astype(int)
        self.prepare(covariates, standardised=comes_from(self.model, "mord"))
        rows = self._with_period(take_rows(self.columns(covariates), patients), period)
        groups = None if covariates.groups is None else covariates.groups[patients]
        fit_foreign(self.model, rows, failed, weights=weights[patients], groups=groups, notes=notes)
        marginal = CoxFit(RiskSets(follow_up.time, follow_up.event, weights), np.empty((len(weights), 0)))
        self.marginal = marginal.curves()

    def survival(self, covariates: Covariates, times: Array) -> Array:
        columns = self.columns(covariates)
        hazards = np.array([self._hazard(columns, period) for period in range(len(self.edges))])
        reached, ends = (
            self.marginal.cumulative_hazard(np.empty((1, 0)), at)[:, 0] for at in (times, self.edges)
        )
        starts = np.append(0.0, ends[:-1])
        elapsed = np.clip((reached[:, None] - starts) / (ends - starts), 0, 1)
        return np.exp(elapsed @ np.log1p(-np.clip(hazards, 0, 1 - 1e-12)))

    def _hazard(self, columns: CovariateTable, period: int) -> Array:
        rows = self._with_period(columns, np.full(columns.shape[0], period))
        if hasattr(self.model, "predict_proba"):
            return checked_predictions(self.model.predict_proba(rows), self.model)[:, -1]
        if hasattr(final_step(self.model), "classes_"):
            raise InputError(
                f"learner {self.description} has no predict_proba. Use a classifier that has, or a regressor."
            )
        return checked_predictions(self.model.predict(rows), self.model).ravel()

    def _with_period(self, columns: CovariateTable, period: Array) -> CovariateTable:
        # "Period p or later" gives a linear model a free baseline, and a tree a single split.
        later = (period[:, None] >= np.arange(1, len(self.edges))).astype(float)
        if isinstance(columns, pd.DataFrame):
            names = [f"period {number} or later" for number in range(2, len(self.edges) + 1)]
            own = columns.reset_index(drop=True).rename(columns=str)
            return pd.concat([own, pd.DataFrame(later, columns=names)], axis=1)
        return (
            sparse.hstack([columns, later], format="csr")
            if sparse.issparse(columns)
            else np.hstack([columns, later])
        )
