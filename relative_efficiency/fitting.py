"""The steps of a fit, from the checked sample to its record, and what an estimand may change in them."""

import inspect
from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from .core.arrays import Array
from .inference.spurious_gains import note_frozen_learner, note_informative_gaps, note_leaked_outcome
from .inference.strategy import ConfidenceStrategy, Evidence
from .inference.working_model_trials import Trials
from .inputs.covariates import Covariates, CovariateTable, column_names
from .inputs.fitted_columns import FittedColumns
from .inputs.parameters import resolve_seed
from .inputs.patient_keys import PatientKeys
from .inputs.sample import RowsUsed, Sample
from .inputs.values import Outcome
from .learners.adapters.handling import is_frozen
from .learners.choice import is_series
from .prespecifying import Prespecifying
from .records.design_fit import DesignFit, DesignModels, with_design_columns
from .records.estimation import Estimation
from .records.fit_record import ExternalPatients, FitRecord
from .records.outcome_fit import OutcomeFit
from .records.saved_score import ScoreSource
from .text.messages import InputError, named, setting
from .text.notes import Notes
from .trial.patient_pool import PatientPool

_FRAMES_TO_PIPELINE = 5


class Fitting(Prespecifying):
    """The part of every estimator that ``fit`` calls once the data are read."""

    confidence_level: float
    bias_correction: bool
    n_jobs: int | None

    def _estimate(
        self,
        table: CovariateTable,
        sample: Sample,
        rows: RowsUsed,
        strategy: ConfidenceStrategy,
        notes: Notes,
    ) -> FitRecord:
        seed = resolve_seed(self.random_state)
        trials = self._trials_for(strategy, sample.covariates, sample)
        outcome, design = self._fit_outcome(sample, seed, notes)
        estimation = self._estimation(seed)
        evidence = estimation.evidence(sample, outcome, trials)
        inference = estimation.infer(strategy, evidence)
        notes.merge(inference.notes)
        self._note_spurious_gains(sample, evidence, inference.estimate, notes)
        patients = ExternalPatients(
            weights=sample.weights,
            index=table.index[rows.used] if isinstance(table, pd.DataFrame) else None,
            covariates=tuple(column_names(table)),
            rows=rows,
            strata=() if sample.strata is None else tuple(sample.strata.names),
            treated=sample.treated,
            outcome_names=tuple(
                str(name) for name in pd.DataFrame(sample.y[:1]).columns if isinstance(name, str)
            ),
        )
        record = FitRecord(
            estimand=self._estimand(),
            patients=patients,
            outcome=outcome,
            inference=inference,
            notes=(),
            columns=replace(
                FittedColumns.of(sample.covariates, type(self).__name__),
                transformed=self._follows_other_steps(),
            ),
        )
        within_strata = outcome.procedure is not None and outcome.procedure.compares_within_strata
        if design is not None and sample.strata is not None and not within_strata:
            alone = design.strata_alone()
            trials = self._trials_for(strategy, sample.covariates.with_no_columns(), sample)
            inference = estimation.infer(strategy, estimation.evidence_of_strata(sample, alone, trials))
            of_strata = replace(record, outcome=alone, inference=inference)
            record = replace(record, strata_alone=of_strata.without_models())
        if design is not None and sample.treated is not None:
            record = replace(record, arm_gains=estimation.arm_gains(design, sample.treated, notes))
        if outcome.adjusts_for is not None:
            pool = PatientPool.of(sample, outcome.index, outcome.residuals)
            record = replace(record, pool=pool, score_source=ScoreSource(outcome, pool))
            if outcome.adjusts_for.score and not is_frozen(getattr(self, "learner", None)):
                record = replace(record, patient_keys=PatientKeys.of(sample))
        return record

    def _follows_other_steps(self) -> bool:
        """Whether a pipeline is fitting this as its last step. Only the call stack shows that."""
        frame = inspect.currentframe()
        for _ in range(_FRAMES_TO_PIPELINE):
            frame = frame and frame.f_back
            caller = frame.f_locals.get("self") if frame else None
            if isinstance(caller, Pipeline) and caller[-1] is self:
                return any(step not in (None, "passthrough") for _, step in caller.steps[:-1])
        return False

    def _fit_outcome(self, sample: Sample, seed: int, notes: Notes) -> tuple[OutcomeFit, DesignFit | None]:
        if sample.treated is None and sample.strata is None and not self._always_through_a_score():
            return self._analyse(sample, seed, notes), None
        by_score = self._always_through_a_score() or not is_series(self.get_params(deep=False)["learner"])
        on_terms = (
            copy(self).set_params(learner=None, cv="auto", **self._on_one_score()) if by_score else self
        )
        models = DesignModels(
            fit_terms=lambda part, own_notes: on_terms._analyse(part, seed, own_notes),
            cross_fit=(lambda part, own_notes: self._cross_fitted(part, seed, own_notes))
            if by_score
            else None,
            score_explains_dropout=self._always_through_a_score(),
        )
        design = DesignFit(models, sample, notes)
        return design.whole, design

    def _always_through_a_score(self) -> bool:
        """Whether the learner is reduced to its score even with no arms or strata."""
        return False

    def _on_one_score(self) -> dict[str, object]:
        """The parameters that give the trial's own model of a prognostic score."""
        return {}

    def _check_design(self, sample: Sample, strategy: ConfidenceStrategy) -> None:
        if sample.treated is not None and strategy.simulates_trials:
            raise InputError(
                f"The double bootstrap simulates trials with no effect, so it cannot use {named('treated')}. "
                f"Use {setting('ci', 'wald')} or 'union-with-one', or fit the controls alone."
            )

    def _trials_for(
        self, strategy: ConfidenceStrategy, covariates: Covariates, sample: Sample
    ) -> Trials | None:
        if not strategy.simulates_trials:
            return None
        return self._trials(replace(sample, covariates=with_design_columns(covariates, sample)))

    def _trials(self, sample: Sample) -> Trials:
        """The pair of estimators for the double bootstrap, or an error that says what to use."""
        raise InputError(
            "The double bootstrap serves the linear, binary and ordinal working models, and not the "
            f"{self._estimand()}. Use {setting('ci', 'wald')} or "
            f"'union-with-one'{named('Python only', ', or give your own estimators to CustomEstimand')}."
        )

    def _usable_rows(self, y: Outcome, notes: Notes) -> Array:
        """Which patients tell anything of this estimand. Any others are counted in a note."""
        return np.ones(len(y), dtype=bool)

    def _estimation(self, seed: int) -> Estimation:
        return Estimation(
            fit_outcome=self._fit_outcome,
            seed=seed,
            n_jobs=self.n_jobs,
            bias_correction=self.bias_correction,
            confidence_level=self.confidence_level,
        )

    def _note_spurious_gains(self, sample: Sample, evidence: Evidence, estimate: float, notes: Notes) -> None:
        note_leaked_outcome(estimate, notes)
        if is_frozen(getattr(self, "learner", None)):
            default = clone(self).set_params(learner=None, cv=5)
            note_frozen_learner(estimate, default._estimation(evidence.seed).for_comparison(sample), notes)
        elif evidence.has_influence and sample.covariates.marked_gaps:
            without_indicators = replace(sample, covariates=sample.covariates.without_indicators())
            unmarked = self._estimation(evidence.seed).for_comparison(without_indicators)
            if unmarked is not None:
                note_informative_gaps(evidence, unmarked, sample.covariates.marked_gaps, notes)
