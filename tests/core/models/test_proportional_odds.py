import mord
import numpy as np
import pytest
from numpy.testing import assert_allclose

from relative_efficiency.core.models.proportional_odds import ProportionalOdds, cumulative_probabilities
from tests import literal, samples


@pytest.mark.filterwarnings("ignore:.*(disp|iprint)")
def test_agrees_with_mord():
    X, y = samples.ordinal(500)
    theirs = mord.LogisticAT(alpha=0).fit(X, y)
    ours = ProportionalOdds(X, y, 5).solve(np.ones((1, 500))).parameters[0]
    # mord's quasi-Newton search stops at about four digits.
    assert_allclose(ours, np.append(theirs.theta_, -theirs.coef_), atol=2e-4)


def test_each_of_many_weightings_agrees_with_a_stacked_logistic_regression():
    X, y = samples.ordinal(200)
    weights = np.random.default_rng(0).poisson(2, (6, 200)) + 0.1
    solution = ProportionalOdds(X, y, 5).solve(weights)
    assert solution.converged.all()
    for row, parameters in zip(weights, solution.parameters, strict=True):
        expected = literal.proportional_odds(X, y, 5, row)(X)
        assert_allclose(cumulative_probabilities(parameters, X), expected, atol=1e-8)


def test_a_threshold_with_nobody_below_has_probability_zero():
    X, y = samples.ordinal(200)
    problem, weights = ProportionalOdds(X, y, 5), (y > 0).astype(float)[None]
    cdf = problem.marginal_cdf(problem.solve(weights).parameters, np.ones((1, 200)))[0]
    expected = literal.proportional_odds(X[y > 0], y[y > 0] - 1, 4)(X).mean(axis=0)
    assert_allclose(cdf, [0, *expected], atol=1e-8)


def test_under_separation_it_converges_though_the_intercepts_are_in_the_hundreds():
    x = np.linspace(-3, 3, 300)[:, None]
    problem, weights = ProportionalOdds(x, np.digitize(x[:, 0], [-2.5, 0, 2.5]), 4), np.ones((1, 300))
    solution = problem.solve(weights)
    assert solution.converged[0] and np.abs(solution.parameters[0, :3]).max() > 400
    assert_allclose(cumulative_probabilities(solution.parameters[0], x), problem.below, atol=0.01)
