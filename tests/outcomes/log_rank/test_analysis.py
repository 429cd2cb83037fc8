"""The log-rank test against R's survival 3.8.12 and RobinCar2, on the veterans' trial, and against its
text.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from sklearn.base import clone
from statsmodels.duration.hazard_regression import PHReg

from relative_efficiency import InputError, IntervalWarning, TrialCensoring, estimate_effect, write_report
from relative_efficiency.outcomes.log_rank.estimands import HazardRatio
from tests import samples

WORKING = {"adjustment": "working"}
COLUMNS, Y, TREATED = samples.veterans()
X, CELLS = COLUMNS[["Karnofsky_score"]], COLUMNS["Celltype"]
MONTHLY = Y.assign(time=np.ceil(Y["time"] / 30) * 30)


def analysed(y, stratified, **options):
    estimator = HazardRatio(**WORKING, stratified=stratified)
    return estimate_effect(estimator, X, y, TREATED, strata=CELLS if stratified else None, **options)


@pytest.mark.parametrize(
    ("y", "stratified", "cox", "chi_square"),
    [
        (Y, False, (0.01774257, 0.180661), 0.008227343),
        (MONTHLY, False, (0.02723116, 0.180596), 0.01018695),
        (Y, True, (0.1690639, 0.1982356), 0.7017433),
    ],
)
def test_the_unadjusted_result_is_coxphs_and_survdiffs(y, stratified, cox, chi_square):
    # coxph(Surv(time, status) ~ trt + strata(celltype), veteran), and survdiff with the same formula.
    found = analysed(y, stratified).unadjusted
    assert [np.log(found.estimate), found.std_error, found.statistic**2] == approx(
        [*cox, chi_square], rel=2e-6
    )
    assert [found.p_value, np.log(found.high)] == approx(
        [stats.chi2.sf(chi_square, 1), cox[0] + 1.959964 * cox[1]], rel=1e-5
    )
    at_margin = analysed(y, stratified, margin=1.3).unadjusted
    assert at_margin.statistic == approx((cox[0] - np.log(1.3)) / cox[1], rel=1e-5)


@pytest.mark.parametrize(("stratified", "statistic"), [(False, -1.729747037), (True, -0.7862517348)])
def test_the_adjusted_test_with_ties_is_rs(stratified, statistic):
    # r <- residuals(coxph(..., init = log(1.3), iter.max = 0), "score"); then the t of a, by vcovHC(m,
    # "HC3"), in m <- lm(r / (a - mean(a)) ~ a + karno + celltype).
    found = analysed(MONTHLY, stratified, margin=1.3)
    assert found.statistic == approx(statistic, rel=1e-7)
    assert analysed(MONTHLY, stratified, margin=found.estimate).statistic == approx(0, abs=1e-7)
    assert analysed(MONTHLY, stratified, margin=found.high).p_value == approx(0.05)


def test_the_published_stratified_test_is_robincar2s():
    # robin_surv(Surv(time, status) ~ karno + strata(celltype)), with RobinCar2 0.2.3.9000.
    found = analysed(Y, True, small_sample=False, separate_slopes=True)
    assert [found.std_error, found.statistic] == approx([0.171639, 0.628674], rel=1e-5)
    assert found.estimate == approx(np.exp(0.107247), rel=5e-5)


def test_a_stratum_with_one_arm_or_no_events_is_noted_and_adds_nothing():
    extra = pd.DataFrame({"time": [5.0, 9, 30, 40], "event": [True, True, False, False]})
    found = estimate_effect(
        HazardRatio(**WORKING, stratified=True),
        np.append(X, [10, 90, 50, 70])[:, None],
        pd.concat([Y, extra], ignore_index=True),
        np.append(TREATED, [1, 1, 0, 1]),
        strata=np.append(CELLS.astype(str), ["one arm", "one arm", "none", "none"]),
    )
    expected = analysed(Y, True)
    assert [found.estimate, found.low, found.p_value] == approx(
        [expected.estimate, expected.low, expected.p_value]
    )
    assert "'stratum=none', 'stratum=one arm'. Their 4 patients add nothing" in str(found.to_dict()["notes"])


def test_very_coarse_times_are_warned_of_and_strata_are_asked_for():
    assert not analysed(Y, False).to_dict()["warnings"]
    with pytest.warns(IntervalWarning, match="fail together"):
        analysed(Y.assign(time=np.ceil(Y["time"] / 100)), False)
    for call in (partial(estimate_effect, treated=TREATED), HazardRatio.fit):
        with pytest.raises(InputError, match="needs strata"):
            call(HazardRatio(stratified=True, horizon=100), X, Y)


def test_the_result_gives_its_events_curves_and_names(tmp_path):
    found = analysed(Y, False)
    result = found.to_dict()
    assert result["events"] == {"control": 64, "treated": 64} and result["outcome"] == "time and event"
    curves = result["kaplan_meier"]
    place = curves["times"].index(100)
    assert curves["survival"]["control"][place] == approx(0.501981, abs=1e-4)
    assert curves["at_risk"]["treated"][place] == (Y["time"][TREATED] >= 100).sum()
    write_report(found, tmp_path / "trial.html")
    assert "numbers at risk" in (tmp_path / "trial.html").read_text("utf-8")


def five_fold(rng, patients, ratio=1.0):
    x, stratum, arm = rng.normal(size=(patients, 1)), rng.integers(3, size=patients), np.arange(patients) % 2
    time = rng.exponential(size=patients) / (0.3 * 5 ** (stratum / 2) * np.exp(0.7 * x[:, 0]) * ratio**arm)
    end = rng.uniform(0.5, 2.5, patients)
    return x, pd.DataFrame({"time": np.minimum(time, end), "event": time <= end}), arm, stratum


@pytest.mark.parametrize("options", [WORKING, {}, {"learner": "regularized"}])
@pytest.mark.parametrize("both_arms", [False, True])
def test_the_stratified_gain_is_that_of_a_large_trial(options, both_arms):
    rng = np.random.default_rng(0)
    x, y, arm, stratum = five_fold(rng, 3000)
    trial = TrialCensoring(accrual=1.5, follow_up=0.5)
    estimator = HazardRatio(stratified=True, trial_censoring=trial, **options)
    estimator.fit(x, y, strata=stratum, treated=arm if both_arms else None)
    x, y, arm, stratum = five_fold(rng, 40_000)
    end = rng.uniform(0.5, 2, 40_000)
    y = pd.DataFrame({"time": np.minimum(y["time"], end), "event": y["event"] & (y["time"] <= end)})
    found = estimate_effect(HazardRatio(**WORKING, stratified=True), x, y, arm, strata=stratum)
    assert estimator.relative_efficiency_ == approx(found.relative_efficiency, abs=0.04)


def test_an_event_driven_trial_stops_at_its_events_with_the_effect_within_strata():
    x, y, _, stratum = five_fold(np.random.default_rng(0), 3000)
    trial = TrialCensoring(0.05, accrual=1.5, follow_up=0.5)
    estimator = HazardRatio(**WORKING, stratified=True, trial_censoring=trial).fit(x, y, strata=stratum)
    plan = estimator.plan(0.7)
    events = int(np.ceil(plan.to_frame()["events"]["adjusted"]))
    simulation = plan.simulate(plan.n_adjusted, trials=600)
    assert [simulation.trial(k)[1]["event"].sum() for k in range(3)] == [events] * 3
    assert simulation.power == approx(0.9, abs=0.04) and simulation.duration[0.5] == approx(2, rel=0.03)
    assert "until there are" in plan.protocol() and "Follow-up ends" not in plan.protocol()
    fixed = clone(estimator).set_params(horizon=2, stratified=False).fit(x, y, strata=stratum).plan(0.7)
    assert "until there are" not in fixed.protocol() and "stratified=True" in str(fixed)
    pooled = pd.DataFrame({"x": x[:, 0], "stratum": stratum})
    large = estimator.fit(pooled[["x"]], y, strata=pooled["stratum"]).plan(0.7).simulate(6000, trials=1)
    X, y, treated = large.trial(0)
    cox = PHReg(y["time"], treated.astype(float), y["event"], strata=X["stratum"], ties="efron").fit()
    assert cox.params[0] == approx(np.log(0.7), abs=3 * cox.bse[0])
