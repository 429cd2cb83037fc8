import hashlib
import re
import subprocess
import sys

import pytest
from pytest import approx

from relative_efficiency import (
    AverageTreatmentEffect,
    DifferenceInMeans,
    DoubleBootstrap,
    RestrictedMeanSurvivalTime,
    TrialCensoring,
    UnionWithOne,
    Wald,
    match_population,
    rank_covariates,
)
from relative_efficiency.cli.main import main

ATE = "--estimand ate --outcome time --covariates age site"
RMST = "--estimand rmst --time time --horizon 1 --covariates age site"


def test_help_has_examples_and_loads_no_numerical_library():
    check = (
        "import sys, atexit; atexit.register(lambda: print({'sklearn', 'numpy'} & set(sys.modules)));"
        "import runpy; runpy.run_module('relative_efficiency', run_name='__main__')"
    )
    shown = subprocess.run(
        [sys.executable, "-c", check, "estimate", "--help"], capture_output=True, text=True
    )
    assert shown.returncode == 0 and "examples:" in shown.stdout and shown.stdout.endswith("set()\n")


def test_the_demo_goes_from_a_plan_to_an_analysis_and_writes_a_report(capsys, tmp_path):
    assert main(["demo", "--report", str(tmp_path / "demo.html")]) == 0
    titles = re.findall(r"(.*)\n===", capsys.readouterr().out)
    assert [title.partition(":")[0] for title in titles] == [
        *("Relative efficiency", "Trial plan", "Simulation", "Saved plan"),
        *("Blinded review", "Treatment effect", "Treatment effect"),
    ]
    assert "A trial in diabetes" in (tmp_path / "demo.html").read_text(encoding="utf-8")


def test_json_holds_the_librarys_answer_plan_and_ranking(command, table, csv):
    plan = "--effect 0.3 --power 0.8 --alpha 0.025 --sides 1 --allocation 0.6 --margin -0.1 --dropout 0.1"
    result = command.result(csv, f"{ATE} --rank {plan}")
    X, estimator = table[["age", "site"]], AverageTreatmentEffect()
    estimator.fit(X, table["time"])
    design = {"power": 0.8, "alpha": 0.025, "sides": 1, "allocation": 0.6, "margin": -0.1, "dropout": 0.1}
    assert result["confidence_set"] == approx(estimator.confidence_set_.to_dict())
    assert result["plan"]["n_adjusted"] == estimator.plan(0.3, **design).n_adjusted
    ranking = rank_covariates(estimator, X, table["time"])
    assert {row["covariate"]: row["added"] for row in result["ranking"]} == approx(ranking["added"].to_dict())
    assert result["data"]["sha256"] == hashlib.sha256(csv.read_bytes()).hexdigest()
    assert result["settings"]["adjustment"] == "full" and "'age': 1 missing value" in result["notes"][0]


def test_format_version_1_keeps_its_keys(command, csv):
    result = command.result(csv, ATE)
    promised = (
        "format_version estimand relative_efficiency std_error confidence_set patients_saved "
        "variance_unadjusted variance_adjusted n_patients effective_sample_size covariates answer method "
        "notes warnings settings data plan ranking command versions"
    )
    assert result["format_version"] == 1 and set(promised.split()) <= set(result)


@pytest.mark.parametrize(
    ("flags", "estimator"),
    [
        (
            "--adjustment working --no-bias-correction --scale log",
            AverageTreatmentEffect(adjustment="working", bias_correction=False, ci=Wald("log")),
        ),
        (
            "--learner regularized --cv 3 --seed 4 --confidence-level 0.8",
            AverageTreatmentEffect(learner="regularized", cv=3, random_state=4, confidence_level=0.8),
        ),
        ("--ci union-with-one", AverageTreatmentEffect(ci=UnionWithOne())),
        (
            "--adjustment working --ci double-bootstrap --n-outer 5 --n-inner 40 --trial-size 300",
            AverageTreatmentEffect(adjustment="working", ci=DoubleBootstrap(5, 40, 300)),
        ),
    ],
)
def test_flags_reach_the_estimator(command, table, csv, flags, estimator):
    expected = estimator.fit(table[["age", "site"]], table["time"]).confidence_set_.to_dict()
    assert command.result(csv, f"{ATE} {flags}")["confidence_set"] == approx(expected)


@pytest.mark.parametrize("event", ["--event event", "--event event=1", "--censored event=0"])
def test_survival_flags(command, table, csv, event):
    estimator = RestrictedMeanSurvivalTime(
        horizon=1, trial_censoring=TrialCensoring(0.1, 2, 0.5), time_grid=0.25
    )
    estimator.fit(table[["age", "site"]], table[["time", "event"]])
    result = command.result(
        csv, f"{RMST} {event} --dropout-rate 0.1 --accrual 2 --follow-up 0.5 --time-grid 0.25"
    )
    assert result["relative_efficiency"] == approx(estimator.relative_efficiency_)


def test_scores_categories_and_a_matched_population(command, table, csv):
    table = table.assign(centre=table.index % 4)
    table.to_csv(csv, index=False)
    X = table[["age", "centre"]].astype({"centre": "category"})
    estimator = DifferenceInMeans(levels=["None", "Some", "Marked"], scores=[0, 1, 5])
    estimator.fit(X, table["response"], match_population(table, {"age": 63, "site": {"Zürich": 0.5}}))
    flags = (
        "--estimand difference-in-means --outcome response --levels none some marked --scores 0 1 5 "
        "--covariates age centre --categorical centre --match age=63 site=zürich:0.5"
    )
    assert command.result(csv, flags)["relative_efficiency"] == approx(estimator.relative_efficiency_)


def test_every_row_is_accounted_for(command, csv):
    flags = (
        "--estimand ate --outcome age --covariates weight --where arm!=active response=None response=Some "
        "response=Marked"
    )
    assert "missing in 1 row (row 6)" in command.error(csv, flags)
    _, out, _ = command.run(csv, flags + " --drop-missing-outcome")
    assert "120 rows read, 20 not chosen by --where, 1 dropped for a missing outcome, 99 used" in out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (f"{ATE} wieght", "no column 'wieght'. The nearest names are 'weight'"),
        (f"{ATE} time", "'time' is the outcome"),
        (
            f"{ATE} --where arm=placebo",
            "no row has 'placebo' in column 'arm', whose values are 'active', 'control'",
        ),
        (f"{ATE} --where arm", "COLUMN=VALUE"),
        (f"{ATE} --efect 3", "did you mean --effect"),
        (f"{ATE} --power 0.8", "needs --effect"),
        (f"{ATE} --effect 0", "--effect 0 is the null"),
        (f"{ATE} --horizon 3", "is for a time to an event"),
        (f"{ATE} --ci double-bootstrap", "Use --adjustment working"),
        (f"{ATE} --confidence-level 95", "--confidence-level must be"),
        (f"{ATE} --report nowhere/page.html", "no folder"),
        ("--estimand ate --outcome time", "--covariates is needed"),
        ("--estimand mann-whitney --outcome response --covariates age", "--levels LOWEST"),
        ("--estimand mann-whitney --outcome response --levels None Some --covariates age", "'Marked' in row"),
        ("--estimand risk-difference --outcome event --covariates age --horizon 1", "not for a binary"),
        (RMST, "one of --event and --censored"),
        (f"{RMST} --event weight", "--event weight=VALUE"),
        (f"{RMST} --event event --horizon 900", "--horizon 900 is past the follow-up"),
    ],
)
def test_a_mistake_is_one_message_and_status_2(command, csv, flags, message):
    assert message in command.error(csv, flags)


def test_a_users_text_is_never_taken_for_a_parameter(command, table, csv):
    name = "patient's follow_up cv=None"
    table.assign(**{name: 1}).to_csv(csv, index=False)
    assert f"Left out as constant: {name!r}." in command.result(csv, f'{ATE} "{name}"')["notes"]


def test_an_error_names_its_parameters_in_each_front_ends_words(command, table, csv):
    with pytest.raises(ValueError, match="^horizon=900 is past") as raised:
        RestrictedMeanSurvivalTime(horizon=900).fit(table[["age"]], table[["time", "event"]])
    assert raised.value.parameters == ["horizon"]
    assert "--horizon 900 is past" in command.error(csv, f"{RMST} --event event --horizon 900")
