"""A contrast of two survival curves up to a horizon, by the paper's one-step estimator."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ...core.arrays import Array
from ...core.models.leverage import Leverage
from ...core.variance_ratio import Variances
from ...inputs.covariates import Covariates
from ...inputs.follow_up import read_follow_up
from ...inputs.sample import Sample
from ...learners.choice import (
    describe_correction,
    note_overfitting,
)
from ...learners.prognostic_score import PrognosticScore
from ...learners.series.cox import SurvivalModel
from ...records.outcome_fit import ModelInWords, OutcomeFit
from ...text.messages import InputError, setting
from ...text.notes import Notes
from ...trial.alternative import PastTrial
from ...trial.specification import AdjustedColumns
from .analysis import HorizonContrast
from .arms import HazardShift
from .models import CensoredModels, note_censoring, note_thin_follow_up, risk_by
from .patient_blocks import Curves, PatientBlocks, plain_curves
from .patient_curves import PatientCurves
from .reading import check_reach
from .variances import Marginal, loss_gradients, patient_losses, survival_variances


@dataclass(frozen=True, kw_only=True)
class CensoredAnalysis:
    models: CensoredModels
    bias_correction: bool
    procedure: HorizonContrast

    def analyse(self, sample: Sample, seed: int, notes: Notes) -> OutcomeFit:
        horizon, follow_up = self.models.horizon, read_follow_up(sample.y)
        check_reach(follow_up, horizon)
        self.models.check_trial_reaches(sample)
        note_thin_follow_up(follow_up, horizon, notes)
        patients = self.models.in_blocks(sample, follow_up, self.models.event_times(follow_up), seed, notes)
        area_weights = self.procedure.area_weights(patients.grid.times)
        fitted = self.models.fit_events(sample, follow_up, seed, notes)

        def evaluate(curves: list[Curves]) -> tuple[Variances, Marginal]:
            predictors = list(zip(curves, fitted.evaluated_on, strict=True))
            return survival_variances(
                partial(patients.blocks, predictors), area_weights, sample.weights, fitted.repeats
            )

        variances, marginal = evaluate([plain_curves(model) for model in fitted.models])
        _check_variances(variances, area_weights, horizon)
        if fitted.in_sample:
            note_overfitting(fitted.models[0], notes)
            variances = _with_model_influence(
                variances, fitted.models[0], patients, area_weights, sample.weights
            )
        if fitted.in_sample and self.bias_correction:
            variances = _without_optimism(variances, fitted.models[0], sample, marginal, evaluate)
        note_censoring(patients, notes)

        survival, past = marginal.survival, PastTrial()
        if sample.treated is not None:
            survival, past = PatientCurves(patients, fitted, sample.weights).control_arm(sample, area_weights)
        alternative = HazardShift(
            control=replace(marginal, survival=survival),
            past=past,
            prognosis=self.models.prognosis(fitted, sample),
            external_events=sample.effective_size(follow_up.cut(horizon).event & sample.controls),
            times=patients.seen_at,
            horizon=horizon,
            censoring=deepcopy(self.models.trial_censoring),
            procedure=self.procedure,
        )
        alternative.note_design(0.0, 0.5, notes)
        described = self.models.describe(patients, 1 - marginal.survival[-1], alternative.lost_share(0.0))
        described["bias_correction"] = describe_correction(fitted, self.bias_correction, variances.optimism)
        scorer = replace(self, models=self.models.for_scoring())
        score = PrognosticScore(fitted, partial(risk_by, horizon), fitted.mean_formula())
        return OutcomeFit(
            variances=variances,
            learners=fitted.learners,
            cross_fitted=not fitted.in_sample,
            slopes=fitted.slopes,
            model=ModelInWords.of(fitted, working=self.models.working),
            facts=described,
            terms=fitted.written_out(),
            alternative=alternative,
            score=partial(scorer.share_removed, fitted.models, marginal, patients.grid.times, seed),
            predict=score,
            formula=score.formula,
            procedure=self.procedure,
            learned_score=score,
            adjusts_for=AdjustedColumns.of(score, working=self.models.working),
            index=alternative.prognosis.index,
            outcomes=(follow_up.time.copy(), follow_up.event),
            definition=(area_weights, marginal.trial),
        )

    def share_removed(
        self, models: list[SurvivalModel], marginal: Marginal, times: Array, seed: int, sample: Sample
    ) -> float:
        """The fitted curves against the fit's marginal curve, under these patients' own censoring."""
        follow_up = read_follow_up(sample.y)
        events = np.append(times, self.models.event_times(follow_up))
        patients = self.models.in_blocks(sample, follow_up, events, seed, Notes())
        area_weights = self.procedure.area_weights(patients.grid.times)
        everyone = np.arange(len(sample))
        curve = np.append(1.0, marginal.survival)[
            np.searchsorted(times, patients.grid.edges, side="right"), None
        ]
        trial = sum(
            np.broadcast_to(block.trial, block.hazard.shape).sum(axis=1)
            for block in patients.blocks([(lambda *_: curve, everyone)])
        )

        def loss(curves: Curves, **changes: Array) -> float:
            parts = (replace(block, **changes) for block in patients.blocks([(curves, everyone)]))
            return sum(
                float(patient_losses(block, area_weights, block.martingale()).sum()) for block in parts
            )

        unadjusted = loss(lambda *_: curve, trial=np.reshape(trial, (-1, 1)) / len(sample))
        if unadjusted <= 0:
            raise InputError(
                f"These {len(sample)} patients have too little follow-up to be scored. Use more patients, "
                "or fewer folds."
            )
        return 1 - float(np.mean([loss(plain_curves(model)) for model in models])) / unadjusted


def _with_model_influence(
    variances: Variances, model: SurvivalModel, patients: PatientBlocks, area_weights: Array, weights: Array
) -> Variances:
    """A model that is slightly wrong passes its own sampling error on to the adjusted variance."""
    if model.sensitivity is None:
        return variances
    gradients = (
        (block.rows, loss_gradients(block, area_weights) * weights[block.rows])
        for block in patients.blocks([(plain_curves(model), np.arange(len(weights)))])
    )
    extra = model.sensitivity.influence(patients.grid.edges, gradients)
    return replace(
        variances, adjusted_influence=variances.adjusted_influence + extra - weights * extra.mean()
    )


def _without_optimism(
    variances: Variances,
    model: SurvivalModel,
    sample: Sample,
    marginal: Marginal,
    evaluate: Callable[[list[Curves]], tuple[Variances, Marginal]],
) -> Variances:
    sensitivity = model.sensitivity
    if sensitivity is None:
        return replace(variances, optimism=model.least_squares_optimism(sample.weights))
    self_fitted = Leverage.of(sensitivity.design, sample.weights).self_fitted
    falling = np.minimum.accumulate(np.minimum(marginal.survival, 1))[:, None]

    def curves(covariates: Covariates, times: Array, rows: Array) -> Array:
        # A patient alone in a category shows no gain, and gets the marginal curve.
        survival = sensitivity.corrected_survival(times, rows)
        return survival + self_fitted[rows] * (falling - survival)

    return replace(variances, optimism=evaluate([curves])[0].ratio / variances.ratio)


def _check_variances(variances: Variances, area_weights: Array, horizon: float) -> None:
    if variances.unadjusted <= 1e-9 * area_weights.sum() ** 2:
        raise InputError(
            f"At {setting('horizon', horizon)} the outcome is constant: every patient followed has had the "
            "event, or none before the horizon itself. Choose another horizon."
        )
    if variances.adjusted < -1e-9 * variances.unadjusted:
        raise InputError(
            "The adjusted variance came out negative, as it can when a covariate was measured after "
            "baseline or derived from the outcome, or when very few patients are followed to "
            f"{setting('horizon', horizon)}. Choose an earlier horizon, or fewer covariates."
        )
