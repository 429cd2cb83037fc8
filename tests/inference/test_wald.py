import numpy as np
import pytest
from pytest import approx
from scipy.special import expit, logit
from scipy.stats import norm
from sklearn.linear_model import LinearRegression, Ridge

from relative_efficiency import (
    AverageTreatmentEffect,
    ConfidenceSet,
    ConfidenceStrategy,
    IntervalWarning,
    Wald,
)
from tests import samples
from tests.samples import figures


@pytest.mark.parametrize("scale", ["stabilized", "log", "logit", "identity"])
def test_each_scale_follows_its_formula_and_the_correction_is_one_factor(scale):
    X, y = samples.continuous()
    estimator = AverageTreatmentEffect(adjustment="working", ci=Wald(scale), confidence_level=0.9)
    corrected = figures(estimator.fit(X, y))
    plain = estimate, error, *limits = figures(estimator.set_params(bias_correction=False).fit(X, y))
    z = norm.ppf([0.05, 0.95])
    expected = {
        "stabilized": estimate * np.exp(z * error / estimate - z**2 * estimate / 300),
        "log": estimate * np.exp(z * error / estimate),
        "logit": expit(logit(estimate) + z * error / (estimate * (1 - estimate))),
        "identity": estimate + z * error,
    }
    assert limits == approx(expected[scale])
    assert corrected == approx(np.array(plain) * 299 / 296)


def test_the_logit_scale_gives_way_above_one():
    X, y = samples.continuous(100, 20, truth=1.0)
    with pytest.warns(IntervalWarning, match="logit"):
        fitted = AverageTreatmentEffect(learner=LinearRegression(), ci=Wald("logit")).fit(X, y)
    assert figures(fitted) == figures(
        AverageTreatmentEffect(learner=LinearRegression(), ci=Wald("log")).fit(X, y)
    )


def test_a_users_strategy_plugs_in_and_is_not_changed():
    class Fixed(ConfidenceStrategy):
        def __init__(self, width=1.0):
            self.width = width

        def confidence_set(self, evidence, confidence_level):
            self.used = True
            return ConfidenceSet(evidence.estimate - self.width, evidence.estimate + self.width)

    estimator = AverageTreatmentEffect(ci=Fixed()).set_params(ci__width=0.1).fit(*samples.continuous())
    assert estimator.confidence_set_.high == approx(estimator.relative_efficiency_ + 0.1)
    assert not hasattr(estimator.ci, "used")


def test_a_cross_fitted_learner_that_shrinks_establishes_no_gain_in_noise():
    estimator = AverageTreatmentEffect(learner=Ridge(2000))
    highs = [
        estimator.fit(*samples.continuous(200, 5, seed, truth=1.0)).confidence_set_.high
        for seed in range(100)
    ]
    assert np.mean(np.array(highs) < 1) <= 0.04
