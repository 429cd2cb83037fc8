import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy.special import expit

from relative_efficiency import AverageTreatmentEffect, MannWhitney, RiskDifference
from relative_efficiency.inputs import covariates
from tests import samples
from tests.samples import figures, notes

KINDS = [AverageTreatmentEffect, MannWhitney, RiskDifference]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "dtype", ["str", "object", "string", "category", "bool", "boolean", "Int64", "Float32"]
)
def test_every_column_type_gives_the_result_of_plain_numbers(kind, dtype):
    estimator, X, y = samples.case(kind)
    expected, smoker = figures(estimator.fit(X, y)), X["smoker"] > 0
    if dtype in ("str", "object", "string", "category"):
        smoker = smoker.map({True: " yes", False: "no "})
    assert figures(estimator.fit(X.assign(smoker=smoker.astype(dtype)), y)) == approx(expected)


@pytest.mark.parametrize(("gaps", "indicator"), [(2, False), (30, True)])
def test_gaps_are_filled_with_the_mean_and_noted(gaps, indicator):
    estimator, X, y = samples.case(AverageTreatmentEffect)
    X.loc[: gaps - 1, "age"] = np.nan
    filled = X.fillna(X.mean()).assign(**{"gap": X["age"].isna()} if indicator else {})
    assert figures(estimator.fit(filled, y)) == approx(figures(estimator.fit(X, y)))
    assert f"'age': {gaps} missing values filled" in notes(estimator) and X["age"].isna().sum() == gaps
    assert ("indicator" in notes(estimator)) == indicator


@pytest.mark.parametrize("kind", KINDS)
def test_a_category_that_one_patient_has_survives_cross_fitting_and_scoring(kind):
    estimator, X, y = samples.case(kind, cv=5)
    X["site"] = ["rare"] + ["a", "b", "a"] * 99 + ["a", "b"]
    assert 0.4 < estimator.fit(X, y).relative_efficiency_ < 1
    assert estimator.score(X.assign(site="new"), y) == approx(estimator.score(X.assign(site="a"), y))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([f"P{number}" for number in range(300)], "'extra'.*identifier"),
        (pd.date_range("2020-01-01", periods=300), "'extra' holds dates"),
        (["2020-01-05", "2021-03-04"] * 150, "'extra' holds dates"),
        ([np.inf] + [1.0] * 299, r"'extra' has an infinite.*index 0"),
        ([*map(str, np.arange(299) / 7), "high"], r"'extra' holds numbers, but has 'high'.*index 299"),
    ],
)
def test_a_column_that_is_no_covariate_is_refused(column, message):
    estimator, X, y = samples.case(MannWhitney)
    with pytest.raises(ValueError, match=message):
        estimator.fit(X.assign(extra=column), y)


def test_a_numeric_identifier_is_refused():
    estimator, X, y = samples.case(MannWhitney)
    with pytest.raises(ValueError, match="'patient_id'.*identifier"):
        estimator.fit(X.assign(patient_id=np.arange(300) + 1000), y)


def test_too_many_columns_point_to_the_preset_that_takes_them():
    X, y = samples.continuous(60, 80, truth=0.2)
    with pytest.raises(ValueError, match="Too many columns.*'regularized'"):
        AverageTreatmentEffect().fit(X, y)
    assert AverageTreatmentEffect(learner="regularized").fit(X, y).relative_efficiency_ < 0.8


def test_a_size_past_the_limit_is_refused_at_once():
    X = np.broadcast_to(0.0, (covariates.MOST_PATIENTS + 1, 2))
    with pytest.raises(ValueError, match="past the limit of 20,000,000 rows"):
        AverageTreatmentEffect().fit(X, X[:, 0])


def test_rows_that_do_not_pair_are_refused():
    estimator, X, y = samples.case(MannWhitney)
    with pytest.raises(ValueError, match="different lengths: 300 and 299"):
        estimator.fit(X, y[1:])
    with pytest.raises(ValueError, match="different indexes"):
        estimator.fit(X, pd.Series(y)[::-1])


def test_population_weights_multiply_those_for_missing_outcomes():
    rng = np.random.default_rng(0)
    x = rng.normal(size=6000)
    y, seen = np.where(x > 0, 3 * x, 0.0) + rng.normal(size=6000), rng.random(6000) < expit(1 + x)
    population = np.where(x > 0, 0.1, 1.0)
    estimator = AverageTreatmentEffect(adjustment="working", missing_outcome="weight", bias_correction=False)
    estimator.fit(x[:, None], np.where(seen, y, np.nan), population_weight=population)
    weights = population / np.maximum(sm.Logit(seen, sm.add_constant(x)).fit(disp=0).predict(), 0.05)
    expected = sm.WLS(y[seen], sm.add_constant(x[seen]), weights[seen]).fit()
    assert estimator.relative_efficiency_ == approx(1 - expected.rsquared, abs=0.002)
