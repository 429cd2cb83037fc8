import numpy as np
import pytest
from pytest import approx
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LassoCV, LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from relative_efficiency import AverageTreatmentEffect, RiskDifference, rank_covariates
from tests import samples
from tests.samples import figures

GROUPS = np.arange(300) // 10


class Spy(RegressorMixin, BaseEstimator):
    """Fails if it is asked about a group that it was trained on. The last column is the group."""

    def __init__(self, column=-1):
        self.column = column

    def fit(self, X, y, sample_weight=None):
        self.seen_, self.weighted_ = np.asarray(X)[:, self.column], sample_weight is not None
        return self

    def predict(self, X):
        assert not np.isin(np.asarray(X)[:, self.column], self.seen_).any()
        return np.full(len(X), 0.1)


def search(learner, grid=None):
    return GridSearchCV(learner, grid or {}, cv=GroupKFold(2), error_score="raise")


def test_groups_reach_the_splitter_and_the_folds_models_are_averaged():
    X, y = samples.continuous()
    folds = list(GroupKFold(3).split(X, y, GROUPS))
    fitted = AverageTreatmentEffect(learner=LinearRegression(), cv=GroupKFold(3)).fit(X, y, groups=GROUPS)
    assert figures(fitted) == figures(AverageTreatmentEffect(learner=LinearRegression(), cv=folds).fit(X, y))
    expected = np.mean([LinearRegression().fit(X[train], y[train]).predict(X) for train, _ in folds], axis=0)
    assert fitted.prognostic_score(X) == approx(expected)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("learner", [search(Spy()), make_pipeline(StandardScaler(), search(Spy()))])
def test_a_search_inside_the_learner_keeps_groups_whole(learner, weighted, routing):
    X, y = samples.continuous()
    weights = np.exp(X[:, 0]) if weighted else None
    with config_context(enable_metadata_routing=routing):
        fitted = AverageTreatmentEffect(learner=learner).fit(np.column_stack([X, GROUPS]), y, weights, GROUPS)
    inner = fitted.learners_[0][-1] if hasattr(learner, "steps") else fitted.learners_[0]
    assert inner.best_estimator_.weighted_ == weighted


def test_groups_reach_a_nested_search_and_a_discrete_hazard():
    X, y = samples.continuous()
    nested = AverageTreatmentEffect(learner=search(search(Spy())))
    assert nested.fit(np.column_stack([X, GROUPS]), y, groups=GROUPS).relative_efficiency_ == approx(
        1, abs=0.1
    )
    X, y = samples.censored()
    hazard = RiskDifference(horizon=1, learner=search(Spy(column=0)))
    assert hazard.fit(np.column_stack([GROUPS, X]), y, groups=GROUPS).relative_efficiency_ == approx(
        1, abs=0.1
    )


def test_a_model_that_tunes_itself_gets_the_splits_of_its_own_rows():
    X, y = samples.continuous()
    fitted = AverageTreatmentEffect(learner=LassoCV(cv=GroupKFold(3)), cv=2).fit(X, y, groups=GROUPS)
    train, _ = next(GroupKFold(2).split(X, y, GROUPS))
    splits = GroupKFold(3).split(X[train], y[train], GROUPS[train])
    assert fitted.learners_[0].mse_path_ == approx(LassoCV(cv=splits).fit(X[train], y[train]).mse_path_)


def test_an_outer_search_or_pipeline_routes_groups_to_the_estimator():
    X, y = samples.continuous()
    estimator = AverageTreatmentEffect(learner=Ridge(), cv=GroupKFold(3))
    expected = figures(estimator.fit(X, y, groups=GROUPS))
    pipeline = make_pipeline("passthrough", estimator)
    assert figures(pipeline.fit(X, y, averagetreatmenteffect__groups=GROUPS)[-1]) == expected
    with config_context(enable_metadata_routing=True):
        assert figures(search(pipeline).fit(X, y, groups=GROUPS).best_estimator_[-1]) == expected
    with pytest.raises(ValueError, match="GroupKFold, which needs groups"):
        estimator.fit(X, y)


def test_a_ranking_takes_groups():
    X, y = samples.continuous()
    estimator = AverageTreatmentEffect(cv=GroupKFold(3))
    alone = estimator.fit(X[:, :1], y, groups=GROUPS).relative_efficiency_
    assert rank_covariates(estimator, X, y, groups=GROUPS).loc[0, "alone"] == approx(alone)
