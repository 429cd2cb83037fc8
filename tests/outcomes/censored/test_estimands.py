import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from sklearn.tree import DecisionTreeRegressor
from sksurv.tree import SurvivalTree
from sksurv.util import Surv

from benchmarks.designs import Survival
from relative_efficiency import (
    CensoringWarning,
    DifferenceInMeans,
    RelativeRisk,
    RestrictedMeanSurvivalTime,
    RiskDifference,
    SmallSampleWarning,
    TrialCensoring,
)
from tests import samples
from tests.samples import PLUG_IN, SURVIVAL, figures, notes

seeds = st.integers(0, 10**6)


@pytest.mark.parametrize("kind", [RiskDifference, RelativeRisk])
def test_with_no_censoring_the_unadjusted_variance_is_binomial(kind):
    X, y = Survival(3, 0.7, 0.8, 0.8, censoring=1e-9).draw(np.random.default_rng(0), 200)
    risk = np.mean(y["time"] <= 1)
    fitted = kind(horizon=1).fit(X, y)
    assert fitted.variance_unadjusted_ == approx(risk * (1 - risk))
    assert fitted.variance_adjusted_ == approx(fitted.relative_efficiency_ * risk * (1 - risk))


@given(st.sampled_from(SURVIVAL), seeds, st.sampled_from([1e-3, 365.25]), st.sampled_from([None, 0.25]))
def test_the_unit_of_time_is_irrelevant(kind, seed, unit, spacing):
    X, y = samples.censored(150, seed=seed)

    def fit(unit):
        censoring = TrialCensoring(0.2 / unit, accrual=unit, follow_up=0.6 * unit)
        estimator = kind(horizon=unit, trial_censoring=censoring, time_grid=spacing and spacing * unit)
        return figures(estimator.fit(X, y.assign(time=y["time"] * unit)))

    assert fit(unit) == approx(fit(1), abs=1e-8)


@given(st.sampled_from(SURVIVAL), seeds)
def test_row_order_and_the_scale_of_a_covariate_are_irrelevant(kind, seed):
    X, y = samples.censored(150, seed=seed)
    order = np.random.default_rng(seed).permutation(150)
    moved = kind(horizon=1).fit(X[order] * [-1e6, 1, 1] + 2000, y.iloc[order])
    assert figures(moved) == approx(figures(kind(horizon=1).fit(X, y)), abs=1e-6)


@given(seeds)
def test_with_no_censoring_the_risk_difference_is_the_binary_estimator(seed):
    rng = np.random.default_rng(seed)
    group = rng.integers(3, size=(200, 1))
    time = rng.exponential(1 + 2 * group[:, 0])
    y = Surv.from_arrays(np.ones(200, dtype=bool), time)
    # Both trees give each group its own empirical distribution.
    censored = RiskDifference(horizon=1.5, learner=SurvivalTree(), **PLUG_IN).fit(group, y)
    binary = DifferenceInMeans(learner=DecisionTreeRegressor(), **PLUG_IN).fit(group, time <= 1.5)
    assert figures(censored) == approx(figures(binary), abs=1e-9)
    assert censored.variance_unadjusted_ == approx(binary.variance_unadjusted_)


@pytest.mark.parametrize("kind", [RiskDifference, RestrictedMeanSurvivalTime])
def test_adjustment_helps_if_covariates_predict_survival_and_hurts_if_they_predict_only_censoring(kind):
    X, y = samples.censored(4000)
    assert kind(horizon=1, trial_censoring=stats.expon(scale=2)).fit(X, y).confidence_set_.high < 1

    def by_coin(times, X):
        return np.exp(-np.outer(0.1 + 1.5 * X[:, 0], times))

    coin = np.random.default_rng(1).integers(2, size=(4000, 1))
    with pytest.warns(CensoringWarning, match="inconsistent"):
        assert kind(horizon=1, trial_censoring=by_coin).fit(coin, y).confidence_set_.low > 1


def test_every_form_of_trial_censoring_gives_the_same_result():
    X, y = samples.censored()

    def fit(censoring):
        return figures(RestrictedMeanSurvivalTime(horizon=1, trial_censoring=censoring).fit(X, y))

    dropout = fit(TrialCensoring(dropout_rate=0.5))
    assert fit(stats.expon(scale=2)) == approx(dropout)
    assert fit(lambda times, X: np.exp(-0.5 * np.tile(times, (len(X), 1)))) == approx(dropout)
    assert fit(TrialCensoring(accrual=2, follow_up=0.4)) == approx(fit(stats.uniform(0.4, 2)))
    assert dropout[0] > fit(None)[0]


def test_with_visits_and_no_censoring_the_variance_is_that_of_the_time_seen_free():
    X, y = samples.censored()
    y = y.assign(event=True)
    seen_free = np.minimum(np.floor(y["time"] / 0.25) * 0.25, 1)
    fitted = RestrictedMeanSurvivalTime(horizon=1, time_grid=0.25).fit(X, y)
    assert fitted.variance_unadjusted_ == approx(np.var(seen_free))
    listed = RestrictedMeanSurvivalTime(horizon=1, time_grid=[0.25, 0.5, 0.75, 1]).fit(X, y)
    assert figures(listed) == approx(figures(fitted))


def test_ties_events_at_zero_and_a_horizon_between_event_times():
    X, y = samples.censored()
    y = pd.DataFrame({"time": np.floor(y["time"] * 4), "event": 1})
    area = RestrictedMeanSurvivalTime(horizon=3.5).fit(X, y)
    assert area.variance_unadjusted_ == approx(np.var(np.minimum(y["time"], 3.5)))
    risk = RiskDifference(horizon=3.5).fit(X, y)
    assert risk.variance_unadjusted_ == approx(np.var(y["time"] <= 3))
    assert 0.6 < area.relative_efficiency_ < 0.95 and 0.6 < risk.relative_efficiency_ < 0.95


def test_censoring_that_depends_on_a_prognostic_covariate_is_found_and_removed():
    design = Survival(3, 0.6, 0.8, 0.8, 0.6, 1.0)
    fitted = RiskDifference(horizon=1).fit(*design.draw(np.random.default_rng(0), 20_000))
    assert "Cox regression on 'x0'" in fitted.summary().to_dict()["method"]["external_censoring"]
    assert fitted.relative_efficiency_ == approx(design.truth("risk-difference"), abs=3 * fitted.std_error_)


def test_100_000_patients_take_under_500_megabytes():
    X, y = samples.censored(100_000, 10)
    tracemalloc.start()
    RestrictedMeanSurvivalTime(horizon=1).fit(X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 250e6


def test_thin_follow_up_warns():
    X, y = samples.censored(400, columns=1)
    with pytest.warns(SmallSampleWarning, match="Few events before the horizon"):
        RiskDifference(horizon=0.02).fit(X, y)
    with pytest.warns(SmallSampleWarning, match="still at risk"):
        RiskDifference(horizon=np.sort(y["time"])[-5]).fit(X, y)


@pytest.mark.parametrize(
    ("design", "bounded"),
    [
        (Survival(1, 0.2, 0.5, 0.5, 4.0), r"near 0 for 600 patients\. Consider"),
        (Survival(1, 0.6, 0.5, 0.5, 1.5, 1.0), r"weights of [1-9]\d* patients? were bounded"),
    ],
)
def test_censoring_probabilities_near_zero_warn_and_count_the_weights_bounded(design, bounded):
    X, y = design.draw(np.random.default_rng(0), 600)
    with pytest.warns(CensoringWarning, match=bounded):
        fitted = RestrictedMeanSurvivalTime(horizon=1).fit(X, y)
    assert np.isfinite(figures(fitted)).all() and "CensoringWarning" in notes(fitted)


@pytest.mark.parametrize(
    ("parameters", "change", "message"),
    [
        ({"horizon": None}, None, "horizon is not set"),
        ({"horizon": 500}, lambda y: y.assign(time=y["time"].clip(upper=3)), "last time in the data is 3"),
        ({"horizon": 1e-9}, None, "no event before"),
        ({}, lambda y: y.assign(time=y["time"] - 0.1), "negative"),
        ({}, lambda y: y.assign(time=y["time"].mask(y.index == 3)), r"missing.*index 3"),
        ({}, lambda y: y.assign(event=y["event"] + 1), "codes 1, 2"),
        ({}, lambda y: y["event"], "DifferenceInMeans"),
        ({"trial_censoring": TrialCensoring(accrual=0.4, follow_up=0.5)}, None, "follows nobody"),
        ({"trial_censoring": 0.1}, None, "TrialCensoring"),
        ({"time_grid": 2}, None, "after horizon"),
        ({"ci": "double-bootstrap"}, None, "working models only"),
    ],
)
def test_refusals(parameters, change, message):
    estimator, X, y = samples.case(RiskDifference, **parameters)
    with pytest.raises(ValueError, match=message):
        estimator.fit(X, change(y) if change else y)
