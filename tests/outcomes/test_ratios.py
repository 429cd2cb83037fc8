"""Hazard, risk, odds and rate ratios, against other programs and finite differences."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from benchmarks import trials
from benchmarks.log_rank import adjusted_score, log_hazard_ratio
from relative_efficiency import (
    AverageTreatmentEffect,
    CensoringWarning,
    DifferenceInMeans,
    DoubleBootstrap,
    HazardRatio,
    MannWhitney,
    OddsRatio,
    RateRatio,
    RelativeRisk,
    RiskDifference,
    TrialCensoring,
    datasets,
)
from tests import literal, samples
from tests.planning.test_gain_under_the_effect import gain, population
from tests.samples import figures, notes

ONE_SIDED = {"alpha": 0.025, "sides": 1}


def test_the_log_rank_gain_in_the_papers_design():
    X, y = datasets.simulate_survival(40_000)
    for adjustment, exact in (("working", 0.8281), ("full", 0.8177)):
        fitted = HazardRatio(adjustment=adjustment, horizon=3, trial_censoring=TrialCensoring(0.1)).fit(X, y)
        assert fitted.relative_efficiency_ == approx(exact, abs=3 * fitted.std_error_)
    assert fitted.variance_unadjusted_ == approx(0.670, abs=0.008)
    assert gain(fitted, 0.6) - fitted.relative_efficiency_ == approx(0.8498 - 0.8177, abs=0.004)


def test_events_and_patients_match_rpact():
    time = -12 / np.log(2) * np.log((np.arange(4000) + 0.5) / 4000)
    censoring = TrialCensoring(-np.log(0.95) / 12, accrual=24, follow_up=12)
    X, y = np.arange(4000)[:, None] % 2, pd.DataFrame({"time": time, "event": True})
    fitted = HazardRatio(trial_censoring=censoring).fit(X, y)
    for effect, margin, allocation, expected in [
        (0.7, None, 1 / 2, (330.4, 515.8)),
        (0.7, None, 2 / 3, (371.7, 599.1)),
        (1, 1.3, 1 / 2, (610.6, 870.9)),
        (1, 1.3, 2 / 3, (686.9, 979.8)),
    ]:
        plan = fitted.plan(effect, margin=margin, allocation=allocation, **ONE_SIDED)
        assert tuple(plan.to_frame().loc["unadjusted", ["events", "total"]]) == approx(expected, rel=0.015)
    assert plan.to_dict()["advice"].startswith(
        f"The trial needs {np.ceil(plan.to_frame()['events']['adjusted']):.0f} events"
    )


@pytest.mark.parametrize(
    ("kind", "cuts", "effect", "control", "expected", "tolerance"),
    [
        (RelativeRisk, (0,), 2 / 3, 0.3, (809.6, 830.9), {"abs": 2}),
        (OddsRatio, (0,), 0.25 / (3 / 7), 0.3, (796.6, 855.8), {"abs": 2}),
        (OddsRatio, (-1, 0, 1), 1 / 1.5, [0.2, 0.5, 0.2, 0.1], (898.3, 1012.9), {"rel": 0.04}),
    ],
)
def test_sizes_match_wald_and_whitehead(kind, cuts, effect, control, expected, tolerance):
    fitted = kind().fit(*samples.ordinal(cuts=cuts))
    sizes = [fitted.plan(effect, control=control, allocation=share).n_unadjusted for share in (1 / 2, 2 / 3)]
    assert sizes == approx(expected, **tolerance)


def test_sizes_match_zhu_and_lakkis():
    from scipy.stats import nbinom

    counts = nbinom(2, 2 / 3.4).ppf((np.arange(20_000) + 0.5) / 20_000)
    fitted = RateRatio().fit(np.arange(20_000)[:, None] % 2, counts)
    sizes = [fitted.plan(0.75, allocation=share).n_unadjusted for share in (1 / 2, 2 / 3)]
    assert sizes == approx((677.1, 739.1), rel=0.02)


def test_the_risk_ratios_exact_gain():
    fitted = RelativeRisk(adjustment="working", bias_correction=False).fit(*population(2, [0.8]))
    assert (gain(fitted, 1 / 2.2), gain(fitted, 1 / 2.2, retained=(0.5, 1))) == approx(
        (0.7185, 0.8594), abs=0.001
    )


@pytest.mark.parametrize("follow_up", [None, 0.7])
def test_the_rate_ratios_influence_is_the_derivative_of_its_formula(follow_up):
    X, y = samples.counted(80)
    count, exposure = y["count"].to_numpy(), y["exposure"].to_numpy()

    def ratio(weights):
        model = sm.GLM(
            count, sm.add_constant(X), sm.families.Poisson(), exposure=exposure, var_weights=weights
        )
        time = follow_up or np.average(exposure, weights=weights)
        noise = (weights @ exposure**2 / (time * weights @ exposure) - 1) * count
        plain = count - exposure * (weights @ count) / (weights @ exposure)
        return weights @ ((count - model.fit(tol=1e-13).mu) ** 2 + noise) / (weights @ (plain**2 + noise))

    fitted = RateRatio(adjustment="working", follow_up=follow_up, bias_correction=False).fit(X, y)
    assert fitted.relative_efficiency_ == approx(ratio(np.ones(80)))
    assert fitted.influence_[:5] == approx(
        [literal.finite_difference(ratio, 80, row) for row in range(5)], abs=1e-5
    )


def test_the_log_rank_influence_matches_a_finite_difference():
    X, y = samples.censored(80)
    y = y.assign(event=True)
    estimator = HazardRatio(
        adjustment="working", horizon=1, trial_censoring=TrialCensoring(0.4), bias_correction=False
    )
    influence = estimator.fit(X, y).influence_[:5]
    slopes = [
        literal.finite_difference(lambda weights: estimator.fit(X, y, weights).relative_efficiency_, 80, row)
        for row in range(5)
    ]
    assert influence == approx(slopes, abs=1e-5)


@given(st.floats(1e-3, 1e3))
def test_the_unit_of_time_does_not_matter(unit):
    X, y = samples.counted(120)
    scaled = RateRatio(follow_up=unit).fit(X, y.assign(exposure=y["exposure"] * unit))
    plain = RateRatio(follow_up=1).fit(X, y)
    assert (
        figures(scaled) == approx(figures(plain))
        and scaled.plan(0.7).n_adjusted == plain.plan(0.7).n_adjusted
    )
    X, y = samples.censored(120)
    scaled = HazardRatio(horizon=unit).fit(X, y.assign(time=y["time"] * unit))
    assert figures(scaled) == approx(figures(HazardRatio(horizon=1).fit(X, y)))


def test_with_no_effect_the_scales_share_a_gain():
    X, y = samples.ordinal(cuts=(0.5,))
    expected = figures(DifferenceInMeans().fit(X, y))
    for kind in (RiskDifference, RelativeRisk, OddsRatio):
        fitted = kind(levels=["well", "ill"]).fit(X, np.array(["well", "ill"])[y])
        assert figures(fitted) == approx(expected) and "the event is 'ill'" in str(fitted.summary())
    X, y = samples.ordinal()
    assert figures(OddsRatio().fit(X, y)) == figures(MannWhitney().fit(X, y))
    X, counts = X[:, 2:], samples.counted()[1]["count"]
    means = AverageTreatmentEffect(adjustment="working", bias_correction=False).fit(X, counts)
    assert RateRatio(bias_correction=False).fit(X, counts).relative_efficiency_ == approx(
        means.relative_efficiency_
    )


@pytest.mark.parametrize(("kind", "cuts"), [(RelativeRisk, (0.5,)), (OddsRatio, (-1, 0, 1))])
def test_the_double_bootstrap_agrees_with_the_formula(kind, cuts):
    X, y = samples.ordinal(150, cuts=cuts)
    formula = kind(adjustment="working").fit(X, y).relative_efficiency_
    simulated = kind(adjustment="working", ci=DoubleBootstrap(2, 400, 4000)).fit(X, y).relative_efficiency_
    assert simulated == approx(formula, abs=3.5 * np.sqrt(4 * formula**2 * (1 - formula) / 4000))


def test_patients_with_no_exposure_are_left_out_and_a_long_follow_up_warns():
    X, y = samples.counted()
    y.iloc[:3] = 0
    fitted = RateRatio().fit(X, y)
    assert figures(fitted) == figures(
        RateRatio().fit(X[3:], y[3:])
    ) and "3 patients with no exposure" in notes(fitted)
    with pytest.warns(CensoringWarning, match="far beyond the data's exposures"):
        RateRatio(follow_up=4).fit(X, y)


@pytest.mark.parametrize(
    ("estimator", "y", "message"),
    [
        (RateRatio(), np.arange(300) - 1, "negative"),
        (RateRatio(), np.arange(300) / 2, "fractional"),
        (RateRatio(), np.zeros(300), "no events at all"),
        (RateRatio(), pd.DataFrame({"count": 1, "exposure": np.arange(300)}), "0, with events"),
        (RateRatio(ci="double-bootstrap"), np.arange(300), "ci='wald'"),
        (RelativeRisk(horizon=1), np.arange(300) % 2, "has no horizon"),
        (RelativeRisk(), np.arange(300) % 3, "must be binary"),
        (HazardRatio(), samples.censored()[1], "horizon is not set"),
        (
            HazardRatio(trial_censoring=TrialCensoring(0, 90, 10)),
            samples.censored()[1],
            "to time 100, which is past",
        ),
    ],
)
def test_refusals(estimator, y, message):
    with pytest.raises(ValueError, match=message):
        estimator.fit(samples.continuous()[0], y)


def test_the_command_gives_the_librarys_answers(command, table, csv):
    table = table.assign(count=samples.counted(120)[1]["count"])
    table.to_csv(csv, index=False)
    for flags, estimator, y in [
        (
            "rate-ratio --outcome count --exposure time --follow-up 1",
            RateRatio(follow_up=1),
            table[["count"]].assign(exposure=table["time"]),
        ),
        (
            "relative-risk --outcome event --adjustment working",
            RelativeRisk(adjustment="working"),
            table["event"],
        ),
        ("odds-ratio --outcome event", OddsRatio(), table["event"]),
        (
            "hazard-ratio --time time --event event --accrual 1 --follow-up 0.5",
            HazardRatio(trial_censoring=TrialCensoring(0, 1, 0.5)),
            table[["time", "event"]],
        ),
    ]:
        result = command.result(csv, f"--estimand {flags} --covariates age --effect 0.7")
        assert result["plan"]["n_adjusted"] == estimator.fit(table[["age"]], y).plan(0.7).n_adjusted


def log_rank_trial(data, name):
    if name == "actg175":
        table = pd.read_csv(data / "actg175.csv").query("arms in (0, 3)")
        return trials.Trial(
            table[["cd40", "preanti"]],
            pd.DataFrame({"time": table.days, "event": table.cens == 1}),
            table.arms == 0,
        )
    if name == "colon":
        return trials.colon(data, "sex age obstruct perfor adhere nodes differ extent surg")
    trial = trials.pbc(data, "age edema bili albumin protime")
    return trials.Trial(trial.X.assign(bili=np.log(trial.X["bili"])), trial.y, trial.control)


@pytest.mark.parametrize(
    ("name", "sigmas", "errors", "ratio"),
    [
        ("actg175", (0.26447, 0.25701), (0.11557, 0.11268), 0.951),
        ("colon", (0.34341, 0.32190), (0.12114, 0.11305), 0.871),
        ("pbc", (0.31619, 0.23604), (0.17917, 0.13373), 0.557),
    ],
)
def test_the_literal_test_is_robincar2s_and_the_forecast_holds_its_gain(data, name, sigmas, errors, ratio):
    trial = log_rank_trial(data, name)
    whole = trial.X.notna().all(axis=1)
    X, y, a = trial.X[whole].to_numpy(float), trial.y[whole], 1 - trial.control[whole].to_numpy(int)
    trial_data = [(columns, a, y["time"].to_numpy(), y["event"].to_numpy()) for columns in (X[:, :0], X)]
    assert [adjusted_score(*each)[1] ** 0.5 for each in trial_data] == approx(sigmas, abs=1e-5)
    assert [log_hazard_ratio(*each)[1] for each in trial_data] == approx(errors, abs=1e-5)

    from sksurv.nonparametric import kaplan_meier_estimator

    times, followed = kaplan_meier_estimator(y["event"], y["time"], reverse=True)
    forecast = HazardRatio(
        adjustment="working",
        horizon=y["time"][a == 0].max(),
        trial_censoring=lambda at, X: np.append(1, followed)[np.searchsorted(times, at)],
    )
    assert ratio in forecast.fit(X[a == 0], y[a == 0]).confidence_set_


@pytest.mark.parametrize(
    ("name", "arm", "count", "exposure", "covariates", "ratio"),
    [
        ("rhdnase", "trt", "exacerbations", "days", "fev", 0.938),
        ("cgd", "treat", "infections", "futime", "age sex inherit steroids propylac", 0.936),
    ],
)
def test_the_forecast_holds_the_count_trials_gain(data, name, arm, count, exposure, covariates, ratio):
    control = pd.read_csv(data / f"{name}.csv").query(f"{arm} == 0")
    y = pd.DataFrame({"count": control[count], "exposure": control[exposure]})
    assert ratio in RateRatio(adjustment="working").fit(control[covariates.split()], y).confidence_set_
