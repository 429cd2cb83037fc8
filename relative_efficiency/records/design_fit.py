"""Fitting external data that have arms or strata, from the fits of an estimand that knows of neither.

The strata and the arm join the model as linear terms, so the arms share their slopes. With arms::

    phi = phi(covariates, strata and arm) / phi(arm)

Any learner but the series is first reduced to a cross-fitted score, which never sees the arm.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.models.least_squares import LinearFit, fit_least_squares
from ..core.models.standardise import Standardiser, standardise
from ..inputs.covariates import Covariates
from ..inputs.sample import Sample
from ..learners.formula import ScoreFormula
from ..learners.series.constants import MOST_SLOPES
from ..text.messages import InputError, named
from ..text.notes import Notes
from ..trial.alternative import Alternative
from ..trial.batch import TrialBatch
from ..trial.procedure import AnalysisOptions
from ..trial.randomisation_checks import check_arm_sizes, check_balance
from .outcome_fit import OutcomeFit

Analyse = Callable[[Sample, Notes], OutcomeFit]
_ARM = "the arm"
_NEGLIGIBLE_GAIN = 0.005


@dataclass(frozen=True)
class DesignModels:
    """``fit_terms`` fits a model of linear terms or a series. ``cross_fit`` is set for any other learner.

    ``score_explains_dropout`` says that the score then stands for X in the nuisance models too.
    """

    fit_terms: Analyse
    cross_fit: Analyse | None
    score_explains_dropout: bool = False


class DesignFit:
    """``whole`` is the fit to all the columns. The others are made when they are asked for."""

    def __init__(self, models: DesignModels, sample: Sample, notes: Notes) -> None:
        self._fit_terms = models.fit_terms
        every_column = with_design_columns(sample.covariates, sample)
        learned, covariates = None, sample.covariates
        if models.cross_fit is not None:
            learned = models.cross_fit(replace(sample, treated=None, every_column=every_column), notes)
            assert learned.learned_score is not None
            score = learned.learned_score.held_out(covariates)
            covariates = covariates.with_no_columns().with_linear(score, ["prognostic score"])
        columns = with_design_columns(covariates, sample)
        self._sample = replace(
            sample,
            covariates=covariates,
            every_column=columns if models.score_explains_dropout else every_column,
        )
        self._arm_alone = None
        if sample.treated is not None:
            arm = with_design_columns(covariates.with_no_columns(), replace(sample, strata=None))
            self._arm_alone = self._fit_terms(replace(self._sample, covariates=arm), Notes()).variances
        fit = self._beyond_the_arm(columns, notes)
        strata_slopes = len(columns.names) - len(covariates.names) - (sample.treated is not None)
        self.whole = (
            _for_new_patients(fit, sample, columns)
            if learned is None
            else _with_learner(fit, learned, strata_slopes)
        )

    def strata_alone(self) -> OutcomeFit:
        return self._beyond_the_arm(
            with_design_columns(self._sample.covariates.with_no_columns(), self._sample), Notes()
        )

    def within(self, rows: Array) -> tuple[Sample, OutcomeFit]:
        """One arm's patients, and the same model fitted to them alone."""
        arm = replace(self._sample.take(np.flatnonzero(rows)), treated=None)
        arm = replace(arm, covariates=with_design_columns(arm.covariates, arm))
        return arm, self._fit_terms(arm, Notes())

    def _beyond_the_arm(self, columns: Covariates, notes: Notes) -> OutcomeFit:
        fit = self._fit_terms(replace(self._sample, covariates=columns), notes)
        if self._arm_alone is None or fit.variances is None:
            return fit
        if self._arm_alone.ratio < 1e-6:
            raise InputError(
                f"The arm determines the outcome, so no variance is left to remove. Check {named('treated')}."
            )
        variances = fit.variances.beyond(self._arm_alone)
        return replace(
            fit,
            variances=variances,
            alternative=_with_gain_on_test_scale(fit, variances.ratio, self._sample),
            slopes=None if fit.slopes is None else max(fit.slopes - 1, 0),
        )


def _with_gain_on_test_scale(fit: OutcomeFit, ratio: float, sample: Sample) -> Alternative:
    """Where the effect varies, the test of a ratio can gain less than the pooled variances do."""
    arms: Any = fit.alternative
    if (
        not arms.on_log_scale
        or fit.variances_are_the_tests
        or fit.index is None
        or ratio > 1 - _NEGLIGIBLE_GAIN
    ):
        return arms
    assert fit.procedure is not None and sample.treated is not None
    index, _ = standardise(fit.index[:, None])
    trial = TrialBatch(
        index.T[None],
        sample.treated[None].astype(float),
        tuple(part[None] for part in fit.outcomes),
        sample.weights[None],
    )
    adjusted, plain = (
        fit.procedure.analyse(each, AnalysisOptions(small_sample=False)).first()
        for each in (trial, trial.unadjusted())
    )
    if not np.isfinite(adjusted.estimate + plain.estimate):
        return arms
    share = max(1 - (adjusted.std_error / plain.std_error) ** 2, 0.0) / (1 - ratio)
    return replace(arms, past=arms.past._replace(on_test_scale=share))


def with_design_columns(covariates: Covariates, sample: Sample) -> Covariates:
    """The covariates, then the strata that they do not span already, then the arm."""
    if sample.strata is not None:
        indicators, labels = sample.strata.indicators()
        known = covariates.matrix if len(covariates.names) <= MOST_SLOPES else covariates.matrix[:, :0]
        kept = standardise(np.column_stack([known, indicators]))[1].kept - known.shape[1]
        covariates = covariates.with_linear(
            indicators[:, kept[kept >= 0]], [labels[place] for place in kept[kept >= 0]]
        )
    return covariates if sample.treated is None else covariates.with_linear(sample.treated, [_ARM])


def check_past_trial(sample: Sample, notes: Notes) -> None:
    if sample.strata is not None:
        sample.strata.note_if_small(notes)
    if sample.treated is not None:
        check_arm_sizes(sample.treated, np.ones(len(sample), dtype=bool))
        matrix, names = sample.covariates.matrix, sample.covariates.names
        if sample.strata is not None:
            indicators, labels = sample.strata.indicators()
            matrix, names = np.column_stack([matrix, indicators]), names + labels
        if len(names) <= MOST_SLOPES:
            check_balance(matrix, names, sample.treated, notes)


@dataclass(frozen=True)
class _Completion:
    """The design's columns for new patients: each stratum as X predicts it, and the arm at a constant."""

    names: list[str]
    standardiser: Standardiser
    fits: list[LinearFit]

    def __call__(self, covariates: Covariates) -> Covariates:
        design = self.standardiser(covariates.matrix)
        return covariates.with_linear(
            np.array([fit.predict(design) for fit in self.fits]).reshape(-1, len(design)).T, self.names
        )

    def folded_into(self, formula: ScoreFormula | None) -> ScoreFormula | None:
        """The same formula on X's own columns, since the added ones are linear in those."""
        standardiser = self.standardiser
        slopes = np.zeros((len(self.fits), len(standardiser.centre)))
        for row, fit in zip(slopes, self.fits, strict=True):
            row[standardiser.kept] = fit.slopes / standardiser.scale[standardiser.kept]
        intercepts = np.array([fit.intercept for fit in self.fits]) - slopes @ standardiser.centre
        return formula and formula.completed(intercepts, slopes)


def _for_new_patients(fit: OutcomeFit, sample: Sample, columns: Covariates) -> OutcomeFit:
    """Scores are those of a control. Held-out patients may be of either arm, and are scored between them."""
    own = len(sample.covariates.names)
    design, standardiser = standardise(sample.covariates.matrix)
    strata = [
        fit_least_squares(design, column, sample.weights)
        for column in columns.matrix.T[own : None if sample.treated is None else -1]
    ]
    as_control, between = (
        _Completion(
            columns.names[own:],
            standardiser,
            strata + [LinearFit(arm, np.zeros(design.shape[1]))] * (sample.treated is not None),
        )
        for arm in (0.0, sample.treated_share)
    )
    assert fit.predict and fit.score and fit.adjusts_for
    added = ["the strata"] * bool(strata) + [_ARM] * (sample.treated is not None)
    basis, score = fit.adjusts_for.basis, fit.adjusts_for.score
    score = score and replace(score, formula=as_control.folded_into(score.formula))
    return replace(
        fit,
        model=replace(fit.model, design_columns=tuple(added)),
        predict=partial(_predict, fit.predict, as_control),
        score=partial(_score, fit.score, between),
        adjusts_for=replace(fit.adjusts_for, basis=basis and basis.of_first(own), score=score),
        formula=as_control.folded_into(fit.formula),
        learned_score=fit.learned_score and replace(fit.learned_score, complete=as_control, formula=None),
        strata_slopes=len(strata),
    )


def _predict(predict: Callable[[Covariates], Array], complete: _Completion, covariates: Covariates) -> Array:
    return predict(complete(covariates))


def _score(score: Callable[[Sample], float], complete: _Completion, sample: Sample) -> float:
    return score(replace(sample, covariates=complete(sample.covariates)))


def _with_learner(fit: OutcomeFit, learned: OutcomeFit, strata_slopes: int) -> OutcomeFit:
    return replace(
        fit,
        learners=learned.learners,
        cross_fitted=True,
        slopes=None,
        strata_slopes=strata_slopes,
        terms=[],
        model=replace(learned.model, through_its_score=True),
        score=learned.score,
        predict=learned.predict,
        formula=learned.formula,
        adjusts_for=learned.adjusts_for,
        learned_score=learned.learned_score,
    )
