"""Means, risks, levels and rates, against literal formulas and other libraries."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats
from scipy.optimize import minimize_scalar
from statsmodels.miscmodels.ordinal_model import OrderedModel

from relative_efficiency import (
    AverageTreatmentEffect,
    MannWhitney,
    OddsRatio,
    RateRatio,
    RelativeRisk,
    RiskDifference,
    estimate_effect,
)
from relative_efficiency.core.contrasts import MannWhitneyContrast, MeanScoreContrast
from relative_efficiency.estimands.ordinal import OrdinalEstimator
from relative_efficiency.inference.counted_trials import OrdinalPair
from tests import samples

WORKING = {"adjustment": "working"}
ARMS = (np.arange(150) % 3 > 0).astype(int)


def literal_influence(X, a, y, family, separate, small_sample):
    """Each arm's standardised mean, and the patients' influence on it, from statsmodels."""

    def design(arm):
        arm = np.broadcast_to(arm, len(a))[:, None]
        return np.hstack([1 - arm, arm, X * arm, X * (1 - arm)] if separate else [1 - arm, arm, X])

    model = sm.GLM(y, design(a), family).fit(tol=1e-12)
    leverage = model.get_influence().hat_matrix_diag * small_sample
    predicted = [model.predict(design(arm)) for arm in (0, 1)]
    influence = [
        fitted - fitted.mean() + (a == arm) / np.mean(a == arm) * (y - fitted) / (1 - leverage)
        for arm, fitted in enumerate(predicted)
    ]
    return np.mean(predicted, axis=1), np.array(influence)


@pytest.mark.parametrize("small_sample", [True, False])
@pytest.mark.parametrize("separate", [True, False])
@pytest.mark.parametrize("kind", [AverageTreatmentEffect, RiskDifference, RelativeRisk, OddsRatio, RateRatio])
def test_the_literal_formula(kind, separate, small_sample):
    X, y = samples.continuous(150)
    y, family = y + 0.5 * ARMS, sm.families.Gaussian()
    if kind is RateRatio:
        y, family = np.round(np.exp(y / 2)), sm.families.Poisson()
    elif kind is not AverageTreatmentEffect:
        y, family = (y > 0.5).astype(int), sm.families.Binomial()
    means, influence = literal_influence(X, ARMS, y, family, separate, small_sample)
    link, slope = means, np.ones(2)
    if kind in (RelativeRisk, RateRatio, OddsRatio):
        odds = 1 - means * (kind is OddsRatio)
        link, slope = np.log(means / odds), 1 / (means * odds)
    error = np.std([-1, 1] * slope @ influence, ddof=1) / np.sqrt(150)
    reference = stats.t(150 - 2 - 3 * (1 + separate)) if small_sample else stats.norm()
    found = estimate_effect(kind(**WORKING), X, y, ARMS, separate_slopes=separate, small_sample=small_sample)
    scale = float if link is means else np.log
    effect = link[1] - link[0]
    assert [scale(found.estimate), found.std_error, found.control, found.treated] == approx(
        [effect, error, *means], rel=1e-5
    )
    assert scale(found.low) == approx(effect - reference.isf(0.025) * error, abs=1e-5)
    assert found.p_value == approx(2 * reference.sf(abs(effect) / error), rel=1e-3)
    assert found.relative_efficiency == approx((found.std_error / found.unadjusted.std_error) ** 2)


@pytest.mark.parametrize("kind", [*samples.ORDINAL, OddsRatio, RateRatio, "ranks"])
def test_the_standard_error_is_near_the_jackknifes(kind):
    estimator, X, y = samples.case(MannWhitney if kind == "ranks" else kind, n=150, **WORKING)
    if kind == "ranks":
        y = X["age"] + np.random.default_rng(1).normal(size=150) + ARMS
        estimator = MannWhitney().fit(X, y)
    y = pd.DataFrame(y).squeeze()
    whole = estimate_effect(estimator, X, y, ARMS)
    left_out = [
        estimate_effect(estimator, X.drop(row), y.drop(row), np.delete(ARMS, row)).estimate
        for row in range(150)
    ]
    scale = np.log if kind in (OddsRatio, RateRatio) else np.array
    assert whole.std_error == approx(np.sqrt(149) * scale(left_out).std(), rel=0.05)


def test_unadjusted_levels_are_the_usual_statistics():
    X, y = samples.ordinal(150)
    y = np.minimum(y + ARMS * (np.arange(150) % 2), 4)
    odds = OrderedModel(y, ARMS[:, None], distr="logit").fit(method="bfgs", disp=False, gtol=1e-8)
    assert estimate_effect(OddsRatio(**WORKING), X, y, ARMS).unadjusted.estimate == approx(
        np.exp(odds.params[0]), rel=1e-4
    )
    for outcome in (y, y + X[:, 0]):
        wins = stats.mannwhitneyu(outcome[ARMS == 1], outcome[ARMS == 0]).statistic
        assert estimate_effect(MannWhitney(), X, outcome, ARMS).unadjusted.estimate == approx(wins / 5000)


def test_separate_slopes_are_the_double_bootstraps_estimator():
    X, y = samples.ordinal(150)
    pair = OrdinalPair(X, y, 5, MannWhitneyContrast(), np.ones(150))
    plain, adjusted = pair.estimate(ARMS[None].astype(float), 1.0 - ARMS[None])
    found = estimate_effect(MannWhitney(**WORKING), X, y, ARMS, separate_slopes=True)
    assert [found.unadjusted.estimate, found.estimate] == approx([plain[0], adjusted[0]], abs=1e-6)


def test_a_subclass_is_analysed_by_its_own_contrast():
    class BestLevel(OrdinalEstimator):
        def _estimand(self):
            return "difference in the chance of the best level"

        def _contrast(self, levels, sample, notes):
            return MeanScoreContrast(np.eye(len(levels))[-1])

    X, y = samples.ordinal(150)
    found = estimate_effect(BestLevel(), X, y, ARMS).unadjusted
    assert found.estimate == approx((y[ARMS == 1] == 4).mean() - (y[ARMS == 0] == 4).mean())


@pytest.mark.parametrize(
    ("kind", "margin"), [(RiskDifference, -0.1), (RelativeRisk, 0.8), (RiskDifference, None)]
)
def test_the_score_test_is_farrington_and_mannings(kind, margin):
    X, y = samples.ordinal(150, cuts=(-2.0,))
    found = estimate_effect(kind(**WORKING), X, y, ARMS, test="score", margin=margin)
    risks, sizes = np.array([y[ARMS == 1].mean(), y[ARMS == 0].mean()]), np.array([100, 50])
    factor, offset = (margin, 0) if kind is RelativeRisk else (1, margin or 0)

    def null(control):
        return np.array([factor * control + offset, control])

    best = minimize_scalar(
        lambda p: -stats.binom.logpmf(np.round(risks * sizes), sizes, null(p)).sum(),
        bounds=(0.3, 0.999),
        options={"xatol": 1e-10},
    )
    restricted = [1, factor**2] @ (null(best.x) * (1 - null(best.x)) / sizes)
    assert found.unadjusted.statistic == approx(
        (risks[0] - factor * risks[1] - offset) / np.sqrt(restricted), rel=1e-5
    )
    for limit in (found.low, found.high):
        assert estimate_effect(kind(**WORKING), X, y, ARMS, test="score", margin=limit).p_value == approx(
            0.05
        )
    if margin is None:
        adjusted = np.array([found.treated, found.control])
        pooled = adjusted @ sizes / 150
        inflation = pooled * (1 - pooled) * (1 / sizes).sum() / (adjusted * (1 - adjusted) / sizes).sum()
        assert found.statistic == approx(found.estimate / (found.std_error * np.sqrt(inflation)))
