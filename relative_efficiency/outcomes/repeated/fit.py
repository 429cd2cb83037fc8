"""An outcome at several visits: the gain of a mixed model, at the trial's own completion."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...core.models.standardise import standardise
from ...core.two_arms import ByArm
from ...core.variance_ratio import Variances
from ...inputs.covariates import Covariates
from ...inputs.sample import Sample
from ...learners.formula import ScoreFormula
from ...learners.series.linear_start import linear_start, note_thin_data
from ...learners.series.wording import write_terms
from ...records.outcome_fit import ModelInWords, OutcomeFit
from ...text.messages import InputError
from ...text.notes import Notes, counted, listing
from ...trial.specification import AdjustedColumns
from ..means.fit import ScoredAnalysis
from ..means.scores import score_numbers
from .analysis import RepeatedContrast, StandardError, note_inestimable, note_poor_completion
from .arms import RepeatedShift
from .mixed_model import MixedModelError
from .reading import (
    Visits,
    VisitWeights,
    check_visits_support,
    read_completion,
    read_repeated,
    read_visit_weights,
    refuse_baseline_covariate,
)
from .variances import RepeatedFit, VisitContrast

# A fit warns with fewer patients than this for each column.
_PATIENTS_AT_LAST_VISIT = 10
_SAME_OUTCOME = (
    "The outcome must be the one that the unadjusted analysis would use. Against a score, its own baseline "
    "value is often a large gain; against the change from baseline, often none."
)


@dataclass(frozen=True)
class FittedMixedModel:
    """What ``learners_`` shows: the visits' covariance given the covariates, by maximum likelihood."""

    visits: list[str]
    covariance: Array


@dataclass(frozen=True, kw_only=True)
class RepeatedAnalysis:
    visit_weights: VisitWeights
    completion: ArrayLike | None
    bias_correction: bool
    standard_error: StandardError | None = None

    def analyse(self, sample: Sample, notes: Notes) -> OutcomeFit:
        """The model has all the columns, since dropout may depend on those that an analysis leaves out."""
        visits, contrast = self._read(sample, notes)
        design, start = linear_start(sample.nuisance, sample.weights, notes)
        fit = _fit(design, visits, sample.weights)
        adjusted = design if sample.every_column is None else standardise(sample.covariates.matrix)[0]
        note_inestimable(fit.model.sums, visits.labels, [], notes)
        patients = np.array([sample.effective_size(rows) for rows in visits.seen.T])
        note_thin_data(
            patients[-1], "patients at the last visit", design.shape[1], _PATIENTS_AT_LAST_VISIT, notes
        )
        variances = self._variances(fit, contrast, adjusted, patients)

        procedure = RepeatedContrast(
            tuple(visits.labels), tuple(contrast.weights.tolist()), self.standard_error
        )
        intercept = float(fit.predict(np.zeros(design.shape[1])) @ contrast.weights)
        formula = start.formula("identity", [], intercept, contrast.weights @ fit.slopes)
        predict = partial(_predicted_contrast, formula)
        source = "as stated" if self.completion is not None else "as in these data"
        correction = (
            f"in-sample optimism removed, by a factor of {variances.optimism:.3f}"
            if self.bias_correction
            else "none: a model fitted in sample overstates the gain"
        )
        model = (
            f"a mixed model for repeated measures on {counted(adjusted.shape[1], 'column')}, each crossed "
            "with the visit"
        )
        index = fit.fitted - fit.left_out(adjusted) @ fit.slopes.T
        return OutcomeFit(
            variances=variances,
            learners=[FittedMixedModel(visits.labels, fit.model.covariance)],
            cross_fitted=False,
            slopes=adjusted.shape[1],
            model=ModelInWords(kind="working model", description=model),
            facts={
                "outcome": (
                    f"the difference {procedure.contrast_in_words}; seen at {listing(visits.labels, 12)}: "
                    f"{', '.join(f'{count:,}' for count in visits.seen.sum(axis=0))} patients"
                ),
                "completion": f"{', '.join(f'{share:.0%}' for share in contrast.completion)}, {source}",
                "bias_correction": correction,
            },
            terms=write_terms(start, []),
            alternative=_arms(fit, contrast, adjusted, visits.labels, sample, patients[-1]),
            score=partial(self._settled(contrast).share_removed, predict),
            predict=predict,
            formula=formula,
            outcomes=(visits.outcome,),
            definition=(contrast.weights, contrast.completion),
            procedure=procedure,
            adjusts_for=AdjustedColumns(basis=start.basis()),
            index=np.column_stack([sample.within_arms(column) for column in index.T]),
            residuals=fit.residuals[:, np.argmax(patients)],
            interval_size=float(patients[np.flatnonzero(contrast.weights)[-1]]),
            settled={"completion": contrast.completion.tolist()},
        )

    def learn_score(self, scored: ScoredAnalysis, sample: Sample, seed: int, notes: Notes) -> OutcomeFit:
        """Cross-fit a learner to each patient's expected contrast, given the visits that were seen."""
        visits, contrast = self._read(sample, notes)
        expected = (
            _fit(np.empty((len(sample), 0)), visits, sample.weights).expected_outcomes() @ contrast.weights
        )
        numbers = replace(sample, y=pd.Series(expected))
        fit = scored.analyse(numbers, score_numbers(numbers, Notes()), seed, notes)
        assert fit.predict is not None
        return replace(fit, score=partial(self._settled(contrast).share_removed, fit.predict))

    def share_removed(self, predict: Callable[[Covariates], Array], sample: Sample) -> float:
        """What a trial of these patients would gain from the score as its one covariate."""
        visits, contrast = self._read(sample, Notes())
        design, _ = standardise(predict(sample.covariates)[:, None])
        fit = _fit(design, visits, sample.weights)
        return 1 - self._variances(fit, contrast, design, visits.seen.sum(axis=0)).corrected.value

    def _settled(self, contrast: VisitContrast) -> "RepeatedAnalysis":
        return RepeatedAnalysis(
            visit_weights=contrast.weights, completion=contrast.completion, bias_correction=True
        )

    def _read(self, sample: Sample, notes: Notes) -> tuple[Visits, VisitContrast]:
        visits = read_repeated(sample.y, notes)
        refuse_baseline_covariate(visits, sample.covariates)
        own = visits.still_in_study(sample.weights)
        completion = (
            np.minimum.accumulate(np.minimum(own, 1))
            if self.completion is None
            else read_completion(self.completion, visits.labels)
        )
        note_poor_completion(own[-1], "the external", notes)
        if self.completion is not None:
            note_poor_completion(completion[-1], "the trial's", notes)
        if unseen := int((~visits.seen.any(axis=1)).sum()):
            notes.add(
                f"{counted(unseen, 'patient')} had no outcome at any visit. Their covariates count, and they "
                "count as having dropped out."
            )
        if not visits.seen.all():
            notes.add(
                "No patient was left out for a gap. The gaps are assumed to be missing at random, given the "
                "covariates and the visits seen."
            )
        notes.add(_SAME_OUTCOME)
        return visits, VisitContrast(read_visit_weights(self.visit_weights, visits.labels), completion)

    def _variances(
        self, fit: RepeatedFit, contrast: VisitContrast, adjusted: Array, patients: Array
    ) -> Variances:
        left_out = fit.left_out(adjusted)
        plain, reduced = (
            fit.variance(contrast, fit.left_out(adjusted[:, :0])),
            fit.variance(contrast, left_out),
        )
        optimism = (
            contrast.optimism(fit.covariance(left_out), patients, adjusted.shape[1])
            if self.bias_correction
            else 1.0
        )
        return Variances(plain.value, reduced.value, plain.influence, reduced.influence, optimism)


def _fit(design: Array, visits: Visits, weights: Array) -> RepeatedFit:
    check_visits_support(visits, design)
    try:
        return RepeatedFit(design, visits.outcome, weights)
    except MixedModelError as error:
        raise InputError(str(error)) from error


def _arms(
    fit: RepeatedFit, contrast: VisitContrast, adjusted: Array, labels: list[str], sample: Sample, size: float
) -> RepeatedShift:
    arm = adjusted[:, :0] if sample.treated is None else sample.treated[:, None].astype(float)
    within, left = (fit.covariance(fit.left_out(columns)) for columns in (arm, adjusted))
    factor = size / max(size - 1 - arm.shape[1], 1)
    means = (
        sample.weights[sample.controls] @ fit.fitted[sample.controls] / sample.weights[sample.controls].sum()
    )
    sd = float(np.sqrt(factor * contrast.weights @ within @ contrast.weights))
    return RepeatedShift(
        mean=float(contrast.weights @ means),
        sd=ByArm(sd, sd),
        visits=labels,
        contrast=contrast,
        visit_means=means,
        covariance=factor * within,
        # The last term keeps it positive definite, so that it can be scaled up where all the slopes are 0.
        explained=factor * (within - left) + 1e-9 * within,
    )


def _predicted_contrast(formula: ScoreFormula, covariates: Covariates) -> Array:
    return formula(covariates.numbers())
