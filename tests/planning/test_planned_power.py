"""The recommended size has the power that the protocol states."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from relative_efficiency import (
    InputError,
    IntervalWarning,
    RelativeEfficiencyWarning,
    SmallSampleWarning,
    TrialCensoring,
    estimate_effect,
)
from relative_efficiency.outcomes.counts.estimands import RateRatio
from relative_efficiency.outcomes.log_rank.estimands import HazardRatio
from relative_efficiency.outcomes.means.estimands import AverageTreatmentEffect
from relative_efficiency.outcomes.repeated.estimands import RepeatedMeasures
from tests import samples

WORKING = {"adjustment": "working"}


def test_the_recommended_size_is_never_below_what_the_adjusted_analysis_needs():
    rng = np.random.default_rng(0)
    estimator = AverageTreatmentEffect(**WORKING).fit(rng.normal(size=(300, 12)), rng.normal(size=300))
    with pytest.warns(SmallSampleWarning, match="Fewer covariates would be better"):
        plan = estimator.plan(1.0)
    assert plan.n_recommended == plan.n_adjusted > plan.n_unadjusted and plan.power(plan.n_recommended) >= 0.9


def test_non_inferiority_from_both_arms_has_the_gain_of_equal_arms():
    rng, arm = np.random.default_rng(0), np.arange(6000) % 2
    x = rng.normal(size=(6000, 1))
    y = rng.poisson(np.exp(-0.7 + 0.6 * x[:, 0] + arm))
    plan = RateRatio(**WORKING).fit(x, y, treated=arm).plan(1, margin=1.3)
    # The rates' squared coefficient of variation is all that adjustment removes.
    dispersion, rate = np.expm1(0.36), np.exp(-0.7 + 0.18)
    assert plan.to_frame()["relative_efficiency"]["adjusted"] == approx(1 / (1 + rate * dispersion), abs=0.03)


def test_a_size_that_was_given_changes_with_the_design():
    estimator = samples.fitted(AverageTreatmentEffect)
    plan = estimator.plan(0.3, n_unadjusted=1000)
    assert plan.vary(effect=[0.15, 0.3])["n_unadjusted"].tolist() == approx([4000, 1000], rel=0.01)
    alone = estimator.plan(n_unadjusted=1000)
    assert alone.vary(power=[0.8])["n_unadjusted"][0] == approx(1000 * (2.8016 / 3.2415) ** 2, abs=1)
    assert "does not say how" in alone.vary(sd=[2])["reason"][0]


def test_a_plan_with_unequal_arms_prespecifies_the_sandwich():
    estimator = samples.fitted(RepeatedMeasures)
    assert "sandwich" not in estimator.plan(-1).protocol()
    assert all(
        "sandwich" in estimator.plan(-1, **each).protocol() for each in ({"allocation": 0.6}, {"sd": (1, 2)})
    )
    with pytest.warns(IntervalWarning, match="arms are unequal"):
        samples.fitted(RepeatedMeasures, standard_error="model").plan(-1, allocation=2 / 3)


@pytest.mark.parametrize("both_arms", [False, True])
def test_counts_with_unequal_follow_up_have_the_variances_of_such_a_trial(both_arms):
    rng, arm = np.random.default_rng(0), np.arange(40_000) % 2
    x = rng.normal(size=(40_000, 1))
    rates = 3 * np.exp(0.5 * x[:, 0]) * rng.gamma(2, 0.5, 40_000)
    trial = TrialCensoring(dropout_rate=0.4, accrual=2, follow_up=0.2)
    past = rng.poisson(rates * np.exp(0.4 * arm * both_arms))
    estimator = RateRatio(**WORKING, follow_up=trial).fit(x, past, treated=arm if both_arms else None)
    plan = estimator.plan(1, margin=1.2)
    exposure = np.minimum(rng.exponential(2.5, 40_000), rng.uniform(0.2, 2.2, 40_000))
    real = x, pd.DataFrame({"count": rng.poisson(rates * exposure), "exposure": exposure}), arm
    for data in (real, plan.simulate(40_000, trials=1).trial(0)):
        found = estimate_effect(estimator, *data)
        size = 40_000 * (found.unadjusted.std_error * 3.2415 / np.log(1.2)) ** 2
        assert plan.n_unadjusted == approx(size, rel=0.06)
        assert plan.to_frame()["relative_efficiency"]["adjusted"] == approx(
            found.relative_efficiency, abs=0.025
        )


def test_simulations_that_are_too_large_or_slow_say_so_first(command, csv, monkeypatch, tmp_path):
    X, y = samples.continuous(2000)
    wide = AverageTreatmentEffect(**WORKING).fit(X, y, strata=np.arange(2000) % 100).plan(0.1)
    with pytest.raises(InputError, match="limit for their product"):
        wide.simulate(2_000_000, trials=1)
    flags = "--estimand ate --outcome time --covariates age --effect 0.0003 --simulate"
    status, out, err = command.run(csv, flags)
    assert status == 2 and "Trial plan" in out and "too many to simulate" in err
    monkeypatch.setattr("relative_efficiency.planning.simulate._LONG_SECONDS", 0)
    with pytest.warns(RelativeEfficiencyWarning, match="will take about"):
        wide.simulate(500, trials=3)


def test_a_hazard_ratios_margin_keeps_its_power_with_unequal_arms():
    plan = samples.fitted(HazardRatio, n=1500, **WORKING).plan(1, margin=1.6, allocation=0.75)
    assert plan.simulate(plan.n_adjusted, trials=4000).power == approx(0.9, abs=0.016)
