"""Parts of the trial's analysis, each against its formula written with statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats
from scipy.special import expit

from relative_efficiency import estimate_effect
from relative_efficiency.outcomes.censored.estimands import RestrictedMeanSurvivalTime, RiskDifference
from relative_efficiency.outcomes.log_rank.arm_regression import ArmRegression
from relative_efficiency.outcomes.log_rank.estimands import HazardRatio
from relative_efficiency.outcomes.means.estimands import AverageTreatmentEffect
from relative_efficiency.outcomes.repeated.estimands import RepeatedMeasures
from relative_efficiency.trial.batch import TrialBatch
from tests import samples

WORKING = {"adjustment": "working"}
TRIAL = samples.small_trial()


def test_a_one_sided_interval_has_twice_alpha_outside():
    found = estimate_effect(
        AverageTreatmentEffect(**WORKING), TRIAL[["x"]], TRIAL["v1"], TRIAL["a"], sides=1, alpha=0.1
    )
    half = stats.t.ppf(0.9, 57) * found.std_error
    assert [found.low, found.high] == approx([found.estimate - half, found.estimate + half])
    assert found.to_dict()["confidence_level"] == 0.8


def test_the_weights_for_missing_outcomes_depend_on_the_arm():
    rng, arm = np.random.default_rng(0), np.arange(4000) % 2
    x = rng.normal(size=4000)
    y, seen = x + arm * x**2 + rng.normal(size=4000), rng.random(4000) < expit(2 + x - 2 * arm)
    columns = np.column_stack([np.ones(4000), arm, x])
    weights = 1 / np.maximum(sm.Logit(seen, columns).fit(disp=0).predict(), 0.05)
    estimator = AverageTreatmentEffect(**WORKING, missing_outcome="weight")
    found = estimate_effect(estimator, x[:, None], np.where(seen, y, np.nan), arm)
    assert found.estimate == approx(sm.WLS(y[seen], columns[seen], weights[seen]).fit().params[1], abs=0.003)


def test_the_arms_coefficient_is_that_of_least_squares_with_hc3():
    arm, x, y = (TRIAL[name].to_numpy(float) for name in ("a", "x", "v1"))
    x = x + 2 * arm
    regression = ArmRegression(TrialBatch(x[None, None], arm[None], (), np.ones((1, 60))), False)
    expected = sm.OLS(y, np.column_stack([arm, np.ones(60), x])).fit(cov_type="HC3")
    assert regression.coefficient(y[None])[0] == approx(expected.params[0])
    assert regression.std_error(y[None])[0] == approx(expected.bse[0])


def test_separate_slopes_in_a_mixed_model_add_the_variance_of_the_effect():
    arm, x = TRIAL["a"], TRIAL["x"] - TRIAL["x"].mean()
    y = TRIAL["v1"] + 2 * arm * x
    fit = sm.OLS(y, np.column_stack([arm, arm * x, x, np.ones(60)])).fit()
    found = estimate_effect(RepeatedMeasures(), TRIAL[["x"]], y.to_frame(), arm, separate_slopes=True)
    assert found.estimate == approx(fit.params.iloc[0], rel=1e-6)
    assert found.std_error**2 == approx(fit.bse.iloc[0] ** 2 + np.var(fit.params.iloc[1] * x) / 60, rel=1e-5)


@pytest.mark.parametrize("kind", [HazardRatio, RiskDifference, RestrictedMeanSurvivalTime])
def test_events_after_the_horizon_do_not_count(kind):
    X, y, treated = samples.veterans()
    X, cut = X[["Karnofsky_score"]], y.assign(event=y["event"] & (y["time"] <= 90))
    estimator = kind(horizon=90).fit(X, y)
    whole, censored = (estimate_effect(estimator, X, each, treated) for each in (y, cut))
    assert [whole.estimate, whole.std_error] == approx([censored.estimate, censored.std_error])


@pytest.mark.parametrize("kind", [AverageTreatmentEffect, RiskDifference])
def test_dropping_patients_adds_the_error_of_the_slopes(kind):
    rng, arm = np.random.default_rng(0), np.arange(400) % 2
    x = rng.normal(size=400)
    y, seen = x + rng.normal(size=400), rng.random(400) < np.where(arm, expit(0.5 - 2 * x), 0.95)
    y, family = (
        (1.0 * (y > 0), sm.families.Binomial()) if kind is RiskDifference else (y, sm.families.Gaussian())
    )
    columns, influence = sm.add_constant(x), np.zeros(400)
    for sign, rows in ((1, seen & (arm == 1)), (-1, seen & (arm == 0))):
        fit = sm.GLM(y[rows], columns[rows], family).fit(scale=1.0)
        predicted = fit.predict(columns)
        direction = fit.cov_params() @ (family.variance(predicted) @ columns)
        influence += sign * (predicted + rows * (y - predicted) * (columns @ direction))
    found = estimate_effect(
        kind(**WORKING, missing_outcome="drop"),
        x[:, None],
        np.where(seen, y, np.nan),
        arm,
        separate_slopes=True,
        small_sample=False,
    )
    assert found.std_error == approx(influence.std(ddof=1) / 20, rel=1e-4)
