import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from lightgbm import LGBMRegressor
from pytest import approx
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import RandomForestRegressor, VotingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression
from sksurv.ensemble import RandomSurvivalForest

from relative_efficiency import (
    AverageTreatmentEffect,
    DifferenceInMeans,
    MannWhitney,
    OverfittingWarning,
    RiskDifference,
)
from tests import samples
from tests.samples import figures


def test_a_forest_frozen_on_these_patients_warns():
    X, y = samples.continuous(truth=1.0)
    with pytest.warns(OverfittingWarning, match="frozen learner gives 0.[12]"):
        fitted = AverageTreatmentEffect(
            learner=FrozenEstimator(RandomForestRegressor(30, random_state=0).fit(X, y))
        ).fit(X, y)
    assert "cross-fitted in" not in str(fitted.summary())
    assert "frozen" in fitted.summary().to_dict()["method"]["bias_correction"]


def test_a_frozen_classifiers_own_classes_count():
    X, y = samples.ordinal(cuts=(-1, 1))
    levels = np.array(["poor", "fair", "good"])
    model = LogisticRegression().fit(X, levels[y])
    fitted = DifferenceInMeans(levels=levels, learner=FrozenEstimator(model)).fit(X, levels[y])
    assert fitted.prognostic_score(X) == approx(model.predict_proba(X) @ [2, 3, 1])


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize(
    "learner",
    [VotingRegressor([("only", LinearRegression())]), TransformedTargetRegressor(LinearRegression())],
)
def test_weights_reach_wrapped_models(learner, routing):
    X, y = samples.continuous()
    expected = figures(AverageTreatmentEffect(learner=LinearRegression()).fit(X, y, np.exp(X[:, 0])))
    with config_context(enable_metadata_routing=routing):
        assert figures(AverageTreatmentEffect(learner=learner).fit(X, y, np.exp(X[:, 0]))) == approx(expected)


@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_the_global_output_does_not_matter(output):
    estimator, X, y = samples.case(MannWhitney, n=80, learner="regularized", cv=2)
    expected = figures(estimator.fit(X, y))
    with config_context(transform_output=output):
        assert figures(estimator.fit(X, y)) == approx(expected)


def test_lightgbm_takes_any_label():
    X, y = samples.continuous()
    estimator = AverageTreatmentEffect(learner=LGBMRegressor(n_estimators=10, verbose=-1, n_jobs=1))
    band = np.digitize(X[:, 0], [-0.5, 0.2])
    awkward = pd.DataFrame({"age [years]": np.array(["<55", "[55, 65)", "{65}"])[band]})
    assert figures(estimator.fit(awkward, y)) == approx(
        figures(estimator.fit(pd.DataFrame({"age": np.array(list("abc"))[band]}), y))
    )


def test_a_model_that_cannot_give_curves_is_calibrated():
    X, y = samples.censored()
    forest = RandomSurvivalForest(20, min_samples_leaf=20, low_memory=True)
    default = RiskDifference(horizon=1).fit(X, y)
    assert RiskDifference(horizon=1, learner=forest).fit(X, y).relative_efficiency_ == approx(
        default.relative_efficiency_, abs=2 * default.std_error_
    )


def test_polars_and_arrow():
    estimator, X, y = samples.case(RiskDifference)
    X["site"] = pd.Categorical(np.arange(300) % 4)
    expected = figures(estimator.fit(X, y))
    arrow = pa.Table.from_pandas(X).to_pandas(types_mapper=pd.ArrowDtype)
    assert figures(estimator.fit(arrow, pl.from_pandas(y))) == approx(expected)
