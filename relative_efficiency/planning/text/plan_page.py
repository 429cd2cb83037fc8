"""A plan as it prints, and as plain values."""

from collections.abc import Sequence

import pandas as pd

from ...text.figures import round_up
from ...text.messages import Wording, render
from ...text.notes import Note
from ...text.page import Json, Page
from ...text.plain_data import to_plain
from ...trial.planned_analysis import expected_count
from ..basis import SizedPlan
from ..scenario import Scenario
from ..sensitivity import assurance, printed_label, under_review
from ..sizing import Sizing
from .advice import STEPS_HEADING, advice, assumptions, hypothesis_in_words, question, steps_to_the_advice
from .course_text import boundary_table, course_facts

_ANALYSES = {
    "unadjusted": "Unadjusted",
    "stratified": "Strata alone, at the upper limit",
    "adjusted": "Adjusted, at the estimate",
    "conservative": "Adjusted, at the upper limit",
    "optimistic": "Adjusted, at the lower limit",
}


def size_rows(sizing: Sizing) -> dict[str, dict[str, float]]:
    rows = {}
    for name, arms in sizing.sizes.items():
        total = sizing.totals[name]
        rows[name] = {
            "relative_efficiency": sizing.scenarios[name].ratio,
            "total": total,
            "treated": arms.treated,
            "control": arms.control,
        }
        if (events := sizing.events(total)) is not None:
            rows[name]["events"] = events
            if sizing.design.arms > 2:
                rows[name]["events_in_each_comparison"] = sizing.events(total, in_a_comparison=True) or 0.0
                rows[name]["control_events"] = sizing.control_events(total)
    return rows


def plan_values(plan: SizedPlan, sensitivity: pd.DataFrame, wording: Wording) -> Json:
    sizing, design, analysis = plan.sizing, plan.design, plan.specification
    return {
        **design.to_dict(),
        "control": None if analysis is None else sizing.arms.arm(0.0),
        "treated": None if design.effect is None else sizing.arms.arm(sizing.shift),
        **plan.arms_in_words().details,
        "n_completers": plan.completers(),
        "hypothesis": hypothesis_in_words(plan),
        "analysis": None if analysis is None else analysis.describe(),
        "score_agreement": plan.score.agreement,
        "slopes": sizing.forecast.slopes,
        **{f"n_{name}": sizing.totals.get(name) for name in _ANALYSES},
        "n_recommended": sizing.recommended,
        "n_without_review": sizing.without_review,
        "review_rule": to_plain(plan.review, {}),
        "boundaries": plan.boundaries if design.looks else None,
        "expected_size": expected_count(plan.boundaries, "n") if design.looks else sizing.recommended,
        "alpha_of_each_comparison": sizing.each_comparison.alpha,
        **{
            f"power_{name}": power
            for name, power in sizing.powers(sizing.recommended, sizing.recommended_analysis).items()
        },
        "sizes": size_rows(sizing),
        "sensitivity": sensitivity.reset_index().to_dict("records"),
        "saving_established": sizing.saves,
        "advice": advice(plan),
        "steps": steps_to_the_advice(plan),
        "assumptions": [render(each, wording) for each in assumptions(plan)],
    }


def plan_page(plan: SizedPlan, changed: dict[str, Scenario], warnings: list[Note], wording: Wording) -> Page:
    """The answer comes first, and the detail follows in sections."""
    sections = [Page("Sensitivity", _sensitivity_lead(plan), _sensitivity_table(plan, changed))]
    if plan.design.looks is not None:
        lead = (
            "z is positive in the direction hoped for. Effect is the estimate that would just reach the "
            "efficacy boundary. The chances of stopping are under the planned effect."
        )
        sections.append(Page("Boundaries", lead, boundary_table(plan)))
    lists: dict[str, Sequence[str]] = {
        STEPS_HEADING: steps_to_the_advice(plan),
        "Assumptions": [render(each, wording) for each in assumptions(plan)],
    }
    return Page(
        title=f"Trial plan: {plan.external.title}",
        lead=f"{question(plan)} {advice(plan)}",
        warnings=[note.text for note in warnings],
        table=_size_table(plan.sizing),
        facts={name: render(fact, wording) for name, fact in course_facts(plan).items()},
        sections=[*sections, Page("Design", "", (), _facts(plan), lists=lists)],
    )


def _sensitivity_lead(plan: SizedPlan) -> str:
    lead = (
        "The first row is the plan at the estimated gain. Each other row changes one assumption from there."
    )
    fixed = (
        f" Fixed is the design with no review, of {plan.sizing.without_review:,} patients. Reviewed takes "
        "the reviews to find the truth."
    )
    return lead + fixed * (plan.review is not None)


def _size_table(sizing: Sizing) -> list[list[str]]:
    censored = sizing.events(1) is not None and sizing.design.effect is not None
    counts = ["total", "treated", "control"] + ["events"] * censored
    table = [
        [
            "Analysis",
            "Relative efficiency",
            *(
                "Each active arm" if count == "treated" and sizing.design.arms > 2 else count.capitalize()
                for count in counts
            ),
        ]
    ]
    for name, row in size_rows(sizing).items():
        table.append(
            [
                _ANALYSES[name],
                f"{row['relative_efficiency']:.3f}",
                *(f"{round_up(row[count]):,}" for count in counts),
            ]
        )
    return table


def _sensitivity_table(plan: SizedPlan, changed: dict[str, Scenario]) -> list[list[str]]:
    sizing = plan.sizing
    headings = (
        ["Fixed power", "Reviewed size", "Reviewed power"]
        if plan.review
        else [f"Power with {sizing.recommended:,}", "Total needed"]
    )
    table = [["If adjusted", "Rel. eff.", *headings]]
    for assumption, each in {"As planned, at the estimate": sizing.scenarios["adjusted"], **changed}.items():
        if reviewed := under_review(plan, each):
            cells = [
                f"{reviewed['fixed_power']:.1%}",
                f"{reviewed['reviewed_total']:,}",
                f"{reviewed['reviewed_power']:.1%}",
            ]
        else:
            cells = [f"{each.power(sizing.recommended):.1%}", f"{each.total():,}"]
        table.append([printed_label(assumption), f"{each.ratio:.3f}", *cells])
    return table


def _facts(plan: SizedPlan) -> dict[str, str]:
    sizing, design, arms = plan.sizing, plan.design, plan.arms_in_words()
    facts = {
        "Allocation": f"{design.allocation:.0%} treated{' in each comparison' * (design.arms > 2)}",
        "Hypothesis": hypothesis_in_words(plan),
        "Test": arms.test_name,
        "Arms": arms.summary,
        **arms.facts,
    }
    if completers := plan.completers():
        facts["Completers"] = (
            f"an unadjusted analysis of the completers alone would need {completers:,} patients"
        )
    if plan.specification is not None:
        facts["Analysis"] = plan.specification.describe()
    if sizing.saves and plan.review is None:
        facts["Assurance"] = (
            f"{assurance(plan, sizing.recommended):.1%} with {sizing.recommended:,} patients (the power "
            "averaged over the gain's uncertainty)"
        )
    return facts
