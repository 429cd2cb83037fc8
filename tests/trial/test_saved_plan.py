"""A saved plan runs the same analysis with no external data, and a damaged file is refused."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from pytest import approx
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from relative_efficiency import InputError, OverfittingWarning, estimate_effect, load_plan
from relative_efficiency.cli.main import main
from relative_efficiency.learners import score_copy
from relative_efficiency.outcomes.counts.estimands import RateRatio
from relative_efficiency.outcomes.levels.estimands import MannWhitney
from relative_efficiency.outcomes.log_rank.estimands import HazardRatio
from relative_efficiency.outcomes.means.estimands import AverageTreatmentEffect
from relative_efficiency.outcomes.repeated.estimands import RepeatedMeasures
from relative_efficiency.trial import plan_file
from tests import samples, tables

WORKING = {"adjustment": "working"}
ARMS = np.arange(300) % 2


def figures(result):
    return [result.estimate, result.std_error, result.low, result.p_value]


def reloaded(plan, folder):
    plan.save(folder / "plan.json")
    return load_plan(folder / "plan.json")


@pytest.fixture
def small_copies(monkeypatch):
    monkeypatch.setattr(score_copy, "_ROWS", 1500)
    monkeypatch.setattr(score_copy, "_BOOSTING", score_copy._BOOSTING | {"n_estimators": 60})


@pytest.mark.parametrize("kind", samples.WITH_VISITS)
@pytest.mark.parametrize("options", [WORKING, {}, {"cv": 3}, {"learner": "regularized", "cv": 2}], ids=str)
def test_a_formula_is_saved_exactly(kind, options, tmp_path):
    estimator, past, outcomes = samples.case(
        kind, seed=1, **({} if options is WORKING and kind is RepeatedMeasures else options)
    )
    estimator.fit(
        past.assign(age=np.exp(past["age"])),
        outcomes,
        treated=ARMS,
        strata=(past["smoker"] + past["age"] > 0).rename("site"),
    )
    _, X, y = samples.case(kind)
    X = X.assign(age=np.exp(X["age"]), site=X["smoker"] > 0)
    plan = estimator.plan(n_unadjusted=400)
    loaded = reloaded(plan, tmp_path)
    assert loaded.prognostic_score(X) == approx(estimator.prognostic_score(X), rel=1e-9, abs=1e-10)
    expected = figures(estimate_effect(estimator, X, y, ARMS, strata=X["site"]))
    assert (
        figures(loaded.analyse(X, y, ARMS))
        == figures(plan.analyse(X, y, ARMS))
        == approx(expected, rel=1e-10)
    )
    assert loaded.fingerprint in loaded.protocol and (tmp_path / "plan.json").stat().st_size < 100_000


@pytest.mark.parametrize("kind", samples.WITH_VISITS)
def test_any_table_gives_one_result_before_and_after_saving(kind, tmp_path):
    compared = []

    @settings(max_examples=8)
    @given(tables.patients(kind, fewest=40))
    def check(case):
        estimator, X, y = case
        treated = np.arange(len(X)) % 2
        try:
            plan = estimator.fit(X, y).plan(n_unadjusted=400)
            expected = estimate_effect(estimator, X, y, treated)
        except InputError:
            return
        compared.append(
            figures(reloaded(plan, tmp_path).analyse(X, y, treated)) == approx(figures(expected), rel=1e-10)
        )

    check()
    assert compared and all(compared)


@pytest.mark.parametrize(
    ("kind", "learner"), [(MannWhitney, "forest"), (HazardRatio, "forest"), (RateRatio, "ensemble")]
)
def test_a_learner_is_copied_and_the_plan_has_one_analysis(kind, learner, small_copies, tmp_path):
    estimator, past, outcomes = samples.case(kind, n=200, seed=1, learner=learner, cv=2)
    plan, (_, X, y) = estimator.fit(past, outcomes).plan(n_unadjusted=400), samples.case(kind)
    loaded = reloaded(plan, tmp_path)
    assert figures(loaded.analyse(X, y, ARMS)) == figures(plan.analyse(X, y, ARMS))
    agreement = np.corrcoef(loaded.prognostic_score(X), estimator.prognostic_score(X))[0, 1] ** 2
    assert agreement > 0.9 and plan.to_dict()["score_agreement"] == approx(agreement, abs=0.03)
    assert "R-squared" in plan.protocol() and "loses" not in str(plan)


def test_a_copy_that_loses_the_gain_warns_and_a_linear_learner_is_exact(small_copies, monkeypatch, tmp_path):
    X, y = samples.continuous(1000)
    linear = AverageTreatmentEffect(learner=Ridge(5)).fit(X, y)
    assert reloaded(linear.plan(0.3), tmp_path).prognostic_score(X) == approx(
        linear.prognostic_score(X), abs=1e-11
    )
    monkeypatch.setitem(score_copy._BOOSTING, "n_estimators", 1)
    plan = (
        AverageTreatmentEffect(learner=DecisionTreeRegressor(max_depth=4))
        .fit(X, y + 3 * np.abs(X[:, 0]))
        .plan(0.3)
    )
    with pytest.warns(OverfittingWarning, match="copy of the score loses"):
        plan.save(tmp_path / "plan.json")


def test_where_there_can_be_no_copy_it_says_what_to_do(tmp_path):
    X, y = samples.continuous()
    raw = AverageTreatmentEffect(learner=Ridge(), preprocess=False).fit(X, y)
    for estimator in (raw, make_pipeline(StandardScaler(), AverageTreatmentEffect()).fit(X, y)[-1]):
        with pytest.raises(InputError, match="score as a column"):
            estimator.plan(0.3).save(tmp_path / "plan.json")
        assert "cannot be saved" in str(estimator.plan(0.3).to_dict()["assumptions"])
    assert not list(tmp_path.iterdir())
    assert figures(raw.plan(0.3).analyse(X, y, ARMS)) == figures(estimate_effect(raw, X, y, ARMS))


def test_the_plan_keeps_its_hypothesis_rule_and_columns(tmp_path):
    _, X, y = samples.case(AverageTreatmentEffect)
    past = X.assign(
        smoker=0.0, ward="east", sex=np.where(X["weight"] > 0, "F", "M"), grade=(X.index % 3).astype(str)
    )
    estimator = AverageTreatmentEffect(**WORKING).fit(past, samples.continuous(seed=1)[1])
    loaded = reloaded(estimator.plan(1, margin=0.5, sides=1, alpha=0.025, dropout=0.1), tmp_path)
    trial = past.assign(smoker=X["smoker"], ward=np.where(X["age"] > 1, "west", "east"))
    y = np.where(X.index < 10, np.nan, y)
    untidy = trial.assign(sex=trial["sex"].str.lower(), grade=X.index % 3, age=X["age"].astype(str), other=1)
    found = loaded.analyse(untidy.rename(columns=str.upper).iloc[:, ::-1], y, ARMS)
    design = sm.add_constant(pd.get_dummies(trial, drop_first=True, dtype=float).assign(arm=ARMS))
    assert found.estimate == approx(sm.OLS(y, design, missing="drop").fit().params["arm"])
    assert found.p_value > 0.99 and {"[smoker]", "[ward is not east]"} <= set(found.to_dict()["terms"])
    for call, message in (
        (lambda: estimator.plan(1).analyse(trial, y, ARMS), "no rule for missing outcomes"),
        (lambda: loaded.analyse(trial.drop(columns="age"), y, ARMS), "no column 'age'"),
        (lambda: loaded.analyse(trial, y, ARMS, strata=trial["sex"]), "not stratified"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    _, X, y = samples.case(RepeatedMeasures)
    with pytest.raises(InputError, match="but the plan had"):
        samples.fitted(RepeatedMeasures).plan(1).analyse(X, y.set_axis(list("abcd"), axis=1), ARMS)


def test_the_file_is_the_same_each_time_and_holds_no_patients_value(tmp_path):
    X, y = samples.continuous()
    texts = []
    for name in ("one", "two"):
        MannWhitney().fit(X, y).plan(0.6).save(tmp_path / name)
        texts.append((tmp_path / name).read_text("utf-8"))
    assert texts[0] == texts[1] and not any(f"{value:.9f}"[:-2] in texts[0] for value in (*y, *X.ravel()))
    (tmp_path / "two").write_bytes(
        json.dumps(json.loads(texts[0]), indent=4).replace("\n", "\r\n").encode("utf-8-sig")
    )
    assert load_plan(tmp_path / "two").fingerprint == load_plan(tmp_path / "one").fingerprint
    assert (
        MannWhitney().fit(X, y).plan(0.6, alpha=0.04).fingerprint != load_plan(tmp_path / "one").fingerprint
    )


def test_damaged_files_are_refused(small_copies, tmp_path, monkeypatch):
    path = tmp_path / "plan.json"
    AverageTreatmentEffect(learner=DecisionTreeRegressor(max_depth=3)).fit(*samples.continuous()).plan(
        0.3
    ).save(path)
    text = path.read_text("utf-8")
    for damaged, message in (
        (text[:5000], "cut short"),
        ('{"format_version": 1}', "not a saved plan"),
        ("[" * 100_000, "not a plan"),
        (text.replace('"plan_format_version": 1', '"plan_format_version": 2'), "newer"),
        (text.replace('"log_scale"', '"other"'), "log_scale' is a key that it lacks"),
        (text.replace('"left": [1,', '"left": [0,', 1), "a tree loops"),
        (text.replace('"alpha": 0.05', '"alpha": 0.1'), "it was changed"),
        (re.sub(r'"scores": \[[^,]*', '"scores": [7', text), "made-up patients"),
    ):
        path.write_text(damaged, "utf-8")
        with pytest.raises(InputError, match=message):
            load_plan(path)
    monkeypatch.setattr(plan_file, "MOST_MEGABYTES_IN_PLAN", 0)
    with pytest.raises(InputError, match="over the limit"):
        load_plan(path)


def test_the_commands_save_and_run_a_plan(command, table, csv, tmp_path, capsys):
    path, trial = tmp_path / "plan.json", tmp_path / "later.csv"
    flags = (
        "--estimand mann-whitney --outcome response --levels None Some Marked --covariates age site "
        f"--where arm=control --save-plan {path}"
    )
    for _ in range(2):
        command.result(csv, f"{flags} --effect 0.6")
    assert "--overwrite" in command.error(csv, f"{flags} --effect 0.62")
    command.result(csv, f"{flags} --effect 0.62 --overwrite")
    later = table.assign(response=table["response"].str.upper(), site=table["site"].str.lower())
    later.rename(columns={"age": "years", "site": "SITE"}).to_csv(trial, index=False)
    words = f"analyse {trial} --plan {path} --control-arm arm=control --json".split()
    assert main([*words, "--rename", "years=age"]) == 0
    expected = load_plan(path).analyse(table, table["response"], table["arm"] != "control")
    assert json.loads(capsys.readouterr().out)["p_value"] == approx(expected.p_value)
    assert main(words) == 2 and "--rename" in capsys.readouterr().err
    assert main([*words, "--alpha", "0.1"]) == 2 and "would change the analysis" in capsys.readouterr().err
