import numpy as np
import pytest
from pytest import approx

from benchmarks.bootstrap import ancova, difference
from relative_efficiency import (
    AverageTreatmentEffect,
    CustomEstimand,
    DoubleBootstrap,
    IntervalWarning,
    compare,
    rank_covariates,
)
from tests import samples


def custom(adjusted=ancova, n_outer=10, n_inner=150, **parameters):
    strategy = DoubleBootstrap(n_outer, n_inner, trial_size=400, progress=False)
    return CustomEstimand(**{"unadjusted": difference, "adjusted": adjusted, "ci": strategy, **parameters})


@pytest.fixture(scope="module")
def fitted():
    return custom(n_outer=30, n_inner=400).fit(*samples.continuous())


def test_ancova_agrees_with_the_formula(fitted):
    formula = AverageTreatmentEffect(adjustment="working").fit(*samples.continuous())
    # Three Monte Carlo standard errors of 4,000 trials, and of the bias read from 30 resamples.
    assert fitted.relative_efficiency_ == approx(formula.relative_efficiency_, abs=0.05)
    assert fitted.variance_unadjusted_ == approx(formula.variance_unadjusted_, rel=0.07)


def test_what_needs_an_influence_function_says_so(fitted):
    X, y = samples.continuous()
    for call in (lambda: fitted.score(X, y), lambda: fitted.plan(0.3), lambda: custom(ci="wald").fit(X, y)):
        with pytest.raises(ValueError, match="no influence function"):
            call()
    assert fitted.plan(n_unadjusted=1000).n_adjusted == approx(1000 * fitted.relative_efficiency_, abs=6)


def test_fits_are_paired_through_their_resamples():
    X, y = samples.continuous()
    assert compare(custom().fit(X, y), custom().fit(X[:, 2:], y)).confidence_set.high < 1
    assert rank_covariates(custom(n_outer=4), X[:, [2, 0]], y).index[0] == 1


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_function_that_raises_is_named_and_its_cause_kept(n_jobs):
    def fragile(X, a, y):
        if a.sum() > 222:
            raise KeyError("unbalanced")
        return 0.0

    with pytest.raises(ValueError, match="adjusted function 'fragile' raised KeyError") as caught:
        custom(fragile, n_jobs=n_jobs).fit(*samples.continuous())
    assert isinstance(caught.value.__cause__, KeyError)


def test_nan_is_an_error_and_infinity_is_counted():
    def blank(X, a, y):
        return np.nan

    with pytest.raises(ValueError, match="'blank' returned NaN"):
        custom(blank).fit(*samples.continuous())
    with pytest.warns(IntervalWarning, match="no finite estimate"):
        custom(lambda X, a, y: np.inf if a.sum() > 215 else ancova(X, a, y)).fit(*samples.continuous())
