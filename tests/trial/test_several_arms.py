"""Several arms against one control."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from relative_efficiency import (
    AverageTreatmentEffect,
    HazardRatio,
    InputError,
    RepeatedMeasures,
    TrialCensoring,
    estimate_effect,
    load_plan,
    write_report,
)
from relative_efficiency.core.dunnett import any_beyond, level_of_each
from tests import samples

DOSES = np.resize(["placebo", "10 mg", "placebo", "5 mg", "10 mg"], 300)


def mean_plan(**design):
    return samples.fitted(AverageTreatmentEffect, adjustment="working").plan(0.3, **{"arms": 3} | design)


def trial():
    estimator, X, y = samples.case(AverageTreatmentEffect, seed=2, adjustment="working")
    return estimator, X, y + 0.3 * (DOSES == "10 mg")


@pytest.mark.parametrize(
    ("ratio", "critical", "each"), [(1, 2.212135, 271.2410), (2**0.5, 2.220608, 232.6430)]
)
def test_the_critical_value_and_the_size_are_mvtnorms(ratio, critical, each):
    level = level_of_each(0.025, np.full(2, 1 / (1 + ratio)), 1, "dunnett")
    assert stats.norm.isf(level) == approx(critical, abs=2e-6)
    plan = mean_plan(sd=1, allocation=1 / (1 + ratio), sides=1, alpha=0.025)
    # A t test needs about one more in each arm than mvtnorm's z test, and each arm is rounded up.
    assert 0 < plan.n_unadjusted / (2 + ratio) - each < 2.5


@pytest.mark.parametrize("sides", [1, 2])
def test_unequal_arms_against_a_literal_multivariate_normal(sides):
    shares = np.array([0.2, 0.5, 0.8])
    correlation = np.sqrt(np.outer(shares, shares)) + np.diag(1 - shares)
    lower = np.full(3, -2.1 if sides == 2 else -np.inf)
    within = stats.multivariate_normal(cov=correlation, seed=0).cdf(np.full(3, 2.1), lower_limit=lower)
    assert any_beyond(2.1, shares, sides) == approx(1 - within, abs=3e-5)


@pytest.mark.parametrize("kind", samples.WITH_VISITS)
def test_each_comparison_is_the_analysis_of_its_two_arms(kind):
    estimator, X, y = samples.case(kind, **{} if kind is RepeatedMeasures else {"adjustment": "working"})
    result = estimate_effect(estimator, X, y, DOSES, control_arm="placebo", multiplicity="bonferroni")
    assert list(result) == list(result.to_frame().index) == ["5 mg", "10 mg"]
    rows = DOSES != "10 mg"
    pair = estimate_effect(estimator, X[rows], y[rows], DOSES[rows] == "5 mg", alpha=0.025)
    own = result["5 mg"]
    assert [own.estimate, own.familywise_low, own.familywise_high] == approx(
        [pair.estimate, pair.low, pair.high]
    )
    assert own.familywise_p_value == approx(min(2 * pair.p_value, 1))


def test_dunnetts_p_values_in_any_order_of_rows():
    estimator, X, y = trial()
    result, rho = (
        estimate_effect(estimator, X, y, DOSES, control_arm="placebo"),
        np.sqrt(60 / 180 * 120 / 240),
    )
    for each in result.values():
        z = np.full(2, stats.norm.isf(each.p_value / 2))
        within = stats.multivariate_normal.cdf(z, cov=[[1, rho], [rho, 1]], lower_limit=-z)
        assert each.familywise_p_value == approx(1 - within, abs=2e-5)
    order = np.random.default_rng(0).permutation(300)
    again = estimate_effect(estimator, X.iloc[order], y[order], DOSES[order], control_arm="placebo")
    pd.testing.assert_frame_equal(again.to_frame(), result.to_frame())
    factor = pd.Categorical(DOSES, ["10 mg", "placebo", "5 mg"])
    assert list(estimate_effect(estimator, X, y, factor, control_arm="placebo")) == ["10 mg", "5 mg"]


def test_two_labelled_arms_are_the_two_arm_analysis():
    estimator, X, y = trial()
    (only,) = estimate_effect(
        estimator, X, y, np.where(DOSES == "placebo", "a", "b"), control_arm="a"
    ).values()
    plain = estimate_effect(estimator, X, y, DOSES != "placebo")
    assert [only.familywise_p_value, only.familywise_low] == approx([plain.p_value, plain.low])


def test_a_saved_plan_runs_the_comparisons_and_reports_them(tmp_path):
    plan, (_, X, y) = mean_plan(review=True), trial()
    plan.save(tmp_path / "plan.json")
    loaded = load_plan(tmp_path / "plan.json")
    result = loaded.analyse(X, y, DOSES, control_arm="placebo")
    assert json.dumps(result.to_dict()) == json.dumps(
        plan.analyse(X, y, DOSES, control_arm="placebo").to_dict()
    )
    assert "Dunnett" in loaded.protocol and loaded.review(X, y).n == approx(plan.n_adjusted, rel=0.3)
    write_report(result, tmp_path / "arms.html")
    assert "10 mg" in (tmp_path / "arms.html").read_text(encoding="utf-8")


def test_simulated_trials_have_each_power_and_the_familywise_error():
    plan = mean_plan(arms=4, sides=1, alpha=0.025)
    simulation = plan.simulate(plan.n_adjusted, trials=2000)
    assert simulation.power == approx(0.9, abs=0.02) and simulation.familywise_error == approx(
        0.025, abs=0.01
    )
    assert [simulation.power_any, simulation.power_all] == approx(
        [plan.to_dict()[name] for name in ("power_any", "power_all")], abs=0.03
    )


def test_an_event_driven_trial_ends_by_the_controls_events():
    censoring = TrialCensoring(accrual=1, follow_up=0.5)
    estimator, X, y = samples.case(HazardRatio, adjustment="working", horizon=None, trial_censoring=censoring)
    plan = estimator.fit(X, y).plan(0.6, arms=4)
    _, outcomes, arm = plan.simulate(plan.n_recommended, trials=1).trial(0)
    events = outcomes["event"][arm == 0].sum()
    stated = int(re.search(r"the controls have (\d+) events", plan.protocol())[1])
    assert events == approx(stated, abs=1)


def test_arms_that_cannot_be_right_are_refused():
    estimator, X, y = trial()
    for arms, control, message in [
        (DOSES, "Sham", "'Sham'"),
        (np.where(np.arange(300) == 1, "10mg", DOSES), "placebo", "'10mg'"),
        (np.arange(300) % 11, 0, "11"),
        (DOSES, None, "control_arm"),
    ]:
        with pytest.raises(InputError, match=message):
            estimate_effect(estimator, X, y, arms, control_arm=control)
    with pytest.raises(InputError, match="4 arms"):
        mean_plan(arms=4).analyse(X, y, DOSES, control_arm="placebo")
    with pytest.raises(InputError, match="looks"):
        mean_plan(looks=[0.5])


def test_the_colon_trial_agrees_with_robincar2(data):
    table = pd.read_csv(data / "colon_death.csv")
    X = table[["age", "sex", "obstruct", "perfor", "adhere", "extent", "surg", "node4"]]
    y = pd.DataFrame({"time": table["time"], "event": table["status"] == 1})
    result = estimate_effect(
        HazardRatio(adjustment="working"),
        X,
        y,
        table["rx"],
        control_arm="Obs",
        separate_slopes=True,
        small_sample=False,
    )
    assert [np.log(each.estimate) for each in result.values()] == approx([-0.0524645, -0.337584], abs=1e-4)
    assert [each.std_error for each in result.values()] == approx([0.101486, 0.111393], abs=1e-5)
    assert [each.unadjusted.familywise_p_value for each in result.values()] == approx(
        [0.959, 0.00343], rel=0.25
    )
