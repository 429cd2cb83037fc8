"""Blinded reviews of the size."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from benchmarks.worlds import ESTIMANDS, World, fitted_to
from relative_efficiency import (
    AverageTreatmentEffect,
    BlindedReview,
    DataWarning,
    InputError,
    load_plan,
    write_report,
)
from tests import samples


def mean_plan(**design):
    estimator = samples.fitted(AverageTreatmentEffect, 20_000, adjustment="working")
    return estimator.plan(0.25, **{"review": True} | design)


def pooled(n, noise=0.0):
    _, X, y = samples.case(AverageTreatmentEffect, n, seed=5)
    return X, y + 0.25 * (np.arange(n) % 2) + noise * np.random.default_rng(0).normal(size=n)


@pytest.mark.parametrize("allocation", [0.5, 2 / 3])
@pytest.mark.parametrize("noise", [0, 0.6])
def test_the_new_size_is_the_textbook_one_from_the_pooled_residual_variance(allocation, noise):
    plan, (X, y) = mean_plan(allocation=allocation), pooled(200, noise)
    residual = np.linalg.lstsq(np.c_[np.ones(200), X], y, rcond=None)[1][0] / 196
    share = allocation * (1 - allocation)
    # The pooled variance includes that between the arms.
    textbook = (1.959964 + 1.281552) ** 2 * (residual - share * 0.25**2) / share / 0.25**2
    review = plan.review(X, y)
    assert review.n == approx(textbook + 4, rel=0.04) and plan.n_recommended == plan.n_adjusted
    assert review.next_review == np.ceil(0.85 * review.n) and review.events is None and not review.at_limit


@pytest.mark.parametrize(
    "estimand", [each for each in ESTIMANDS if not each.endswith(("relative-risk", "odds-ratio"))]
)
def test_a_right_plan_keeps_its_size_in_any_order_of_rows_and_once_loaded(estimand, tmp_path):
    world, rng = World(estimand), np.random.default_rng(2)
    plan = fitted_to(world, 3000).plan(world.effect_of(-0.2), review=True)
    X = world.covariates((n := 1500,), rng)
    X, y = X.T, world.as_y(world.outcomes(X, np.arange(n) % 2, plan.design.effect, rng))
    if estimand == "hazard-ratio":
        end = rng.uniform(0.5, 2, n)
        y = y.assign(time=np.minimum(y["time"], end), event=y["event"] & (y["time"] <= end))
    review, order = plan.review(X, y), rng.permutation(n)
    assert review.variance == approx(review.expected_variance, rel=0.2)
    plan.save(tmp_path / "plan.json")
    again = load_plan(tmp_path / "plan.json").review(X[order], y.iloc[order].reset_index(drop=True))
    assert (again.n, again.events, again.variance) == (review.n, review.events, approx(review.variance))
    assert (review.events is not None) == (estimand == "hazard-ratio")


def test_the_limits_hold_and_the_power_left_is_given(tmp_path):
    planned = mean_plan().n_adjusted
    plan = mean_plan(review=BlindedReview(n_min=planned - 20, n_max=planned + 50))
    high, (X, y) = plan.review(*pooled(200, 1.5)), pooled(200)
    assert (high.n, high.at_limit) == (planned + 50, True)
    assert high.power == approx(stats.norm.cdf(3.241516 * np.sqrt(high.n / high.needed) - 1.959964))
    assert plan.review(X, y / 2).n == planned - 20
    assert plan.review(X, y / 2, enrolled=planned + 7).n == planned + 7
    write_report(high, tmp_path / "review.html")
    assert "That is its limit" in (tmp_path / "review.html").read_text(encoding="utf-8")


def test_a_later_review_and_a_look_start_from_the_size_as_it_stands(tmp_path):
    plan = mean_plan(looks=[0.6])
    first = plan.review(*pooled(200, 0.7))
    (tmp_path / "first.json").write_text(json.dumps(first.to_dict()))
    second = plan.review(*pooled(first.next_review, 0.7), earlier=[tmp_path / "first.json"])
    assert second.next_review is None and f"from {first.n:,}" in str(second)
    look = plan.analyse(*pooled(400, 0.7), np.arange(400) // 2 % 2, interim=True, earlier=[first])
    assert stats.norm.sf(look.efficacy_z) == approx(
        2 * stats.norm.sf(2.241403 / np.sqrt(400 / first.n)), rel=1e-5
    )


def test_patients_with_no_outcome_raise_the_size():
    plan, (X, y) = mean_plan(dropout=0.1), pooled(220)
    planned, more = (plan.review(X, np.where(np.arange(220) % every == 0, np.nan, y)) for every in (10, 3))
    assert more.n / planned.n == approx(0.9 / (2 / 3), rel=0.1)


def test_what_cannot_be_reviewed_is_refused():
    X, y = pooled(200)
    with pytest.raises(InputError, match="no review"):
        mean_plan(review=None).review(X, y)
    with pytest.raises(InputError, match="effect"):
        samples.fitted(AverageTreatmentEffect).plan(n_unadjusted=300, review=True)
    with pytest.raises(InputError, match="too few patients"):
        mean_plan().review(X[:12], y[:12])
    with pytest.raises(InputError, match="another plan"):
        mean_plan().review(X, y, earlier=[mean_plan(alpha=0.01).review(X, y)])
    with pytest.warns(DataWarning, match="'arm'"):
        mean_plan().review(X.assign(arm=pd.Series(["A", "B"] * 100)), y)


def test_reviews_keep_the_power_when_the_covariates_predict_less():
    truth, size = {"retained": 0.3}, mean_plan().n_adjusted
    reviewed, fixed = (
        mean_plan(review=each).simulate(size, truth=truth, trials=2000) for each in (True, None)
    )
    assert reviewed.power == approx(0.9, abs=0.025) and fixed.power < 0.8
    assert reviewed.type_i_error == approx(0.025, abs=0.009) and reviewed.mean_size > 1.4 * size


def test_a_simulated_trial_has_the_size_that_its_review_set():
    plan = mean_plan(review=[0.6], arms=3)
    simulation = plan.simulate(trials=1, truth={"sd": 2 * np.std(pooled(2000)[1])})
    X, y, arm = simulation.trial(0)
    assert len(X) == len(y) == simulation.mean_size > 2 * plan.n_recommended and set(arm) == {0, 1, 2}
