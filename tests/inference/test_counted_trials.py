import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

from relative_efficiency.core.contrasts import LogOddsContrast, MannWhitneyContrast, MeanScoreContrast
from relative_efficiency.inference.counted_trials import LinearPair, OrdinalPair
from tests import literal, samples

CONTRASTS = {
    "DifferenceInMeans": MeanScoreContrast(np.arange(3.0)),
    "MannWhitney": MannWhitneyContrast(),
    "LogOddsRatio": LogOddsContrast(),
}


def arms(trials=4):
    counts = np.random.default_rng(0).poisson(1.5, (2, trials, 120))
    rows = [[np.repeat(np.arange(120), arm) for arm in pair] for pair in counts.swapaxes(0, 1)]
    return counts.astype(float), rows


def test_the_linear_fast_path_equals_least_squares_in_each_arm():
    (X, y), (counts, trials) = samples.continuous(120), arms()
    for plain, adjusted, (treated, control) in zip(*LinearPair(X, y).estimate(*counts), trials, strict=True):
        everyone = X[np.append(treated, control)]
        means = [
            LinearRegression().fit(X[arm], y[arm]).predict(everyone).mean() for arm in (treated, control)
        ]
        assert_allclose(
            [plain, adjusted], [y[treated].mean() - y[control].mean(), means[0] - means[1]], atol=1e-6
        )


@pytest.mark.parametrize("estimand", CONTRASTS)
def test_the_ordinal_fast_path_equals_the_plain_estimators(estimand):
    (X, y), (counts, trials) = samples.ordinal(120, cuts=(-1, 1)), arms()
    analysis = OrdinalPair(X, y, 3, CONTRASTS[estimand], np.ones(120))
    for *ours, trial in zip(*analysis.estimate(*counts), trials, strict=True):
        everyone = X[np.concatenate(trial)]
        plain = [(y[arm, None] <= [0, 1]).mean(axis=0) for arm in trial]
        fitted = [literal.proportional_odds(X[arm], y[arm], 3)(everyone).mean(axis=0) for arm in trial]
        assert_allclose(
            ours, [literal.ordinal_effect(estimand, *cdfs) for cdfs in (plain, fitted)], atol=1e-6
        )


def test_a_category_absent_from_an_arm_gets_no_slope_there():
    X, y = samples.continuous(120)
    treated, control = (X[:, 2] < 0).astype(float), np.ones(120)
    centre = np.average(X, axis=0, weights=treated + control)[None]
    without = LinearRegression().fit(X[:, :2], y, treated).predict(centre[:, :2])
    expected = without - LinearRegression().fit(X, y).predict(centre)
    assert_allclose(LinearPair(X, y).estimate(treated[None], control[None])[1], expected, atol=1e-5)


def test_a_level_absent_from_an_arm_leaves_only_the_log_odds_ratio_infinite():
    X, y = samples.ordinal(120, cuts=(-1, 1))
    counts = (y > 0).astype(float)[None], np.ones((1, 120))
    finite = {
        name: np.isfinite(OrdinalPair(X, y, 3, contrast, np.ones(120)).estimate(*counts)).all()
        for name, contrast in CONTRASTS.items()
    }
    assert finite == {"DifferenceInMeans": True, "MannWhitney": True, "LogOddsRatio": False}
