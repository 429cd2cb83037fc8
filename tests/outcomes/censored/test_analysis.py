"""The log-rank test and the contrasts at a horizon, against literal versions."""

import re

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx

from benchmarks.analyses import analyse
from benchmarks.log_rank import adjusted_score, log_hazard_ratio
from relative_efficiency import HazardRatio, RestrictedMeanSurvivalTime, RiskDifference, estimate_effect
from relative_efficiency.outcomes.censored import analysis as horizon_contrast
from tests import samples

ARMS = (np.arange(240) % 3 > 0).astype(int)


@pytest.fixture
def trial():
    X, y = samples.censored(240)
    return X, y.assign(time=(y["time"] * (1 + 0.4 * ARMS) + 0.01).round(2))


def test_the_test_is_hc3_on_the_score_residuals(trial):
    X, y = trial
    y = y.assign(time=y["time"] + np.arange(240) * 1e-6)
    time, event = y["time"].to_numpy(), y["event"].to_numpy()
    at_risk = time[:, None] >= time
    martingales = np.diag(event) - at_risk * event / at_risk.sum(axis=0)
    residuals = ((ARMS[:, None] - ARMS @ at_risk / at_risk.sum(axis=0)) * martingales).sum(axis=1) / (
        ARMS - 2 / 3
    )
    literal = sm.OLS(residuals, np.column_stack([ARMS, np.ones(240), X])).fit(cov_type="HC3", use_t=True)
    estimator = HazardRatio(adjustment="working")
    found = estimate_effect(estimator, X, y, ARMS)
    assert [found.statistic, found.p_value] == approx([literal.tvalues[0], literal.pvalues[0]], rel=1e-6)
    cox = sm.PHReg(time, ARMS[:, None], event, ties="breslow").fit()
    assert np.log(found.unadjusted.estimate) == approx(cox.params[0], abs=1e-6)
    assert found.unadjusted.std_error == approx(cox.bse[0], rel=0.06)
    assert estimate_effect(estimator, X, y, ARMS, margin=found.high).p_value == approx(0.05)


def test_the_large_sample_form_is_the_published_one(trial):
    X, y = trial
    found = estimate_effect(
        HazardRatio(adjustment="working"), X, y, ARMS, separate_slopes=True, small_sample=False
    )
    parts = X, ARMS, y["time"].to_numpy(), y["event"].to_numpy()
    score, variance, _ = adjusted_score(*parts)
    assert [np.log(found.estimate), found.std_error] == approx(log_hazard_ratio(*parts), rel=1e-6)
    assert found.statistic == approx(score / np.sqrt(variance / 240))


@pytest.mark.parametrize(
    ("kind", "name"), [(RiskDifference, "risk-difference"), (RestrictedMeanSurvivalTime, "rmst")]
)
def test_the_contrasts_are_the_literal_doubly_robust_ones(trial, kind, name, monkeypatch):
    X, y = trial
    estimator = kind(horizon=1).fit(*samples.censored(seed=1))
    found = estimate_effect(estimator, X, y, ARMS, small_sample=False)
    plain = analyse(name, X[:, :0], ARMS, y)
    assert found.unadjusted.estimate == approx(plain[0]) and found.unadjusted.std_error == approx(
        plain[1], rel=0.01
    )
    monkeypatch.setattr(horizon_contrast, "_GRID_CELLS", 400)
    fine, literal = estimate_effect(estimator, X, y, ARMS, small_sample=False), analyse(name, X, ARMS, y)
    assert fine.estimate == approx(literal[0], rel=1e-4) and fine.std_error == approx(literal[1], rel=0.02)
    assert found.estimate == approx(fine.estimate, abs=0.02 * fine.std_error)
    corrected = estimate_effect(estimator, X, y, ARMS)
    assert corrected.std_error / fine.std_error == approx(240 / 235, abs=0.012)


def test_with_visits_the_restricted_mean_is_the_papers_sum():
    X, y = samples.censored(240)
    y = y.assign(event=True)
    found = estimate_effect(RestrictedMeanSurvivalTime(horizon=1, time_grid=0.25), X, y, ARMS).unadjusted
    free = 0.25 * (y["time"].to_numpy()[:, None] > [0.25, 0.5, 0.75, 1]).sum(axis=1)
    assert [found.control, found.treated] == approx([free[ARMS == 0].mean(), free[ARMS == 1].mean()])


def test_a_hazard_ratios_arms_are_kaplan_meier_risks_at_a_stated_time():
    X, y = samples.censored(240)
    y = y.assign(event=True)
    found = estimate_effect(HazardRatio(adjustment="working"), X, y, ARMS)
    last = float(re.search(r"by time ([\d.]+)", found.to_dict()["arm_values"])[1])
    assert [found.control, found.treated] == approx((y["time"] <= last).groupby(ARMS).mean().tolist())
    assert 0.9 < last / y["time"].groupby(ARMS).max().min() < 1
