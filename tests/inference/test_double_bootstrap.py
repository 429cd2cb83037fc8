import tracemalloc

import joblib
import numpy as np
import pytest
from pytest import approx

from relative_efficiency import (
    AverageTreatmentEffect,
    CustomEstimand,
    DoubleBootstrap,
    IntervalWarning,
    LogOddsRatio,
    MannWhitney,
    datasets,
)
from tests import samples
from tests.samples import ORDINAL, figures, notes


def bootstrap(kind=MannWhitney, n_outer=8, n_inner=100, **parameters):
    return kind(adjustment="working", ci=DoubleBootstrap(n_outer, n_inner, progress=False), **parameters)


@pytest.mark.parametrize("kind", [AverageTreatmentEffect, *ORDINAL])
@pytest.mark.parametrize("weighted", [False, True])
def test_simulated_trials_agree_with_the_formula(kind, weighted):
    estimator, X, y = samples.case(kind, n=200, adjustment="working")
    weights = np.exp(X["age"] / 2) if weighted else None
    formula = estimator.fit(X, y, weights).relative_efficiency_
    simulated = (
        bootstrap(kind, 2, 600).set_params(ci__trial_size=5000).fit(X, y, weights).relative_efficiency_
    )
    noise = np.sqrt(4 * formula**2 * (1 - formula) / 6000)
    assert simulated != formula and simulated == approx(formula, abs=3.5 * noise)


def test_widths_on_the_hospital_design():
    X, y = datasets.simulate_hospital(1000)
    paper = bootstrap(n_outer=100, n_inner=500, bias_correction=False).fit(X, y)
    estimate, error, low, high = figures(paper)
    assert (low, high) == approx((estimate - 1.959964 * error, estimate + 1.959964 * error))
    # A standard deviation of 100 resamples is known to 7%.
    assert high - low == approx(0.16, rel=0.21)
    default = bootstrap(n_outer=100, n_inner="auto").fit(X, y)
    assert default.std_error_ / MannWhitney(adjustment="working").fit(X, y).std_error_ == approx(1, abs=0.08)
    assert "Monte Carlo noise makes up about" in notes(default)


def test_the_seed_alone_decides_the_result():
    from distributed import Client

    X, y = samples.ordinal(100)
    expected = figures(bootstrap().fit(X, y))
    assert figures(bootstrap(random_state=1).fit(X, y)) != expected
    assert figures(bootstrap(n_jobs=2).fit(X, y)) == expected
    with joblib.parallel_config("threading"):
        assert figures(bootstrap(n_jobs=2).fit(X, y)) == expected
    cluster = Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, joblib.parallel_config("dask"):
        assert figures(bootstrap(n_jobs=-1).fit(X, y)) == expected


def test_memory_does_not_grow_with_the_trials():
    X, y = samples.continuous(200)
    peaks = []
    for n_outer, n_inner in ((2, 1000), (2, 1000), (10, 8000)):
        tracemalloc.start()
        bootstrap(AverageTreatmentEffect, n_outer, n_inner, bias_correction=False).fit(X, y)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_trials_with_no_finite_estimate_are_counted():
    X, y = samples.ordinal(100, cuts=(-3.5, 0))
    with pytest.warns(IntervalWarning, match=r"[\d,]+ of 1,800 simulated trials had no finite estimate"):
        assert np.isfinite(figures(bootstrap(LogOddsRatio).set_params(ci__trial_size=100).fit(X, y))).all()


def test_progress_goes_to_standard_error(capsys):
    bootstrap().set_params(ci__progress=True).fit(*samples.ordinal(100))
    shown = capsys.readouterr()
    assert "Double bootstrap" in shown.err and not shown.out


def test_ctrl_c_stops_the_run_and_leaves_the_estimator_unfitted():
    calls = iter(range(10**6))

    def interrupted(X, a, y):
        if next(calls) == 50:
            raise KeyboardInterrupt
        return y[a == 1].mean()

    estimator = CustomEstimand(unadjusted=interrupted, adjusted=interrupted)
    with pytest.raises(KeyboardInterrupt):
        estimator.fit(*samples.continuous(50))
    assert next(calls) == 51 and not hasattr(estimator, "relative_efficiency_")
