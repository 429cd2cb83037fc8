import sys

import mord
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import minimize
from sklearn import config_context
from sklearn.datasets import make_friedman1
from sklearn.preprocessing import scale

from benchmarks.designs import STEPS, Ordinal
from relative_efficiency import AverageTreatmentEffect, HazardRatio, MannWhitney, RateRatio
from relative_efficiency.learners import tasks
from relative_efficiency.learners.cross_fitting import stratified_folds
from relative_efficiency.learners.ensemble import mixing_shares
from relative_efficiency.learners.presets import PenalisedOrdinalScore
from tests import samples
from tests.samples import figures


def ensemble(**parameters):
    return AverageTreatmentEffect(**{"learner": "ensemble", "cv": 2, **parameters})


@given(st.integers(0, 10**6), st.integers(1, 5))
def test_the_shares_are_those_of_a_general_optimiser(seed, models):
    rng = np.random.default_rng(seed)
    errors, weights = (
        rng.normal(size=40) + rng.normal(size=(models, 40)) * rng.lognormal(size=(models, 1)),
        rng.random(40),
    )
    best = minimize(
        lambda shares: np.average((shares @ errors) ** 2, weights=weights),
        np.ones(models) / models,
        bounds=[(0, 1)] * models,
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
        tol=1e-12,
    )
    assert mixing_shares(errors * 1e-6, weights) == approx(best.x, abs=1e-4)


def test_friedmans_problem():
    fitted = ensemble().fit(*make_friedman1(2000, noise=2, random_state=0))
    assert fitted.relative_efficiency_ == approx(0.143, abs=0.02)


def test_it_beats_the_default_on_steps_and_three_way_interactions():
    X, y = STEPS.draw(np.random.default_rng(0), 2000)
    fitted = ensemble(cv="auto").fit(X, y)
    assert fitted.relative_efficiency_ < AverageTreatmentEffect().fit(X, y).relative_efficiency_ - 0.04
    assert fitted.confidence_set_.high > STEPS.truth("ate")
    assert np.mean([each.predict(X) for each in fitted.learners_], axis=0) == approx(
        fitted.prognostic_score(X)
    )


def test_it_finds_no_gain_in_noise():
    X, y = samples.continuous(345, 10, truth=1.0)
    series = AverageTreatmentEffect(cv=2).fit(X, y).relative_efficiency_
    fitted = ensemble().fit(X, y)
    assert 0.99 < fitted.relative_efficiency_ < series + 0.02 and fitted.confidence_set_.high >= 1


def test_it_goes_on_without_the_series_when_the_columns_are_too_many():
    fitted = ensemble().fit(*samples.continuous(100, 120, truth=0.1))
    assert "series" not in fitted.learners_[0].shares and fitted.relative_efficiency_ < 0.7


@pytest.mark.parametrize("kind", [AverageTreatmentEffect, MannWhitney, HazardRatio, RateRatio])
def test_with_very_few_patients_it_is_the_mean(kind):
    estimator, X, y = samples.case(kind, n=14, learner="ensemble", cv=2)
    assert estimator.fit(X, y).learners_[0].shares == {"the mean": 1}


def test_population_weights_train_it():
    """The slope's sign depends on the stratum, which the learner cannot see and the weights choose."""
    X, y = samples.continuous(400, 1, truth=0.2)
    chosen = np.arange(400) % 2 == 0
    fitted = ensemble().fit(X, np.where(chosen, y, -y), np.where(chosen, 1, 0.001))
    assert fitted.relative_efficiency_ == approx(0.2, abs=0.07)


def test_it_is_not_taken_in_by_repeated_patients_in_groups():
    X, y = samples.continuous(40, 5, truth=1.0)
    groups = np.arange(400) % 40
    fitted = ensemble().fit(X[groups], y[groups], groups=groups)
    assert all(model.shares["the mean"] > model.shares["boosting"] for model in fitted.learners_)


def test_global_settings_do_not_matter_and_slow_fits_show_progress(monkeypatch, capsys):
    X, y = samples.continuous(120)
    expected = figures(ensemble().fit(X, y, np.exp(X[:, 0] / 2)))
    monkeypatch.setattr(tasks, "SECONDS_BEFORE_PROGRESS", 0)
    AverageTreatmentEffect(cv=3).fit(X, y)
    assert not capsys.readouterr().err
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with config_context(transform_output="polars", enable_metadata_routing=True):
        assert figures(ensemble().fit(X, y, np.exp(X[:, 0] / 2))) == expected
    assert "Cross-fitting" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:.*(disp|iprint)")
@pytest.mark.parametrize("columns", [8, 90])
def test_the_ordinal_penalty_is_the_one_that_mord_would_choose(columns):
    X, y = Ordinal(columns, (-1, 1), 4.0).draw(np.random.default_rng(0), 80)
    chosen, X = PenalisedOrdinalScore(0).fit(X, y).alpha_, scale(X)

    def error(alpha):
        return sum(
            np.sum(
                (mord.LogisticAT(alpha).fit(X[train], y[train]).predict_proba(X[test]) @ [0, 1, 2] - y[test])
                ** 2
            )
            for train, test in stratified_folds(y, 5, 0)
        )

    assert chosen == approx(min(np.logspace(4, -1, 11), key=error))


def test_the_outcomes_unit_does_not_matter():
    X, y = STEPS.draw(np.random.default_rng(0), 300)
    assert figures(ensemble().fit(X, y / 2**14)) == approx(figures(ensemble().fit(X, y)))


def test_one_large_group_does_not_leave_it_too_few_to_learn_from():
    X, y = samples.continuous(200)
    groups = np.where(np.arange(200) % 100 < 3, np.arange(200), -1 - np.arange(200) // 100)
    assert ensemble().fit(X, y, groups=groups).relative_efficiency_ < 0.8
