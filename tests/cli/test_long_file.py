"""Long files and joined files give the result of the same patients in a table with one row each."""

import hashlib
import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pytest import approx

from relative_efficiency import HazardRatio

WEEKS = ["Week 2", "Week 8"]
MIXED = "--estimand repeated-measures --control-arm arm=Placebo"
LONG = f"{MIXED} --id id --visit visit --outcome score"
ANCOVA = "--estimand ate --adjustment working --control-arm arm=Placebo"


@pytest.fixture
def wide():
    rng, n = np.random.default_rng(0), 90
    table = pd.DataFrame(
        {
            "id": [f"P{number}" for number in range(n)],
            "arm": np.resize(["Placebo", "Drug"], n),
            "site": rng.choice(list("ABC"), n),
            "age": rng.integers(30, 80, n),
            "base": rng.normal(25, 5, n).round(1),
        }
    )
    scores = table[["base"]].to_numpy() + rng.normal(0, 3, (n, 1)) + rng.normal(0, 3, (n, 2))
    scores[np.maximum.accumulate(rng.random((n, 2)) < 0.1, axis=1)] = np.nan
    return table.join(pd.DataFrame(scores.round(1), columns=WEEKS))


@pytest.fixture
def long(wide):
    return wide.melt(list(wide)[:5], var_name="visit", value_name="score").dropna()


@pytest.fixture
def files(tmp_path, monkeypatch, wide):
    monkeypatch.chdir(tmp_path)

    def write(**tables):
        for name, table in tables.items():
            table.to_csv(f"{name}.csv", index=False)

    write(wide=wide)
    return write


@pytest.fixture
def analyse(command):
    return command.of("analyse")


def same(found, expected):
    assert found["randomised"] == expected["randomised"]
    assert [found["estimate"], found["std_error"]] == approx([expected["estimate"], expected["std_error"]])


@pytest.mark.parametrize("where", ["site!=A", "site=B site=C 'age>=40'"])
@pytest.mark.parametrize("baseline_first", [True, False])
def test_fields_of_the_baseline_row_apply_to_the_patient(analyse, files, wide, long, where, baseline_first):
    parts = [wide.drop(columns=WEEKS).assign(visit="Baseline"), long[["id", "visit", "score"]]]
    files(redcap=pd.concat(parts if baseline_first else parts[::-1]))
    flags = f"--visits 'Week 2' 'Week 8' --covariates base age --strata site --where {where}"
    same(analyse.result("redcap.csv", f"{LONG} {flags}"), analyse.result("wide.csv", f"{MIXED} {flags}"))


def test_a_flag_for_rows_is_not_taken_as_the_patients(analyse, files, long):
    first = long[long["visit"] == "Week 2"]
    screening = first[5:].assign(visit="Week 1", score=0, ABLFL="Y")
    imputed = first[:20].assign(score=99, copied="Y")
    files(long=long, flagged=pd.concat([screening, long, imputed]))
    found = analyse.result("flagged.csv", f"{LONG} --covariates base --where ABLFL!=Y copied=")
    same(found, analyse.result("long.csv", f"{LONG} --covariates base"))


@pytest.mark.parametrize("listed", ["", "baseline"])
def test_the_baseline_visit_becomes_a_covariate(analyse, files, wide, long, listed):
    rows = pd.concat([long, wide.drop(columns=WEEKS).assign(visit="Day 0", score=wide["base"])])
    other = rows.assign(score=rows["score"] * 3 % 7, parameter="other")
    files(rows=pd.concat([other, rows.assign(parameter="main")]).drop(columns="base"))
    flags = f"--baseline-visit 'day 0' --covariates age {listed} --where parameter=main"
    expected = analyse.result("wide.csv", f"{MIXED} --visits 'Week 2' 'Week 8' --covariates age base")
    same(analyse.result("rows.csv", f"{LONG} {flags}"), expected)
    one = f"{ANCOVA} --missing-outcome weight"
    found = analyse.result("rows.csv", f"{one} --id id --visit visit --outcome score {flags} 'visit=Week 8'")
    same(found, analyse.result("wide.csv", f"{one} --outcome 'Week 8' --covariates age base"))
    assert "several values" in analyse.error("rows.csv", f"{LONG} --baseline-visit 'Day 0'")
    assert "no row has 'Day 1'" in analyse.error("rows.csv", f"{LONG} --baseline-visit 'Day 1'")


def test_one_visit_counts_the_patients_with_no_row_there(analyse, files, wide, long):
    files(long=long, seen=wide.dropna(subset="Week 2"))
    flags, weight = f"{ANCOVA} --covariates base age --where site!=A", "--missing-outcome weight"
    one = f"{flags} 'visit=Week 8' --id id --outcome score"
    same(
        analyse.result("long.csv", f"{one} {weight}"),
        analyse.result("seen.csv", f"{flags} --outcome 'Week 8' {weight}"),
    )
    absent = len(wide.query("site != 'A' and `Week 2`.notna() and `Week 8`.isna()"))
    assert f"DataWarning: {absent} patients had no row" in " ".join(analyse.result("long.csv", one)["notes"])


def test_letter_case_does_not_part_a_patient(analyse, files, long):
    files(long=long, typed=long.assign(id=long["id"].mask(long.index % 7 == 0, long["id"].str.lower())))
    flags = f"{LONG} --covariates base"
    expected = analyse.result("long.csv", flags)
    same(analyse.result("typed.csv", flags), expected)
    assert analyse.result("typed.csv", f"{flags} --keep-case")["randomised"] != expected["randomised"]


@pytest.mark.parametrize("label", ["Week -2", "Visit 0", "0"])
def test_a_visit_before_treatment_is_warned_of(analyse, files, wide, label):
    files(early=wide.assign(**{label: wide["base"] + wide["age"] % 5}))
    found = analyse.result("early.csv", f"{MIXED} --covariates age --visits '{label}' 'Week 8'")
    assert any(note.startswith(f"DataWarning: The visit {label!r} was taken") for note in found["notes"])


def test_a_lone_visit_keeps_its_name(analyse, files):
    assert (
        "'Week 8'" in analyse.result("wide.csv", f"{MIXED} --covariates age --visits 'Week 8'")["arm_values"]
    )


def test_patients_with_no_outcome_row_are_among_the_randomised(analyse, files, wide, long, tmp_path):
    outcomes = long[["id", "visit", "score", "age"]].assign(parameter="main", id=long["id"].str.lower())
    files(outcomes=outcomes.sample(frac=1, random_state=0), subjects=wide.drop(columns=WEEKS)[::-1])
    flags, join = "--covariates base age --strata site --where site!=C", "parameter=main --join subjects.csv"
    found = analyse.result("outcomes.csv", f"{LONG} {flags} {join}")
    same(found, analyse.result("wide.csv", f"{MIXED} --visits 'Week 2' 'Week 8' {flags}"))
    assert f"'outcomes.csv' has no row for {wide['Week 2'].isna().sum()} of the 90" in " ".join(
        found["notes"]
    )
    checksum = hashlib.sha256((tmp_path / "subjects.csv").read_bytes()).hexdigest()
    assert found["data"]["joined"] == [{"file": "subjects.csv", "sha256": checksum}]

    one = f"{ANCOVA} --id id --outcome score {flags} 'visit=Week 8' {join}"
    expected = analyse.result("wide.csv", f"{ANCOVA} --outcome 'Week 8' {flags} --missing-outcome weight")
    same(analyse.result("outcomes.csv", f"{one} --missing-outcome weight"), expected)
    assert "--drop-missing-outcome" in analyse.error("outcomes.csv", one)


def test_either_file_may_come_first_and_numbers_match_their_text(analyse, files, wide):
    numbered = wide.assign(id=wide.index)
    numbered[["id", "Week 8"]].dropna().assign(parameter="main").to_parquet("outcomes.parquet")
    files(subjects=numbered.drop(columns=WEEKS).assign(id=[f"{number:03}" for number in wide.index]))
    flags = f"{ANCOVA} --outcome 'Week 8' --covariates base site --drop-missing-outcome"
    for first, second in (("outcomes.parquet", "subjects.csv"), ("subjects.csv", "outcomes.parquet")):
        found = analyse.result(first, f"{flags} --id id --join {second} --where parameter=main")
        same(found, analyse.result("wide.csv", flags))


def test_an_arm_that_only_the_outcome_file_has(analyse, files, wide):
    files(outcomes=wide[["id", "arm", "Week 8"]].dropna(), subjects=wide[["id", "base"]])
    found = analyse.result(
        "outcomes.csv", f"{ANCOVA} --outcome 'Week 8' --covariates base --id id --join subjects.csv"
    )
    assert f"DataWarning: {wide['Week 8'].isna().sum()} patients with no outcome row" in " ".join(
        found["notes"]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: pd.concat([table, table[:1]]), "'P0' comes again in row 92"),
        (lambda table: table.assign(age=table["age"] + (table.index == 3)), "'age' is in both"),
        (lambda table: table.rename(columns={"id": "other"}), "'subjects.csv' has no column 'id'"),
        (lambda table: table.assign(id=table.index), "No patient is in both"),
        (lambda table: table.assign(id=table["id"].mask(table.index == 2)), "missing in row 4"),
        (lambda table: table.rename(columns={"base": "basal"}), "nearest names are 'basal'"),
    ],
)
def test_files_that_do_not_match_are_refused(analyse, files, wide, long, change, message):
    files(outcomes=long[["id", "visit", "score", "age"]], subjects=change(wide.drop(columns=WEEKS)))
    assert message in analyse.error("outcomes.csv", f"{LONG} --covariates base age --join subjects.csv")


@pytest.mark.parametrize("rows", [90, 9000])
@pytest.mark.parametrize(
    ("codes", "flag"), [(["006", "012", "105"], ""), (["1.1", "1.10", "2"], "--strata site")]
)
def test_padded_codes_and_strata_are_labels(analyse, files, wide, rows, codes, flag):
    table = wide.dropna().sample(rows, replace=True, random_state=0).assign(id=range(rows), pad="z" * 70)
    files(letters=table, codes=table.replace({"site": dict(zip("ABC", codes, strict=True))}))
    flags = f"{ANCOVA} --outcome 'Week 8' --covariates base site {flag}"
    same(analyse.result("codes.csv", flags), analyse.result("letters.csv", flags))


def test_cdiscs_pair_of_files(command, data):
    flags = (
        "--estimand hazard-ratio --time AVAL --censored CNSR --horizon 150 --adjustment working "
        "--covariates AGE BMIBL "
        "MMSETOT"
    )
    found = command.result(
        data / "adtte.xpt", f"{flags} --id USUBJID --join {data / 'adsl.xpt'} --where TRT01P=Placebo"
    )
    events, subjects = (pyreadstat.read_xport(str(data / name))[0] for name in ("adtte.xpt", "adsl.xpt"))
    table = subjects.query("TRT01P == 'Placebo'").merge(events[["USUBJID", "AVAL", "CNSR"]])
    y = pd.DataFrame({"time": table["AVAL"], "event": table["CNSR"] == 0})
    expected = HazardRatio(adjustment="working", horizon=150).fit(table[["AGE", "BMIBL", "MMSETOT"]], y)
    assert found["relative_efficiency"] == approx(expected.relative_efficiency_)


def test_a_saved_plan_reads_a_joined_long_file_of_several_arms(command, analyse, files, wide, long):
    rows = pd.concat([long, wide.assign(visit="Day 0", score=wide["base"])])[["id", "visit", "score"]]
    arms = wide.assign(arm=np.resize(["Placebo", "10 mg", "5 mg"], 90))
    files(outcomes=rows, subjects=arms[["id", "arm", "age"]], wide=arms.rename(columns={"base": "baseline"}))
    question = "--estimand repeated-measures --id id --visit visit --outcome score --baseline-visit 'Day 0'"
    command.result(
        "outcomes.csv",
        f"{question} --covariates age --join subjects.csv --effect 3 --arms 3 --save-plan p.json",
    )
    found = analyse.result("outcomes.csv", "--plan p.json --join subjects.csv --control-arm arm=Placebo")
    flags = f"{MIXED} --visits 'Week 2' 'Week 8' --covariates baseline age"
    expected = analyse.result("wide.csv", f"{flags} --multiplicity dunnett")
    assert [each["arm"] for each in found["comparisons"]] == ["5 mg", "10 mg"]
    for own, other in zip(found["comparisons"], expected["comparisons"], strict=True):
        assert own["familywise_p_value"] == approx(other["familywise_p_value"])
    assert "--multiplicity" in analyse.error("wide.csv", flags)


def test_a_review_and_a_look_leave_out_patients_whose_outcome_is_not_due(
    command, analyse, files, wide, tmp_path
):
    files(so_far=wide[["id", "Week 8"]].dropna()[:40], subjects=wide[["id", "arm", "base"]])
    question = (
        "--estimand ate --adjustment working --outcome 'Week 8' --covariates base --id id "
        "--drop-missing-outcome"
    )
    command.result("wide.csv", f"{question} --effect 3 --review --looks 0.5 --save-plan p.json")
    review = command.of("review").result("so_far.csv", "--plan p.json --join subjects.csv")
    assert review["review"]["count"] == 40 and "DataWarning" in review["warnings"]
    (tmp_path / "review.json").write_text(json.dumps(review))
    flags = "--plan p.json --join subjects.csv --control-arm arm=Placebo --interim --earlier review.json"
    look = analyse.result("so_far.csv", flags)["look"]
    assert (look["count"], look["size"]) == (40, review["n"])
