"""What a plan rests on. This is the one place where planning reads a fit's record."""

from dataclasses import dataclass, replace
from functools import cached_property

from ..inputs.patient_keys import PatientKeys
from ..records.fit_record import FitFigures, FitRecord
from ..records.paired_ratio import against_strata
from ..records.saved_score import SavedScore, ScoreSource
from ..text.messages import InputError, named
from ..text.notes import Note
from ..text.page import Json
from ..trial.alternative import ArmsInWords
from ..trial.conducted_plan import PLAN_ON_THE_SCORE
from ..trial.patient_pool import PatientPool
from ..trial.planned_analysis import TrialCourse
from ..trial.procedure import AnalysisOptions
from ..trial.review import ReviewRule
from ..trial.specification import ScoreColumn, Specification
from .course import boundary_rows, fixed_course
from .design import Design
from .gain import Forecast
from .sizing import Sizing

NO_EFFECT_SIZE = (
    "This estimand has no influence function, so a plan cannot work from an effect size. Work out the "
    f"unadjusted size elsewhere, and give it as {named('n_unadjusted')}."
)


@dataclass(frozen=True, kw_only=True)
class ExternalData:
    """What a plan says of the fit behind it. It holds no patient's value."""

    title: str
    n_patients: int
    effective_size: float
    n_missing_outcome: int
    both_arms: bool
    new_cohort: bool
    covariates: tuple[str, ...]
    model: str
    confidence_level: float
    # Whether the gain is that of a fitted score, which the trial must reuse.
    reuses_score: bool
    # The standard error of the logarithm of the outcome's variance.
    variance_error: float | None
    gains_over_strata: bool
    has_warnings: bool
    outcome_names: tuple[str, ...]

    @classmethod
    def of(cls, record: FitRecord) -> "ExternalData":
        outcome, paired = record.outcome, against_strata(record)
        return cls(
            title=record.title,
            n_patients=record.n_patients,
            effective_size=record.effective_size,
            n_missing_outcome=record.patients.rows.missing,
            both_arms=record.patients.treated is not None,
            new_cohort=record.new_cohort,
            covariates=record.patients.covariates,
            model=str(outcome.model),
            confidence_level=record.confidence_set.confidence_level,
            reuses_score=outcome.slopes is None,
            variance_error=None
            if outcome.variances is None
            else outcome.variances.unadjusted_estimate.log_std_error,
            gains_over_strata=paired is None or not paired.confidence_set.includes_one,
            has_warnings=record.has_warnings,
            outcome_names=record.patients.outcome_names,
        )

    @property
    def missing_share(self) -> float:
        return self.n_missing_outcome / (self.n_missing_outcome + self.n_patients)


@dataclass(frozen=True, kw_only=True)
class PlanBasis:
    """``fitted`` is the analysis that the fit forecasts, which a custom estimand does not have."""

    forecast: Forecast
    strata_alone: Forecast | None
    external: ExternalData
    fitted: Specification | None
    learner: ScoreColumn | None
    pool: PatientPool | None
    score_source: ScoreSource | None
    patient_keys: PatientKeys | None
    # The fit's notes that bear on a plan.
    notes: tuple[Note, ...]
    fit_figures: FitFigures

    @classmethod
    def of(cls, record: FitRecord) -> "PlanBasis":
        return cls(
            forecast=_forecast(record),
            strata_alone=None if record.strata_alone is None else _forecast(record.strata_alone),
            external=ExternalData.of(record),
            fitted=record.specification,
            learner=record.outcome.score_column,
            pool=record.pool,
            score_source=record.score_source,
            patient_keys=record.patient_keys,
            notes=tuple(note for note in record.notes if note.topic == "changes the plan"),
            fit_figures=record.figures,
        )

    def size(self, design: Design, *, with_lower_limit: bool = True) -> Sizing:
        if self.fitted is not None:
            self.fitted.procedure.check_test(design.test)
        elif design.effect is not None:
            raise InputError(NO_EFFECT_SIZE)
        else:
            design = replace(design, margin=None)
        return Sizing(self.forecast, design, self.strata_alone, with_lower_limit=with_lower_limit)


@dataclass(frozen=True)
class SizedPlan:
    """A design with its sizes and its analysis, from which all of a plan's text is written."""

    basis: PlanBasis
    sizing: Sizing
    review: ReviewRule | None = None

    @property
    def design(self) -> Design:
        return self.sizing.design

    @property
    def external(self) -> ExternalData:
        return self.basis.external

    @cached_property
    def specification(self) -> Specification | None:
        fitted, design = self.basis.fitted, self.design
        if fitted is None:
            return None
        needs_a_rule = (
            design.dropout and fitted.missing_outcome == "error" and not fitted.procedure.allows_gaps
        )
        return replace(
            fitted,
            procedure=fitted.procedure.for_design(design.allocation, design.sd),
            missing_outcome="drop" if needs_a_rule else fitted.missing_outcome,
            hypothesis=self.sizing.hypothesis,
            options=AnalysisOptions(test=design.test),
        )

    @property
    def score(self) -> SavedScore:
        source = self.basis.score_source
        return SavedScore(None) if source is None else source.saved

    @property
    def course(self) -> TrialCourse:
        return replace(fixed_course(self.sizing, self.sizing.recommended), review=self.review)

    @cached_property
    def boundaries(self) -> list[Json]:
        return boundary_rows(self.sizing)

    def arms_in_words(self, unit: str | None = None) -> ArmsInWords:
        design = self.design
        shift = None if design.effect is None else self.sizing.shift
        return self.sizing.arms.in_words(shift, allocation=design.allocation, test=design.test, unit=unit)

    @property
    def states_its_hypothesis(self) -> bool:
        """A plan from a size alone leaves the hypothesis to whoever worked that size out."""
        return self.design.effect is not None or self.design.margin is not None

    def completers(self) -> int | None:
        """For an outcome with visits, the size of an unadjusted analysis of those who reach the last."""
        ratio = self.arms_in_words().completers_variance_ratio
        return (
            None
            if ratio is None
            else self.sizing.scenarios["unadjusted"].with_signals_times(ratio**-0.5).total()
        )


def _forecast(record: FitRecord) -> Forecast:
    limits, outcome = record.confidence_set.hull(), record.outcome
    return Forecast(
        arms=outcome.alternative,
        estimate=record.estimate,
        low=limits.low,
        high=limits.high,
        slopes=outcome.trial_slopes,
    )


def why_not_saved(plan: SizedPlan) -> str | None:
    specification = plan.specification
    if specification is None:
        return None
    if specification.covariates.transformed:
        return (
            "This plan cannot be saved, since it holds no copy of the pipeline's earlier steps. "
            f"{PLAN_ON_THE_SCORE}"
        )
    if specification.adjusts_for.score and plan.score.formula is None:
        return (
            "This plan cannot be saved: with preprocess=False the learner reads X itself, so its score "
            f"cannot be copied. {PLAN_ON_THE_SCORE}"
        )
    return None
