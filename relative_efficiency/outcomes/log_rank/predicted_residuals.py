"""Each patient's martingale residual in the future trial, as the covariates predict it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array, weighted_mean
from ...core.models.least_squares import LinearFit, fit_least_squares
from ...inputs.covariates import Covariates
from ...inputs.sample import Sample
from ...learners.cross_fitting import CrossFit
from ...learners.series.cox import SurvivalModel
from ...learners.series.linear_start import LinearStart, linear_start
from ...learners.series.wording import write_terms
from ...records.outcome_fit import ModelInWords
from ...text.notes import Notes, counted
from ..censored.patient_curves import PatientCurves
from .variances import LogRank


class LogRankCurves(PatientCurves):
    """The patients' curves, with the log-rank test that their mean implies."""

    @cached_property
    def test(self) -> LogRank:
        return LogRank(self.survival, self.trial)


@dataclass(frozen=True)
class ResidualRegression:
    """The working model: least squares of the martingale residuals on the covariates."""

    start: LinearStart
    fit: LinearFit

    def predict(self, covariates: Covariates) -> Array:
        return self.fit.predict(self.start(covariates))


@dataclass(frozen=True, kw_only=True)
class PredictedResiduals:
    """``columns`` are those whose slopes were fitted in sample, for a model that has such."""

    values: Array
    model: ModelInWords
    slopes: int | None
    columns: Array | None
    terms: list[str]
    regression: ResidualRegression | None = None


def by_survival_model(
    curves: LogRankCurves, fitted: CrossFit[SurvivalModel], sample: Sample
) -> PredictedResiduals:
    return PredictedResiduals(
        values=curves.predicted_residuals(curves.test.residual_weights),
        model=ModelInWords.of(fitted, working=False),
        slopes=fitted.slopes,
        columns=fitted.models[0].columns_fitted(sample.covariates) if fitted.in_sample else None,
        terms=fitted.written_out(),
    )


def by_least_squares(
    residuals: Array, fitted: CrossFit[SurvivalModel], sample: Sample, notes: Notes
) -> PredictedResiduals:
    design, start = linear_start(sample.covariates, sample.weights, notes)
    regression = ResidualRegression(start, fit_least_squares(design, residuals, sample.weights))
    if fitted.in_sample:
        values = regression.fit.predict(design)
    else:
        values = _out_of_fold_predictions(design, residuals, sample.weights, fitted)
    columns = counted(design.shape[1], "column")
    return PredictedResiduals(
        values=values,
        model=ModelInWords(
            kind="working model", description=f"least squares of the martingale residuals on {columns}"
        ),
        slopes=design.shape[1] if fitted.in_sample else None,
        columns=design if fitted.in_sample else None,
        terms=write_terms(start, []),
        regression=regression,
    )


def _out_of_fold_predictions(
    design: Array, residuals: Array, weights: Array, fitted: CrossFit[SurvivalModel]
) -> Array:
    predicted = np.zeros(len(residuals))
    for test in fitted.evaluated_on:
        train = np.delete(np.arange(len(residuals)), test)
        predicted[test] += fit_least_squares(design[train], residuals[train], weights[train]).predict(
            design[test]
        )
    predicted /= fitted.repeats
    return predicted - weighted_mean(predicted, weights)
