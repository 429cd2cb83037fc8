import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from scipy.stats import norm
from statsmodels.stats.power import TTestIndPower
from statsmodels.stats.proportion import samplesize_proportions_2indep_onetail

from benchmarks.designs import Survival
from relative_efficiency import (
    AverageTreatmentEffect,
    DifferenceInMeans,
    HazardRatio,
    LogOddsRatio,
    MannWhitney,
    OddsRatio,
    RateRatio,
    RelativeRisk,
    RestrictedMeanSurvivalTime,
    RiskDifference,
    TrialCensoring,
)
from tests import samples

EFFECTS = {
    AverageTreatmentEffect: -0.3,
    DifferenceInMeans: 0.3,
    MannWhitney: 0.58,
    LogOddsRatio: 0.4,
    RiskDifference: -0.1,
    RelativeRisk: 0.7,
    RestrictedMeanSurvivalTime: 0.08,
    HazardRatio: 0.7,
    OddsRatio: 1.5,
    RateRatio: 0.75,
}
Z = norm.ppf(0.975) + norm.ppf(0.9)


def fit(kind, **parameters):
    estimator, X, y = samples.case(kind, **parameters)
    return estimator.fit(X, y)


@pytest.mark.parametrize(("sides", "allocation"), [(2, 0.5), (1, 0.5), (2, 2 / 3)])
def test_means_agree_with_statsmodels(sides, allocation):
    X, y = samples.continuous()
    plan = AverageTreatmentEffect().fit(X, y).plan(0.5, sides=sides, allocation=allocation)
    control = TTestIndPower().solve_power(
        0.5 / y.std(ddof=1),
        None,
        0.05,
        0.9,
        allocation / (1 - allocation),
        "larger" if sides == 1 else "two-sided",
    )
    assert plan.to_frame().loc["unadjusted", "control"] == np.ceil(control)


def test_proportions_agree_with_statsmodels():
    X, y = samples.ordinal(cuts=(0.8,))
    per_arm = samplesize_proportions_2indep_onetail(-0.08, y.mean(), 0.9)
    # statsmodels pools the variance under the null, which adds z_alpha (z_alpha + z_beta) patients in all.
    unpooled = 2 * per_arm - norm.ppf(0.975) * Z
    assert DifferenceInMeans().fit(X, y).plan(-0.08).n_unadjusted == approx(unpooled, abs=2)


def test_uncensored_risks_follow_the_textbook_formulas():
    X, y = samples.censored()
    y = y.assign(event=True)
    control = np.mean(y["time"] <= 1)
    treated = 0.55 * control
    ratio = 2 * Z**2 * ((1 - treated) / treated + (1 - control) / control) / np.log(0.55) ** 2
    difference = 2 * Z**2 * (treated * (1 - treated) + control * (1 - control)) / (treated - control) ** 2
    assert RelativeRisk(horizon=1).fit(X, y).plan(0.55).n_unadjusted == 2 * np.ceil(ratio / 2)
    assert RiskDifference(horizon=1).fit(X, y).plan(treated - control).n_unadjusted == 2 * np.ceil(
        difference / 2
    )
    censored = RelativeRisk(horizon=1, trial_censoring=TrialCensoring(dropout_rate=0.5)).fit(X, y)
    assert censored.plan(0.55).n_unadjusted > 1.2 * ratio


@pytest.mark.parametrize("kind", EFFECTS)
def test_sizes_power_assurance_and_detectable_effect_agree(kind):
    plan = fit(kind).plan(EFFECTS[kind], dropout=0.1)
    assert plan.n_optimistic < plan.n_adjusted < plan.n_conservative == plan.n_recommended < plan.n_unadjusted
    assert plan.power(plan.n_adjusted - 2) < 0.9 <= plan.power(plan.n_adjusted)
    assert plan.power(plan.n_adjusted, "conservative") < plan.assurance(plan.n_adjusted) < 0.905
    assert plan.detectable_effect(plan.n_adjusted) == approx(EFFECTS[kind], rel=0.005)
    assert plan.n_unadjusted == approx(fit(kind).plan(EFFECTS[kind]).n_unadjusted / 0.9, abs=3)
    assert json.loads(json.dumps(plan.to_dict()))["n_adjusted"] == plan.to_frame().loc["adjusted", "total"]
    printed = " ".join(str(plan).split())
    assert f"Enrol {plan.n_conservative:,} patients" in printed and "resemble the trial's" in printed


def test_the_trial_pays_for_its_slopes():
    fitted = AverageTreatmentEffect(adjustment="working").fit(*samples.continuous(2000, 10))
    size = fitted.plan(n_unadjusted=150).n_adjusted
    assert size == approx(150 * fitted.relative_efficiency_ * (size - 3) / (size - 13), abs=2.5)
    assert "reuse that fitted score" in str(fit(AverageTreatmentEffect, cv=5).plan(0.3).to_dict())


def test_a_small_trial_on_the_normal_approximation_is_told_so():
    told = ["trial this small" in str(fit(MannWhitney).plan(effect).to_dict()) for effect in (0.58, 0.68)]
    assert told == [False, True]


def test_a_margin_is_a_distance_like_any_other():
    fitted = fit(AverageTreatmentEffect)
    assert fitted.plan(0, margin=-0.3).n_adjusted == fitted.plan(0.3).n_adjusted
    assert (
        fit(RelativeRisk).plan(1.0, margin=1.3).n_adjusted
        > fit(RelativeRisk).plan(0.9, margin=1.3).n_adjusted
    )


def test_with_no_gain_the_plan_says_so_and_takes_no_saving():
    X, y = samples.continuous(truth=1.0)
    plan = AverageTreatmentEffect().fit(pd.DataFrame(X), y).plan(0.3)
    assert plan.n_recommended == max(
        plan.n_unadjusted, plan.n_adjusted
    ) and "No saving is established" in str(plan)


@pytest.mark.parametrize(
    ("kind", "arguments", "message"),
    [
        (AverageTreatmentEffect, {"effect": 0}, "is the null"),
        (MannWhitney, {"effect": 0.5}, "is the null"),
        (RelativeRisk, {"effect": 1}, "is the null"),
        (AverageTreatmentEffect, {"effect": -0.3, "margin": -0.3}, "the margin itself"),
        (RiskDifference, {"effect": -0.9}, "out of reach"),
        (RelativeRisk, {"effect": 5}, "out of reach"),
        (MannWhitney, {"effect": 0.6, "power": 0.04}, "not above alpha"),
        (MannWhitney, {}, "got neither"),
        (MannWhitney, {"effect": 0.6, "allocation": 2}, "treated share"),
    ],
)
def test_refusals(kind, arguments, message):
    with pytest.raises(ValueError, match=message):
        fit(kind).plan(**arguments)


def test_expected_events_count_only_the_patients_who_stay():
    X, y = Survival(3, 0.7, 0.8, 0.8, censoring=1e-9).draw(np.random.default_rng(0), 400)
    survival = np.mean(y["time"] > 1)
    sizes = HazardRatio(horizon=1).fit(X, y).plan(0.6, dropout=0.25, allocation=2 / 3).to_frame()
    risk = 2 / 3 * (1 - survival**0.6) + 1 / 3 * (1 - survival)
    assert sizes["events"].to_numpy() == approx(0.75 * risk * sizes["total"].to_numpy())


def test_an_adjusted_difference_of_risks_gets_the_patients_that_the_score_test_needs():
    """Covariates that keep nothing leave only the allowance for the estimated variance, and one slope."""
    X, y = samples.ordinal(400, 1, cuts=(0.0,))
    plan = RiskDifference(adjustment="working").fit(X, y).plan(-0.1, control=0.3, retained=0)
    z_alpha, z_beta = stats.norm.ppf([0.975, 0.9])
    by_score = (z_alpha * np.sqrt(4 * 0.25 * 0.75) + z_beta * np.sqrt(2 * (0.21 + 0.16))) ** 2 / 0.01
    assert plan.n_adjusted == approx(by_score + 1 + 1, abs=1.5)
