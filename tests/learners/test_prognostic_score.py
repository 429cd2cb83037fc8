import joblib
import numpy as np
import pytest

from relative_efficiency import AverageTreatmentEffect, rank_covariates
from tests import samples


@pytest.mark.parametrize("kind", samples.EVERY)
@pytest.mark.parametrize("cv", ["auto", 3])
def test_the_score_follows_the_true_prognosis_in_untidy_new_patients(kind, cv):
    estimator, X, y = samples.case(kind, cv=cv)
    truth = X @ [3, 2, 2]
    X["smoker"] = np.where(X["smoker"] > 0, "yes", "no")
    new = X[["smoker", "weight", "age"]].assign(other=1)
    new.loc[0, ["smoker", "age"]] = "unheard of", np.nan
    assert np.corrcoef(estimator.fit(X, y).prognostic_score(new), truth)[0, 1] > 0.8


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_a_ranking_does_not_depend_on_the_backend(backend):
    estimator, X, y = samples.case(AverageTreatmentEffect)
    expected = rank_covariates(estimator, X, y)
    with joblib.parallel_config(backend):
        assert rank_covariates(estimator.set_params(n_jobs=2), X, y).equals(expected)
