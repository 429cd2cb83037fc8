import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtri

from relative_efficiency import (
    AverageTreatmentEffect,
    CensoringWarning,
    DifferenceInMeans,
    LogOddsRatio,
    MannWhitney,
    RelativeRisk,
    RestrictedMeanSurvivalTime,
    RiskDifference,
    TrialCensoring,
    datasets,
)
from tests import samples
from tests.planning.test_trial_plan import EFFECTS, fit

NORMAL = ndtri((np.arange(2000) + 0.5) / 2000)


def population(slope, cdf, covariate=NORMAL):
    """Each covariate value at each level, weighted by its chance, so that a fit is exact."""
    cuts = [
        brentq(lambda cut, share=share: expit(cut - slope * covariate).mean() - share, -30, 30)
        for share in cdf
    ]
    chances = np.diff(expit(np.array(cuts) - slope * covariate[:, None]), prepend=0, append=1)
    levels = len(cdf) + 1
    return np.repeat(covariate, levels)[:, None], np.tile(np.arange(levels), len(covariate)), chances.ravel()


def gain(fitted, effect, **design):
    return fitted.plan(effect, **design).to_frame().loc["adjusted", "relative_efficiency"]


@pytest.mark.parametrize(
    ("kind", "slope", "cdf", "odds_ratio", "expected"),
    [
        (DifferenceInMeans, 2, [0.8], 0.4, (0.6541, 0.6994, 0.8045)),
        (MannWhitney, 2.5, [0.1, 0.2, 0.4], 3, (0.4616, 0.5457, 0.7143)),
    ],
)
def test_the_exact_values(kind, slope, cdf, odds_ratio, expected):
    fitted = kind(adjustment="working", bias_correction=False).fit(*population(slope, cdf))
    control, treated = (
        np.diff(expit(logit(cdf) - shift), prepend=0, append=1) for shift in (0, np.log(odds_ratio))
    )
    effect = {
        DifferenceInMeans: treated[-1] - control[-1],
        MannWhitney: treated @ (np.cumsum(control) - control / 2),
    }[kind]
    found = fitted.relative_efficiency_, gain(fitted, effect), gain(fitted, effect, retained=(0.5, 1))
    assert found == approx(expected, abs=0.001)


def test_a_binary_covariate_matches_the_formula_written_out():
    covariate = np.repeat([0.0, 1.0], [70, 30])
    fitted = DifferenceInMeans(adjustment="working", bias_correction=False).fit(
        *population(3, [0.6], covariate)
    )
    control, treated = (population(3, [cdf], covariate)[2][1::2] for cdf in (0.6, 0.8))
    unadjusted = 0.2 * 0.8 * 1.5 + 0.4 * 0.6 * 3
    removed = 2 / 9 * np.var(treated * 1.5 + control * 3)
    assert gain(fitted, -0.2, allocation=2 / 3) == approx(1 - removed / unadjusted, abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "null", "expected"),
    [(RiskDifference, 0.8193, 0.8460), (RestrictedMeanSurvivalTime, 0.8231, 0.8535)],
)
def test_the_papers_survival_design(kind, null, expected):
    fitted = kind(horizon=3, trial_censoring=TrialCensoring(0.1)).fit(*datasets.simulate_survival(20_000))
    times = np.linspace(0, 3, 601)
    control = np.exp(-times[:, None] * np.linspace(0.1, 1, 1000)).mean(axis=1)
    effect = (
        control[-1] - control[-1] ** 0.6 if kind is RiskDifference else 3 * np.mean(control**0.6 - control)
    )
    assert gain(fitted, effect) - fitted.relative_efficiency_ == approx(expected - null, abs=0.004)


@given(st.floats(0, 1), st.floats(0.2, 5))
def test_retained_and_sd_for_a_continuous_outcome(retained, sd):
    fitted = fit(AverageTreatmentEffect, adjustment="working")
    assert gain(fitted, 0.3, retained=retained, sd=sd) == approx(
        1 - retained**2 * (1 - fitted.relative_efficiency_)
    )
    assert fitted.plan(0.3 * sd, sd=sd).n_unadjusted == 470


def test_a_two_valued_outcome_has_binary_variances_and_says_its_arms():
    X, y = samples.ordinal(cuts=(1.5,))
    plan = AverageTreatmentEffect().fit(X, y).plan(0.1, control=0.05)
    assert plan.n_unadjusted == approx(2 * 10.507 * (0.05 * 0.95 + 0.15 * 0.85) / 0.01, abs=2)
    assert "risk 5.0% on control, 15.0% on treatment" in str(plan)
    halved = LogOddsRatio().fit(X, y).plan(np.log(0.5), control=0.169)
    assert "risk 16.9% on control, 28.9% on treatment" in str(halved)


def test_the_hypothesis_has_its_direction():
    fitted = fit(RiskDifference)
    assert "below 0.05" in fitted.plan(0, margin=0.05).to_dict()["hypothesis"]
    assert "above -0.05" in fitted.plan(0, margin=-0.05).to_dict()["hypothesis"]


def test_events_and_loss():
    plan = fit(RelativeRisk).plan(0.5, control=0.2)
    assert plan.to_frame()["events"].tolist() == approx(0.15 * plan.to_frame()["total"].to_numpy())
    fitted = fit(RelativeRisk, trial_censoring=TrialCensoring(4))
    with pytest.warns(CensoringWarning, match="Most of the trial's patients are lost"):
        fitted.plan(0.5)


@pytest.mark.parametrize("kind", EFFECTS)
def test_each_doubt_is_the_plan_that_states_it(kind):
    fitted = fit(kind)
    plan = fitted.plan(EFFECTS[kind])
    table = plan.sensitivity()
    for row, retained in zip(table.itertuples(), (0.8, 0.6, (0.5, 1), 0), strict=False):
        other = fitted.plan(EFFECTS[kind], retained=retained)
        assert (row.total, row.power) == (other.n_adjusted, approx(other.power(plan.n_recommended)))
    assert table["relative_efficiency"].iloc[3] == 1 and table["total"].iloc[4] >= plan.n_adjusted


def test_a_size_alone_keeps_the_null_gain_and_no_saving_has_no_assurance():
    fitted = fit(MannWhitney)
    assert gain(fitted, None, n_unadjusted=500) == fitted.relative_efficiency_
    assert "With no effect given" in str(fitted.plan(n_unadjusted=500))
    assert "Assurance" not in str(fitted.plan(0.58, retained=0))


@pytest.mark.parametrize(
    ("kind", "design", "message"),
    [
        (MannWhitney, {"retained": 80}, "share from 0 to 1; got 80"),
        (MannWhitney, {"retained": (1, 1, 1)}, "a pair"),
        (MannWhitney, {"sd": 2}, "state those with control"),
        (MannWhitney, {"control": 0.3}, "each of the 5 levels"),
        (MannWhitney, {"control": [0.3] * 5}, "add up to 1.5"),
        (AverageTreatmentEffect, {"control": 0.3}, "spread with sd"),
        (RiskDifference, {"control": 0.05}, "out of reach"),
        (RiskDifference, {"control": 30}, "below 1; got 30"),
    ],
)
def test_nonsense_is_refused(kind, design, message):
    with pytest.raises(ValueError, match=message):
        fit(kind).plan(EFFECTS[kind], **design)


def test_the_flags_reach_the_plan(command, table, csv):
    flags = "--estimand ate --outcome time --covariates age --effect 0.3 --sd 2 1 --retained 0.5"
    plan = AverageTreatmentEffect().fit(table[["age"]], table["time"]).plan(0.3, sd=(2, 1), retained=0.5)
    assert command.result(csv, flags)["plan"]["n_adjusted"] == plan.n_adjusted
