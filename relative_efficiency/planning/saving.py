"""From a sized plan to the plan that is conducted and saved."""

from dataclasses import replace
from functools import partial

from ..text.messages import InputError
from ..text.output_files import versions
from ..text.page import Json
from ..text.plain_data import NotPlainError, from_plain, to_plain
from ..trial.conducted_plan import ConductedPlan
from ..trial.plan_file import PlanContents, fingerprint_of, stored_kinds
from ..trial.planned_analysis import PlannedAnalysis
from .basis import SizedPlan, why_not_saved
from .text.advice import advice


def conducted_plan(plan: SizedPlan) -> ConductedPlan:
    specification, source = plan.specification, plan.basis.score_source
    if specification is None or source is None:
        raise InputError(
            f"A {plan.external.title} has no built-in analysis, so its plan cannot be saved or run. Use a "
            "built-in estimand."
        )
    columns = specification.adjusts_for
    score = columns.score and replace(columns.score, formula=plan.score.formula)
    specification = replace(
        specification,
        procedure=specification.procedure.without_patients_values(),
        adjusts_for=replace(columns, score=score),
    )
    analysis = PlannedAnalysis(specification=specification, course=plan.course)
    return ConductedPlan(
        analysis=analysis,
        fingerprint=fingerprint_of(analysis),
        boundaries=partial(getattr, plan, "boundaries"),
        score=plan.score.formula,
        learner=source.outcome.predict if plan.score.formula is None else None,
        external=plan.basis.patient_keys,
        notes=tuple(plan.score.notes()),
    )


def plan_contents(
    plan: SizedPlan,
    conducted: ConductedPlan,
    *,
    protocol: str,
    warnings: list[str],
    source: Json,
    reading: Json,
) -> PlanContents:
    if reason := why_not_saved(plan):
        raise InputError(reason)
    try:
        from_plain(to_plain(conducted.analysis, stored_kinds()), PlannedAnalysis, stored_kinds(), "analysis")
    except NotPlainError as error:
        raise InputError(
            f"This plan cannot be saved, since its analysis is not a built-in one: {error}."
        ) from error
    external, gain, design = plan.external, plan.sizing.forecast, plan.design
    return PlanContents(
        title=external.title,
        fingerprint=conducted.fingerprint,
        advice=advice(plan),
        protocol=protocol.split("\n"),
        design=design.to_dict()
        | {
            "n_unadjusted": design.n_unadjusted,
            "control": None if design.control is None else plan.sizing.arms.arm(0.0),
        },
        sizes={"recommended": plan.sizing.recommended, **plan.sizing.totals},
        external_data={
            **source,
            "n_patients": external.n_patients,
            "both_arms": external.both_arms,
            "outcome": list(external.outcome_names),
            "model": external.model,
            "relative_efficiency": [gain.estimate, gain.low, gain.high],
            "confidence_level": external.confidence_level,
            "score_agreement": plan.score.agreement,
        },
        reading=reading,
        warnings=warnings,
        versions=versions(),
        boundaries=plan.boundaries,
        analysis=conducted.analysis,
        score=None if conducted.specification.adjusts_for.score else conducted.score,
    )
