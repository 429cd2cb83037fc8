"""What estimate_effect adjusts for, refuses and reports."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from relative_efficiency import (
    AverageTreatmentEffect,
    CustomEstimand,
    DataWarning,
    HazardRatio,
    InputError,
    OddsRatio,
    OverfittingWarning,
    RateRatio,
    RelativeRisk,
    RestrictedMeanSurvivalTime,
    RiskDifference,
    SeparationWarning,
    estimate_effect,
)
from relative_efficiency.cli.main import main
from relative_efficiency.outcomes.repeated.estimands import RepeatedMeasures
from relative_efficiency.trial import own_score
from tests import samples, tables

WORKING = {"adjustment": "working"}
ARMS = np.arange(300) % 2
MODELS = {
    AverageTreatmentEffect: "analysis of covariance",
    HazardRatio: "log-rank test",
    RateRatio: "Poisson regression",
    RepeatedMeasures: "mixed model",
    **dict.fromkeys(samples.SURVIVAL, "doubly robust"),
}


@pytest.mark.parametrize("kind", samples.WITH_VISITS)
def test_every_estimand_is_analysed_by_its_own_model(kind):
    estimator, X, y = samples.case(kind)
    found = estimate_effect(samples.fitted(kind, seed=1), X, y, ARMS)
    assert MODELS.get(kind, "proportional-odds regression") in found.method
    own = estimate_effect(estimator, X, y, ARMS)
    assert not hasattr(estimator, "record_") and own.unadjusted.estimate == approx(found.unadjusted.estimate)
    for result in (found, own):
        assert result.low < result.estimate < result.high and result.relative_efficiency < 0.97
        assert (
            json.loads(json.dumps(result.to_dict(), allow_nan=False))["low"]
            == result.to_frame()["low"].iloc[0]
        )
    assert "Unadjusted" in found._repr_html_()


def test_a_learner_gives_its_score_and_the_series_its_terms():
    X, y = samples.continuous()
    past, outcome = samples.continuous(2000, seed=1)
    learner = make_pipeline(StandardScaler(), AverageTreatmentEffect(learner=Ridge())).fit(past, outcome)
    score = learner[-1].prognostic_score(learner[0].transform(X))
    assert estimate_effect(learner, X, y, ARMS).estimate == approx(
        sm.OLS(y, np.column_stack([ARMS, 1 - ARMS * 0, score])).fit().params[0]
    )
    series = AverageTreatmentEffect().fit(past, outcome + 3 * past[:, 0] * past[:, 1])
    y = y + 3 * X[:, 0] * X[:, 1]
    assert (
        estimate_effect(series, X, y, ARMS).relative_efficiency
        < 0.2
        < estimate_effect(AverageTreatmentEffect(**WORKING), X, y, ARMS).relative_efficiency
    )
    with pytest.warns(OverfittingWarning, match="same outcomes"):
        estimate_effect(learner, past, outcome, np.arange(2000) % 2)


def test_strata_join_the_covariates_by_their_joint_levels():
    X, y = samples.continuous()
    strata = pd.DataFrame({"a": X[:, 0] > 0, "b": np.where(X[:, 1] > 0, "high", "low")})
    joint = pd.get_dummies(strata["a"].astype(str) + strata["b"], dtype=float)
    found = estimate_effect(AverageTreatmentEffect(**WORKING), X[:, 2:], y, ARMS, strata=strata)
    assert found.estimate == approx(sm.OLS(y, np.column_stack([ARMS, joint, X[:, 2]])).fit().params[0])
    assert found.degrees_of_freedom == 294 and "conservative" in str(found)


def test_one_side_follows_the_margin_or_the_direction():
    X, y = samples.continuous()

    def p_value(**test):
        return estimate_effect(AverageTreatmentEffect(**WORKING), X, y, ARMS, **test).p_value

    assert p_value(margin=-0.4, sides=1, alpha=0.025) == approx(p_value(margin=-0.4) / 2)
    assert p_value(margin=-0.4, sides=1, direction="below") == approx(1 - p_value(margin=-0.4) / 2)


@pytest.mark.parametrize(
    ("treated", "message"),
    [
        (np.ones(300), "only one arm"),
        (np.arange(300) % 3, "more than two arms"),
        (np.where(ARMS, np.nan, 0), "treated is missing"),
        (np.arange(300) < 2, "treated arm has 2 patients"),
        (np.where(ARMS, "drug", "placebo"), "booleans"),
        (ARMS + 1, "booleans"),
    ],
)
def test_arms_that_cannot_be_compared_are_refused(treated, message):
    with pytest.raises(InputError, match=message):
        estimate_effect(AverageTreatmentEffect(), *samples.continuous(), treated)


def test_other_refusals_name_their_cause():
    X, y = samples.censored()
    none = y.assign(event=y["event"] & (ARMS == 0))
    short = y.assign(
        time=y["time"].where(ARMS == 0, np.minimum(y["time"], 0.5)), event=y["event"] & (y["time"] < 0.5)
    )
    for estimator, columns, outcome, message in [
        (HazardRatio(), np.column_stack([X, 3 - ARMS]), y, "arm is among the covariates"),
        (HazardRatio(), X, none, "treated arm has no events.*RiskDifference"),
        (RelativeRisk(horizon=1), X, none, "treated arm has no events"),
        (OddsRatio(), X, none["event"], "treated arm has no events"),
        (RateRatio(), X, none["event"].astype(int), "treated arm has no events"),
        (RiskDifference(horizon=1), X, short, "past the treated arm's follow-up"),
        (CustomEstimand(unadjusted=len, adjusted=len), X, y, "built-in estimand"),
    ]:
        with pytest.raises(InputError, match=message):
            estimate_effect(estimator, columns, outcome, ARMS)
    assert estimate_effect(RiskDifference(horizon=1), X, none, ARMS).treated == 0


def test_untidy_trials_get_a_finite_result_and_a_note():
    _, X, y = samples.case(AverageTreatmentEffect)
    untidy = X.assign(age=X["age"].mask(X.index < 7), site=np.where(X.index.isin([1, 3]), "rare", "usual"))
    notes = " ".join(estimate_effect(RiskDifference(**WORKING), untidy, y > 0, ARMS).to_dict()["notes"])
    assert "7 missing values" in notes and "one arm only: 'site=rare'" in notes
    with pytest.warns(SeparationWarning):
        separated = estimate_effect(RiskDifference(**WORKING), X, X["age"] > 0, ARMS)
    assert separated.low < 0 < separated.high
    with pytest.warns(DataWarning, match="may not be randomised"):
        estimate_effect(AverageTreatmentEffect(**WORKING), X, y, X["age"] + X["weight"] ** 2 > 1)


@pytest.mark.parametrize("kind", samples.WITH_VISITS)
def test_the_result_is_finite_and_does_not_depend_on_the_order_of_rows(kind, monkeypatch):
    # Both properties hold for any number of cross-fits. The safeguards' tests check that number.
    monkeypatch.setattr(own_score, "_REPEATS", (2,))
    analysed = []
    given(data=st.data())(lambda data: analysed.append(in_two_orders(kind, data)))()
    assert sum(analysed) >= len(analysed) / 3


def in_two_orders(kind, data):
    estimator, X, y = data.draw(tables.patients(kind, fewest=20))
    if "adjustment" in estimator.get_params() and getattr(estimator, "horizon", None) is None:
        estimator.set_params(**WORKING)
    treated, rows = pd.Series(np.arange(len(X)) % 2), data.draw(st.permutations(list(X.index)))
    try:
        first = estimate_effect(estimator, X, y, treated)
    except InputError:
        return False
    assert np.isfinite([first.low, first.high, first.std_error]).all() and 0 <= first.p_value <= 1
    assert first.low <= first.estimate <= first.high
    second = estimate_effect(estimator, X.loc[rows], y.loc[rows], treated.loc[rows])
    assert second.estimate == approx(first.estimate, rel=1e-3, abs=1e-4)
    return True


def test_the_command_gives_the_same_result_and_a_report(table, csv, capsys, tmp_path):
    flags = (
        f"{csv} --control-arm arm=control --estimand rmst --time time --event event --horizon 0.5 "
        "--covariates age site"
    )
    assert main(["analyze", *flags.split(), "--json", "--report", str(tmp_path / "trial.html")]) == 0
    printed = json.loads(capsys.readouterr().out)
    found = estimate_effect(
        RestrictedMeanSurvivalTime(horizon=0.5),
        table[["age", "site"]],
        table[["time", "event"]],
        table["arm"] != "control",
    )
    assert printed["estimate"] == approx(found.estimate) and printed["format_version"] == 1
    assert "each with its interval" in (tmp_path / "trial.html").read_text("utf-8")
    assert main(["analyse", *flags.split(), "--adjustment", "working"]) == 0
    assert "on the arm and the covariates" in " ".join(capsys.readouterr().out.split())
    assert main(["analyse", *flags.replace("arm=control", "response=None").split()]) == 2
    assert "--where" in capsys.readouterr().err
