"""Reading a trial as its plan prescribes, and refusing data on which that analysis cannot be run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..inputs.alignment import aligned_outcome, check_same_order
from ..inputs.columns import match_labels
from ..inputs.covariates import Covariates, CovariateTable, as_table
from ..inputs.design_factors import Strata, covariates_or_strata, read_arms
from ..inputs.missing_outcomes import observed_rows
from ..inputs.patient_keys import PatientKeys
from ..inputs.values import OUTCOME
from ..learners.formula import ScoreFormula
from ..learners.prognostic_score import on_trial_scale
from ..text.messages import InputError, named
from ..text.notes import Note, Notes, counted, listing
from .analysis import analyse_trial
from .effect import TrialInputs
from .plan_file import PlanContents, PlannedAnalysis
from .prespecified import Prespecified, read_as_specified
from .specification import Specification
from .treatment_effect import TrialNames

PLAN_ON_THE_SCORE = (
    "Archive the model yourself, and plan on its score as a column: fit an estimator with "
    "adjustment='working' to "
    "pd.DataFrame({'score': ...}), using scores of patients whom the model did not see, and give the trial "
    "that column."
)


@dataclass(frozen=True, kw_only=True)
class ConductedPlan:
    """``learner`` is set only where the score has no formula and no copy. ``notes`` go with every result."""

    analysis: PlannedAnalysis
    fingerprint: str
    score: ScoreFormula | None
    learner: Callable[[Covariates], Array] | None = None
    external: PatientKeys | None = None
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, contents: PlanContents) -> "ConductedPlan":
        return cls(analysis=contents.analysis, fingerprint=contents.fingerprint, score=contents.score_formula)

    @property
    def specification(self) -> Specification:
        return self.analysis.specification

    def analyse(self, given: TrialInputs, notes: Notes) -> Any:
        table, strata = self.read_design(given, notes)
        arms = read_arms(table, given.treated)
        trial = self.read_outcomes(table, given.y, notes)
        result = analyse_trial(
            trial,
            arms,
            strata,
            notes,
            call="plan.analyse",
            names=given.names or TrialNames.of(given.y, given.treated),
        )
        return replace(result, context=replace(result.context, fingerprint=self.fingerprint))

    def prognostic_score(self, X: ArrayLike, notes: Notes) -> Array:
        self._refuse_transformed()
        covariates = self.specification.covariates.read_among_others(X, notes)
        if self.score is not None:
            return self.score(covariates.numbers())
        if self.learner is None:
            raise InputError("This plan adjusts for its terms, and holds no prognostic score.")
        return self.learner(covariates)

    def read_design(self, given: TrialInputs, notes: Notes) -> tuple[CovariateTable, Strata | None]:
        """X, and the planned strata."""
        self._refuse_transformed()
        notes.merge(self.notes)
        planned, table = self.specification.strata, as_table(covariates_or_strata(given.X, given.strata))
        check_same_order(given._asdict(), notes)
        if given.strata is None and planned:
            places = match_labels(planned, list(table.columns) if isinstance(table, pd.DataFrame) else [])
            if None in places:
                raise InputError(
                    f"The plan is stratified by {listing(planned)}, and X has no column "
                    f"{planned[places.index(None)]!r}. "
                    f"Add it, or give {named('strata')}."
                )
            return table, Strata.read(
                table, pd.DataFrame(table).iloc[:, places].set_axis(list(planned), axis=1)
            )
        strata = None if given.strata is None else Strata.read(table, given.strata)
        if strata is not None and len(strata.names) != len(planned):
            raise InputError(
                f"The plan is {f'stratified by {listing(planned)}' if planned else 'not stratified'}, but "
                f"{named('strata')} has {listing(strata.names)}. That would change the analysis: give the "
                "planned factors only."
            )
        return table, strata

    def read_outcomes(self, table: CovariateTable, y: ArrayLike, notes: Notes) -> Prespecified:
        specification = self.specification
        if specification.missing_outcome == "error" and not specification.procedure.allows_gaps:
            missing = int((~observed_rows(aligned_outcome(table, y), "drop")).sum())
            if missing:
                raise InputError(
                    f"{OUTCOME} is missing for {counted(missing, 'patient')}, and the plan has no rule for "
                    "missing outcomes. "
                    "Fill them as the protocol says. Leaving those rows out would be a departure from the "
                    "plan, to be reported as such."
                )
        trial = read_as_specified(
            specification, table, y, notes, self.learner and self._learners_column, self.external
        )
        for note in notes:
            if note.topic == "differs from the plan":
                raise InputError(note.message)
        return trial

    def _learners_column(self, covariates: Covariates) -> Array:
        assert self.learner is not None and self.specification.adjusts_for.score is not None
        return on_trial_scale(self.learner(covariates), self.specification.adjusts_for.score.least_rate)[
            :, None
        ]

    def _refuse_transformed(self) -> None:
        if self.specification.covariates.transformed:
            raise InputError(
                "The plan does not hold the pipeline's earlier steps, so it cannot read a trial. "
                f"{PLAN_ON_THE_SCORE}"
            )
