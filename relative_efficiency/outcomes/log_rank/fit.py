"""The log-rank test against its covariate-adjusted form, under the trial's own censoring."""

from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.prognosis import Prognosis
from ...core.variance_ratio import Variances
from ...inputs.follow_up import read_follow_up
from ...inputs.sample import Sample
from ...inputs.trial_censoring import Recruitment, TrialCensoring
from ...learners.choice import describe_correction, note_overfitting
from ...learners.cross_fitting import CrossFit
from ...learners.prognostic_score import PrognosticScore
from ...learners.series.cox import SurvivalModel
from ...records.outcome_fit import OutcomeFit
from ...text.messages import InputError, named, setting
from ...text.notes import Notes
from ...trial.specification import AdjustedColumns
from ..censored.models import CensoredModels, note_censoring, note_thin_follow_up, risk_by
from ..censored.patient_blocks import PatientBlocks
from ..censored.variances import Marginal
from .analysis import LogRankTest
from .arms import LogRankShift
from .predicted_residuals import (
    LogRankCurves,
    PredictedResiduals,
    ResidualRegression,
    by_least_squares,
    by_survival_model,
)
from .reading import read_external_follow_up
from .stratified import WithinStrata
from .variances import LogRank, explained_by_chance, log_rank_variances

_MARGINAL_EFFECT = (
    "the marginal hazard ratio, tested by the covariate-adjusted log-rank test. It is not the coefficient "
    "of a Cox model with covariates"
)
_STRATIFIED_EFFECT = (
    "the hazard ratio within strata. The unadjusted analysis is the stratified log-rank test, so the gain is "
    "that of the covariates beyond the strata"
)
# The external data's follow-up is checked up to the time at which the trial still follows this share.
_WELL_FOLLOWED = 0.25


@dataclass(frozen=True, kw_only=True)
class LogRankAnalysis:
    models: CensoredModels
    procedure: LogRankTest
    working: bool
    bias_correction: bool
    # Set for an event-driven trial.
    recruitment: Recruitment | None = None

    def analyse(self, sample: Sample, seed: int, notes: Notes) -> OutcomeFit:
        follow_up = read_external_follow_up(sample.y, self.models.horizon)
        patients = self.models.in_blocks(sample, follow_up, self.models.event_times(follow_up), seed, notes)
        fitted = self.models.fit_events(sample, follow_up, seed, notes)
        curves = LogRankCurves(patients, fitted, sample.weights)
        _refuse_no_events(curves.test)
        residuals, influence = curves.over_time(
            np.array([curves.test.residual_weights, curves.test.variance_influence_weights])
        )
        predicted = (
            by_least_squares(residuals, fitted, sample, notes)
            if self.working
            else by_survival_model(curves, fitted, sample)
        )
        alternative = self._alternative(curves, patients, fitted, sample)
        score = PrognosticScore(fitted, partial(risk_by, self.models.horizon), fitted.mean_formula())
        if self.procedure.stratified:
            within = WithinStrata(curves, sample, follow_up.cut(self.models.horizon).event)
            variances = within.variances(self._trial_columns(predicted, score, sample), self.bias_correction)
            index = within.centred(alternative.prognosis.index)
            alternative = alternative.within(
                within.strata, Prognosis(index, sample.weights), sample.treated_share
            )
        else:
            variances = self._variances(curves, residuals, influence, predicted, sample)
        _refuse_negative(variances, self.models.horizon)

        if fitted.in_sample:
            note_overfitting(fitted.models[0], notes)
        self._note_follow_up(curves.test, patients, notes)
        alternative.note_design(0.0, 0.5, notes)
        described = self.models.describe(patients, 1 - curves.test.survival[-1], alternative.lost_share(0.0))
        facts = {
            "effect": _STRATIFIED_EFFECT if self.procedure.stratified else _MARGINAL_EFFECT,
            **described,
            "bias_correction": describe_correction(fitted, self.bias_correction, variances.optimism),
        }
        scorer, regression = replace(self, models=self.models.for_scoring()), predicted.regression
        # The adjusted test is linear, and the expected residual is not linear in a Cox model's terms.
        columns = (
            AdjustedColumns(basis=regression.start.basis())
            if regression
            else AdjustedColumns.of(score, working=False, always_with_score=True)
        )
        return OutcomeFit(
            variances=variances,
            learners=fitted.learners,
            cross_fitted=not fitted.in_sample,
            slopes=predicted.slopes,
            model=predicted.model,
            facts=facts,
            terms=predicted.terms,
            alternative=alternative,
            score=partial(scorer.share_removed, fitted.models, regression, seed),
            predict=regression.predict if regression else score,
            formula=regression.start.formula("identity", [], regression.fit.intercept, regression.fit.slopes)
            if regression
            else score.formula,
            procedure=self.procedure,
            learned_score=score,
            variances_are_the_tests=True,
            adjusts_for=columns,
            index=alternative.prognosis.index,
            outcomes=(follow_up.time.copy(), follow_up.event),
            definition=(self.models.horizon, curves.test.trial),
        )

    def _trial_columns(self, predicted: PredictedResiduals, score: PrognosticScore, sample: Sample) -> Array:
        """The model's terms and, for a full adjustment, its score, which knows neither stratum nor arm."""
        terms = [] if predicted.columns is None else [predicted.columns]
        if self.working:
            return terms[0] if terms else predicted.values[:, None]
        matrix, own = (
            sample.covariates.matrix.copy(),
            len(sample.covariates.names) - sample.covariates.linear_only,
        )
        matrix[:, own:] = matrix[:, own:].mean(axis=0)
        return np.column_stack([*terms, score.held_out(replace(sample.covariates, matrix=matrix))])

    def _variances(
        self,
        curves: LogRankCurves,
        residuals: Array,
        influence: Array,
        predicted: PredictedResiduals,
        sample: Sample,
    ) -> Variances:
        test = curves.test
        hazard_weights = test.hazard_influence_weights(curves.over_patients(predicted.values))
        variances = log_rank_variances(
            test.variance,
            residuals=residuals,
            predicted=predicted.values,
            influence=influence,
            hazard_influence=curves.over_time(hazard_weights[None])[0],
            weights=sample.weights,
        )
        if self.bias_correction and predicted.columns is not None and variances.adjusted > 0:
            by_chance = explained_by_chance(predicted.columns, residuals, predicted.values, sample.weights)
            variances = replace(variances, optimism=1 + by_chance / variances.adjusted)
        return variances

    def _note_follow_up(self, test: LogRank, patients: PatientBlocks, notes: Notes) -> None:
        # With staggered entry the last stretch of follow-up holds few of the trial's patients too.
        thinned = test.trial < _WELL_FOLLOWED
        well_followed = patients.grid.times[np.argmax(thinned)] if thinned[-1] else self.models.horizon
        note_thin_follow_up(patients.follow_up, self.models.horizon, notes, at_risk_by=well_followed)
        note_censoring(patients, notes)

    def share_removed(
        self, models: list[SurvivalModel], regression: ResidualRegression | None, seed: int, sample: Sample
    ) -> float:
        follow_up = read_follow_up(sample.y)
        events = self.models.event_times(follow_up)
        if len(events) < 2:
            raise InputError(
                f"These {len(sample)} patients have too few events to be scored. Use more patients, or "
                "fewer folds."
            )
        patients = self.models.in_blocks(sample, follow_up, events, seed, Notes())
        everyone = [np.arange(len(sample))] * len(models)
        curves = LogRankCurves(patients, CrossFit(models, everyone, False), sample.weights)
        residuals = curves.over_time(curves.test.residual_weights[None])[0]
        predicted = (
            regression.predict(sample.covariates)
            if regression
            else curves.predicted_residuals(curves.test.residual_weights)
        )
        predicted = predicted - predicted.mean()
        return float(np.mean(2 * predicted * residuals - predicted**2) / max(curves.test.variance, 1e-12))

    def _alternative(
        self, curves: LogRankCurves, patients: PatientBlocks, fitted: CrossFit[SurvivalModel], sample: Sample
    ) -> LogRankShift:
        test, (survival, past) = curves.test, curves.control_arm(sample, curves.test.residual_weights)
        censoring = self.models.trial_censoring
        # The end of the trial censors everyone who is left, and is no loss.
        staying = (
            TrialCensoring(censoring.dropout_rate)(patients.grid.times)
            if isinstance(censoring, TrialCensoring)
            else None
        )
        return LogRankShift(
            control=Marginal(survival, test.trial, -test.residual_weights),
            prognosis=self.models.prognosis(fitted, sample),
            external_events=sample.effective_size(
                patients.follow_up.cut(patients.horizon).event & sample.controls
            ),
            past=past,
            times=patients.seen_at,
            horizon=patients.horizon,
            staying=staying,
            censoring=deepcopy(censoring),
            recruitment=self.recruitment,
            has_strata=sample.strata is not None,
        )


def _refuse_no_events(test: LogRank) -> None:
    if test.variance <= 1e-9:
        raise InputError(
            "The trial would see no events that tell its patients apart. Check "
            f"{named('trial_censoring')} and {named('horizon')}, which are in the unit of the data's time."
        )


def _refuse_negative(variances: Variances, horizon: float) -> None:
    if variances.adjusted <= 0:
        raise InputError(
            "The adjusted variance came out negative, as it can when a covariate is the outcome "
            f"itself, or very few patients are followed to {setting('horizon', horizon)}. "
            "Check the covariates, or shorten the trial."
        )
