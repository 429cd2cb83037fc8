"""Simulated trials have what the plan states, and are analysed as estimate_effect does."""

import contextlib
import json

import numpy as np
import pytest
import statsmodels.api as sm
from joblib import parallel_config
from pytest import approx
from scipy import stats

from relative_efficiency import (
    AverageTreatmentEffect,
    HazardRatio,
    InputError,
    MannWhitney,
    OddsRatio,
    RateRatio,
    RelativeRisk,
    RiskDifference,
    TrialCensoring,
    estimate_effect,
)
from relative_efficiency.trial.randomisation import permuted_blocks
from tests import samples

CENSORING = TrialCensoring(0.3, accrual=0.6, follow_up=0.6)


def planned(kind, **design):
    censored = {"trial_censoring": CENSORING} if "trial_censoring" in kind().get_params() else {}
    estimator = samples.fitted(kind, n=1500, **censored)
    effect = estimator.plan(n_unadjusted=250).detectable_effect(250, "unadjusted")
    return estimator, estimator.plan(effect, **design)


@pytest.mark.parametrize("kind", samples.EVERY)
def test_the_power_is_the_plans_and_each_trial_is_analysed_as_a_users_would_be(kind):
    estimator, plan = planned(kind, allocation=0.6, dropout=0.1, retained=(0.7, 1))
    trials = 250 if kind in samples.SURVIVAL else 1500
    simulation = plan.simulate(plan.n_adjusted, trials=trials)
    assert simulation.power == approx(0.9, abs=0.015 + 3 * (0.09 / trials) ** 0.5)
    assert simulation.type_i_error == approx(0.025, abs=0.005 + 3 * (0.025 / trials) ** 0.5)
    assert json.loads(json.dumps(simulation.to_dict(), allow_nan=False))["n"] == plan.n_adjusted
    few = plan.simulate(plan.n_adjusted // 3, trials=12)
    p_values = []
    for k in range(12):
        with contextlib.suppress(InputError):
            p_values.append(estimate_effect(estimator, *few.trial(k)).p_value)
    assert few.power == np.count_nonzero(np.array(p_values) < 0.05) / 12
    assert few.to_frame()["failures"]["adjusted"] == 12 - len(p_values)
    assert few.trial(3)[2].sum() == round(0.6 * round(0.9 * few.n))


def test_a_large_trial_has_the_stated_arms_and_gain():
    X, y = samples.continuous(2000)
    estimator = AverageTreatmentEffect().fit(X, y)
    plan = estimator.plan(0.5, sd=(3, 2), retained=0.8)
    X, y, treated = plan.simulate(200_000, trials=1).trial(0)
    assert [y[treated].std(), y[~treated].std(), y[treated].mean() - y[~treated].mean()] == approx(
        [3, 2, 0.5], abs=0.03
    )
    assert estimate_effect(estimator, X, y, treated).relative_efficiency == approx(
        plan.to_frame()["relative_efficiency"]["adjusted"], abs=0.01
    )


@pytest.mark.parametrize("kind", [RelativeRisk, HazardRatio, RateRatio, MannWhitney])
def test_a_large_trial_has_the_plans_effect_variance_events_and_gain(kind):
    estimator, plan = planned(kind, **({} if kind is MannWhitney else {"control": 0.3}))
    X, y, treated = plan.simulate(60_000, trials=1).trial(0)
    found, sizes = estimate_effect(estimator, X, y, treated), plan.to_frame()
    assert found.low < plan.design.effect < found.high or found.estimate == approx(
        plan.design.effect, rel=0.03
    )
    assert found.relative_efficiency == approx(sizes["relative_efficiency"]["adjusted"], abs=0.015)
    if "events" in sizes:
        assert y["event"].mean() == approx(sizes["events"].iloc[0] / plan.n_unadjusted, abs=0.006)


def test_the_null_trials_are_at_the_margin_and_a_poor_test_is_named():
    X, y = samples.ordinal(1000, cuts=(0.0,))
    estimator = RiskDifference().fit(X[:, :1] * 0 + np.arange(1000)[:, None] % 2, y)
    wald = estimator.plan(0, margin=-0.05, control=0.98).simulate(trials=6000)
    assert wald.type_i_error > 0.032 and "test='score'" in str(wald)
    score = estimator.plan(0, margin=-0.05, control=0.98, test="score").simulate(trials=6000)
    assert score.type_i_error < 0.03 and score.power > 0.88


def test_trials_with_no_estimate_fail_and_the_size_for_the_power_is_given():
    plan = RelativeRisk().fit(*samples.ordinal(1000, cuts=(2.5,))).plan(0.3)
    small = plan.simulate(60, trials=500)
    assert small.to_frame()["failures"]["adjusted"] > 100 and "no estimate" in str(small)
    assert "reach a power of 90%" in small.to_dict()["answer"]


def test_the_result_does_not_depend_on_the_workers():
    _, plan = planned(OddsRatio)
    alone = plan.simulate(trials=330).to_dict()
    with parallel_config(backend="threading"):
        assert plan.simulate(trials=330, n_jobs=2).to_dict() == alone
    assert plan.simulate(trials=330, random_state=1).to_dict() != alone


def test_a_plan_with_no_effect_says_what_it_needs():
    with pytest.raises(InputError, match="needs the effect"):
        AverageTreatmentEffect().fit(*samples.continuous()).plan(n_unadjusted=200).simulate()


def test_blocks_are_balanced_within_each_stratum():
    rng = np.random.default_rng(0)
    strata = rng.integers(5, size=(20, 97))
    treated = permuted_blocks(rng, strata, 2 / 3)
    for arms, labels in zip(treated, strata, strict=True):
        for stratum in range(5):
            whole = arms[labels == stratum][: np.count_nonzero(labels == stratum) // 6 * 6]
            assert (whole.reshape(-1, 6).sum(axis=1) == 4).all()


def test_the_command_simulates_and_reports(command, csv, tmp_path):
    page = tmp_path / "plan.html"
    result = command.result(
        csv,
        f"--estimand ate --outcome time --covariates age --effect 0.3 --simulate --trials 50 --report {page}",
    )
    assert result["simulation"]["trials"] == 50 and "simulated trials" in page.read_text("utf-8")
    assert "--simulate" in command.error(csv, "--estimand ate --outcome time --covariates age --trials 50")


def test_retained_weakens_the_arm_that_it_names():
    plan = samples.fitted(AverageTreatmentEffect).plan(0.5, retained=(0.0, 1.0))
    X, y, treated = plan.simulate(20_000, trials=1).trial(0)
    explained = [sm.OLS(y[rows], sm.add_constant(X[rows])).fit().rsquared for rows in (treated, ~treated)]
    assert explained[0] < 0.01 and explained[1] > 0.25


def test_the_size_for_the_power_follows_from_the_simulated_power():
    plan = samples.fitted(AverageTreatmentEffect).plan(0.15)
    simulation = plan.simulate(plan.n_adjusted, trials=25)
    z = stats.norm.ppf([0.975, 0.9, min(simulation.power, 1 - 0.5 / 25)])
    assert simulation.n_for_power == approx(simulation.n * ((z[0] + z[1]) / (z[0] + z[2])) ** 2, rel=0.01)
    assert simulation.n_for_power != approx(simulation.n, rel=0.05)
