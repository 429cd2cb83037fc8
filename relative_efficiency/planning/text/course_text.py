"""A plan's reviews, looks and further arms, in short for the printed plan and in full for a protocol."""

import math
from dataclasses import replace

import numpy as np

from ...text.figures import round_up, shares_in_words
from ...text.messages import named, setting
from ...text.notes import counted
from ...text.page import percent_level
from ...text.references import DUNNETT, HWANG_SHIH_DECANI, LAN_DEMETS, Reference
from ...trial.looks import InterimLooks, spending_in_words
from ...trial.planned_analysis import expected_count
from ...trial.review import ReviewRule
from ...trial.several_arms import multiplicity_in_words
from ..basis import SizedPlan
from ..design import Design
from .analysis_text import Paragraph


def course_facts(plan: SizedPlan) -> dict[str, str]:
    sizing, design, rule, facts = plan.sizing, plan.design, plan.review, {}
    if rule is not None:
        low, high = (
            int(np.clip(sizing.counted(sizing.totals[name]), rule.n_min, rule.n_max))
            for name in ("optimistic", "conservative")
        )
        facts["Reviews"] = (
            f"blinded, at {shares_in_words(rule.at)} of the {sizing.unit}, the first at "
            f"{round_up(rule.at[0] * plan.course.size):,}. If the plan is right, expect about "
            f"{min(max(round_up(rule.planned + rule.allowance), rule.n_min), rule.n_max):,}. The external "
            "data "
            f"leave {low:,} to {high:,} open, and the most is {rule.n_max:,}"
        )
        if design.margin is not None:
            facts["Reviews"] += (
                ". With a margin, a review can raise the type I error a little in a small trial"
            )
    elif sizing.recommended > sizing.totals["adjusted"] and design.effect is not None and plan.specification:
        facts["With a review"] = (
            f"blinded reviews ({named('review', 'review=True')}) would start from "
            f"{sizing.totals['adjusted']:,} patients, "
            f"{sizing.recommended - sizing.totals['adjusted']:,} fewer, and reset the size if the past data "
            "were wrong"
        )
    if design.looks is not None:
        events = (
            f", with {expected_count(plan.boundaries, 'events'):,.0f} events"
            if sizing.unit == "events"
            else ""
        )
        facts["Looks"] = (
            f"at {shares_in_words(design.looks.at)} of the {sizing.unit}. Each size is the most that will "
            "be needed. Under the "
            f"planned effect, expect {expected_count(plan.boundaries, 'n'):,.0f} patients{events}"
        )
    if design.arms > 2:
        powers = sizing.powers(sizing.recommended, sizing.recommended_analysis)
        facts["Comparisons"] = (
            f"{design.arms - 1} with the control, each at a level of {sizing.each_comparison.alpha:.4g}. "
            f"The power is {powers['each']:.1%} for each, "
            f"{powers['any']:.1%} for at least one, and {powers['all']:.1%} for all"
        )
        facts["Control arm"] = _larger_control_arm(plan)
        if sizing.unit == "events":
            facts["End"] = (
                f"when the controls have {round_up(sizing.control_events(sizing.recommended)):,} events"
            )
    return facts


def _larger_control_arm(plan: SizedPlan) -> str:
    ratio = math.sqrt(plan.design.arms - 1)
    base = replace(
        plan.design,
        n_unadjusted=None if plan.design.effect is not None else plan.design.n_unadjusted,
        review=None,
    )
    before, after = (
        plan.basis.size(each).totals[plan.sizing.recommended_analysis]
        for each in (base, replace(base, allocation=round(1 / (1 + ratio), 3)))
    )
    saved = round(plan.sizing.recommended * (1 - after / before))
    if saved <= 0 or plan.design.effect is None:
        return (
            f"one of {ratio:.2f} times each other arm is usually best, and "
            f"{'needs the effect to assess' if plan.design.effect is None else 'would save nothing here'}"
        )
    return (
        f"one of {ratio:.2f} times each other arm, with {setting('allocation', round(1 / (1 + ratio), 3))}, "
        f"would save {saved:,} patients"
    )


def boundary_table(plan: SizedPlan) -> list[list[str]]:
    columns = {
        "n": ("Patients", "{:,}"),
        "events": ("Events", "{:,}"),
        "time": ("Time", "{:.4g}"),
        "efficacy_z": ("Efficacy z", "{:.3f}"),
        "futility_z": ("Futility z", "{:.3f}"),
        "nominal_p": ("One-sided p", "{:.2g}"),
        "efficacy_effect": ("Effect", "{:.3g}"),
    }
    rows = plan.boundaries
    shown = {name: column for name, column in columns.items() if rows[0].get(name) is not None}
    table = [["Analysis", *(title for title, _ in shown.values()), "Stops here"]]
    stopping = [row["stop_for_efficacy"] + row["stop_for_futility"] for row in rows[:-1]]
    for number, (row, chance) in enumerate(zip(rows, [*stopping, 1 - sum(stopping)], strict=True), 1):
        table.append(
            [
                "Final" if number == len(rows) else f"Look {number}",
                *(form.format(row[name]) for name, (_, form) in shown.items()),
                f"{chance:.0%}",
            ]
        )
    return table


def course_paragraphs(plan: SizedPlan) -> list[Paragraph]:
    design, paragraphs = plan.design, []
    if plan.review is not None:
        paragraphs.append(Paragraph("Blinded review", _review(plan, plan.review)))
    if design.looks is not None:
        paragraphs.append(Paragraph("Interim analyses", _looks(plan, design.looks), boundary_table(plan)))
    if design.arms > 2:
        text = (
            f"Each of the {design.arms - 1} active arms is compared with the control on those two arms' "
            f"patients. {multiplicity_in_words(design.multiplicity, design.arms - 1)}"
        )
        paragraphs.append(Paragraph("Several arms", text))
    return paragraphs


def course_sources(design: Design) -> set[Reference]:
    sources = {DUNNETT} if design.arms > 2 and design.multiplicity == "dunnett" else set()
    if design.looks is not None:
        by_gamma = any(isinstance(each, float) for each in (design.looks.spending, design.looks.futility))
        sources |= {LAN_DEMETS, *[HWANG_SHIH_DECANI] * by_gamma}
    return sources


def _review(plan: SizedPlan, rule: ReviewRule) -> str:
    unit, course = plan.sizing.unit, plan.course
    counted_as = (
        "the events so far"
        if unit == "events"
        else (
            "the patients who entered early enough to have completed their follow-up, with any who have no "
            "outcome"
        )
    )
    a, b = rule.expected
    text = (
        f"The size will be reviewed at {shares_in_words(rule.at)} of the {unit}, each share being of the "
        "size as it then stands, by a statistician who "
        f"does not know the arms. Let n be {counted_as}. The pooled patients are split at random into two "
        f"made-up arms, with {course.allocation:.4g} of them as treated, "
        "and the primary analysis is run. Let v be n times its squared standard error, which for a ratio "
        "is that of the logarithm, averaged over 20 such splits. "
        f"The new size is {rule.planned:,} v / v0 + {rule.allowance:g} {unit}, rounded up, where v0 = {a:g} "
        f"{'-' if b < 0 else '+'} {abs(b):g} / n"
        f"{f', and at least {a / 2:g},' * (b < 0)} is the mean of v in simulated trials of this design. It "
        f"is {f'at least {rule.n_min:,}, ' * bool(rule.n_min)}at most {rule.n_max:,}, and no less than the "
        f"{'events already seen' if unit == 'events' else 'patients already enrolled'}. The test and its "
        "level do not change."
    )
    if unit == "events":
        text += (
            " For the log-rank test the standard error is taken at a ratio of 1. The patients change in "
            "proportion to the events, and are no fewer than those enrolled."
        )
        text += " The controls' events that end the trial change in proportion too." * (course.arms > 2)
    return text


def _looks(plan: SizedPlan, looks: InterimLooks) -> str:
    unit, analysis = plan.sizing.unit, plan.specification
    by_variance = analysis is not None and analysis.procedure.gain_grows_with_follow_up
    information = (
        "one over the squared standard error" if by_variance else "the number of patients with an outcome"
    )
    futility = (
        ""
        if looks.futility is None
        else (
            f" A futility boundary spends {percent_level(round(1 - plan.design.power, 12))} under the "
            f"planned effect, by {spending_in_words(looks.futility)}. It is not binding."
        )
    )
    complete = (
        ""
        if unit == "events"
        else " A look uses the patients who entered early enough to have completed their follow-up."
    )
    return (
        f"There will be {counted(len(looks.at), 'interim look')}, at {shares_in_words(looks.at)} of the "
        f"{unit}.{complete} The one-sided error of "
        f"{plan.sizing.hypothesis.tail:g} is spent by the method of {LAN_DEMETS}, with "
        f"{spending_in_words(looks.spending)}.{futility} The table has the planned boundaries. Each will be "
        f"recomputed for the {unit} then seen, over the size as it then stands, and no earlier boundary "
        "moves. The final analysis spends all that is left. Two analyses have the correlation sqrt(I_j / "
        "I_k), where I is "
        f"{information}. "
        "z is the normal score with the statistic's own one-sided p-value, and is positive in the "
        "direction hoped for. When the trial ends, its p-value, median-unbiased estimate and interval use "
        "the stagewise ordering, in place of the naive ones below."
    )
