"""Reading a trial as its plan prescribes, and refusing data on which that analysis cannot be run."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..inputs.alignment import aligned_outcome, check_same_order
from ..inputs.columns import match_labels
from ..inputs.covariates import Covariates, CovariateTable, as_table
from ..inputs.design_factors import Strata, covariates_or_strata, read_arms
from ..inputs.doubtful_covariates import note_unblinded
from ..inputs.missing_outcomes import observed_rows
from ..inputs.patient_keys import PatientKeys
from ..inputs.values import OUTCOME
from ..learners.formula import ScoreFormula
from ..learners.prognostic_score import on_trial_scale
from ..text.messages import InputError, named
from ..text.notes import Note, Notes, counted, listing
from ..text.page import Json
from ..text.parameter_checks import check_choice
from .analysis import AnalysedTrial, analyse_trial
from .blinded_review import ReviewResult, count_so_far, review_trial
from .earlier import History
from .interim_analysis import with_look
from .plan_file import PlanContents
from .planned_analysis import PlannedAnalysis
from .prespecified import Prespecified, TrialInputs, read_as_specified
from .several_arms import compare_arms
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
    # The planned boundaries, worked out when they are asked for.
    boundaries: Callable[[], list[Json]]
    learner: Callable[[Covariates], Array] | None = None
    external: PatientKeys | None = None
    notes: tuple[Note, ...] = ()

    @classmethod
    def of(cls, contents: PlanContents) -> "ConductedPlan":
        return cls(
            analysis=contents.analysis,
            fingerprint=contents.fingerprint,
            score=contents.score_formula,
            boundaries=contents.boundaries.copy,
        )

    @property
    def specification(self) -> Specification:
        return self.analysis.specification

    def analyse(
        self,
        given: TrialInputs,
        notes: Notes,
        *,
        interim: bool = False,
        earlier: Any = None,
        control_arm: Hashable | None = None,
    ) -> Any:
        course = self.analysis.course
        check_choice("interim", interim, (True, False))
        if interim and course.looks is None:
            raise InputError(
                f"The plan has no interim looks, so it allows no {named('interim')} analysis. Looks must be "
                f"planned, with {named('looks')}."
            )
        if course.looks is not None and earlier is None and not interim:
            raise InputError(
                f"The plan has interim looks, so its final analysis needs {named('earlier')}: the results "
                "of the looks that were made. If none was, "
                f"say so with {named('no earlier look', 'earlier=[]')}."
            )
        two_arms = partial(self._two_arms, History.read(earlier, self.fingerprint), interim)
        if control_arm is not None:
            return compare_arms(
                two_arms, given, control_arm, course.multiplicity, notes, planned_arms=course.arms
            )
        if course.arms > 2:
            raise InputError(
                f"The plan has {course.arms} arms. Give each patient's label as the arm, and the controls' "
                f"as {named('control_arm')}."
            )
        return two_arms(given, notes).result

    def review(
        self, given: TrialInputs, notes: Notes, *, enrolled: int | None = None, earlier: Any = None
    ) -> ReviewResult:
        if self.analysis.course.review is None:
            raise InputError(
                "The plan has no review of its size. A review must be planned beforehand, with "
                f"{named('review')} and an {named('effect')}."
            )
        history = History.read(earlier, self.fingerprint)
        table, strata = self._read_design(given, notes)
        if isinstance(table, pd.DataFrame):
            note_unblinded(table.items(), notes)
        trial = self._read_outcomes(table, given.y, notes)
        result = review_trial(
            trial,
            strata,
            self.analysis,
            history,
            enrolled=enrolled,
            fingerprint=self.fingerprint,
            notes=notes,
        )
        return result.with_notes(tuple(notes))

    def _two_arms(self, history: History, interim: bool, given: TrialInputs, notes: Notes) -> AnalysedTrial:
        table, strata = self._read_design(given, notes)
        arms = read_arms(table, given.treated)
        trial = self._read_outcomes(table, given.y, notes)
        analysed = analyse_trial(
            trial,
            arms,
            strata,
            notes,
            call="plan.analyse",
            names=given.names or TrialNames.of(given.y, given.treated),
        )
        result = analysed.result
        if self.analysis.course.looks is not None:
            count = count_so_far(trial, self.analysis.course, notes)
            result = with_look(analysed, count, self.analysis, history, final=not interim, notes=notes)
        return analysed._replace(
            result=replace(
                result, context=replace(result.context, fingerprint=self.fingerprint, notes=tuple(notes))
            )
        )

    def prognostic_score(self, X: ArrayLike, notes: Notes) -> Array:
        self._refuse_transformed()
        covariates = self.specification.covariates.read_among_others(X, notes)
        if self.score is not None:
            return self.score(covariates.numbers())
        if self.learner is None:
            raise InputError("This plan adjusts for its terms, and holds no prognostic score.")
        return self.learner(covariates)

    def _read_design(self, given: TrialInputs, notes: Notes) -> tuple[CovariateTable, Strata | None]:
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

    def _read_outcomes(self, table: CovariateTable, y: ArrayLike, notes: Notes) -> Prespecified:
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
