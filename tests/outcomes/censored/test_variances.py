from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from relative_efficiency import HazardRatio, RestrictedMeanSurvivalTime, RiskDifference
from relative_efficiency.core import time_grid
from relative_efficiency.outcomes.censored import kept_curves
from relative_efficiency.outcomes.censored.variances import (
    Block,
    greenwood_variance,
    loss_gradients,
    patient_losses,
    survival_variances,
)
from tests import literal, samples


def random_block(seed, cells, patients=6):
    rng = np.random.default_rng(seed)
    external, trial = np.cumprod(rng.uniform(0.8, 1, (2, cells, patients)), axis=1)
    last = rng.integers(-1, cells, patients)
    fails = (rng.random(patients) < 0.6) & (last >= 0)
    hazard = rng.uniform(0.02, 0.4, (cells, patients))
    return Block(np.arange(patients), hazard, external, trial, last, fails), rng.uniform(0, 2, cells)


@given(st.integers(0, 10**6), st.integers(1, 7))
def test_the_recursions_equal_the_triple_sum(seed, cells):
    block, area = random_block(seed, cells)
    patients = zip(block.hazard.T, block.trial.T, block.external.T, block.last_cell, block.fails, strict=True)
    expected = [literal.survival_loss(hazard, area, *others) for hazard, *others in patients]
    assert_allclose(patient_losses(block, area, block.martingale()), expected, rtol=1e-10, atol=1e-12)


@given(st.integers(0, 10**6), st.integers(1, 7))
def test_greenwoods_form_equals_the_triple_sum(seed, cells):
    block, area = random_block(seed, cells)
    trial = block.trial[:, 0]
    # A patient who is never at risk has no martingale term, so the loss is the variance.
    expected = [literal.survival_loss(hazard, area, trial, trial, -1, False) for hazard in block.hazard.T]
    curves = np.cumprod(1 - block.hazard, axis=0)
    assert_allclose(greenwood_variance(curves, area, trial), expected, rtol=1e-10)
    assert_allclose(greenwood_variance(curves[:, 0], area, trial), expected[0], rtol=1e-10)


def test_a_curve_that_reaches_zero_has_the_variance_of_its_area():
    # Without censoring the areas are 0, 1 and 2, with chances 0.5, 0.25 and 0.25.
    assert_allclose(greenwood_variance(np.array([0.5, 0.25, 0, 0]), np.ones(4), np.ones(4)), 1.25 - 0.75**2)


def test_loss_gradients_match_a_finite_difference():
    block, area = random_block(0, 6)

    def losses(cell, step):
        hazard = block.hazard.copy()
        hazard[cell] = 1 - (1 - hazard[cell]) ** np.exp(step)
        moved = replace(block, hazard=hazard)
        return patient_losses(moved, area, moved.martingale())

    expected = [(losses(cell, 1e-6) - losses(cell, -1e-6)) / 2e-6 for cell in range(6)]
    assert_allclose(loss_gradients(block, area), expected, atol=1e-6)


def test_the_influence_matches_a_finite_difference_when_trial_censoring_differs_by_patient():
    block, area = random_block(1, 5, patients=200)

    def variances(weights):
        return survival_variances(lambda: [block], area, weights, np.ones(200, dtype=int))[0]

    expected = [literal.finite_difference(lambda w: variances(w).ratio, 200, row) for row in range(5)]
    assert_allclose(variances(np.ones(200)).influence[:5], expected, atol=1e-6)


def test_binning_a_long_grid_hardly_moves_the_estimate(monkeypatch):
    X, y = samples.censored(2000)
    estimators = [RiskDifference(horizon=1), RestrictedMeanSurvivalTime(horizon=1)]
    binned = [estimator.fit(X, y).relative_efficiency_ for estimator in estimators]
    monkeypatch.setattr(time_grid, "MOST_TIMES", 10**6)
    exact = [estimator.fit(X, y).relative_efficiency_ for estimator in estimators]
    assert binned != exact
    assert_allclose(binned, exact, atol=0.001)


@pytest.mark.parametrize("kind", [RestrictedMeanSurvivalTime, HazardRatio])
def test_the_result_does_not_depend_on_how_the_curves_are_kept(kind, monkeypatch):
    estimator, X, y = samples.case(kind)
    expected = samples.figures(estimator.fit(X, y))
    for limit in ("_CELLS_IN_FULL", "_CELLS_KEPT"):
        monkeypatch.setattr(kept_curves, limit, 0)
        assert_allclose(samples.figures(estimator.fit(X, y)), expected, rtol=1e-6)
