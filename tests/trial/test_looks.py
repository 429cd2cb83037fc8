"""Plans with interim looks, and their analyses."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from relative_efficiency import (
    AverageTreatmentEffect,
    HazardRatio,
    InputError,
    InterimLooks,
    TrialCensoring,
    load_plan,
    write_report,
)
from relative_efficiency.planning.trial_plan import sized_plan
from relative_efficiency.trial.interim_analysis import _stagewise
from relative_efficiency.trial.looks import LooksSoFar
from tests import samples

THIRDS = [1 / 3, 2 / 3]


def mean_plan(**design):
    return samples.fitted(AverageTreatmentEffect, adjustment="working").plan(
        0.25, **{"looks": THIRDS} | design
    )


def trial(n, effect):
    _, X, y = samples.case(AverageTreatmentEffect, 2000, seed=3)
    treated = np.arange(n) % 2
    return X[:n], y[:n] + effect * treated, treated


def test_the_plan_is_inflated_and_its_other_answers_allow_for_the_looks():
    plan, fixed = mean_plan(), mean_plan(looks=None)
    assert plan.n_adjusted == approx(1.011853 * fixed.n_adjusted, abs=2.5)
    assert plan.expected_size / plan.n_recommended == approx(0.8114721 / 1.011853, abs=0.04)
    assert plan.power(plan.n_adjusted) == approx(0.9, abs=0.003)
    assert plan.detectable_effect(plan.n_adjusted) == approx(0.25, abs=0.002)
    table = plan.boundaries()
    assert list(table["share"]) == approx([*THIRDS, 1]) and table["n"].iloc[-1] == plan.n_recommended
    assert table["nominal_p"].to_numpy() == approx(stats.norm.sf(table["efficacy_z"]))
    assert "3.710" in plan.protocol() and "O'Brien-Fleming" in plan.protocol()


def test_boundaries_are_recomputed_for_the_patients_seen_from_files_alone(tmp_path):
    plan = mean_plan()
    plan.save(tmp_path / "plan.json")
    loaded, earlier, shares = load_plan(tmp_path / "plan.json"), [], []
    pd.testing.assert_frame_equal(loaded.boundaries(), plan.boundaries())
    for share in (0.42, 0.71, 1.06):
        n = round(share * plan.n_recommended)
        result = loaded.analyse(*trial(n, 0), interim=share < 1, earlier=earlier[::-1])
        earlier.append(tmp_path / f"{n}.json")
        earlier[-1].write_text(json.dumps(result.to_dict()))
        shares.append((result.efficacy_z, result.decision))
    # rpact's, for exactly these shares.
    assert [z for z, _ in shares] == approx([3.267206, 2.426057, 2.010588], abs=0.005)
    assert [decision for _, decision in shares] == ["continue", "continue", "not shown"]
    assert "Efficacy is not shown" in str(result).split("\n")[2]


def test_a_trial_that_runs_over_has_rpacts_boundaries():
    rule, used = sized_plan(mean_plan()).course.looks, []
    for last in (1, 2, 3):
        shares = np.array([[0.42, 0.71, 1.06][:last]])
        so_far = LooksSoFar(
            counts=shares,
            shares=shares,
            information=shares,
            efficacy=np.array([used]),
            futility=np.array([used]),
        )
        used.append(rule.boundaries(so_far, 0.025, final=last == 3)[0][0])
    assert used == approx([3.267206, 2.426057, 2.010588], abs=2e-6)


def test_the_stagewise_estimate_is_rpacts():
    """rpact 4.4.0, getAnalysisResults: a known variance of 1, and a difference of 0.28 with 200 an arm."""

    class KnownVariance:
        def value_at(self, statistic):
            return 0.28 - 0.1 * statistic

    counts, first = np.array([[200.0, 400.0]]), np.array([[3.710303]])
    so_far = LooksSoFar(
        counts=counts, shares=counts / 600, information=counts, efficacy=first, futility=first
    )
    hypothesis = mean_plan().analyse(*trial(200, 0), interim=True).context.hypothesis
    found = _stagewise(KnownVariance(), hypothesis, so_far, 2.8)
    assert [found.p_value, found.estimate, found.low, found.high] == approx(
        [0.002607396, 0.2797811, 0.08357396, 0.4758547], abs=2e-6
    )


@pytest.mark.parametrize("kind", samples.WITH_VISITS)
def test_with_no_look_made_the_final_analysis_is_the_plain_one(kind):
    plan, (_, X, y) = samples.fitted(kind).plan(n_unadjusted=400, looks=[0.5]), samples.case(kind, seed=1)
    result = plan.analyse(X, y, np.arange(300) % 2, earlier=[])
    assert result.efficacy_z == approx(1.959964)
    assert [result.sequential.low, result.sequential.high] == approx([result.low, result.high], rel=1e-5)
    assert 2 * min(result.sequential.p_value, 1 - result.sequential.p_value) == approx(result.p_value)


def test_z_is_positive_in_the_direction_hoped_for_and_futility_does_not_bind(tmp_path):
    estimator = samples.fitted(AverageTreatmentEffect, adjustment="working")
    plan = estimator.plan(-0.25, looks=InterimLooks(THIRDS, futility="pocock"))
    n = plan.n_recommended
    assert plan.analyse(*trial(n // 2, -1), interim=True).decision == "efficacy"
    futile = plan.analyse(*trial(n // 2, 0.3), interim=True)
    final = plan.analyse(*trial(n, -0.4), earlier=[futile])
    assert (futile.decision, final.decision) == ("futility", "efficacy") and "went on past" in str(final)
    assert final.sequential.low < final.sequential.estimate < final.sequential.high < 0
    write_report(final, tmp_path / "final.html")
    assert "Efficacy is shown" in (tmp_path / "final.html").read_text(encoding="utf-8")


def test_looks_that_cannot_be_right_are_refused():
    plan = mean_plan()
    first, won = (plan.analyse(*trial(200, effect), interim=True) for effect in (0, 2))
    other = mean_plan(alpha=0.01).analyse(*trial(100, 0), interim=True)
    for options, message in [
        ({}, "needs earlier"),
        ({"earlier": [other]}, "another plan"),
        ({"earlier": [won]}, "declared efficacy"),
        ({"earlier": [first], "interim": True}, "needs more than the last"),
    ]:
        with pytest.raises(InputError, match=message):
            plan.analyse(*trial(200, 0), **options)
    with pytest.raises(InputError, match="no interim looks"):
        mean_plan(looks=None).analyse(*trial(200, 0), interim=True)


@pytest.mark.parametrize("at", [[], [0.5, 0.5], [0.7, 0.3], [1], [0], ["half"], np.linspace(0.1, 0.9, 21)])
def test_shares_must_rise_within_the_trial(at):
    with pytest.raises(InputError, match="looks"):
        InterimLooks(at)


def test_the_log_rank_tests_looks_count_events_and_are_correlated_by_their_information():
    estimator, X, y = samples.case(
        HazardRatio,
        600,
        adjustment="working",
        horizon=None,
        trial_censoring=TrialCensoring(accrual=1, follow_up=0.5),
    )
    plan = estimator.fit(X, y).plan(0.7, looks=InterimLooks([0.5], "pocock"))
    assert plan.boundaries()["time"].is_monotonic_increasing
    early = y.assign(time=y["time"].clip(upper=0.4), event=y["event"] & (y["time"] <= 0.4))
    first = plan.analyse(X, early, np.arange(600) % 2, interim=True)
    final = plan.analyse(X, y, np.arange(600) % 2, earlier=[first.to_dict()])
    spent = 0.025 * np.log(1 + (np.e - 1) * early["event"].sum() / plan.boundaries()["events"].iloc[-1])
    assert stats.norm.sf(first.efficacy_z) == approx(spent)
    rho = final.std_error / first.std_error
    neither = stats.multivariate_normal.cdf([first.efficacy_z, final.efficacy_z], cov=[[1, rho], [rho, 1]])
    assert neither == approx(0.975, abs=2e-5)


def test_simulated_trials_stop_as_the_design_says():
    plan = mean_plan(looks=InterimLooks(THIRDS, futility="obrien-fleming"))
    simulation = plan.simulate(plan.n_adjusted, trials=3000)
    assert simulation.power == approx(0.9, abs=0.025) and simulation.type_i_error == approx(0.025, abs=0.008)
    assert simulation.mean_size / plan.n_adjusted == approx(0.8227671 / 1.059393, abs=0.02)
