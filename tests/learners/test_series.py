"""The default learner must tend to the true regression, and add nothing where there is nothing."""

import numpy as np
import pytest
from pytest import approx
from sklearn.base import clone

from benchmarks.designs import Continuous, Ordinal, Survival
from relative_efficiency import (
    AverageTreatmentEffect,
    LogOddsRatio,
    RestrictedMeanSurvivalTime,
    RiskDifference,
    TrialCensoring,
    datasets,
)
from tests import samples


@pytest.mark.parametrize(
    ("estimator", "design", "estimand"),
    [
        (AverageTreatmentEffect(), Continuous(1, lambda X: np.sin(3 * X[:, 0])), "ate"),
        (AverageTreatmentEffect(), Continuous(1, lambda X: 2.0 * (X[:, 0] > 0.3)), "ate"),
        (AverageTreatmentEffect(), Continuous(2, lambda X: np.abs(X[:, 0]) * X[:, 1]), "ate"),
        (LogOddsRatio(), Ordinal(2, (-1.5, 1.5), (1.4, 0.2)), "log-odds-ratio"),
        (RiskDifference(horizon=1), Survival(2, 0.6, 1.2, -0.6), "risk-difference"),
        (RestrictedMeanSurvivalTime(horizon=1), Survival(1, 0.6, 1.2, -0.6), "rmst"),
    ],
)
def test_the_series_reaches_the_truth(estimator, design, estimand):
    estimator.fit(*design.draw(np.random.default_rng(0), 30_000))
    assert estimator.relative_efficiency_ == approx(design.truth(estimand), abs=3 * estimator.std_error_)


def test_on_a_linear_truth_the_series_is_nearly_always_the_working_model():
    fits = [AverageTreatmentEffect().fit(*samples.continuous(345, 10, seed)) for seed in range(60)]
    assert np.mean(["no further term" in repr(fit.learners_[0]) for fit in fits]) >= 0.9


def test_a_mildly_wrong_link_leaves_no_bias():
    """The paper's hazard is linear in its covariate, where Cox's is exponential."""
    estimator = RiskDifference(horizon=3, trial_censoring=TrialCensoring(dropout_rate=0.1))
    fits = [clone(estimator).fit(*datasets.simulate_survival(500, seed)) for seed in range(60)]
    assert np.mean(["^2" in repr(fit.learners_[0]) for fit in fits]) > 0.65
    estimates = [fit.relative_efficiency_ for fit in fits]
    assert np.mean(estimates) == approx(0.8193, abs=3 * np.std(estimates) / np.sqrt(60))


def test_an_outlier_does_not_buy_a_term_of_its_own():
    X, y = samples.continuous(200, 2)
    X[0, 0], y[0] = 25, -15
    series, working = (AverageTreatmentEffect(adjustment=kind).fit(X, y) for kind in ("full", "working"))
    new = samples.continuous(5000, 2, seed=1)
    assert series.score(*new) >= working.score(*new) - 0.01


def test_a_patient_on_a_knot_is_predicted_as_fitted():
    """A step at a tied value must not fall to one side when the columns are standardised again."""
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = rng.integers(1, 10, (600, 1)) * 1.1
        y = 2 * np.sign(X[:, 0] - np.median(X)) + rng.normal(size=600)
        fitted = AverageTreatmentEffect(bias_correction=False).fit(X, y)
        assert np.mean((y - fitted.prognostic_score(X)) ** 2) == approx(fitted.variance_adjusted_)
