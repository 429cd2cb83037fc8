"""An analyst who copies the printed terms must get the model that was fitted."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from sklearn.linear_model import Ridge

from benchmarks.designs import Survival
from relative_efficiency import AverageTreatmentEffect, HazardRatio, RateRatio, RiskDifference
from tests import samples


def columns_of(terms, X):
    def evaluate(term):
        formula = re.sub(r"\[(.*?)\]", r"X['\1']", term).replace("^", "**")
        return eval(formula, {"X": X, "clip": np.clip, "sign": np.sign})

    return sm.add_constant(np.column_stack([evaluate(term) for term in terms]))


@pytest.fixture
def patients():
    rng = np.random.default_rng(0)
    columns = {
        "age": rng.normal(60, 10, 3000),
        "crp": rng.lognormal(size=3000),
        "stage": rng.integers(-4, 5, 3000),
    }
    return pd.DataFrame(columns), rng


def test_the_terms_give_the_least_squares_fit(patients):
    X, rng = patients
    y = (
        abs(X["age"] - 60) / 3
        + 2 * np.sign(X["stage"])
        + X["crp"] * X["age"] / 15
        + rng.normal(size=3000)
        - 9
    )
    fitted = AverageTreatmentEffect().fit(X, y)
    terms = fitted.summary().to_dict()["terms"]
    assert all(word in " ".join(terms) for word in ("abs(", "sign(", " * "))
    assert sm.OLS(y.to_numpy(), columns_of(terms, X)).fit().fittedvalues == approx(
        fitted.prognostic_score(X), abs=1e-4
    )


def test_the_terms_give_the_logistic_and_poisson_fits(patients):
    X, rng = patients
    score = (X["age"] - 60) / 10 + X["stage"] / 2.5
    binary = rng.random(3000) < 1 / (1 + np.exp(1 - score - 0.3 * score**2))
    counts = rng.poisson(np.exp(0.3 * score - 0.2 * score**2 + 1))
    for estimator, y, family in [
        (RiskDifference(), binary, sm.families.Binomial()),
        (RateRatio(), counts, sm.families.Poisson()),
    ]:
        terms = estimator.fit(X, y).summary().to_dict()["terms"]
        assert any(term.endswith("^2") for term in terms)
        refit = sm.GLM(np.asarray(y, dtype=float), columns_of(terms, X), family).fit()
        assert refit.fittedvalues == approx(estimator.prognostic_score(X), abs=1e-4)


def test_a_slope_that_changes_over_time_is_defined():
    X, y = Survival(1, 0.6, 1.2, -0.6).draw(np.random.default_rng(0), 1000)
    terms = HazardRatio(horizon=1).fit(X, y).summary().to_dict()["terms"]
    assert "wave(1, time)" in " ".join(terms)
    starts = np.array(terms[-1].partition("times ")[2].rstrip(".").split(", "), dtype=float)
    events = np.histogram(y["time"][y["event"]], [*starts, 1])[0]
    assert np.ptp(events) <= 2 and f"/ {len(starts)})" in terms[-1]


def test_they_print_when_asked_for(command, csv, table):
    flags = "--estimand ate --outcome weight --covariates age site --adjustment working"
    assert "Terms of the model" not in command.run(csv, flags)[1]
    printed = command.run(csv, flags + " --terms")[1]
    assert f"- [age], or {table['age'].mean():.7g} where it is missing\n- [site=Zürich]" in printed
    foreign = AverageTreatmentEffect(learner=Ridge()).fit(*samples.continuous())
    assert "None to list" in str(foreign.summary(terms=True))
