import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from sklearn.base import clone

from relative_efficiency import AverageTreatmentEffect, MannWhitney, RiskDifference, compare, rank_covariates
from tests import literal, samples


def test_the_paired_error_matches_a_finite_difference():
    X, y = samples.continuous(60)
    estimator = AverageTreatmentEffect(adjustment="working", bias_correction=False)

    def ratio(weights):
        root = np.sqrt(weights)[:, None]
        design = np.column_stack([np.ones(60), X]) * root
        errors = [np.linalg.lstsq(design[:, :stop], y[:, None] * root)[1][0] for stop in (4, 2)]
        return errors[0] / errors[1]

    result = compare(clone(estimator).fit(X, y), clone(estimator).fit(X[:, :1], y))
    influence = [literal.finite_difference(ratio, 60, row) for row in range(60)]
    assert (result.ratio, result.std_error) == approx((ratio(np.ones(60)), np.std(influence) / np.sqrt(60)))


def test_fits_that_cannot_be_paired_are_refused():
    estimator, X, y = samples.case(MannWhitney)
    first = clone(estimator).fit(X, y)
    for second, message in [
        (clone(estimator).fit(X[1:], y[1:]), "different patients"),
        (clone(estimator).fit(X, y[::-1]), "different patients"),
        (clone(estimator).fit(X, y, np.exp(X["age"])), "different patients"),
        (AverageTreatmentEffect().fit(X, y), "different estimands"),
    ]:
        with pytest.raises(ValueError, match=message):
            compare(first, second)
    X, y = samples.censored()
    with pytest.raises(ValueError, match="different estimands"):
        compare(RiskDifference(horizon=1).fit(X, y), RiskDifference(horizon=0.9).fit(X, y))


@pytest.mark.parametrize("kind", [AverageTreatmentEffect, MannWhitney, RiskDifference])
def test_the_ranking_is_the_separate_fits_with_a_category_as_one_column(kind):
    estimator, X, y = samples.case(kind)
    X["site"] = list("abc") * 100
    ranking = rank_covariates(estimator, X, y)
    assert sorted(ranking.index) == sorted(X) and ranking["alone"].is_monotonic_increasing
    assert list(ranking) == ["alone", "alone_low", "alone_high", "added", "added_low", "added_high"]
    whole = estimator.fit(X, y).relative_efficiency_
    for name, row in ranking.iterrows():
        assert row["alone"] == approx(estimator.fit(X[[name]], y).relative_efficiency_)
        assert row["added"] == approx(whole / estimator.fit(X.drop(columns=name), y).relative_efficiency_)
        assert row["added_low"] <= row["added"] <= row["added_high"]


def test_one_column_adds_what_it_gives_alone():
    X, y = samples.continuous(columns=1)
    (row,) = rank_covariates(AverageTreatmentEffect(), X, y).to_numpy()
    assert list(row[:3]) == list(row[3:])


def test_the_paired_interval_is_that_of_a_bootstrap_of_the_patients():
    X, y = samples.continuous(600)

    def log_ratio(rows):
        squares = [np.linalg.lstsq(sm.add_constant(X[rows, :kept]), y[rows])[1][0] for kept in (3, 1)]
        return np.log(squares[0] / squares[1])

    spread = np.std([log_ratio(rows) for rows in np.random.default_rng(0).integers(600, size=(1000, 600))])
    result = compare(*(AverageTreatmentEffect(adjustment="working").fit(X[:, :kept], y) for kept in (3, 1)))
    half = 1.96 * spread + 1.96**2 / 600
    limits = result.confidence_set.low, result.confidence_set.high
    assert np.log(np.divide(limits, result.ratio)) == approx([-half, half], rel=0.07)
