import joblib
import numpy as np
import pytest
from pytest import approx
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold

from relative_efficiency import AverageTreatmentEffect, rank_covariates
from tests import samples
from tests.samples import figures


@pytest.mark.parametrize("kind", samples.EVERY)
@pytest.mark.parametrize("cv", ["auto", 3])
def test_the_score_follows_the_true_prognosis_in_untidy_new_patients(kind, cv):
    estimator, X, y = samples.case(kind, cv=cv)
    truth = X @ [3, 2, 2]
    X["smoker"] = np.where(X["smoker"] > 0, "yes", "no")
    new = X[["smoker", "weight", "age"]].assign(other=1)
    new.loc[0, ["smoker", "age"]] = "unheard of", np.nan
    assert np.corrcoef(estimator.fit(X, y).prognostic_score(new), truth)[0, 1] > 0.8


def test_groups_reach_the_splitter_and_the_folds_models_are_averaged():
    X, y = samples.continuous()
    groups = np.arange(300) // 10
    folds = list(GroupKFold(3).split(X, y, groups))
    fitted = AverageTreatmentEffect(learner=LinearRegression(), cv=GroupKFold(3)).fit(X, y, groups=groups)
    assert figures(fitted) == figures(AverageTreatmentEffect(learner=LinearRegression(), cv=folds).fit(X, y))
    expected = np.mean([LinearRegression().fit(X[train], y[train]).predict(X) for train, _ in folds], axis=0)
    assert fitted.prognostic_score(X) == approx(expected)


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_a_ranking_does_not_depend_on_the_backend(backend):
    estimator, X, y = samples.case(AverageTreatmentEffect)
    expected = rank_covariates(estimator, X, y)
    with joblib.parallel_config(backend):
        assert rank_covariates(estimator.set_params(n_jobs=2), X, y).equals(expected)
