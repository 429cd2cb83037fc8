"""A plan's figures against direct integration, variances written out and large samples."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from relative_efficiency import AverageTreatmentEffect, RateRatio, RiskDifference, TrialCensoring, datasets
from relative_efficiency.core.two_arms import IN_FULL
from relative_efficiency.inference.new_cohort import NewCohort

Z = stats.norm.isf(0.025)


@pytest.fixture(scope="module")
def diabetes():
    X, y = datasets.load_diabetes()
    return AverageTreatmentEffect(adjustment="working").fit(X[["bmi", "s5"]][:150], y[:150]), y[:150]


def test_the_variances_upper_limit_is_that_of_the_mean_squared_deviation(diabetes):
    fitted, y = diabetes
    squares = (y - y.mean()) ** 2
    upper = y.var() * np.exp(Z * squares.std(ddof=0) / squares.mean() / np.sqrt(len(y)))
    row = fitted.plan(effect=5).sensitivity().loc["Outcome variance at its upper limit"]
    assert row["total"] == fitted.plan(effect=5, sd=upper**0.5).n_adjusted


def test_assurance_is_the_integral_of_the_power(diabetes):
    fitted, y = diabetes
    estimate, interval, n = fitted.relative_efficiency_, fitted.confidence_set_, 400
    normal = stats.norm.ppf((np.arange(400) + 0.5) / 400)
    spread = np.where(normal > 0, np.log(interval.high / estimate), np.log(estimate / interval.low)) / Z
    variance = 4 * y.var() / n * estimate * np.exp(spread * normal) * (n - 3) / (n - 5)
    powers = stats.nct.sf(stats.t.isf(0.025, n - 4), n - 4, 20 / np.sqrt(variance))
    assert fitted.plan(effect=20).assurance(n) == approx(powers.mean(), abs=5e-4)


@pytest.mark.parametrize(
    ("allocation", "retained", "sd"),
    [(0.75, (0.4, 1), (1, 1)), (0.25, (0, 1), (1, 1)), (2 / 3, (1, 0.8), (2, 1))],
)
def test_with_unequal_arms_the_gain_is_that_of_the_pooled_slope(diabetes, allocation, retained, sd):
    fitted, _ = diabetes
    shares, deviations = np.array([allocation, 1 - allocation]), np.array(sd)
    slopes = np.array(retained) * deviations * np.sqrt(1 - fitted.relative_efficiency_)

    def variance(slope):
        return ((deviations**2 - 2 * slope * slopes + slope**2) / shares).sum()

    plan = fitted.plan(effect=0.4, allocation=allocation, retained=retained, sd=sd)
    found = plan.to_frame()["relative_efficiency"]["adjusted"]
    assert found == approx(variance(shares @ slopes) / variance(0.0))


def test_a_new_cohort_follows_the_posterior_on_a_grid():
    estimates, errors = np.array([-0.3, -0.2, -0.45]), np.array([0.08, 0.12, 0.1])
    mean, spread = np.meshgrid(np.linspace(-2, 1.5, 500), (np.arange(200) + 0.5) / 200)
    deviations = np.hypot(errors, spread[..., None])
    likelihood = stats.norm.pdf(estimates, mean[..., None], deviations).prod(axis=2)
    posterior = likelihood * stats.norm.pdf(spread, scale=0.15)
    upper = NewCohort(estimates, errors).quantile(0.975)
    assert np.average(stats.norm.cdf(upper, mean, spread), weights=posterior) == approx(0.975, abs=5e-4)


def test_the_true_slope_gives_the_gain_that_is_fitted_under_heavy_censoring():
    rng = np.random.default_rng(0)
    x = rng.choice([-1.0, 1.0], 40_000)
    y = pd.DataFrame({"time": rng.exponential(np.exp(-x)), "event": True})
    fitted = RiskDifference(horizon=1, trial_censoring=TrialCensoring(dropout_rate=2.5)).fit(x[:, None], y)
    gain = fitted.record_.outcome.alternative.gain(1.0, 0.0, 0.5, IN_FULL)
    assert gain == approx(1 - fitted.relative_efficiency_, abs=0.012)


def test_the_true_spread_of_rates_gives_the_gain_that_is_fitted_to_both_arms():
    rng = np.random.default_rng(0)
    x, treated = rng.choice([-1.0, 1.0], 100_000), np.arange(100_000) % 2
    counts = rng.poisson(4 * (1 + 0.5 * x) * 0.2**treated)
    fitted = RateRatio(adjustment="working").fit(x[:, None], counts, treated=treated)
    assert fitted.record_.outcome.alternative.past_gain(0.5) == approx(
        1 - fitted.relative_efficiency_, abs=0.012
    )
