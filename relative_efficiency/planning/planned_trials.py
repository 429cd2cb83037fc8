"""The simulator of a plan's trials, with the truth as planned or as a user restates it."""

from collections.abc import Mapping

from ..core.prognosis import Prognosis
from ..core.two_arms import in_all_arms
from ..text.messages import InputError, named
from ..text.notes import counted, listing, quoted
from ..trial.planned_analysis import TrialCourse
from ..trial.procedure import too_many_columns
from ..trial.simulated_patients import Population
from ..trial.simulator import TrialSimulator
from .basis import SizedPlan
from .design import Design
from .gain import calibrate
from .sizing import check_within_reach

LARGEST_TRIAL = 2_000_000
# Patients times columns, in one trial.
_MOST_CELLS = 30_000_000
TRUTHS = ("effect", "control", "sd", "retained")


def planned_simulator(
    plan: SizedPlan,
    course: TrialCourse,
    *,
    analysis: str = "adjusted",
    truth: Mapping[str, object] | None = None,
    seed: int = 0,
) -> TrialSimulator:
    sizing, pool, planned = plan.sizing, plan.basis.pool, plan.specification
    if pool is None or planned is None:
        raise InputError(
            f"A {plan.external.title} has no model of its arms, so its trials cannot be simulated. Use a "
            f"built-in estimand, such as {named('AverageTreatmentEffect')}."
        )
    if plan.design.effect is None:
        raise InputError(
            f"A simulation needs the effect. Give {named('effect')} as well as {named('n_unadjusted')}."
        )
    columns, index = pool.design_and_index(planned.adjusts_for, plan.basis.learner)
    _check_size(course, columns.shape[1])
    # With the score beside the terms, least squares can follow the regression's curve.
    linear = planned.procedure.is_linear and not (planned.adjusts_for.basis and planned.adjusts_for.score)
    strata = None if pool.strata is None else pool.strata.codes
    patients = Prognosis(index, pool.weights, residuals=pool.residuals, linear=linear, strata=strata)
    ratio = min(sizing.fitted_ratios.get(analysis, 1.0), 1.0)
    strength = calibrate(sizing.forecast.arms.with_prognosis(patients), ratio).strength
    design = _true_design(plan.design, truth)
    arms = sizing.forecast.arms.restated(design.control, design.sd).with_prognosis(patients)
    check_within_reach(design, arms)
    assert design.effect is not None
    effect, null = (
        arms.sampler(patients, strength, arms.shift_for(each))
        for each in (design.effect, sizing.hypothesis.boundary)
    )
    population = Population(
        design=columns,
        shares=patients.shares,
        strata=strata,
        within_strata=planned.procedure.compares_within_strata,
        samplers=(effect, null),
        retained=design.retained,
        recruitment=arms.event_driven,
        course=course,
        seed=seed,
    )
    return TrialSimulator(planned, population, sizing.control_events(1) / (sizing.events(1) or 1))


def _true_design(design: Design, truth: Mapping[str, object] | None) -> Design:
    if truth is None:
        return design
    if not isinstance(truth, Mapping) or any(
        name not in TRUTHS or value is None for name, value in truth.items()
    ):
        raise InputError(
            f"{named('truth')} must give a value to some of {listing(TRUTHS)}; got {quoted(truth)}."
        )
    return design.changed(**truth)


def _check_size(course: TrialCourse, columns: int) -> None:
    most = course.patients if course.review is None else course.patients * course.review.n_max // course.size
    if most > LARGEST_TRIAL:
        raise InputError(
            f"The plan's {most:,} patients are too many to simulate: the limit is {LARGEST_TRIAL:,}. At "
            "that size its formulas need no check."
        )
    if most * (columns + 2) > _MOST_CELLS:
        raise InputError(
            f"A trial of {most:,} patients with {counted(columns, 'column')} is too large to simulate: "
            f"the limit for their product is {_MOST_CELLS:,}. At that size the plan's formulas need no check."
        )
    if too_many_columns(
        columns,
        round(course.patients * (1 - course.dropout) / in_all_arms(course.allocation, course.arms - 1)),
    ):
        raise InputError(
            f"With n={course.patients} the trial has too few patients for its {counted(columns, 'column')}. "
            "Use a larger n, or fewer covariates."
        )
