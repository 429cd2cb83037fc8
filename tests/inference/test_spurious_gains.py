import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.calibration import HARD
from relative_efficiency import (
    AverageTreatmentEffect,
    DataWarning,
    IntervalWarning,
    MissingnessWarning,
    RestrictedMeanSurvivalTime,
    SeparationWarning,
)
from relative_efficiency.core.variance_ratio import Variances
from relative_efficiency.inference.jackknife import Jackknife
from tests import samples


def test_the_jackknife_is_the_literal_one():
    plain, reduced = np.random.default_rng(0).lognormal(size=(2, 40))
    left_out = np.log([np.delete(reduced, row).mean() / np.delete(plain, row).mean() for row in range(40)])
    assert Jackknife.of(Variances.from_losses(plain, reduced, np.ones(40))).log_error == approx(
        39**0.5 * left_out.std()
    )


def test_an_outlier_widens_the_interval_and_warns_and_normal_noise_does_not():
    X, y = samples.continuous()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        AverageTreatmentEffect().fit(X, y)
    y[0] += 15
    with pytest.warns(IntervalWarning, match="comes from 1 of the 300.*MannWhitney"):
        fitted = AverageTreatmentEffect().fit(X, y)
    assert fitted.confidence_set_.high > fitted.relative_efficiency_ + 3 * fitted.std_error_


def test_the_series_follows_a_mean_that_multiplies():
    design = HARD[1][1]
    fitted = AverageTreatmentEffect().fit(*design.draw(np.random.default_rng(0), 20_000))
    assert "log-linear" in str(fitted.summary())
    assert fitted.relative_efficiency_ == approx(design.truth("ate"), abs=3 * fitted.std_error_)


def test_a_gain_from_gaps_is_given_without_them_too():
    X, y = samples.continuous(truth=1.0)
    noise = pd.DataFrame({"noise": np.where(y > 0.5, np.nan, X[:, 0])})
    filled = (
        AverageTreatmentEffect(adjustment="working").fit(noise.fillna(noise.mean()), y).relative_efficiency_
    )
    with pytest.warns(MissingnessWarning, match=f"'noise', the relative efficiency is {filled:.3f}"):
        AverageTreatmentEffect(adjustment="working").fit(noise, y)


def test_a_survival_outcome_among_the_covariates_is_named_as_such():
    X, y = samples.censored()
    with pytest.warns(DataWarning, match="'x3' is the outcome's 'time', which is known only after baseline"):
        RestrictedMeanSurvivalTime(horizon=1).fit(np.column_stack([X, y["time"]]), y.assign(event=True))
    with pytest.warns(SeparationWarning, match="measured after baseline"):
        RestrictedMeanSurvivalTime(horizon=1).fit(np.column_stack([X, 2 * y["time"]]), y.assign(event=True))
