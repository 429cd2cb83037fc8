"""A continuous, ordinal or binary outcome: a score, its regression, and the squared residuals."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import logit

from ...core.arrays import Array, weighted_mean
from ...core.contrasts import Contrast
from ...core.prognosis import Prognosis
from ...core.variance_ratio import Variances
from ...inference.working_model_trials import Trials, WorkingModelTrials
from ...inputs.covariates import Covariates
from ...inputs.sample import Sample
from ...inputs.values import Outcome
from ...learners.choice import (
    check_adjustment,
    describe_correction,
    note_overfitting,
)
from ...learners.cross_fitting import CrossFit, Folds, cross_fit
from ...learners.prognostic_score import PrognosticScore
from ...learners.score_fitting import ScoreFitting
from ...learners.score_models import InSample, ScoreModel, Target
from ...learners.series.linear_start import linear_start
from ...records.outcome_fit import ModelInWords, OutcomeFit
from ...text.messages import InputError, setting
from ...text.notes import Notes
from ...trial.alternative import Alternative
from ...trial.procedure import TrialOutcome
from ...trial.specification import AdjustedColumns
from .variances import ScoreInfluence, fixed_scores, in_sample_variances, out_of_fold_errors


@dataclass(frozen=True)
class ScoredOutcome:
    """An outcome as the score whose mean the arms compare. ``rescore`` does the same for a new y.

    ``alternative`` makes the arms of a plan, once the fit has given each patient a linear predictor.
    """

    target: Target
    description: str
    alternative: Callable[[Prognosis], Alternative]
    rescore: Callable[[Outcome], Array]
    trial: TrialOutcome
    contrast: Contrast | None = None
    score_influence: ScoreInfluence = fixed_scores


@dataclass(frozen=True, kw_only=True)
class ScoredAnalysis(ScoreFitting):
    """The regression of a score on the covariates, and the share of its variance that is left."""

    def check(self) -> None:
        check_adjustment(self.adjustment, self.learner)

    def analyse(self, sample: Sample, outcome: ScoredOutcome, seed: int, notes: Notes) -> OutcomeFit:
        target = outcome.target
        folds = self._folds(sample, target, seed)
        if folds is None:
            fitted, variances, index, residuals = self._in_sample(sample, outcome, seed, notes)
        else:
            fitted, variances, index, residuals = self._out_of_fold(sample, outcome, folds, seed, notes)
        mean = weighted_mean(target.values, sample.weights)
        facts = {
            "outcome": outcome.description,
            "bias_correction": describe_correction(fitted, self.bias_correction, variances.optimism),
        }
        score = PrognosticScore(
            fitted, partial(_expected_score, target.falls), fitted.mean_formula(-1.0 if target.falls else 1.0)
        )
        return OutcomeFit(
            variances=variances,
            learners=fitted.learners,
            cross_fitted=not fitted.in_sample,
            slopes=fitted.slopes,
            model=ModelInWords.of(fitted, self.adjustment == "working"),
            facts=facts,
            terms=fitted.written_out(),
            alternative=outcome.alternative(Prognosis(sample.within_arms(index), sample.weights)),
            score=partial(_share_removed, fitted.models, outcome.rescore, mean),
            predict=score,
            formula=score.formula,
            procedure=outcome.trial.procedure,
            adjusts_for=AdjustedColumns.of(score, working=self.adjustment == "working"),
            index=sample.within_arms(index if target.codes is not None else target.values - residuals),
            residuals=residuals,
            learned_score=score,
            outcomes=(target.values.copy() if target.codes is None else target.codes,),
            definition=() if target.level_scores is None else (target.level_scores,),
        )

    def _in_sample(
        self, sample: Sample, outcome: ScoredOutcome, seed: int, notes: Notes
    ) -> tuple[CrossFit[ScoreModel], Variances, Array, Array]:
        target, weights = outcome.target, sample.weights
        model = self._model(target, seed)
        view = model.fit(sample.covariates, target, weights, notes) or InSample(
            target.values - model.predict(sample.covariates), model.least_squares_optimism(weights)
        )
        note_overfitting(model, notes)
        variances = in_sample_variances(target.values, view, weights, outcome.score_influence)
        optimism = view.optimism if self.bias_correction else 1.0
        index = view.linear_predictor
        if index is None:
            index = _index(model, target, view.residuals)
        return (
            CrossFit([model], [np.arange(len(sample))], True),
            replace(variances, optimism=optimism),
            index,
            view.residuals,
        )

    def _out_of_fold(
        self, sample: Sample, outcome: ScoredOutcome, folds: Folds, seed: int, notes: Notes
    ) -> tuple[CrossFit[ScoreModel], Variances, Array, Array]:
        target, weights = outcome.target, sample.weights
        fitted = cross_fit(partial(self._train, sample, target, seed), folds, self.n_jobs, notes)
        residuals, losses = out_of_fold_errors(fitted, folds, sample, target.values)
        extras = [outcome.score_influence(part, None) for part in residuals]
        if self.adjustment == "working":
            # A working model may be wrong, and then its estimated parameters add to the variance.
            view = self._model(target, seed).fit(sample.covariates, target, weights, Notes())
            assert view is not None
            extras[1] = outcome.score_influence(view.residuals, view.moments) + view.influence
        variances = Variances.from_losses(losses[0], losses[1], weights, *extras)
        return fitted, variances, _index(fitted.models[0], target, residuals[1]), residuals[1]

    def trials(self, sample: Sample, outcome: ScoredOutcome) -> Trials:
        if self.adjustment != "working":
            raise InputError(
                "The double bootstrap is proven for working models only, and adjustment is 'full'. Use "
                f"{setting('adjustment', 'working')}, or {setting('ci', 'wald')}."
            )
        if self.cv not in ("auto", None):
            raise InputError(
                "The double bootstrap fits the model in each simulated trial, and has no use for "
                f"{setting('cv', self.cv)}. Use {setting('cv', 'auto')}."
            )
        design, _ = linear_start(sample.covariates, sample.weights, Notes())
        target = outcome.target
        return WorkingModelTrials(
            design, target.values if target.codes is None else target.codes, outcome.contrast
        )


def _index(model: ScoreModel, target: Target, residuals: Array) -> Array:
    """The logit of the predicted score on a scale of 0 to 1, rising with the outcome's level."""
    predicted = target.values - residuals
    scores = target.level_scores
    lowest, highest = (target.values.min(), target.values.max()) if scores is None else scores[[0, -1]]
    share = (predicted - lowest) / ((highest - lowest) or 1.0)
    return share if model.identity_link else logit(np.clip(share, 0.005, 0.995))


def _expected_score(falling: bool, models: list[ScoreModel], covariates: Covariates) -> Array:
    """Turned, where the scores fall along the levels, so that higher means a higher outcome."""
    expected = np.mean([model.prognostic_score(covariates) for model in models], axis=0)
    return -expected if falling else expected


def _share_removed(
    models: list[ScoreModel], rescore: Callable[[Outcome], Array], mean: float, sample: Sample
) -> float:
    scores = rescore(sample.y)
    unadjusted = np.mean((scores - mean) ** 2)
    if not unadjusted:
        raise InputError(
            "Every outcome in y equals the fit's mean, so there is no variance to remove. Score more "
            "patients."
        )
    return float(
        1 - np.mean([(scores - model.predict(sample.covariates)) ** 2 for model in models]) / unadjusted
    )
