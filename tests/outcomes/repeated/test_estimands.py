"""The mixed model for repeated measures: its fit, its gain, its plan and its files."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats
from scipy.optimize import minimize
from sklearn.base import clone
from sklearn.linear_model import Ridge
from statsmodels.tools import numdiff

from benchmarks.designs import Repeated, prognosis
from relative_efficiency import (
    AverageTreatmentEffect,
    DataWarning,
    InputError,
    MissingnessWarning,
    RepeatedMeasures,
    across_cohorts,
    compare,
    datasets,
    estimate_effect,
    rank_covariates,
    write_report,
)
from relative_efficiency.cli.main import main
from tests import samples

DESIGN = Repeated(3, 4, missed=0.1)


def draw(n=300, seed=0, design=DESIGN):
    return design.draw(np.random.default_rng(seed), n)


def literal_reml(X, a, y, factor):
    """The restricted deviance, and the last visit's difference with its variance, on the stacked rows."""
    seen, visits = y.notna().to_numpy().ravel(), y.shape[1]
    design = np.kron(np.column_stack([np.ones(len(a)), X, a]), np.eye(visits))[seen]
    lower = np.zeros((visits, visits))
    lower[np.tril_indices(visits)] = factor
    covariance = np.kron(np.eye(len(a)), lower @ lower.T)[np.ix_(seen, seen)]
    scaled = np.linalg.solve(covariance, design)
    inverse = np.linalg.inv(design.T @ scaled)
    slopes = inverse @ scaled.T @ y.to_numpy().ravel()[seen]
    errors = y.to_numpy().ravel()[seen] - design @ slopes
    deviance = (
        np.linalg.slogdet(covariance)[1]
        - np.linalg.slogdet(inverse)[1]
        + errors @ np.linalg.solve(covariance, errors)
    )
    return deviance, slopes[-1], inverse[-1, -1]


def test_the_trials_model_is_literal_reml_with_satterthwaites_degrees_of_freedom():
    (X, y), a = draw(40, design=Repeated(1, 3, missed=0.1)), np.arange(40) % 2
    best = minimize(lambda factor: literal_reml(X, a, y, factor)[0], [1, 0.5, 1, 0.5, 0.3, 1]).x
    _, estimate, variance = literal_reml(X, a, y, best)
    gradient = numdiff.approx_fprime(best, lambda factor: literal_reml(X, a, y, factor)[2], centered=True)
    hessian = numdiff.approx_hess(best, lambda factor: literal_reml(X, a, y, factor)[0] / 2)
    freedom = 2 * variance**2 / (gradient @ np.linalg.solve(hessian, gradient))
    found = estimate_effect(RepeatedMeasures(), X, y, a)
    assert [found.estimate, found.std_error, found.degrees_of_freedom] == approx(
        [estimate, variance**0.5, freedom], rel=2e-4
    )
    assert found.visits["estimate"].iloc[-1] == approx(found.estimate)
    assert estimate_effect(RepeatedMeasures(visit_weights="mean"), X, y, a).estimate == approx(
        found.visits["estimate"].mean()
    )
    json.dumps(found.to_dict(), allow_nan=False)


def test_one_visit_with_no_gaps_is_the_linear_working_model():
    X, y = samples.continuous()
    repeated, linear = RepeatedMeasures().fit(X, y), AverageTreatmentEffect(adjustment="working").fit(X, y)
    assert samples.figures(repeated)[:2] == approx(samples.figures(linear)[:2], rel=1e-5)
    assert repeated.plan(0.3).n_adjusted == linear.plan(0.3).n_adjusted


@pytest.mark.parametrize("weights", [None, [1, -2, 0, 3]])
def test_the_influence_is_a_finite_difference(weights):
    X, y = DESIGN.draw(np.random.default_rng(0), 3000, at_random=True)
    estimator = RepeatedMeasures(visit_weights=weights, completion=DESIGN.completion, bias_correction=False)
    influence = clone(estimator).fit(X, y).influence_[:12]
    moved = [
        [
            clone(estimator).fit(X, y, 1 + step * (np.arange(3000) == row)).relative_efficiency_
            for step in (0.5, -0.5)
        ]
        for row in range(12)
    ]
    assert influence == approx(-3000 * np.diff(moved)[:, 0], abs=0.05 * influence.std())


def test_dropout_that_depends_on_the_outcome_leaves_the_truth():
    design = replace(DESIGN, dropout=0.45)
    X, y = draw(40000, design=design)
    estimator = RepeatedMeasures(completion=design.completion)
    assert estimator.fit(X, y).relative_efficiency_ == approx(design.truth(), abs=0.012)
    treated = np.arange(40000) % 2
    assert estimator.fit(X, y + 2 * treated[:, None], treated=treated).relative_efficiency_ == approx(
        design.truth(), abs=0.012
    )


def test_the_correction_is_by_each_visits_degrees_of_freedom():
    X, y = draw(60, design=Repeated(3, 2, dropout=0.4))
    first = sm.OLS(y["Week 2"], sm.add_constant(X)).fit()
    second = sm.OLS(y["Week 4"], np.column_stack([first.model.exog, y["Week 2"]]), missing="drop").fit()
    terms = np.array(
        [second.params.iloc[-1] ** 2 * first.ssr / 60, second.ssr / second.nobs / (second.nobs / 60)]
    )
    sizes = np.array([60, second.nobs])
    assert RepeatedMeasures().fit(X, y).variance_adjusted_ == approx(
        terms @ ((sizes - 1) / (sizes - 4)), rel=1e-5
    )


def test_longpowers_size():
    covariance = np.zeros((4, 4))
    covariance[np.tril_indices(4)] = [
        13.4739,
        12.0331,
        29.9526,
        8.91858,
        21.4085,
        35.8663,
        10.2117,
        21.1968,
        29.549,
        40.954,
    ]
    normal = np.random.default_rng(0).normal(size=(500, 4))
    normal -= normal.mean(axis=0)
    y = (
        normal
        @ np.linalg.inv(np.linalg.cholesky(np.cov(normal.T))).T
        @ np.linalg.cholesky(covariance + np.tril(covariance, -1).T).T
    )
    fitted = RepeatedMeasures(completion=[1, 0.92, 0.86, 0.74]).fit(np.arange(500)[:, None] % 2, y)
    z_sum = stats.norm.isf(0.025) + stats.norm.isf(0.1)
    assert [
        z_sum**2 * fitted.record_.outcome.alternative.variance(0, share) / 9 for share in (0.5, 2 / 3)
    ] == approx([227.57, 256.02], abs=0.01)
    plan = fitted.plan(3)
    assert plan.n_unadjusted == 232 and plan.to_dict()["n_completers"] == approx(
        z_sum**2 * 4 * 40.954 / 0.74 / 9, abs=5
    )
    assert plan.to_dict()["standard_deviations"] == approx(
        np.sqrt(np.diag(covariance))
    ) and "Correlations" in str(plan)


@pytest.mark.parametrize("learner", [None, Ridge(), "series"])
def test_it_is_a_full_member(learner, tmp_path):
    (X, y), treated = draw(600), np.arange(600) % 2
    X = pd.DataFrame(X, columns=list("abc"))
    estimator = RepeatedMeasures(learner=learner, completion=DESIGN.completion, ci="union-with-one")
    fitted = clone(estimator).fit(
        X, y + treated[:, None], np.exp(X["b"] / 5), treated=treated, strata=X["c"] > 0
    )
    assert (
        fitted.relative_efficiency_ == approx(DESIGN.truth(), abs=0.08)
        and fitted.strata_comparison_.ratio < 0.85
    )
    assert fitted.score(X, y) == approx(1 - DESIGN.truth(), abs=0.08)
    assert np.corrcoef(fitted.prognostic_score(X), prognosis(X.to_numpy()))[0, 1] > 0.97
    plan = fitted.plan(0.5, sd=2, retained=0.8)
    simulation = plan.simulate(30000, trials=1)
    trial = simulation.trial(0)
    found = estimate_effect(fitted, *trial, strata=trial[0]["c"] > 0)
    assert found.relative_efficiency == approx(plan.to_frame()["relative_efficiency"]["adjusted"], abs=0.015)
    assert found.estimate == approx(0.5, abs=0.08) and trial[1].iloc[:, -1].std() == approx(2, abs=0.04)
    assert trial[1].notna().mean().to_numpy() == approx(DESIGN.completion, abs=0.01)
    write_report(fitted, tmp_path / "plan.html", plan=plan, simulation=simulation)
    assert estimate_effect(estimator, X, y, treated).relative_efficiency < 0.8
    if learner is None:
        assert rank_covariates(estimator, X, y).index[0] == "a"
        assert across_cohorts(RepeatedMeasures(), X, y, X.index % 3).plan(0.5).n_adjusted == approx(
            RepeatedMeasures().fit(X, y).plan(0.5).n_adjusted, rel=0.06
        )
        assert compare(RepeatedMeasures().fit(X, y), RepeatedMeasures().fit(X[["a"]], y)).ratio < 0.9


def test_refusals_and_warnings():
    X, y = draw()
    apart = y.assign(
        **{"Week 2": y["Week 2"].where(y.index < 150), "Week 4": y["Week 4"].where(y.index >= 150)}
    )
    for parameters, outcome, message in [
        ({}, y.rename(columns={"Week 2": "Baseline"}), "baseline"),
        ({}, y.assign(**{"Week 2": X[:, 0]}), "same as the covariate"),
        ({}, y.assign(late=y["Week 2"].where(y.index < 5) ** 2), "too few"),
        ({}, apart, "No patient was seen at both"),
        ({}, y.assign(copy=2 * y["Week 4"]), "cannot be estimated"),
        ({}, np.tile(y, 13), "limit of 50"),
        ({}, y > 0, "not covered"),
        ({"completion": [1, 0.8, 0.9, 0.7]}, y, "rises at the visit 'Week 6'"),
        ({"completion": [1, 0.8]}, y, "2 values for the 4 visits"),
    ]:
        with pytest.raises(InputError, match=message):
            RepeatedMeasures(**parameters).fit(X, outcome)
    with pytest.warns(MissingnessWarning, match="Under half"):
        RepeatedMeasures().fit(*draw(design=replace(DESIGN, dropout=0.7)))
    with pytest.warns(DataWarning, match="order"):
        RepeatedMeasures().fit(X, y.rename(columns={"Week 2": "Week 12"}))


@pytest.fixture
def long():
    X, y = datasets.simulate_repeated_measures(150)
    wide = (
        X.join(y)
        .assign(USUBJID=X.index, ARM=np.where(X.index % 2, "Drug", "Placebo"), Baseline=X["baseline"])
        .rename(columns={"baseline": "BASE"})
    )
    rows = wide.melt(["USUBJID", "ARM", "BASE", "age"], var_name="AVISIT", value_name="AVAL").dropna()
    return X, y, rows.sample(frac=1, random_state=0).assign(DTYPE="")


def test_long_and_wide_files_agree_with_python(command, long, tmp_path, capsys):
    X, y, rows = long
    path, flags = (
        tmp_path / "adqs.csv",
        "--estimand repeated-measures --covariates BASE age --id USUBJID --visit AVISIT --outcome AVAL",
    )
    rows.to_csv(path, index=False)
    expected = RepeatedMeasures().fit(X, y).relative_efficiency_
    assert "--visits" in command.error(path, flags)
    assert command.result(path, f"{flags} --where AVISIT!=Baseline")["relative_efficiency"] == approx(
        expected
    )
    assert command.result(path, f"{flags} --visits 'Week 2' 'Week 4'")["relative_efficiency"] == approx(
        RepeatedMeasures().fit(X, y.iloc[:, :2]).relative_efficiency_
    )
    assert (
        main(
            [
                "analyse",
                str(path),
                *f"{flags} --where AVISIT!=Baseline --control-arm ARM=Placebo --json".split(),
            ]
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["estimate"] == approx(
        estimate_effect(RepeatedMeasures(), X, y, X.index % 2).estimate, abs=1e-5
    )
    X.join(y).to_csv(tmp_path / "wide.csv")
    wide = (
        "--estimand repeated-measures --covariates baseline age --visits 'Week 2' 'Week 4' 'Week 8' 'Week 12'"
    )
    assert command.result(tmp_path / "wide.csv", wide)["relative_efficiency"] == approx(expected)

    rows = rows[rows["AVISIT"] != "Baseline"]
    pd.concat([rows, rows[:1]]).to_csv(path, index=False)
    assert "two rows at the visit" in command.error(path, flags)
    rows.assign(age=rows["AVAL"]).to_csv(path, index=False)
    assert "'age' changes within patient" in command.error(path, flags)
    rows.assign(DTYPE=np.where(rows["AVAL"] > 30, "LOCF", "")).to_csv(path, index=False)
    assert "DTYPE of 'LOCF'" in " ".join(command.result(path, flags)["notes"])


@pytest.mark.parametrize(
    ("name", "covariance", "ratios", "unadjusted", "adjusted"),
    [
        (
            "antidepressant",
            [13.0146, 11.6229, 28.8749, 8.61454, 20.6391, 34.5052, 9.86357, 20.4386, 28.4396, 39.2933],
            [0.6538, 0.0824, 0.6725],
            [-1.83508, 1.23452, 157.9],
            [-2.82106, 1.12633, 148.7],
        ),
        (
            "btheb",
            [67.4668, 49.8576, 79.2506, 43.2265, 61.8102, 82.2015, 41.1597, 58.9671, 66.9940, 86.9577],
            [0.7933, 0.1086, 0.8848],
            [-2.00519, 2.32708, 65.8],
            [-1.45590, 2.19392, 59.2],
        ),
    ],
)
def test_rs_mmrm(data, name, covariance, ratios, unadjusted, adjusted):
    table = pd.read_csv(data / f"{name}.csv")
    if name == "btheb":
        X, y, treated = (
            table[["bdi.pre", "drug", "length"]],
            table[["bdi.2m", "bdi.3m", "bdi.5m", "bdi.8m"]],
            table["treatment"] != "TAU",
        )
    else:
        patients, y = (
            table.groupby("PATIENT").first(),
            table.pivot(index="PATIENT", columns="VISIT", values="HAMDTL17"),
        )
        X, treated = patients[["BASVAL", "GENDER"]], patients["THERAPY"] != "PLACEBO"
    plain, corrected = (
        RepeatedMeasures(bias_correction=each).fit(X[~treated], y[~treated]) for each in (False, True)
    )
    assert plain.learners_[0].covariance[np.tril_indices(4)] == approx(covariance, rel=1e-4)
    assert [plain.relative_efficiency_, plain.std_error_, corrected.relative_efficiency_] == approx(
        ratios, abs=1e-4
    )
    found = estimate_effect(RepeatedMeasures(), X, y, treated)
    for result, expected in ((found.unadjusted, unadjusted), (found, adjusted)):
        assert [result.estimate, result.std_error] == approx(expected[:2], rel=1e-4)
        assert result.degrees_of_freedom == approx(expected[2], abs=0.05)


def test_a_category_seen_only_among_dropouts_gives_one_result_whichever_is_the_reference():
    X, y = Repeated(1, 2).draw(np.random.default_rng(0), 60)
    site = np.repeat(["a", "b", "c"], 20)
    y.iloc[:20, 1] = np.nan
    ratios = [
        RepeatedMeasures()
        .fit(pd.DataFrame({"x": X[:, 0]}).join(pd.get_dummies(site).drop(columns=reference)), y)
        .relative_efficiency_
        for reference in "abc"
    ]
    assert ratios[1:] == approx([ratios[0]] * 2, rel=1e-4)


@pytest.mark.parametrize("slope", [0.5, -1.0, 3.0, 1000.0])
def test_a_visit_that_the_covariates_determine_is_always_refused(slope):
    X, y = Repeated(2, 2).draw(np.random.default_rng(0), 60)
    y.iloc[:, 0] = slope * X[:, 0] + 1
    with pytest.raises(InputError, match="follows exactly"):
        RepeatedMeasures().fit(X, y)
