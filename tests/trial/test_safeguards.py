"""A trial's result does not depend on its rows' order, and doubtful data get a warning or a refusal."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from sklearn.ensemble import RandomForestRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from relative_efficiency import InputError, estimate_effect
from relative_efficiency.cli.main import main
from relative_efficiency.inputs.covariates import take_rows
from relative_efficiency.outcomes.censored.estimands import RiskDifference
from relative_efficiency.outcomes.counts.estimands import RateRatio
from relative_efficiency.outcomes.levels.estimands import MannWhitney, OddsRatio
from relative_efficiency.outcomes.log_rank.estimands import HazardRatio
from relative_efficiency.outcomes.means.estimands import AverageTreatmentEffect
from tests import samples

WORKING = {"adjustment": "working"}
ARMS = np.arange(300) % 2


def warned(result):
    return " ".join(note for note in result.to_dict()["notes"] if "Warning:" in note)


@pytest.mark.parametrize("kind", [AverageTreatmentEffect, MannWhitney, HazardRatio])
def test_the_cross_fitted_analysis_does_not_depend_on_the_order_of_rows(kind):
    estimator, X, y = samples.case(kind, n=120)
    # Coarse covariates give patients who differ in nothing but their arm.
    X, rows = X.round(), np.random.default_rng(0).permutation(120)
    first = estimate_effect(estimator, X, y, ARMS[:120])
    second = estimate_effect(estimator, X.iloc[rows], take_rows(y, rows), ARMS[rows])
    assert [second.estimate, second.p_value] == approx([first.estimate, first.p_value], rel=1e-9)
    assert "from the seed 0" in str(first.to_dict()["notes"])


def test_the_seed_hardly_moves_the_statistic():
    X, y = samples.continuous(100, columns=8)
    found = [
        estimate_effect(AverageTreatmentEffect(random_state=seed), X, y, ARMS[:100]) for seed in range(8)
    ]
    assert 0 < np.std([each.statistic for each in found], ddof=1) < 0.05


@pytest.mark.parametrize("binary", [False, True])
def test_shared_patients_are_recognised_in_any_order_and_others_are_not(binary):
    (X, y), (others, outcomes) = samples.continuous(), samples.continuous(seed=1)
    y, outcomes = (1 * (each > 0) if binary else each for each in (y, outcomes))
    shared = np.random.default_rng(0).permutation(300)[:40]
    estimator = AverageTreatmentEffect(learner=RandomForestRegressor(4, min_samples_leaf=10))
    estimator.fit(np.vstack([others, X[shared]]), np.append(outcomes, y[shared]))
    assert "40 of the trial's 300" in warned(estimate_effect(estimator, X, y, ARMS))
    assert "same outcomes" not in warned(estimate_effect(estimator, *samples.continuous(seed=2), ARMS))
    simulated = estimator.plan(0.2).simulate(300, trials=1).trial(0)
    assert "same outcomes" not in warned(estimate_effect(estimator, *simulated))


def test_patients_who_agree_by_chance_are_not_called_shared():
    (past, before), (X, y) = (samples.ordinal(seed=seed) for seed in (1, 2))
    estimator = MannWhitney(learner=RandomForestRegressor(4, min_samples_leaf=10)).fit(past.round(), before)
    assert "same outcomes" not in warned(estimate_effect(estimator, X.round(), y, ARMS))


def test_rows_in_another_order_are_refused_with_an_array_or_a_pipeline():
    _, X, y = samples.case(AverageTreatmentEffect)
    y, shuffled = pd.Series(y), pd.Series(ARMS).sample(frac=1, random_state=0)
    working = AverageTreatmentEffect(**WORKING)
    for estimator, columns in ((working, X.to_numpy()), (make_pipeline(StandardScaler(), working), X)):
        with pytest.raises(InputError, match="another order"):
            estimate_effect(estimator, columns, y, shuffled)
    with pytest.raises(InputError, match="another order"):
        working.fit(X.to_numpy(), y, treated=shuffled)


@pytest.mark.parametrize("kind", [AverageTreatmentEffect, OddsRatio, HazardRatio, RateRatio])
def test_the_outcome_among_the_covariates_is_refused(kind):
    estimator, X, y = samples.case(kind)
    with pytest.raises(InputError, match="'later' is the outcome"):
        estimate_effect(estimator, X.assign(later=3 - 2.0 * pd.DataFrame(y).iloc[:, 0]), y, ARMS)


def test_doubtful_values_and_tests_are_warned_of():
    _, X, y = samples.case(AverageTreatmentEffect)
    fitted, working = samples.fitted(AverageTreatmentEffect, seed=1), AverageTreatmentEffect(**WORKING)
    coded, rare = np.where(X.index < 3, 999, y), X.index < 3
    assert not warned(estimate_effect(fitted, X, y, ARMS))
    for result, words in (
        (estimate_effect(fitted, X.assign(age=12 * X["age"]), y, ARMS), "'age' lies outside"),
        (estimate_effect(fitted, X, coded, ARMS), "has 999 far from the rest, in 3 patients"),
        (estimate_effect(working, X.assign(age=X["age"].mask(rare, -99)), y, ARMS), "'age' has -99"),
        (estimate_effect(RiskDifference(**WORKING), X, ~rare, ARMS), "test='score'"),
        (estimate_effect(working, X, y, ARMS, margin=0.3, sides=1), "an effect below 0.3"),
        (estimate_effect(working, X, y, ARMS, direction="below"), "no effect on a two-sided test"),
    ):
        assert words in warned(result)
    assert "has 999" in samples.notes(working.fit(X, coded))
    assert estimate_effect(fitted, X, y, ARMS, margin=0.3, sides=1).to_dict()["direction"] == "below"


def test_strata_with_no_covariate_are_an_analysis():
    table = samples.small_trial()
    expected = sm.OLS(table["v1"], pd.get_dummies(table[["a", "g"]], dtype=float)).fit().params["a"]
    for X in (None, table[[]]):
        found = estimate_effect(AverageTreatmentEffect(), X, table["v1"], table["a"], strata=table["g"])
        assert found.estimate == approx(expected)
    assert AverageTreatmentEffect().fit(None, table["v1"], strata=table["g"]).record_.outcome.slopes == 3


@pytest.mark.parametrize("kind", samples.SURVIVAL)
def test_a_censored_working_model_adjusts_for_the_covariates_as_they_are(kind):
    estimator, X, y = samples.case(kind, **WORKING)
    fitted = samples.fitted(kind, seed=1, **WORKING)
    assert "Cox regression on 3 columns" in fitted.summary().to_dict()["method"]["adjustment"]
    assert estimate_effect(fitted, X, y, ARMS).estimate == approx(
        estimate_effect(estimator, X, y, ARMS).estimate
    )


def test_patients_dropped_from_a_survival_trial_count_among_the_randomised(table, tmp_path, capsys):
    table.assign(time=table["time"].mask(table.index >= 114)).to_csv(tmp_path / "gaps.csv", index=False)
    table[:114].to_csv(tmp_path / "complete.csv", index=False)
    flags = (
        "--time time --event event --control-arm arm=control --covariates weight --adjustment working --json"
    )
    for estimand in ("hazard-ratio", "rmst --horizon 0.5"):
        results = []
        for name in ("gaps", "complete"):
            words = f"analyse {tmp_path / name}.csv --estimand {estimand} {flags} --drop-missing-outcome"
            assert main(words.split()) == 0
            results.append(json.loads(capsys.readouterr().out))
        assert (results[0]["randomised"]["treated"], results[0]["missing_outcomes"]["treated"]) == (20, 6)
        for name in ("estimate", "std_error"):
            assert results[0][name] == approx(results[1][name], rel=1e-5)


def test_no_output_holds_a_patients_value():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"dose": np.append(np.zeros(520), rng.uniform(1, 99, 180))})
    y = rng.normal(size=700)
    fitted = MannWhitney().fit(X, y)
    survival = pd.DataFrame({"time": np.exp(y), "event": True})
    hazard = estimate_effect(HazardRatio(**WORKING), X, survival, np.arange(700) % 2)
    text = f"{fitted.summary().to_dict()} {fitted.plan(0.58).protocol()} {hazard.to_dict()}"
    assert not any(f"{value:.9f}"[:-3] in text for value in (*y, *np.exp(y), *X["dose"][520:]))
