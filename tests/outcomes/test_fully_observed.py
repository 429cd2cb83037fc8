import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.stats import rankdata
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

from benchmarks.designs import BENT, linear
from relative_efficiency import (
    AverageTreatmentEffect,
    DifferenceInMeans,
    LogOddsRatio,
    MannWhitney,
    SeparationWarning,
    SmallSampleWarning,
)
from tests import literal, samples
from tests.samples import ORDINAL, PLUG_IN, figures, notes

seeds = st.integers(0, 10**6)
kinds = st.sampled_from([AverageTreatmentEffect, *ORDINAL])


def bent(kind, seed):
    """Data on which the series has terms to add."""
    X, y = BENT.draw(np.random.default_rng(seed), 300)
    return X, y if kind is AverageTreatmentEffect else np.digitize(y, [-0.7, 0.2, 1.2])


@pytest.mark.parametrize("kind", ORDINAL)
@pytest.mark.parametrize("cuts", [(0.3,), (-1, 1), (-2, -1, -0.2, 0.5, 1.2, 2)])
def test_the_working_models_influence_matches_a_finite_difference(kind, cuts):
    X, y = samples.ordinal(150, cuts=cuts)
    X = X**3 / 3
    fitted = kind(adjustment="working", **PLUG_IN).fit(X, y)

    def ratio(weights):
        return literal.working_ratio(kind.__name__, X, y, weights)

    assert fitted.relative_efficiency_ == approx(ratio(np.ones(150)), abs=1e-8)
    assert fitted.influence_[:4] == approx(
        [literal.finite_difference(ratio, 150, row) for row in range(4)], abs=1e-5
    )


@pytest.mark.parametrize("kind", [AverageTreatmentEffect, *ORDINAL])
def test_the_full_influence_matches_a_finite_difference(kind):
    X, y = samples.ordinal(200, columns=1)
    group = np.digitize(X[:, 0], [-0.5, 0.5])

    def ratio(weights):
        below = y[:, None] <= np.arange(4)
        name = "DifferenceInMeans" if kind is AverageTreatmentEffect else kind.__name__
        score = below @ literal.threshold_weights(name, np.average(below, axis=0, weights=weights))
        means = np.bincount(group, weights * score) / np.bincount(group, weights)
        return (
            weights
            @ (score - means[group]) ** 2
            / (weights @ (score - np.average(score, weights=weights)) ** 2)
        )

    fitted = kind(learner=DecisionTreeRegressor(), **PLUG_IN).fit(group[:, None], y)
    assert fitted.influence_[:6] == approx(
        [literal.finite_difference(ratio, 200, row) for row in range(6)], abs=1e-6
    )


def test_mann_whitney_on_a_continuous_outcome_is_least_squares_on_the_ranks():
    X, y = samples.continuous(50_000)
    expected = 1 - LinearRegression().fit(X, rankdata(y)).score(X, rankdata(y))
    assert MannWhitney(learner=LinearRegression(), **PLUG_IN).fit(X, y).relative_efficiency_ == approx(
        expected
    )


@given(kinds, seeds)
def test_row_order_does_not_matter(kind, seed):
    X, y = bent(kind, seed)
    order = np.random.default_rng(seed).permutation(len(y))
    assert figures(kind().fit(X[order], y[order])) == approx(figures(kind().fit(X, y)), abs=1e-7)


@given(
    kinds, seeds, st.sampled_from([-1e6, -2.0, 1e-4, 1e6]), st.sampled_from([0.0, 2000.0]), st.integers(0, 4)
)
def test_an_affine_change_to_a_covariate_does_not_matter(kind, seed, scale, shift, column):
    X, y = bent(kind, seed)
    moved = X.copy()
    moved[:, column] = scale * X[:, column] + shift
    assert figures(kind().fit(moved, y)) == approx(figures(kind().fit(X, y)), abs=1e-6)


@given(kinds, seeds)
def test_redundant_columns_do_not_matter(kind, seed):
    X, y = bent(kind, seed)
    wider = kind().fit(np.column_stack([X, X[:, 0] - 2 * X[:, 1], np.full(len(y), 0.1)]), y)
    assert figures(wider) == approx(figures(kind().fit(X, y)), abs=1e-7)
    assert "constant: 'x6'" in notes(wider) and "collinear with earlier columns: 'x5'" in notes(wider)


@given(kinds, seeds)
def test_reversing_the_levels_does_not_matter_and_the_interval_holds_the_estimate(kind, seed):
    X, y = bent(kind, seed)
    fitted = kind().fit(X, y)
    assert figures(kind().fit(X, -y)) == approx(figures(fitted), abs=1e-7)
    assert fitted.relative_efficiency_ in fitted.confidence_set_


@given(st.sampled_from([AverageTreatmentEffect, MannWhitney]), seeds)
def test_mann_whitney_ignores_a_monotone_relabelling(outcome_like, seed):
    X, y = bent(outcome_like, seed)
    assert figures(MannWhitney().fit(X, np.exp(y))) == approx(figures(MannWhitney().fit(X, y)))


@given(seeds, st.sampled_from(["full", "working"]))
def test_the_ordinal_estimands_agree_on_a_binary_outcome(seed, adjustment):
    X, y = bent(MannWhitney, seed)
    first, *others = (figures(kind(adjustment=adjustment).fit(X, y > 1)) for kind in ORDINAL)
    assert others == [approx(first, abs=1e-7)] * 2


def test_bias_and_coverage_with_345_patients_and_15_columns():
    design, rng = linear(15, 0.9), np.random.default_rng(0)
    estimate, _, low, high = np.array(
        [figures(AverageTreatmentEffect().fit(*design.draw(rng, 345))) for _ in range(600)]
    ).T
    assert estimate.mean() == approx(0.9, abs=0.01)
    assert np.mean((low <= 0.9) & (high >= 0.9)) >= 0.93


def test_a_declared_level_that_nobody_has_keeps_its_place_in_the_scores():
    X, y = samples.ordinal(cuts=(-1, 1))
    declared = DifferenceInMeans(levels=list("abcd")).fit(X, np.array(list("abd"))[y])
    assert figures(declared) == approx(figures(DifferenceInMeans().fit(X, np.array([1, 2, 4])[y])))
    assert figures(declared) == approx(figures(DifferenceInMeans(scores=[0, 1, 3]).fit(X, y)))
    assert "No patient has outcome level 'c'" in notes(declared)


@pytest.mark.parametrize("kind", ORDINAL)
def test_separation_warns_names_the_column_and_stays_finite(kind):
    _, X, y = samples.case(kind)
    X["site"] = np.where((y == 4) & (np.arange(len(y)) % 3 == 0), "north", "south")
    with pytest.warns(SeparationWarning, match="site=north"):
        fitted = kind().fit(X, y)
    assert np.isfinite(figures(fitted)).all() and "SeparationWarning" in notes(fitted)


def test_complete_separation_stays_finite():
    X = pd.DataFrame({"marker": np.arange(60.0) / 7, "noise": np.sin(np.arange(60))})
    with pytest.warns(SeparationWarning, match="marker"):
        assert 0 < DifferenceInMeans().fit(X, X["marker"] > 4).relative_efficiency_ < 0.5


def test_thin_data_warn():
    X, y = samples.ordinal(400, columns=10)
    with pytest.warns(SmallSampleWarning, match="Few patients"):
        AverageTreatmentEffect().fit(X[:50], y[:50])
    with pytest.warns(SmallSampleWarning, match="Few events"):
        DifferenceInMeans().fit(X, np.arange(400) < 25)
    with pytest.warns(SmallSampleWarning, match="level 5 rests on 3 patients"):
        LogOddsRatio().fit(X, np.where(np.arange(400) < 3, 5, y))
