"""R's .rds and .rda files."""

import gzip
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from relative_efficiency import AverageTreatmentEffect, RepeatedMeasures, datasets
from relative_efficiency.cli.arguments import parse
from relative_efficiency.cli.patients import read_patients
from relative_efficiency.files import libraries, r_data
from relative_efficiency.files.cells import CellReader
from relative_efficiency.files.formats import read_table
from relative_efficiency.files.table import Request
from relative_efficiency.inputs.values import as_floats
from tests import samples

FLAGS = "--estimand ate --adjustment working --outcome y --covariates x site"


@pytest.fixture
def frame():
    X, y = samples.continuous(80)
    return pd.DataFrame({"x": X[:, 0], "site": pd.Categorical((np.arange(80) % 3).astype(str)), "y": y})


@pytest.mark.parametrize("compression", [None, "gzip", "bzip2", "xz"])
def test_factors_are_categories(command, frame, tmp_path, compression):
    rdata.write_rds(tmp_path / "a.rds", frame, compression=compression)
    expected = AverageTreatmentEffect(adjustment="working").fit(frame[["x", "site"]], frame["y"])
    assert command.result(tmp_path / "a.rds", FLAGS)["relative_efficiency"] == approx(
        expected.relative_efficiency_
    )


def test_several_frames_are_chosen_among_as_sheets_are(command, frame, tmp_path):
    rdata.write_rda(
        tmp_path / "a.RData", {"first": frame, "second": frame[:50], "other": frame[["x"]], "n": 3}
    )
    assert "--sheet" in command.error(tmp_path / "a.RData", FLAGS)
    assert command.result(tmp_path / "a.RData", f"{FLAGS} --sheet second")["n_patients"] == 50


def test_damaged_and_oversized_files_are_refused(command, frame, tmp_path, monkeypatch):
    path = tmp_path / "a.rds"
    rdata.write_rds(path, frame)
    path.write_bytes(path.read_bytes()[:200])
    assert "could not be read as an R file" in command.error(path, FLAGS)
    rdata.write_rds(path, np.arange(3.0))
    assert "no data frame" in command.error(path, FLAGS)
    path.write_bytes(gzip.compress(bytes(3_000_000)))
    for module in (libraries, r_data):
        monkeypatch.setattr(module, "MOST_MEGABYTES", 1)
    assert "Unpacked" in command.error(path, FLAGS)


def test_a_real_file_agrees_with_its_csv(command, data):
    flags = (
        "--estimand repeated-measures --id PATIENT --visit VISIT --outcome HAMDTL17 --covariates BASVAL "
        "GENDER --where THERAPY=PLACEBO"
    )
    for name in ("antidepressant.csv", "antidepressant_data.rda"):
        assert command.result(data / name, flags)["relative_efficiency"] == approx(0.6725, abs=1e-4)


MADE_IN_R = Path(__file__).with_name("made_in_r")


def read_cells(name, column):
    table = read_table(MADE_IN_R / name, Request([column]))
    return CellReader(table, {column: []}, {column: []}, None, False).read(column, table.cells.index)


@pytest.mark.parametrize(
    ("column", "plain"),
    {
        "coded": "y",
        "ranged": "y",
        "tagged": "y",
        "digits": "y",
        "hours": "days",
        "weeks": "days",
        "big": "age",
        "smoker": "smoker",
    }.items(),
)
def test_a_class_gives_the_values_that_r_means(column, plain):
    expected = pd.read_csv(MADE_IN_R / "plain.csv")[plain].astype(float)
    assert read_cells("classes.rds", column).values.to_numpy() == approx(expected.to_numpy(), nan_ok=True)


def test_other_columns_of_r():
    plain = pd.read_csv(MADE_IN_R / "plain.csv")
    scaled = (plain["age"] - plain["age"].mean()) / plain["age"].std()
    assert read_cells("classes.rds", "scaled").values.to_numpy() == approx(scaled.to_numpy(), nan_ok=True)
    assert list(read_cells("classes.rds", "sequence").values) == list(range(1, 41))
    assert list(read_cells("classes.rds", "with_na").values.isna()) == list(plain["smoker"].isna())
    assert read_cells("classes.rds", "latin").present == ["Genève", "Zürich"]
    assert "was read in days" in read_table(MADE_IN_R / "classes.rds", Request(["hours"])).notes[0]


@pytest.mark.parametrize("arm", ["treatment=Placebo", "letter=placebo", "treatment=0"])
def test_value_labels_name_the_arms_and_make_categories(command, arm):
    flags = "--estimand ate --adjustment working --outcome y --drop-missing-outcome --covariates age"
    found = command.result(MADE_IN_R / "classes.rds", f"{flags} area --control-arm {arm}")
    plain = command.result(
        MADE_IN_R / "plain.csv", f"{flags} region --categorical region --control-arm arm=0"
    )
    assert found["relative_efficiency"] == approx(plain["relative_efficiency"])


@pytest.mark.parametrize(
    ("column", "message"),
    {
        "surv": "class 'Surv'",
        "site": "class 'unheard_of'",
        "pair": "a matrix",
        "nested": "a list",
        "twice": "2 columns are named",
    }.items(),
)
def test_a_column_that_cannot_be_read_is_refused_by_name(column, message):
    with pytest.raises(ValueError, match=message) as raised:
        read_cells("classes.rds", column)
    assert repr(column) in str(raised.value)


def test_a_function_in_a_workspace_is_passed_over():
    assert read_cells("workspace.RData", "days").values.equals(read_cells("classes.rds", "days").values)


def test_what_cannot_be_parsed_is_named(command, frame, tmp_path, monkeypatch):
    assert "saveRDS" in command.error(MADE_IN_R / "raw.RData", FLAGS)
    (tmp_path / "a.rds").write_bytes(b"\x28\xb5\x2f\xfd" + bytes(50))
    assert "zstd" in command.error(tmp_path / "a.rds", FLAGS)
    rdata.write_rds(tmp_path / "a.rds", frame.astype({"site": object}))
    monkeypatch.setattr(r_data, "MOST_TEXT_CELLS_IN_R", 50)
    assert "cells of text" in command.error(tmp_path / "a.rds", FLAGS)


def test_rs_missing_value_is_a_quiet_nan_in_python_too():
    X, y = datasets.simulate_repeated_measures(100)
    X = X.select_dtypes("float")
    X.iloc[::9, 0] = np.nan
    signalling = np.array(0x7FF00000000007A2, dtype=np.uint64).view(float)
    from_r = [pd.DataFrame(np.where(each.isna(), signalling, each), columns=each.columns) for each in (X, y)]
    assert np.isnan(found := as_floats(from_r[1].iloc[:, -1], "y")).any()
    assert (found[np.isnan(found)].view(np.uint64) >> np.uint64(51) & np.uint64(1)).all()
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        assert (
            RepeatedMeasures().fit(*from_r).relative_efficiency_
            == RepeatedMeasures().fit(X, y).relative_efficiency_
        )


@given(st.integers(0, 10**6), st.integers(30, 80), st.sampled_from([0, 1, 6]), st.floats(0, 0.2))
def test_a_table_gives_one_result_from_every_format(tmp_path_factory, seed, n, digits, gaps):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("formats")
    table = pd.DataFrame(
        {
            "x": np.where(rng.random(n) < gaps, np.nan, rng.normal(50, 9, n).round(digits)),
            "site": rng.choice(["006", "010", "112"], n).astype(object),
            "town": rng.choice(["Zürich", "Genève", "None"], n).astype(object),
            "y": np.where(rng.random(n) < gaps, np.nan, rng.exponential(20, n).round(digits)),
        }
    )
    table.to_csv(folder / "a.csv", index=False)
    table.to_parquet(folder / "a.parquet")
    table.to_stata(folder / "a.dta", write_index=False, version=118)
    rdata.write_rds(folder / "a.rds", table.astype({"site": "category", "town": "category"}))
    expected = AverageTreatmentEffect(adjustment="working", missing_outcome="drop")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected.fit(table[["x", "site", "town"]].astype({"site": "category"}), table["y"])
        for name in ("a.csv", "a.parquet", "a.dta", "a.rds"):
            flags = parse(["estimate", str(folder / name), *FLAGS.split(), "town", "--drop-missing-outcome"])
            patients = read_patients(flags)
            found = AverageTreatmentEffect(adjustment="working").fit(patients.X, patients.y)
            assert found.relative_efficiency_ == approx(expected.relative_efficiency_, rel=1e-9), name
