"""A plan as it prints, and as plain values."""

import pandas as pd

from ...text.figures import round_up
from ...text.messages import Wording, render
from ...text.notes import Note
from ...text.page import Json, Page, percent_level
from ..basis import SizedPlan
from ..scenario import Scenario
from ..sensitivity import assurance, printed_label
from ..sizing import Sizing
from .advice import STEPS_HEADING, advice, assumptions, hypothesis_in_words, steps_to_the_advice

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
        "sizes": size_rows(sizing),
        "sensitivity": sensitivity.reset_index().to_dict("records"),
        "saving_established": sizing.saves,
        "advice": advice(plan),
        "steps": steps_to_the_advice(plan),
        "assumptions": [render(each, wording) for each in assumptions(plan)],
    }


def plan_page(plan: SizedPlan, changed: dict[str, Scenario], warnings: list[Note], wording: Wording) -> Page:
    return Page(
        title=f"Trial plan: {plan.external.title}",
        lead=advice(plan),
        table=_size_table(plan.sizing),
        facts=_facts(plan),
        second_table=_sensitivity_table(plan.sizing, changed),
        lists={
            "Warnings": [note.text for note in warnings],
            STEPS_HEADING: steps_to_the_advice(plan),
            "Assumptions": [render(each, wording) for each in assumptions(plan)],
        },
    )


def _size_table(sizing: Sizing) -> list[list[str]]:
    censored = sizing.events(1) is not None and sizing.design.effect is not None
    counts = ["total", "treated", "control"] + ["events"] * censored
    table = [["Analysis", "Relative efficiency", *map(str.capitalize, counts)]]
    for name, row in size_rows(sizing).items():
        table.append(
            [
                _ANALYSES[name],
                f"{row['relative_efficiency']:.3f}",
                *(f"{round_up(row[count]):,}" for count in counts),
            ]
        )
    return table


def _sensitivity_table(sizing: Sizing, changed: dict[str, Scenario]) -> list[list[str]]:
    table = [["Sensitivity, if adjusted", "Rel. eff.", f"Power with {sizing.recommended:,}", "Total needed"]]
    for assumption, each in {"As planned, at the estimate": sizing.scenarios["adjusted"], **changed}.items():
        table.append(
            [
                printed_label(assumption),
                f"{each.ratio:.3f}",
                f"{each.power(sizing.recommended):.1%}",
                f"{each.total():,}",
            ]
        )
    return table


def _facts(plan: SizedPlan) -> dict[str, str]:
    sizing, design, arms = plan.sizing, plan.design, plan.arms_in_words()
    aim = "the effect behind the size given" if design.effect is None else f"an effect of {design.effect:g}"
    test = f"{sizing.hypothesis.describe_level()} alpha {design.alpha:g}"
    facts = {
        "Design": f"power {percent_level(design.power)} for {aim}; {test}; {design.allocation:.0%} treated",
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
    if sizing.saves:
        facts["Assurance"] = (
            f"{assurance(plan, sizing.recommended):.1%} with {sizing.recommended:,} patients (the power "
            "averaged over the gain's uncertainty)"
        )
    return facts
