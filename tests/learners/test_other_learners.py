import mord
import numpy as np
import pytest
from pytest import approx
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestRegressor
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold, RepeatedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import LinearSVC
from sksurv.ensemble import GradientBoostingSurvivalAnalysis, RandomSurvivalForest
from sksurv.linear_model import CoxnetSurvivalAnalysis, CoxPHSurvivalAnalysis
from sksurv.svm import FastSurvivalSVM
from sksurv.tree import SurvivalTree

from relative_efficiency import (
    AverageTreatmentEffect,
    HazardRatio,
    MannWhitney,
    OverfittingWarning,
    RateRatio,
    RiskDifference,
)
from tests import samples
from tests.samples import PLUG_IN, figures


def test_cross_fitting_is_the_out_of_fold_error_over_that_of_the_out_of_fold_mean():
    X, y = samples.continuous()
    folds = KFold(5, shuffle=True, random_state=3)
    errors = [y - cross_val_predict(Ridge(alpha), X, y, cv=folds) for alpha in (1, 1e18)]
    fitted = AverageTreatmentEffect(learner=Ridge(), cv=folds).fit(X, y)
    assert fitted.relative_efficiency_ == approx(np.mean(errors[0] ** 2) / np.mean(errors[1] ** 2))
    assert len(fitted.learners_) == 5


def test_a_forest_on_pure_noise_reports_no_gain_unless_judged_in_sample():
    X, y = samples.continuous(345, 10, truth=1.0)
    forest = RandomForestRegressor(30)
    assert AverageTreatmentEffect(learner=forest).fit(X, y).relative_efficiency_ > 1
    with pytest.warns(OverfittingWarning, match="cv='auto'"):
        assert AverageTreatmentEffect(learner=forest, cv=None).fit(X, y).relative_efficiency_ < 0.3


def test_selection_inside_the_learner_cannot_see_the_held_out_outcomes():
    noise = [samples.continuous(100, 500, seed, truth=1.0) for seed in range(10)]
    learner = make_pipeline(SelectKBest(f_regression, k=10), LinearRegression())
    assert (
        np.mean([AverageTreatmentEffect(learner=learner).fit(*each).relative_efficiency_ for each in noise])
        > 1.1
    )


def test_mord_on_awkward_columns_gives_the_working_model():
    X, y = samples.ordinal()
    theirs = MannWhitney(learner=mord.LogisticAT(alpha=0), **PLUG_IN).fit(X * [1e6, 1, 1] + 2000, 10 * y)
    ours = MannWhitney(adjustment="working", **PLUG_IN).fit(X, y)
    assert theirs.relative_efficiency_ == approx(ours.relative_efficiency_, abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "learner"),
    [
        *(
            (kind, name)
            for kind in (AverageTreatmentEffect, MannWhitney, RiskDifference, HazardRatio, RateRatio)
            for name in ("regularized", "forest", "ensemble")
        ),
        (MannWhitney, LogisticRegression()),
        (MannWhitney, GridSearchCV(Ridge(), {"alpha": [1, 10]}, cv=2)),
        (MannWhitney, make_pipeline(StandardScaler(), mord.LogisticIT())),
        (MannWhitney, mord.OrdinalRidge()),
        (RiskDifference, CoxnetSurvivalAnalysis(alphas=[0.01])),
        (
            RiskDifference,
            GridSearchCV(
                make_pipeline(StandardScaler(), CoxPHSurvivalAnalysis()),
                {"coxphsurvivalanalysis__alpha": [1, 10]},
                cv=2,
            ),
        ),
        (RiskDifference, GridSearchCV(RandomSurvivalForest(15), {"min_samples_leaf": [20]}, cv=2)),
        (RiskDifference, GradientBoostingSurvivalAnalysis(n_estimators=40, max_depth=1, learning_rate=0.3)),
        (RiskDifference, FastSurvivalSVM()),
        (RiskDifference, LogisticRegression()),
        (RiskDifference, Ridge()),
        (RiskDifference, HistGradientBoostingClassifier(max_iter=40, max_depth=2)),
    ],
)
def test_each_kind_of_learner_finds_most_of_the_gain(kind, learner):
    estimator, X, y = samples.case(kind, n=400)
    saving = 1 - estimator.fit(X, y).relative_efficiency_
    estimator.set_params(learner=learner, cv=3).fit(X, y)
    assert saving / 2 < 1 - estimator.relative_efficiency_ < saving + 0.03
    assert estimator.score(X, y) > saving / 2


@pytest.mark.parametrize("kind", [MannWhitney, RiskDifference])
def test_an_unseeded_learner_gives_one_answer_for_any_n_jobs(kind):
    learner = RandomForestRegressor(5, min_samples_leaf=20)
    estimator, X, y = samples.case(kind, learner=learner, cv=RepeatedKFold(n_splits=2, n_repeats=2))
    expected = figures(estimator.fit(X, y))
    assert figures(estimator.set_params(n_jobs=2).fit(X, y)) == expected
    assert figures(estimator.set_params(n_jobs=None, random_state=1).fit(X, y)) != expected
    assert learner.random_state is None and not hasattr(learner, "estimators_")


def test_without_preprocessing_the_learner_gets_the_frame():
    estimator, X, y = samples.case(AverageTreatmentEffect, learner=LinearRegression())
    X["smoker"] = np.where(X["smoker"] > 0, "yes", "no")
    expected = figures(estimator.fit(X, y))
    encoder = make_column_transformer((OneHotEncoder(drop="first"), ["smoker"]), remainder="passthrough")
    estimator.set_params(learner=make_pipeline(encoder, LinearRegression()), preprocess=False)
    assert figures(estimator.fit(X, y)) == approx(expected)


def test_a_curve_that_reaches_zero_errs_towards_less_gain():
    estimator, X, y = samples.case(
        RiskDifference, learner=SurvivalTree(min_samples_leaf=1, min_samples_split=2)
    )
    assert 1 < estimator.fit(X, y).relative_efficiency_ < 5


def test_a_censoring_learner_is_used():
    estimator, X, y = samples.case(RiskDifference, censoring_learner="kaplan-meier")
    plain = estimator.fit(X, y).relative_efficiency_
    estimator.set_params(censoring_learner=CoxPHSurvivalAnalysis()).fit(X, y)
    assert 0 < abs(estimator.relative_efficiency_ - plain) < estimator.std_error_


@pytest.mark.parametrize(
    ("kind", "learner", "message"),
    [
        (AverageTreatmentEffect, LogisticRegression(), "is a classifier, but y is continuous"),
        (MannWhitney, LinearSVC(), "no predict_proba"),
        (MannWhitney, CoxPHSurvivalAnalysis(), "y is not censored"),
    ],
)
def test_a_learner_of_the_wrong_kind_is_refused(kind, learner, message):
    estimator, X, y = samples.case(kind, learner=learner)
    with pytest.raises(ValueError, match=message):
        estimator.fit(X, y)
