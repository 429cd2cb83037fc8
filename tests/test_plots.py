import pytest
from matplotlib.figure import Figure
from pytest import approx

from relative_efficiency import AverageTreatmentEffect, RiskDifference, plots, rank_covariates
from tests import samples


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_forest_plot_shows_a_ranking_best_first(ax):
    estimator, X, y = samples.case(AverageTreatmentEffect)
    ranking = rank_covariates(estimator, X.rename(columns={"age": "$age^$"}), y)
    assert plots.plot_forest(ranking, ax=ax) is ax
    assert ax.lines[0].get_xdata() == approx(ranking["alone"].to_numpy())
    assert ax.get_yticklabels()[0].get_text() == "$age^$"
    ax.figure.draw_without_rendering()


def test_the_forest_plot_shows_fits_with_their_intervals(ax):
    estimator, X, y = samples.case(RiskDifference)
    plots.plot_forest({"Cox": estimator.fit(X, y)}, ax=ax)
    assert ax.collections[0].get_segments()[0][:, 0] == approx(samples.figures(estimator)[2:])


def test_the_power_plot_is_the_plans_power(ax):
    plan = AverageTreatmentEffect().fit(*samples.continuous()).plan(0.4)
    sizes, power = plots.plot_power(plan, ax=ax).lines[0].get_data()
    assert power == approx(plan.power(sizes)) and sizes[0] < plan.n_optimistic < plan.n_unadjusted < sizes[-1]


def test_the_horizon_plot_ends_at_the_estimators_own_fit(ax):
    estimator, X, y = samples.case(RiskDifference)
    horizons, ratios = plots.plot_horizon(estimator, X, y, ax=ax).lines[0].get_data()
    assert (horizons[-1], ratios[-1]) == approx((1, estimator.fit(X, y).relative_efficiency_))
    with pytest.raises(TypeError, match="survival estimand"):
        plots.plot_horizon(AverageTreatmentEffect(), X, y, ax=ax)
