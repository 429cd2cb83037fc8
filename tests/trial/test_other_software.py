"""Whole real trials, against RobinCar2, survRM2 and drord."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from relative_efficiency import (
    AverageTreatmentEffect,
    DifferenceInMeans,
    HazardRatio,
    MannWhitney,
    OddsRatio,
    RateRatio,
    RelativeRisk,
    RestrictedMeanSurvivalTime,
    RiskDifference,
    estimate_effect,
)

WORKING = {"adjustment": "working"}
INDO = ("indo_rct.csv", "age gender risk sod pep recpanc", "outcome", "rx != '0_placebo'")
COLON = ["age", "sex", "obstruct", "perfor", "adhere", "extent", "surg"]


@pytest.mark.parametrize(
    ("kind", "source", "expected"),
    [
        (
            AverageTreatmentEffect,
            ("actg175.csv", "cd40 cd80 age", "cd420", "treat == 1"),
            [(46.8105, 6.76020), (49.4371, 5.25795), (49.4861, 5.25449)],
        ),
        (RiskDifference, INDO, [(-0.0778557, 0.0272506), (-0.0810433, 0.0267962), (-0.0810068, 0.0268111)]),
        (RelativeRisk, INDO, [(-0.615534, 0.223131), (-0.640676, 0.221073), (-0.646029, 0.223392)]),
        (OddsRatio, INDO, [(-0.705130, 0.253249), (-0.733982, 0.250537), (-0.739177, 0.252819)]),
        (
            RateRatio,
            ("rhdnase.csv", "fev", "exacerbations", "trt == 1"),
            [(-0.275177, 0.123819), (-0.272706, 0.120084), (-0.272665, 0.120078)],
        ),
    ],
)
def test_robincar(data, kind, source, expected):
    table = pd.read_csv(data / source[0])
    trial = table[source[1].split()], table[source[2]], table.eval(source[3])
    shared, separate = (
        estimate_effect(kind(**WORKING), *trial, separate_slopes=each, small_sample=False)
        for each in (False, True)
    )
    scale = float if kind in (AverageTreatmentEffect, RiskDifference) else np.log
    for found, (estimate, error) in zip((shared.unadjusted, shared, separate), expected, strict=True):
        assert scale(found.estimate) == approx(estimate, rel=1e-5) and found.std_error == approx(
            error, rel=0.01
        )


def test_the_colon_trial(data):
    table = pd.read_csv(data / "colon_death.csv").query("rx != 'Lev'")
    y, treated = table[["time", "status"]].set_axis(["time", "event"], axis=1), table["rx"] != "Obs"
    found = estimate_effect(
        HazardRatio(**WORKING), table[COLON], y, treated, separate_slopes=True, small_sample=False
    )
    figures = [[np.log(each.estimate), each.std_error, each.statistic] for each in (found.unadjusted, found)]
    assert np.array(figures) == approx(
        np.array([[-0.372805, 0.118789, -3.15684], [-0.353920, 0.116364, -3.03885]]), rel=1e-5
    )
    X = table[[*COLON, "node4"]]
    found = estimate_effect(
        RestrictedMeanSurvivalTime(horizon=1825).fit(X, y), X, y, treated, small_sample=False
    )
    assert found.unadjusted.estimate == approx(111.332, rel=1e-5) and found.unadjusted.std_error == approx(
        46.981, rel=0.01
    )
    assert [found.estimate, found.std_error] == approx([99.26, 43.91], rel=0.02)


@pytest.mark.parametrize(
    ("kind", "expected"),
    [(DifferenceInMeans, (1.53811, 1.665, 0.272)), (MannWhitney, (0.748951, 0.762, 0.0418))],
)
def test_drord(data, kind, expected):
    table = pd.read_csv(data / "strep_tb.csv")
    X = table[["gender", "baseline_condition", "baseline_cavitation"]]
    found = estimate_effect(
        kind(**WORKING), X, table["rad_num"], table["arm"] != "Control", separate_slopes=True
    )
    assert found.unadjusted.estimate == approx(expected[0], rel=1e-5)
    assert found.estimate == approx(expected[1], abs=5e-4) and found.std_error == approx(
        expected[2], rel=0.05
    )


def test_the_colon_trial_with_strata(data):
    table = pd.read_csv(data / "colon_death.csv").query("rx != 'Lev'")
    y, treated = table[["time", "status"]].set_axis(["time", "event"], axis=1), table["rx"] != "Obs"
    analyse = partial(
        estimate_effect,
        HazardRatio(**WORKING, stratified=True),
        table[["age"]],
        y,
        treated,
        strata=table[["node4", "surg"]],
    )
    plain, published = analyse().unadjusted, analyse(separate_slopes=True, small_sample=False)
    assert [np.log(plain.estimate), plain.std_error, plain.p_value] == approx(
        [-0.3691373, 0.1200976, 0.00200037], rel=1e-5
    )
    assert [np.log(published.estimate), published.std_error, published.statistic] == approx(
        [-0.369972, 0.120028, -3.100830], rel=1e-5
    )
