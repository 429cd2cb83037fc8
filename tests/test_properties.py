"""What must hold for every estimand on any table."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx
from sklearn.base import clone

from relative_efficiency import InputError
from tests import tables
from tests.samples import WITH_VISITS, figures

pytestmark = pytest.mark.parametrize("kind", WITH_VISITS)


def fitted_or_none(estimator, X, y):
    try:
        return clone(estimator).fit(X, y)
    except InputError:
        return None


def assert_same(first, second):
    assert (first is None) == (second is None)
    if first is not None:
        assert figures(second) == approx(figures(first), rel=1e-4, abs=1e-6)


@given(data=st.data())
def test_the_result_is_finite_or_the_input_is_refused(kind, data):
    estimator, X, y = data.draw(tables.patients(kind, fewest=5))
    if fitted := fitted_or_none(estimator, X, y):
        estimate, error, low, high = figures(fitted)
        assert np.isfinite([estimate, error, low, high, *fitted.prognostic_score(X)]).all()
        assert 0 <= low <= estimate <= high


@given(data=st.data())
def test_the_order_of_rows_and_columns_does_not_matter(kind, data):
    estimator, X, y = data.draw(tables.patients(kind))
    rows, columns = data.draw(st.permutations(list(X.index))), data.draw(st.permutations(list(X.columns)))
    assert_same(fitted_or_none(estimator, X, y), fitted_or_none(estimator, X.loc[rows, columns], y.loc[rows]))


@given(data=st.data(), unit=st.sampled_from([-1.0, 1 / 1024, 4096.0]))
def test_units_and_labels_do_not_matter(kind, data, unit):
    estimator, X, y = data.draw(tables.patients(kind))
    renamed = {"a": "z", "b": "Y", "c": "x", "alone": "m"}
    other = X.apply(lambda column: unit * (column + 64) if column.dtype == float else column.map(renamed))
    assert_same(fitted_or_none(estimator, X, y), fitted_or_none(estimator, other, y))


@given(data=st.data())
def test_sizes_move_the_right_way(kind, data):
    fitted = fitted_or_none(*data.draw(tables.patients(kind, fewest=30)))
    assume(fitted is not None)
    try:
        effect = fitted.plan(n_unadjusted=2000).detectable_effect(2000, "unadjusted")
    except InputError:
        assume(False)
    plan = fitted.plan(effect)
    assert plan.n_optimistic <= plan.n_adjusted <= plan.n_conservative
    assert plan.n_adjusted <= plan.n_recommended <= max(plan.n_adjusted, plan.n_unadjusted)
    assert plan.power(plan.n_adjusted) >= 0.9 - 1e-9
    for harder in ({"power": 0.95}, {"alpha": 0.01}, {"dropout": 0.2}):
        other = fitted.plan(effect, **harder)
        assert other.n_unadjusted > plan.n_unadjusted and other.n_adjusted >= plan.n_adjusted
        # Where the covariates determine the outcome, the size is the least that can fit the model.
        assert other.n_adjusted > plan.n_adjusted or plan.n_adjusted < plan.to_dict()["slopes"] + 20
    assert fitted.plan(effect, retained=0.5).n_adjusted >= plan.n_adjusted
