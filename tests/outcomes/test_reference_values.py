"""Exact values of the paper's designs, the authors' scripts on real trials, and published gains."""

import pytest
from pytest import approx
from sklearn.tree import DecisionTreeRegressor
from sksurv.linear_model import CoxPHSurvivalAnalysis

from benchmarks import trials
from relative_efficiency import (
    AverageTreatmentEffect,
    DifferenceInMeans,
    LogOddsRatio,
    MannWhitney,
    RestrictedMeanSurvivalTime,
    RiskDifference,
    TrialCensoring,
    datasets,
)
from tests.samples import ORDINAL, PLUG_IN, figures


def printed(values, digits=6):
    return approx(values, abs=0.51 * 10**-digits)


@pytest.mark.parametrize(
    ("kind", "variance", "full", "working"),
    [
        (DifferenceInMeans, 0.546221, 0.836895, 0.840042),
        (MannWhitney, 0.069925, 0.842140, 0.845251),
        (LogOddsRatio, 3.976919, 0.838080, 0.842318),
    ],
)
def test_the_hospital_population(kind, variance, full, working):
    X, y = datasets.hospital_population()
    tree = kind(learner=DecisionTreeRegressor(), **PLUG_IN).fit(X, y)
    model = kind(adjustment="working", **PLUG_IN).fit(X, y)
    found = model.variance_unadjusted_, tree.relative_efficiency_, model.relative_efficiency_
    assert found == printed((variance, full, working))


def test_the_authors_ordinal_results(data):
    X, y = trials.stroke(data, "AGE RSBP RCONSC").control_arm()
    stroke = [(0.780834, 0.010577), (0.783271, 0.010460), (0.780468, 0.010797)]
    arthritis = [(0.841734, 0.111057), (0.812032, 0.117208), (0.863812, 0.106565)]
    for patients, expected in (
        ((X, y.clip(upper=3)), stroke),
        (trials.arthritis(data).control_arm(), arthritis),
    ):
        for kind, pair in zip(ORDINAL, expected, strict=True):
            assert figures(kind(adjustment="working", **PLUG_IN).fit(*patients))[:2] == printed(pair)


@pytest.mark.parametrize(
    ("trial", "covariates", "horizon", "risk", "area"),
    [
        (
            trials.colon,
            "age sex obstruct adhere extent node4",
            1825,
            (0.894982, 0.033021),
            (0.860054, 0.03440),
        ),
        (trials.pbc, "age bili albumin", 2555, (0.655203, 0.065103), (0.557703, 0.06360)),
    ],
)
def test_the_authors_survival_results(data, trial, covariates, horizon, risk, area):
    settings = {"learner": CoxPHSurvivalAnalysis(), "censoring_learner": "kaplan-meier", **PLUG_IN}
    for kind, expected in ((RiskDifference, risk), (RestrictedMeanSurvivalTime, area)):
        estimator = kind(horizon=horizon, trial_censoring=TrialCensoring(dropout_rate=1e-4), **settings)
        assert figures(estimator.fit(*trial(data, covariates).control_arm()))[:2] == approx(
            expected, abs=1e-4
        )


def check_least_squares(patients, plug_in, default):
    assert figures(AverageTreatmentEffect(adjustment="working", **PLUG_IN).fit(*patients))[:2] == printed(
        plug_in
    )
    estimate, _, low, high = figures(AverageTreatmentEffect(adjustment="working").fit(*patients))
    assert (estimate, low, high) == printed(default, 4)


def test_least_squares_on_diabetes():
    check_least_squares(datasets.load_diabetes(), (0.482252, 0.031381), (0.4934, 0.4325, 0.5582))


def test_least_squares_on_actg175(data):
    patients = trials.actg175(data, "cd40").control_arm()
    check_least_squares(patients, (0.586868, 0.035917), (0.5880, 0.5193, 0.6601))


@pytest.mark.parametrize(
    ("estimator", "exact"),
    [
        (RiskDifference(horizon=1), 0.9030),
        (RiskDifference(horizon=2), 0.8473),
        (RiskDifference(horizon=3), 0.8193),
        (RestrictedMeanSurvivalTime(horizon=3), 0.8231),
        (RestrictedMeanSurvivalTime(horizon=3, time_grid=0.2), 0.8199),
    ],
)
def test_the_exact_survival_values_at_large_n(estimator, exact):
    estimator.set_params(trial_censoring=TrialCensoring(dropout_rate=0.1))
    estimator.fit(*datasets.simulate_survival(60_000))
    assert estimator.std_error_ < 0.004
    assert estimator.relative_efficiency_ == approx(exact, abs=3 * estimator.std_error_)


def test_forecasts_hold_the_published_gains(data):
    for covariates, published in (("cd40", 0.621), (trials.ACTG, 0.546)):
        assert (
            published
            in AverageTreatmentEffect().fit(*trials.actg175(data, covariates).control_arm()).confidence_set_
        )
    colon = trials.colon(data, "age nodes sex obstruct adhere differ extent").control_arm()
    assert 0.874 in RestrictedMeanSurvivalTime(horizon=1825).fit(*colon).confidence_set_


@pytest.mark.parametrize(
    ("trial", "kind", "patients"),
    [
        (trials.stroke, LogOddsRatio, 4828),
        (trials.streptomycin, MannWhitney, 52),
        (trials.indomethacin, DifferenceInMeans, 307),
        (trials.periodontal, AverageTreatmentEffect, 339),
    ],
)
def test_control_arms_run_from_their_frames(data, trial, kind, patients):
    for adjustment in ("full", "working"):
        fitted = kind(adjustment=adjustment).fit(*trial(data).control_arm())
        estimate, _, low, high = figures(fitted)
        assert len(fitted.influence_) == patients
        assert 0.1 < low < estimate < high < 1.5
