import numpy as np
import pytest
from pytest import approx

from benchmarks.calibration import Shifted
from benchmarks.designs import FIVE_LEVELS, Ordinal, Survival
from relative_efficiency import DoubleBootstrap, MannWhitney, RiskDifference, match_population
from tests import samples
from tests.samples import figures


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        *((kind, {}) for kind in samples.EVERY),
        (MannWhitney, {"ci": "union-with-one"}),
        (MannWhitney, {"cv": 4}),
        (MannWhitney, {"adjustment": "working", "ci": DoubleBootstrap(4, 50)}),
    ],
)
def test_weights_of_0_and_1_take_the_subset(kind, parameters):
    estimator, X, y = samples.case(kind, **parameters)
    kept = (X["weight"] > -0.5).to_numpy()
    assert figures(estimator.fit(X, y, 1.0 * kept)) == approx(figures(estimator.fit(X[kept], y[kept])))


@pytest.mark.parametrize(
    ("estimator", "design", "estimand"),
    [
        (MannWhitney(), Ordinal(1, FIVE_LEVELS, 2.0), "mann-whitney"),
        (RiskDifference(horizon=1), Survival(1, 0.2, 1.0, 1.0), "risk-difference"),
    ],
)
def test_weights_give_the_truth_of_the_other_population(estimator, design, estimand):
    X, y = design.draw(np.random.default_rng(0), 60_000)
    estimator.fit(X, y, match_population(X, [0.5]))
    assert estimator.relative_efficiency_ == approx(
        Shifted(design).truth(estimand), abs=3 * estimator.std_error_
    )
    assert estimator.summary().to_dict()["effective_sample_size"] == approx(60_000 / np.exp(0.25), rel=0.02)
    assert "effective sample size" in str(estimator.summary())


def test_the_weights_have_the_target_means_and_are_log_linear():
    _, X, _ = samples.case(MannWhitney)
    X["smoker"] = np.where(X["smoker"] > 0, "yes", "no")
    weights = match_population(X, {"age": 0.4, "smoker": {"yes": 0.5}})
    design = np.column_stack([np.ones(300), X["age"], X["smoker"] == "yes"])
    assert weights @ design / 300 == approx([1, 0.4, 0.5])
    assert design @ np.linalg.lstsq(design, np.log(weights))[0] == approx(np.log(weights))


def test_refusals():
    estimator, X, y = samples.case(MannWhitney)
    with pytest.raises(ValueError, match="population_weight is negative"):
        estimator.fit(X, y, X["age"])
    with pytest.raises(ValueError, match="effective size 1.*more even"):
        estimator.fit(X, y, np.exp(9 * X["age"]))
    with pytest.raises(ValueError, match="'age' is 9, outside the data"):
        match_population(X, {"age": 9})
    with pytest.raises(ValueError, match="together lie outside"):
        match_population(X.assign(again=X["age"]), {"age": 1, "again": -1})
