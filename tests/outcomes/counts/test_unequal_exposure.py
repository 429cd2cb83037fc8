"""Counts whose exposure depends on the covariates."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx

from relative_efficiency import RateRatio
from tests import literal, samples


def flares(rng, n, severe_years):
    """A fifth are severe, with rates of 3 against 0.6 a year, and a frailty of variance 0.25."""
    severe = rng.uniform(size=n) < 0.2
    exposure = np.where(severe, severe_years, 1.15) * rng.uniform(0.5, 1.5, n)
    count = rng.poisson(np.where(severe, 3, 0.6) * rng.gamma(4, 1 / 4, n) * exposure)
    return pd.DataFrame({"severe": severe}), pd.DataFrame({"count": count, "exposure": exposure})


@pytest.mark.parametrize("severe_years", [0.4, 1.15, 2.5])
@pytest.mark.parametrize("cv", ["auto", 3])
def test_the_gain_and_the_rate_are_those_of_equal_follow_up(severe_years, cv):
    rate, second_moment = 1.08, 0.2 * 9 + 0.8 * 0.36
    unexplained = rate + 0.25 * second_moment
    fitted = RateRatio(follow_up=1, cv=cv).fit(*flares(np.random.default_rng(0), 60_000, severe_years))
    assert fitted.relative_efficiency_ == approx(
        unexplained / (unexplained + second_moment - rate**2), abs=0.015
    )
    assert fitted.plan(0.7).to_dict()["control"] == approx(rate, rel=0.02)
    assert ("exposure depends on 'severe'" in samples.notes(fitted)) == (severe_years != 1.15)


@pytest.mark.parametrize("follow_up", [None, 2.0])
def test_the_influence_is_the_derivative_of_the_literal_formula(follow_up):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 1))
    T = np.exp(-0.5 * X[:, 0]) * rng.uniform(0.5, 1.5, 200)
    N, design = rng.poisson(2 * np.exp(0.6 * X[:, 0]) * rng.gamma(3, 1 / 3, 200) * T), sm.add_constant(X)

    def ratio(w):
        tau = sm.GLM(T, design, sm.families.Poisson(), var_weights=w).fit(tol=1e-13).mu
        fitted = sm.GLM(N, design, sm.families.Poisson(), exposure=T, var_weights=w / tau).fit(tol=1e-13).mu
        rate = w @ (N / tau) / (w @ (T / tau))
        noise = rate / (follow_up or w @ T / w.sum())
        excess = [w @ (((N - mean) ** 2 - N) / tau**2) / (w @ (T / tau) ** 2) for mean in (fitted, rate * T)]
        return (excess[0] + noise) / (excess[1] + noise)

    estimator = RateRatio(adjustment="working", follow_up=follow_up, bias_correction=False)
    estimator.fit(X, pd.DataFrame({"count": N, "exposure": T}))
    assert estimator.relative_efficiency_ == approx(ratio(np.ones(200)))
    assert estimator.influence_[:4] == approx(
        [literal.finite_difference(ratio, 200, row) for row in range(4)], abs=1e-4
    )
