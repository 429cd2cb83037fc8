"""Figures from R 4.5.3, on data that every clone has. `d` is samples.small_trial(), and `v` the veterans."""

import numpy as np
import pytest
from pytest import approx

from relative_efficiency import InputError, estimate_effect
from relative_efficiency.outcomes.censored.estimands import RestrictedMeanSurvivalTime, RiskDifference
from relative_efficiency.outcomes.counts.estimands import RateRatio
from relative_efficiency.outcomes.means.estimands import AverageTreatmentEffect
from relative_efficiency.outcomes.repeated import mixed_model
from relative_efficiency.outcomes.repeated.estimands import RepeatedMeasures
from tests import samples

WORKING = {"adjustment": "working"}
VISITS = ["v1", "v2", "v3"]
TRIAL = samples.small_trial()


def test_analysis_of_covariance():
    # m <- lm(v1 ~ a + x + g, d); coef(m)["a"]; sqrt(vcovHC(m, "HC3")["a", "a"]), with sandwich 3.1.3.
    found = estimate_effect(AverageTreatmentEffect(**WORKING), TRIAL[["x", "g"]], TRIAL["v1"], TRIAL["a"])
    assert found.estimate == approx(-0.561539907, rel=1e-6)
    # HC3 weighs each patient by the regression's own contrast, and ours by the arm's share.
    assert found.std_error == approx(1.09037669, rel=0.02)


@pytest.mark.parametrize(
    ("kind", "outcome", "arms"),
    [(RiskDifference, "bin", [0.347788628, 0.526962937]), (RateRatio, "count", [2.89242475, 2.47824526])],
)
def test_standardised_risks_and_rates(kind, outcome, arms):
    # m <- glm(outcome ~ a + x, family, d); mean(predict(m, transform(d, a = 0), type = "response")), and a =
    # 1.
    found = estimate_effect(kind(**WORKING), TRIAL[["x"]], TRIAL[outcome], TRIAL["a"])
    assert [found.control, found.treated] == approx(arms, rel=1e-5)


def test_kaplan_meier_risks_and_restricted_means():
    # summary(survfit(Surv(time, status) ~ trt, v), times = 100, rmean = 100), with survival 3.8.12.
    X, y, treated = samples.veterans()
    for kind, arms, errors in (
        (RiskDifference, [1 - 0.501980843, 1 - 0.332647059], [0.0606397568, 0.0577534852]),
        (RestrictedMeanSurvivalTime, [68.0315431, 60.1419538], [4.56209405, 4.45097072]),
    ):
        found = estimate_effect(kind(horizon=100), X[["Karnofsky_score"]], y, treated, small_sample=False)
        assert [found.unadjusted.control, found.unadjusted.treated] == approx(arms, rel=1e-7)
        assert found.unadjusted.std_error == approx(np.hypot(*errors), rel=0.01)


def test_the_mixed_model():
    # mmrm(y ~ 0 + visit + visit:a + visit:x + us(visit | id)), with x centred and mmrm 0.3.18.
    found = estimate_effect(RepeatedMeasures(), TRIAL[["x"]] + 50, TRIAL[VISITS], TRIAL["a"])
    assert found.visits["estimate"].tolist() == approx([-0.55275382, -1.09299435, -2.89066137], rel=1e-4)
    assert found.visits["std_error"].tolist() == approx([0.919601329, 1.066362757, 1.111359421], rel=1e-4)
    assert [found.control, found.degrees_of_freedom] == approx([2.31677336, 49.5762757], rel=1e-4)


@pytest.mark.parametrize(
    ("standard_error", "errors", "freedom"),
    [
        # method = "Kenward-Roger", vcov = "Kenward-Roger-Linear"
        ("kenward-roger", [0.919601329, 1.071416181, 1.118516594], 49.5762757),
        # vcov = "Empirical-Bias-Reduced"
        ("sandwich", [1.012001408, 1.203820748, 1.290733986], 32.1199019),
    ],
)
def test_the_mixed_models_other_standard_errors(standard_error, errors, freedom):
    estimator = RepeatedMeasures(standard_error=standard_error)
    found = estimate_effect(
        estimator, TRIAL[["x"]], TRIAL[VISITS], TRIAL["a"], margin=1, sides=1, direction="below"
    )
    assert [*found.visits["std_error"], found.degrees_of_freedom] == approx([*errors, freedom], rel=1e-4)
    assert found.visits["control"].tolist() == approx([1.84016921, 1.04453129, 2.31677336], rel=1e-4)
    assert found.visits["p_value"].iloc[-1] == approx(found.p_value)
    assert ("IntervalWarning" in found.to_dict()["warnings"]) == (standard_error != "sandwich")


def test_a_site_with_nobody_at_the_last_visit():
    # The same model with visit:g, after d$v3[d$g == "s"] <- NA.
    y = TRIAL[VISITS].assign(v3=TRIAL["v3"].mask(TRIAL["g"] == "s"))
    found = estimate_effect(RepeatedMeasures(), TRIAL[["x"]], y, TRIAL["a"], strata=TRIAL["g"])
    figures = [found.estimate, found.std_error, found.degrees_of_freedom]
    assert figures == approx([-3.783787432, 1.377326615, 39.2365989], rel=1e-4)
    assert "nobody with 'g=s' was seen" in " ".join(found.to_dict()["notes"])


def test_the_second_optimiser_finds_the_same_fit_or_says_that_it_did_not(monkeypatch):
    trial = RepeatedMeasures(), TRIAL[["x"]], TRIAL[VISITS], TRIAL["a"]
    monkeypatch.setattr(mixed_model, "_MOST_STEPS", 1)
    found = estimate_effect(*trial)
    assert [found.estimate, found.std_error] == approx([-2.89066137, 1.111359421], rel=1e-4)
    monkeypatch.setattr(mixed_model, "_SEARCH_TOLERANCE", -1)
    with pytest.raises(InputError, match="did not converge"):
        estimate_effect(*trial)
