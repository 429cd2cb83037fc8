"""The protocol's text, the table of scenarios, and the steps from the gain to the advice."""

import re

import pytest
from pytest import approx

from relative_efficiency import (
    AverageTreatmentEffect,
    HazardRatio,
    InputError,
    MannWhitney,
    RiskDifference,
    TrialCensoring,
)
from tests import samples


@pytest.mark.parametrize("kind", samples.WITH_VISITS)
def test_the_protocol_has_the_plans_numbers(kind):
    estimator, X, y = samples.case(kind, n=600)
    estimator.fit(X, y, strata=X["smoker"].gt(0).rename("smoking"))
    effect = round(estimator.plan(n_unadjusted=600).detectable_effect(600), 2)
    plan = estimator.plan(effect, allocation=2 / 3, dropout=0.1, power=0.85)
    size, analysis, references = re.split(r"\n\n(?:Primary analysis|References)", plan.protocol(unit="years"))
    limits = estimator.confidence_set_
    for figure in (
        f"enrol {plan.n_recommended:,} patients",
        f"need {plan.n_unadjusted:,} patients",
        f"need {plan.n_stratified:,}",
        f"true value is {effect:g}",
        f"{limits.low:.3f} to {limits.high:.3f}",
        "2:1",
        "85%",
        "10% of",
        "600 external",
    ):
        assert figure in size
    assert "age, weight and smoker" in analysis and "stratified by smoking" in analysis
    assert references.count("\n") >= 2 - (kind in samples.SURVIVAL)
    assert not re.search(r"None|\bnan\b|[^_]\{|time \d|  ", size + analysis)


def test_the_protocol_states_the_censoring_and_a_margin():
    X, y = samples.censored()
    estimator = HazardRatio(trial_censoring=TrialCensoring(0.1, accrual=0.6, follow_up=0.5)).fit(X, y)
    text = estimator.plan(1, margin=1.3).protocol(unit="years")
    for phrase in (
        "non-inferiority",
        "below 1.3",
        "evenly over 0.6 years",
        "0.5 years after",
        "0.1 per year",
        "Schoenfeld DA",
    ):
        assert phrase in text


@pytest.mark.parametrize("kind", [AverageTreatmentEffect, HazardRatio, MannWhitney])
def test_each_row_is_its_own_plan_or_says_why_not(kind):
    estimator, X, y = samples.case(kind)
    effect = estimator.fit(X, y).plan(n_unadjusted=400).detectable_effect(400)
    rows = estimator.plan(effect, dropout=0.1).vary(
        effect=[effect, 1.1 * effect], power=[0.8, 0.01], retained=[(0.5, 1)]
    )
    assert (
        rows["n_adjusted"].isna().tolist()
        == rows["reason"].str.contains("not above alpha").tolist()
        == [False, True] * 2
    )
    for row in rows[::2].itertuples():
        plan = estimator.plan(row.effect, power=row.power, dropout=0.1, retained=(0.5, 1))
        assert (row.n_unadjusted, row.n_adjusted, row.n_recommended) == (
            plan.n_unadjusted,
            plan.n_adjusted,
            plan.n_recommended,
        )
    assert ("events" in rows) == (kind is HazardRatio)
    with pytest.raises(InputError, match="'powers'"):
        plan.vary(powers=[0.8])


def test_the_steps_lead_from_the_estimate_to_the_advice():
    fitted = RiskDifference().fit(*samples.ordinal(1000, cuts=(0.5,)))
    plan = fitted.plan(-0.15)
    steps = plan.to_dict()["steps"]
    assert (
        f"{1 - fitted.relative_efficiency_:.1%}" in steps[0]
        and f"{1 - plan.n_recommended / plan.n_unadjusted:.1%}" in steps[-1]
    )
    assert re.search(rf"As planned, at the estimate .* {plan.n_adjusted}\n", str(plan))


def test_the_command_and_its_report(command, csv, tmp_path):
    flags = (
        "--estimand ate --outcome time --covariates age --effect 0.3 --vary effect 0 0.4 --vary power 0.8 "
        f"0.9 --protocol --unit '<days>' --report {tmp_path / 'plan.html'}"
    )
    result = command.result(csv, flags)
    assert [row["n_adjusted"] is None for row in result["scenarios"]] == [True, True, False, False]
    assert "0.3 <days>" in result["protocol"]
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert "0.3 &lt;days&gt;" in page and page.index(result["plan"]["advice"][:20]) < page.index(
        "The estimated gain"
    )
    assert "Not planned" in command.run(csv, flags)[1]


def test_the_protocol_names_each_arms_size_and_the_confidence_level():
    plan = samples.fitted(AverageTreatmentEffect).plan(0.3, allocation=0.75, sides=1, alpha=0.05)
    treated, control = map(
        int, re.search(r"(\d+) on treatment and (\d+) on control", plan.protocol()).groups()
    )
    assert treated == approx(3 * control, abs=3) and treated + control == plan.n_recommended
    assert "with a 90% confidence interval" in plan.protocol()
