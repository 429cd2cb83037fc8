import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.base import clone

from relative_efficiency import (
    AverageTreatmentEffect,
    DifferenceInMeans,
    MannWhitney,
    across_cohorts,
    write_report,
)
from tests import samples


def forecast_figures(forecast):
    return forecast.relative_efficiency, forecast.confidence_set.low, forecast.confidence_set.high


def test_the_stroke_trials_countries(data):
    table = pd.read_csv(data / "ist.csv").query("1 <= OCCODE <= 4")
    table = table[table.groupby("COUNTRY")["AGE"].transform("size") >= 300]
    X = table[["AGE", "SEX", "RDELAY", "RCONSC", "RSBP", "RATRIAL", "STYPE"]]
    forecast = across_cohorts(MannWhitney(adjustment="working"), X, table["OCCODE"], table["COUNTRY"])
    assert len(forecast.to_frame()) == 14 and forecast_figures(forecast) == approx(
        (0.757, 0.688, 0.831), abs=0.01
    )


def test_the_head_injury_trials(data):
    table = pd.read_csv(data / "impact_tbi.csv", keep_default_na=False).query("type == 'RCT'")
    X = table[["age", "motor_score", "pupil"]]
    forecast = across_cohorts(DifferenceInMeans(adjustment="working"), X, table["mort"], table["name"])
    assert forecast_figures(forecast) == approx((0.878, 0.796, 0.966), abs=0.01)


@pytest.mark.parametrize("kind", samples.EVERY)
def test_rows_are_the_cohorts_own_fits_and_the_plan_uses_the_wider_interval(kind):
    estimator, X, y = samples.case(kind, n=903)
    cohort = np.repeat(["a", "b", "c", "tiny"], [300, 300, 300, 3])
    forecast = across_cohorts(estimator, X, y, cohort)
    assert forecast.to_frame().loc["a", "relative_efficiency"] == approx(
        clone(estimator)
        .set_params(**forecast.pooled.record_.outcome.settled)
        .fit(X[:300], y[:300])
        .relative_efficiency_
    )
    assert list(json.loads(json.dumps(forecast.to_dict()))["left_out"]) == ["tiny"]
    assert (
        forecast.plan(n_unadjusted=900).n_conservative
        > estimator.fit(X, y).plan(n_unadjusted=900).n_conservative
    )


def test_refusals_and_the_report(tmp_path):
    estimator, X, y = samples.case(AverageTreatmentEffect)
    with pytest.raises(ValueError, match="at least 3 cohorts"):
        across_cohorts(estimator, X, y, np.arange(300) % 2)
    with pytest.raises(ValueError, match="cohort is missing in 100 rows"):
        across_cohorts(estimator, X, y, ["a", "b", None] * 100)
    write_report(across_cohorts(estimator, X, y, ["a", "b", "<i>"] * 100), tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "A new cohort" in page and "&lt;i&gt;" in page


def test_the_flag(command, table, csv):
    result = command.result(
        csv, "--estimand ate --outcome time --covariates age --cohort response --effect 0.3"
    )
    forecast = across_cohorts(AverageTreatmentEffect(), table[["age"]], table["time"], table["response"])
    assert result["cohorts"]["relative_efficiency"] == approx(forecast.relative_efficiency)
    assert result["plan"]["n_conservative"] == forecast.plan(0.3).n_conservative
