"""Both arms of a past trial, missing outcomes, and the new trial's strata."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sklearn
import statsmodels.api as sm
from pytest import approx
from scipy.special import expit
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.designs import FIVE_LEVELS, Counted, Ordinal, Survival, linear
from relative_efficiency import (
    AverageTreatmentEffect,
    HazardRatio,
    InputError,
    MannWhitney,
    RateRatio,
    RelativeRisk,
    SmallSampleWarning,
    across_cohorts,
    compare,
    estimate_effect,
    rank_covariates,
)
from tests import samples

WORKING = {"adjustment": "working"}


def past_trial(kind, n=600, shift=0.8, **parameters):
    estimator, X, _ = samples.case(kind, **parameters)
    if kind is RateRatio:
        design = Counted(3, 2.0, 0.5, 0.05)
    elif "horizon" in estimator.get_params():
        design = Survival(3, 0.7, 0.8, 0.8)
    else:
        design = linear(3, 0.6) if kind is AverageTreatmentEffect else Ordinal(3, FIVE_LEVELS, 1.2)
    rng = np.random.default_rng(0)
    arms = [replace(design, shift=each).draw(rng, n // 2) for each in (0.0, shift)]
    y = pd.concat([pd.DataFrame(arm[1]) for arm in arms], ignore_index=True).squeeze()
    return (
        estimator,
        pd.DataFrame(np.vstack([arm[0] for arm in arms]), columns=X.columns),
        y,
        np.arange(n) >= n // 2,
    )


def test_both_arms_give_the_ratio_of_two_residual_variances():
    estimator, X, y, treated = past_trial(AverageTreatmentEffect, **WORKING)
    arm = sm.OLS(y, sm.add_constant(1.0 * treated)).fit()
    both = sm.OLS(y, np.column_stack([arm.model.exog, X])).fit()
    fitted = estimator.fit(X, y, treated=treated)
    assert fitted.relative_efficiency_ == approx(both.scale / arm.scale)
    influence = both.resid**2 / np.mean(both.resid**2) - arm.resid**2 / np.mean(arm.resid**2)
    assert fitted.influence_ / fitted.relative_efficiency_ == approx(influence.to_numpy())
    plan = fitted.plan(0.3).to_dict()
    assert plan["control"] == approx(y[~treated].mean()) and plan["slopes"] == 3
    assert fitted.record_.outcome.alternative.sd[0] ** 2 == approx(arm.scale)
    assert fitted.summary().to_dict()["arms"]["control"]["relative_efficiency"] == approx(
        clone(estimator).fit(X[~treated], y[~treated]).relative_efficiency_
    )


@pytest.mark.parametrize("learner", [None, Ridge()])
@pytest.mark.parametrize("kind", samples.EVERY)
def test_the_effect_is_no_gain_and_the_plan_has_the_controls_arm(kind, learner):
    estimator, X, y, treated = past_trial(kind, learner=learner)
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(600, 2)))
    assert clone(estimator).fit(noise, y, treated=treated).relative_efficiency_ == approx(1, abs=0.025)
    controls = clone(estimator).set_params(learner=None).fit(X[~treated], y[~treated]).plan(n_unadjusted=400)
    fitted = estimator.fit(X, y, treated=treated, strata=X["smoker"] > 0)
    effect = controls.detectable_effect(400)
    plan = pickle.loads(pickle.dumps(fitted)).plan(effect)
    assert plan.to_dict()["control"] == approx(controls.to_dict()["control"], rel=0.01)
    assert plan.n_recommended < plan.n_stratified <= plan.n_unadjusted
    assert np.corrcoef(fitted.prognostic_score(X), X["age"])[0, 1] > 0.4 and fitted.score(X, y) > 0.05
    trial = plan.simulate(trials=2).trial(0)
    assert estimate_effect(fitted, *trial, strata=trial[0]["smoker"] > 0).method == plan.to_dict()["analysis"]
    json.dumps([fitted.summary().to_dict(), plan.to_dict()], allow_nan=False)


@pytest.mark.parametrize("kind", [RelativeRisk, MannWhitney, RateRatio, HazardRatio])
def test_a_plan_from_both_arms_has_the_gain_of_one_from_the_controls(kind):
    estimator, X, y, treated = past_trial(kind, n=80000, shift=-1.0)
    controls = clone(estimator).fit(X[~treated], y[~treated])
    effect = controls.plan(n_unadjusted=200).detectable_effect(200)
    plans = [
        each.plan(effect).to_frame()["relative_efficiency"]["adjusted"]
        for each in (controls, estimator.fit(X, y, treated=treated))
    ]
    assert plans[1] == approx(plans[0], abs=0.012)


def test_opposite_slopes_give_no_gain_even_for_the_series_and_are_noted():
    X, y = samples.continuous(2000)
    treated = np.arange(2000) % 2
    assert AverageTreatmentEffect().fit(X, y * (1 - 2 * treated), treated=treated).relative_efficiency_ > 0.99
    assert "differ by more than chance" in samples.notes(
        AverageTreatmentEffect().fit(X, np.where(treated, y[::-1], y), treated=treated)
    )


def test_real_trials(data):
    table = pd.read_csv(data / "strep_tb.csv")
    X = table[["gender", "baseline_condition", "baseline_cavitation"]]
    fitted = MannWhitney(**WORKING).fit(X, table["rad_num"], treated=table["arm"] != "Control")
    assert [fitted.relative_efficiency_, fitted.record_.arm_gains["control"].estimate] == approx(
        [0.611, 0.296], abs=0.01
    )
    table = pd.read_csv(data / "opt.csv")
    y = pd.to_numeric(table["V5.PD.avg"], errors="coerce")
    fitted = AverageTreatmentEffect(**WORKING, missing_outcome="drop").fit(
        table[["BL.PD.avg", "Age"]], y, treated=table["Group"] != "C"
    )
    assert fitted.relative_efficiency_ == approx(0.518, abs=0.01)


def test_weights_are_one_over_the_chance_of_an_outcome():
    X, y = samples.continuous(4000)
    seen = np.random.default_rng(1).random(4000) < expit(1 - 1.2 * X[:, 0])
    gappy = np.where(seen, y, np.nan)
    chance = sm.Logit(seen, sm.add_constant(X)).fit(disp=False).predict()
    weighted, dropped = (
        AverageTreatmentEffect(**WORKING, missing_outcome=rule).fit(X, gappy) for rule in ("weight", "drop")
    )
    literal = AverageTreatmentEffect(**WORKING).fit(X[seen], y[seen], 1 / np.maximum(chance[seen], 0.05))
    assert samples.figures(weighted) == approx(samples.figures(literal), rel=2e-3)
    assert samples.figures(dropped) == approx(
        samples.figures(AverageTreatmentEffect(**WORKING).fit(X[seen], y[seen]))
    )
    assert f"{np.mean(~seen):.0%} of the external patients had no outcome" in " ".join(
        weighted.plan(0.3).to_dict()["assumptions"]
    )
    assert rank_covariates(weighted, X, gappy).index[0] == 0 and weighted.score(X, gappy) > 0.2
    with pytest.raises(InputError, match="missing_outcome='drop'.*missing_outcome='weight'"):
        AverageTreatmentEffect().fit(X, gappy)
    with pytest.raises(InputError, match="every patient"):
        weighted.fit(X, gappy * np.nan)


@pytest.mark.parametrize("rule", ["drop", "weight"])
def test_a_trial_with_missing_outcomes_is_standardised_over_everyone(rule):
    X, y = samples.continuous(20000)
    treated = np.arange(20000) % 2
    seen = np.random.default_rng(1).random(20000) < expit(1 - 1.5 * X[:, 0] * treated)
    found = estimate_effect(
        AverageTreatmentEffect(**WORKING, missing_outcome=rule), X, np.where(seen, y, np.nan), treated
    )
    assert found.low < 0 < found.high and found.treated == approx(y.mean(), abs=0.04)
    assert found.to_dict()["missing_outcomes"]["treated"] == (~seen & (treated == 1)).sum()


def test_strata_are_compared_and_planned_as_a_fit_of_their_own_would_be():
    _, X, y = samples.case(AverageTreatmentEffect, n=500)
    strata = pd.DataFrame({"old": X["age"] > 0, "smoker": X["smoker"] > 0})
    joint = (strata["old"].astype(str) + strata["smoker"].astype(str)).rename("joint")
    fitted = AverageTreatmentEffect(**WORKING).fit(X, y, strata=strata)
    by_hand, alone = (AverageTreatmentEffect(**WORKING).fit(columns, y) for columns in (X.join(joint), joint))
    assert samples.figures(fitted) == approx(samples.figures(by_hand))
    assert fitted.strata_comparison_.confidence_set.high == approx(
        compare(by_hand, alone).confidence_set.high
    )
    plan = fitted.plan(0.3)
    assert plan.n_stratified == alone.plan(0.3).n_conservative == plan.to_frame()["total"]["stratified"]
    assert (
        f"{plan.n_stratified - plan.n_recommended} fewer than the {plan.n_stratified}"
        in plan.to_dict()["advice"]
    )
    assert plan.simulate(plan.n_adjusted).power == approx(0.9, abs=0.025)
    with pytest.warns(SmallSampleWarning, match="Many strata are small"):
        AverageTreatmentEffect().fit(X, y, strata=X.index % 90)


def test_they_reach_searches_rankings_and_cohorts():
    estimator, X, y, treated = past_trial(AverageTreatmentEffect)
    factors = {"treated": treated, "strata": X["smoker"] > 0}
    expected = clone(estimator).fit(X, y, **factors).relative_efficiency_
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(StandardScaler(), estimator)
        search = GridSearchCV(
            pipeline,
            {"averagetreatmenteffect__adjustment": ["working"]},
            cv=sklearn.model_selection.KFold(2, shuffle=True, random_state=0),
        )
        assert search.fit(X, y, **factors).best_estimator_[-1].relative_efficiency_ == approx(expected)
    assert rank_covariates(estimator, X, y, **factors).loc["smoker", "added"] == approx(1)
    forecast = across_cohorts(estimator, X, y, X.index % 3, **factors)
    assert forecast.relative_efficiency == approx(expected, abs=0.03) and forecast.plan(0.3).n_stratified
    assert (
        clone(estimator).set_params(ci="union-with-one").fit(X, y, **factors).relative_efficiency_ == expected
    )


def test_refusals_name_their_cause():
    estimator, X, y, treated = past_trial(AverageTreatmentEffect, **WORKING)
    for factors, message in [
        ({"treated": np.ones(600)}, "no controls"),
        ({"treated": np.where(X.index == 3, np.nan, treated)}, "treated is missing"),
        ({"strata": X["smoker"].mask(X.index == 3)}, "strata is missing"),
        ({"treated": X["smoker"] > 0}, "arm is among the covariates"),
    ]:
        with pytest.raises(InputError, match=message):
            estimator.fit(X, y, **factors)
    assert "2 active arms" in samples.notes(estimator.fit(X, y, treated=X.index % 3))
    with pytest.raises(InputError, match="ci='wald'"):
        estimator.set_params(ci="double-bootstrap").fit(X, y, treated=treated)


def test_the_command(command, table, csv):
    table.assign(time=table["time"].mask(table.index % 10 == 0)).to_csv(csv)
    flags = (
        "--estimand ate --outcome time --covariates age --strata site --missing-outcome weight --effect "
        "0.3 --rank"
    )
    result = command.result(csv, f"{flags} --control-arm arm=control")
    y = table["time"].mask(table.index % 10 == 0)
    fitted = AverageTreatmentEffect(missing_outcome="weight").fit(
        table[["age"]], y, treated=table["arm"] != "control", strata=table["site"]
    )
    assert result["relative_efficiency"] == approx(fitted.relative_efficiency_)
    assert result["data"]["rows"]["missing_outcome"] == 12 and result["plan"]["n_stratified"]
    assert "no row has 'placebo'" in command.error(csv, f"{flags} --control-arm arm=placebo")


def test_the_advice_says_when_a_saving_against_the_strata_is_not_established():
    noise = np.tile([-1.5, -0.5, 0.5, 1.5], 100)
    stratum, extra = np.repeat([0, 1], 200), np.tile(np.repeat([0, 1], 4), 50)
    for slope, established in ((0.4, False), (2.0, True)):
        fitted = AverageTreatmentEffect(**WORKING).fit(
            extra[:, None], 2 * stratum + slope * extra + noise, strata=stratum
        )
        plan = fitted.plan(effect=0.1)
        assert fitted.strata_comparison_.confidence_set.includes_one != established
        assert plan.n_recommended < plan.n_stratified
        assert ("not established" in plan.to_dict()["advice"]) != established
