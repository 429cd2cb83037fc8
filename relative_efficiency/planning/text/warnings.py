"""Designs that were probably not meant, and sizes that a formula gives poorly."""

from dataclasses import replace

from ...exceptions import DataWarning, SmallSampleWarning
from ...text.figures import round_up
from ...text.messages import named, setting
from ...text.notes import Notes
from ..basis import SizedPlan

# A plan is compared with one whose effect is this much nearer the null.
_SLIGHTLY_WEAKER = 0.98
# A plan warns where one analysis needs this many times the patients of another.
_MANY_MORE = 1.03


def plan_warnings(plan: SizedPlan) -> Notes:
    notes = Notes()
    for note in plan.basis.notes:
        notes.add(note.message, note.warning or DataWarning)
    plan.sizing.arms.note_design(plan.sizing.shift, plan.design.allocation, notes)
    if plan.specification is not None:
        plan.specification.procedure.note_plan(plan.design.allocation, notes)
    totals = plan.sizing.totals
    if totals["adjusted"] > _MANY_MORE * totals["unadjusted"]:
        notes.add(
            f"These covariates cost more than they gain: the adjusted analysis needs {totals['adjusted']:,} "
            "patients, "
            f"and an unadjusted one {totals['unadjusted']:,}. Fewer covariates would be better.",
            SmallSampleWarning,
        )
    _note_extreme_ratio(plan, notes)
    _note_score_test(plan, notes)
    return notes


def _note_extreme_ratio(plan: SizedPlan, notes: Notes) -> None:
    """The Hauck-Donner effect: the variance of a log ratio grows faster than its square."""
    sizing = plan.sizing
    hypothesis, effect = sizing.hypothesis, plan.design.effect
    if effect is None or not sizing.arms.on_log_scale:
        return
    boundary = sizing.arms.shift_for(hypothesis.boundary)
    weaker = boundary + _SLIGHTLY_WEAKER * (sizing.shift - boundary)
    if (
        sizing.scale.signals(sizing.arms, weaker)[0].mean
        > sizing.scale.signals(sizing.arms, sizing.shift)[0].mean
    ):
        notes.add(
            f"{setting('effect', effect)} leaves so few events in one arm that Wald's formula asks for more "
            "patients than a weaker effect would need. Plan for a weaker effect, or for a difference, such "
            f"as {named('RiskDifference')}.",
            SmallSampleWarning,
        )


def _note_score_test(plan: SizedPlan, notes: Notes) -> None:
    sizing = plan.sizing
    design, analysis = plan.design, plan.specification
    if (
        design.effect is None
        or design.test != "wald"
        or analysis is None
        or not analysis.procedure.has_score_test
    ):
        return
    planned = sizing.scenarios["unadjusted"]
    wald, score = (
        replace(
            planned,
            signals=sizing.arms.signals(sizing.shift, sizing.hypothesis.boundary, design.allocation, test),
        ).analysed()
        for test in ("wald", "score")
    )
    if score > _MANY_MORE * wald:
        needed = round_up(score / wald * planned.analysed() / (1 - design.dropout))
        notes.add(
            "These sizes are for Wald's test, whose type I error is too high at these risks. The score test "
            f"needs {score / wald - 1:.0%} more patients ({needed:,} unadjusted). "
            f"Plan for it with {setting('test', 'score')}.",
            SmallSampleWarning,
        )
