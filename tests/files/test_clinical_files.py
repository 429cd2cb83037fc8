"""Files as trials really export them: each gives the clean table's answer, a warning, or a named error."""

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from pytest import approx

from relative_efficiency import AverageTreatmentEffect, DataWarning, RestrictedMeanSurvivalTime
from relative_efficiency.files import text_files

ATE = "--estimand ate --adjustment working --outcome y --covariates age"
RMST = "--estimand rmst --horizon 1 --covariates age --time time"


@pytest.fixture
def clean(table):
    return pd.DataFrame({"age": table["age"].fillna(60), "site": table.index % 4 + 1, "y": table["time"]})


@pytest.fixture
def saved(tmp_path):
    def save(frame, after=""):
        (tmp_path / "saved.csv").write_text(frame.to_csv(index=False) + after, "utf-8")
        return tmp_path / "saved.csv"

    return save


def answer(frame, *columns):
    X = frame[["age", *columns]].astype(dict.fromkeys(columns, "category"))
    return approx(AverageTreatmentEffect(adjustment="working").fit(X, frame["y"]).relative_efficiency_)


def test_repeated_patients(command, clean, saved):
    visits = pd.concat(clean.assign(USUBJID=clean.index, SITEID=1, visit=visit) for visit in (1, 2))
    assert "240 rows hold 120 patients" in command.result(saved(visits), ATE)["notes"][0]
    assert "'USUBJID' repeats" in command.error(saved(visits), f"{ATE} --id USUBJID")
    assert not command.result(saved(visits.assign(SUBJID=visits.index % 30)), f"{ATE} --where visit=1")[
        "notes"
    ]
    with pytest.warns(DataWarning, match="120 rows of X repeat"):
        AverageTreatmentEffect().fit(visits[["age"]], visits["y"])


def test_cdisc_censoring(command, table, saved):
    path = saved(table.assign(CNSR=(1 - table["event"]) * (1 + table.index % 3)))
    expected = RestrictedMeanSurvivalTime(horizon=1).fit(table[["age"]], table[["time", "event"]])
    assert command.result(path, f"{RMST} --censored CNSR")["relative_efficiency"] == approx(
        expected.relative_efficiency_
    )
    assert (
        "DataWarning"
        in command.result(saved(table.assign(CNSR=1 - table["event"])), f"{RMST} --event CNSR")["warnings"]
    )
    untimed = saved(table.assign(time=table["time"].where(table["event"] == 1)))
    assert "delete the survivors" in command.error(untimed, f"{RMST} --event event --drop-missing-outcome")


def test_choosing_rows(command, clean, saved):
    frame = clean.assign(**{"flag": ["", "", "LOCF"] * 40, "bmi>=30": clean.index % 2})
    for where, rows in [
        ("flag!=LOCF", frame["flag"] == ""),
        ("flag=", frame["flag"] == ""),
        ("'age>=50' 'age<70'", frame["age"].between(50, 70, inclusive="left")),
        ("'bmi>=30=1'", frame["bmi>=30"] == 1),
    ]:
        assert command.result(saved(frame), f"{ATE} --where {where}")["relative_efficiency"] == answer(
            frame[rows]
        )
    slip = saved(clean.assign(arm=["control."] + ["control"] * 119))
    assert "also has 'control.'" in command.result(slip, f"{ATE} --where arm=control")["notes"][0]


def test_recoding_percentages_and_codes(command, clean, saved):
    top = saved(clean.assign(age=clean["age"].astype(str).mask(clean["age"] > 70, "over 70")))
    result = command.result(top, f"{ATE} site --categorical site --recode age 'over 70=70' --recode site 1=2")
    assert result["relative_efficiency"] == answer(
        clean.assign(age=clean["age"].clip(upper=70), site=clean["site"].clip(2)), "site"
    )
    coded = clean.assign(age=clean["age"].astype(str) + "%", site=["1.1", "1.10", "01", "001"] * 30)
    result = command.result(saved(coded), f"{ATE} site --categorical site --missing 77")
    assert result["relative_efficiency"] == answer(clean, "site") and "matches no value" in " ".join(
        result["notes"]
    )


def test_the_files_own_types(command, clean, tmp_path):
    text = clean.assign(site=clean["site"].astype(str))
    pyreadstat.write_xport(text, str(tmp_path / "a.xpt"))
    text.astype({"site": "category"}).assign(age=pd.to_timedelta(clean["age"], "D")).to_parquet(
        tmp_path / "a.parquet"
    )
    for name in ("a.xpt", "a.parquet"):
        assert command.result(tmp_path / name, f"{ATE} site")["relative_efficiency"] == answer(clean, "site")
    labels = {"site": {"1": "Bern"}, "y": {-98: "Not done"}}
    pyreadstat.write_sav(
        text.assign(y=clean["y"].mask(clean.index == 1, -98)),
        str(tmp_path / "a.sav"),
        variable_value_labels=labels,
    )
    result = command.result(tmp_path / "a.sav", f"{ATE} --where site!=Bern --encoding latin-1")
    assert result["n_patients"] == 90 and "DataWarning" in result["warnings"]
    clean.assign(y=clean["y"].mask(clean.index < 9, 999.9)).astype("float32").to_stata(tmp_path / "a.dta")
    assert command.result(tmp_path / "a.dta", f"{ATE} --missing 999.9 --drop-missing-outcome")[
        "relative_efficiency"
    ] == answer(clean[9:])


def test_sheets(command, clean, tmp_path):
    path = tmp_path / "a.xlsx"
    clean.sort_values("site").set_index(["site", "age"]).to_excel(path, merge_cells=True)
    book = openpyxl.load_workbook(path)
    book.active.row_dimensions[5].hidden = True
    book.save(path)
    result = command.result(path, f"{ATE} site --categorical site")
    assert (
        result["relative_efficiency"] == answer(clean, "site")
        and "1 hidden row (row 5)" in result["notes"][0]
    )
    for value, message in (("=1+1", "never calculated, in row 7"), ("#REF!", "'#REF!' in row 7")):
        book.active.cell(7, 2).value = value
        book.save(path)
        assert message in command.error(path, ATE)


def test_summary_rows_and_damaged_transport_files(command, clean, saved, tmp_path):
    for row, what in (
        (f",,{clean['y'].sum():.2f}", "sum"),
        (f"{clean['age'].mean():.2f},,{clean['y'].mean():.3f}", "mean"),
    ):
        assert f"Row 122 holds the {what}" in command.error(saved(clean, row), ATE)
    path = tmp_path / "a.xpt"
    pyreadstat.write_xport(clean, str(path), file_format_version=5, table_name="ADSL")
    whole = path.read_bytes()
    for content, message in ((whole + whole[240:], "several data sets"), (whole[:2011], "cut short")):
        path.write_bytes(content)
        assert message in command.error(path, ATE)


def test_long_remarks_and_row_names(command, clean, saved, tmp_path):
    remarks = saved(
        clean.assign(remark=["fell, hit head, dizzy\nseen, sent home", "x" * 200_000] + [""] * 118)
    )
    clean.to_csv(tmp_path / "r.tsv", sep="\t", index_label=False)
    for path in (remarks, tmp_path / "r.tsv"):
        assert command.result(path, ATE)["relative_efficiency"] == answer(clean)


@pytest.mark.parametrize(
    "damage", ["", "61,2,0.5,x,9\n", "61,2\n", "old,2,0.5,x\n", ",,,\n", '61,2,0.5,"x\n']
)
def test_the_quick_reader_says_what_the_careful_one_does(command, clean, saved, monkeypatch, damage):
    path = saved(pd.concat([clean] * 5).assign(remark=np.tile(["a, b", "NA"], 300)))
    lines = path.read_text("utf-8").splitlines(keepends=True)
    path.write_text("".join([*lines[:300], damage, *lines[300:]]), "utf-8")
    careful = command.run(path, f"{ATE} remark --where site!=1")
    monkeypatch.setattr(text_files, "_END_BYTES", 500)
    if not damage:
        monkeypatch.setattr(text_files, "_read_carefully", None)
    assert command.run(path, f"{ATE} remark --where site!=1") == careful


@pytest.mark.parametrize(("name", "code"), [("age", ">=90"), ("age (1=young)", "?")])
def test_a_missing_code_or_its_column_may_hold_an_equals_sign(command, table, tmp_path, name, code):
    flags = f"--estimand ate --outcome weight --covariates '{name}'"
    table.rename(columns={"age": name}).to_csv(tmp_path / "blank.csv", index=False)
    table.rename(columns={"age": name}).to_csv(tmp_path / "coded.csv", index=False, na_rep=code)
    coded = command.result(tmp_path / "coded.csv", f"{flags} --missing '{name}={code}'")
    assert (
        coded["relative_efficiency"] == command.result(tmp_path / "blank.csv", flags)["relative_efficiency"]
    )
    assert "matches no value" not in " ".join(coded["notes"])


def test_too_many_rows_are_refused_before_they_are_parsed(command, csv, monkeypatch):
    monkeypatch.setattr("relative_efficiency.files.regular_text.MOST_PATIENTS", 100)
    assert "120 rows, past the limit of 100" in command.error(
        csv, "--estimand ate --outcome weight --covariates age"
    )
