"""Pictures of a ranking, a plan, the gain and an effect. Each takes ``ax=`` and returns the axes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, PercentFormatter
from numpy.typing import ArrayLike
from sklearn.base import clone

from .gain.cohorts import CohortForecast
from .gain.ranking import ALONE_COLUMNS
from .inputs.alignment import aligned_outcome
from .inputs.covariates import as_table
from .inputs.follow_up import read_follow_up
from .planning.sensitivity import printed_label
from .planning.simulation import Simulation
from .planning.trial_plan import TrialPlan
from .planning.variations import check_scenarios, varied_names
from .records.fit_record import record_of
from .text.notes import counted, listing
from .text.page import Json, percent_level
from .trial.analysis_plan import AnalysisPlan
from .trial.several_arms import Comparisons
from .trial.treatment_effect import TreatmentEffect

__all__ = [
    "plot_boundaries",
    "plot_effect",
    "plot_forest",
    "plot_horizon",
    "plot_power",
    "plot_scenarios",
    "plot_sensitivity",
    "plot_survival",
]

_BLUE, _ORANGE, _GREY = "#1f5fa8", "#c8620a", "#555555"
_MOST_IN_LEGEND = 10
_RATIO = "Relative efficiency (below 1 is a gain)"


def plot_forest(results: Any, *, ax: Axes | None = None) -> Axes:
    """A forest plot of a ranking, or of several fits.

    Parameters
    ----------
    results : DataFrame, mapping or sequence
        What :func:`rank_covariates` or :func:`across_cohorts` returns; or fitted estimators,
        by label or in a list.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, datasets, plots, rank_covariates
    >>> ranking = rank_covariates(AverageTreatmentEffect(), *datasets.load_diabetes())
    >>> plots.plot_forest(ranking).get_yticklabels()[0].get_text()
    'bmi'
    """
    if isinstance(results, pd.DataFrame):
        table = results
        if not set(ALONE_COLUMNS) <= set(table.columns):
            raise ValueError(
                f"results has the columns {listing(list(table.columns))}. Give what rank_covariates returns."
            )
    elif isinstance(results, CohortForecast):
        fits = [*results.cohorts.values(), results.record]
        labels = pd.Index([*map(str, results.cohorts), "A new cohort"])
        table = pd.DataFrame([fit.with_limits() for fit in fits], labels, ALONE_COLUMNS)
    else:
        table = _table_of_fits(results)
    series = [("alone", "", _BLUE, "o", 0.0)]
    if "added" in table:
        series = [("alone", "Alone", _BLUE, "o", -0.15), ("added", "Added to the rest", _ORANGE, "s", 0.15)]
    ax = _axes(ax, 1.4 + 0.36 * len(table))
    positions = np.arange(len(table))
    for column, label, colour, marker, offset in series:
        ax.hlines(positions + offset, table[f"{column}_low"], table[f"{column}_high"], color=colour)
        ax.plot(table[column], positions + offset, marker, color=colour, markersize=5, label=label)
    ax.axvline(1, color=_GREY, linewidth=1, linestyle="--")
    # A dollar sign in a column's name is not mathematics.
    ax.set_yticks(positions, [_shortened(str(name)) for name in table.index], parse_math=False)
    ax.set(ylim=(len(table) - 0.5, -0.5), xlabel=_RATIO)
    if len(series) > 1:
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def plot_power(plan: TrialPlan, *, simulation: Simulation | None = None, ax: Axes | None = None) -> Axes:
    """Power against the trial's size, with the band from the relative efficiency's interval.

    Parameters
    ----------
    plan : TrialPlan
        What an estimator's ``plan`` returns.
    simulation : Simulation, optional
        What the plan's ``simulate`` returns, to draw as a point with its 95% interval.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, datasets, plots
    >>> plan = AverageTreatmentEffect().fit(*datasets.load_diabetes()).plan(effect=20)
    >>> plots.plot_power(plan).get_ylabel()
    'Power'
    """
    if not isinstance(plan, TrialPlan):
        raise TypeError(f"plan must be what estimator.plan(...) returns; got {type(plan).__name__}.")
    ax = _axes(ax, 3.8)
    simulated = plan.n_unadjusted if simulation is None else simulation.n
    sizes = np.linspace(
        0.3 * min(plan.n_optimistic, plan.n_unadjusted, simulated),
        1.3 * max(plan.n_adjusted, plan.n_unadjusted, simulated),
        80,
    )
    band = plan.power(sizes, "conservative"), plan.power(sizes, "optimistic")
    ax.plot(sizes, plan.power(sizes), color=_BLUE, label="Adjusted")
    ax.fill_between(sizes, *band, color=_BLUE, alpha=0.18, linewidth=0, label="Interval for the gain")
    ax.plot(sizes, plan.power(sizes, "unadjusted"), color=_ORANGE, linestyle="-.", label="Unadjusted")
    target = plan.design.power
    ax.axhline(target, color=_GREY, linewidth=1, linestyle="--")
    ax.plot(plan.n_recommended, target, "o", color="black", label=f"Recommended: {plan.n_recommended:,}")
    if simulation is not None:
        error = 1.96 * np.sqrt(simulation.power * (1 - simulation.power) / simulation.trials)
        ax.errorbar(
            simulation.n,
            simulation.power,
            error,
            fmt="D",
            color="#1a7f37",
            markersize=5,
            label=f"Simulated: {simulation.power:.1%}",
        )
    ax.set(xlabel="Patients enrolled, all arms", ylabel="Power", xlim=(sizes[0], sizes[-1]), ylim=(None, 1))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.legend(loc="lower right", frameon=False)
    return ax


def plot_sensitivity(plan: TrialPlan, *, ax: Axes | None = None) -> Axes:
    """The power of the recommended size under each changed assumption.

    Parameters
    ----------
    plan : TrialPlan
        What an estimator's ``plan`` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, datasets, plots
    >>> plan = AverageTreatmentEffect().fit(*datasets.load_diabetes()).plan(effect=20)
    >>> plots.plot_sensitivity(plan).get_yticklabels()[0].get_text()
    'Covariates predict 0.8 as well'
    """
    if not isinstance(plan, TrialPlan):
        raise TypeError(f"plan must be what estimator.plan(...) returns; got {type(plan).__name__}.")
    table, target = plan.sensitivity(), plan.design.power
    power, label = table["power"], f"Power with {plan.n_recommended:,} patients"
    ax, positions = _axes(ax, 2.8), np.arange(len(table))
    if "reviewed_power" in table:
        power, label = table["fixed_power"], "Power"
        ax.plot(table["reviewed_power"], positions, "s", color=_BLUE, label="With the reviews")
        ax.hlines(positions, power, table["reviewed_power"], color=_GREY, alpha=0.4)
        ax.plot(power, positions, "o", color=_ORANGE, label="Fixed size")
        ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    else:
        ax.hlines(positions, power, target, color=_BLUE, alpha=0.4)
        ax.plot(power, positions, "o", color=_BLUE)
    ax.axvline(target, color=_GREY, linewidth=1, linestyle="--")
    ax.set_yticks(positions, [*map(printed_label, power.index)])
    ax.set(
        ylim=(len(power) - 0.5, -0.5),
        xlabel=f"{label} (dashed: the target)",
    )
    ax.set_xlim(min(power.min(), target) - 0.03, min(max(power.max(), target) + 0.05, 1.005))
    ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return ax


def plot_boundaries(plan: TrialPlan | AnalysisPlan, *, ax: Axes | None = None) -> Axes:
    """The planned boundaries for efficacy and any for futility, against the patients or the events.

    Parameters
    ----------
    plan : TrialPlan or AnalysisPlan
        A plan with interim looks.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, datasets, plots
    >>> plan = AverageTreatmentEffect().fit(*datasets.load_diabetes()).plan(effect=20, looks=[0.5])
    >>> plots.plot_boundaries(plan).get_xlabel()
    'Patients'
    """
    if not isinstance(plan, TrialPlan | AnalysisPlan):
        raise TypeError(f"plan must be what estimator.plan(...) returns; got {type(plan).__name__}.")
    table, ax = plan.boundaries(), _axes(ax, 3.2)
    counts = table.get("events", table["n"])
    ax.plot(counts, table["efficacy_z"], "o-", color=_BLUE, label="Stop for efficacy above")
    if table["futility_z"].notna().any():
        ax.plot(counts, table["futility_z"], "s--", color=_ORANGE, label="May stop for futility below")
    ax.axhline(0, color=_GREY, linewidth=0.8)
    ax.set(xlabel="Events" if "events" in table else "Patients", ylabel="z", xlim=(0, 1.05 * counts.max()))
    ax.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return ax


def plot_scenarios(scenarios: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """The recommended and the unadjusted size against the first parameter varied, for each of the others.

    Parameters
    ----------
    scenarios : DataFrame
        What a plan's ``vary`` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, datasets, plots
    >>> plan = AverageTreatmentEffect().fit(*datasets.load_diabetes()).plan(effect=20)
    >>> plots.plot_scenarios(plan.vary(effect=[15, 20, 25], power=[0.8, 0.9])).get_xlabel()
    'effect'
    """
    check_scenarios(scenarios)
    ax, (first, *others) = _axes(ax, 3.8), varied_names(scenarios)
    numeric = pd.api.types.is_numeric_dtype(scenarios[first])
    labels = pd.Series(
        [", ".join(f"{name} {row[name]}" for name in others) for row in scenarios.to_dict("records")],
        scenarios.index,
    )
    for number, (label, rows) in enumerate(scenarios.groupby(labels, sort=False)):
        rows = rows.sort_values(first) if numeric else rows
        values = rows[first] if numeric else [*map(str, rows[first])]
        recommended, unadjusted = (
            rows[name].to_numpy(float, na_value=np.nan) for name in ("n_recommended", "n_unadjusted")
        )
        ax.plot(values, recommended, "o-", color=f"C{number}", markersize=4, label=label)
        ax.plot(values, unadjusted, ".--", color=f"C{number}", alpha=0.6)
    ax.set(xlabel=first, ylabel="Patients: recommended (solid),\nunadjusted (dashed)", ylim=(0, None))
    if others and labels.nunique() <= _MOST_IN_LEGEND:
        ax.legend(frameon=False)
    return ax


def plot_effect(effect: TreatmentEffect | Comparisons, *, ax: Axes | None = None) -> Axes:
    """A trial's adjusted and unadjusted estimates with their intervals, against no effect and any margin.

    Parameters
    ----------
    effect : TreatmentEffect
        What :func:`estimate_effect` returns.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from relative_efficiency import AverageTreatmentEffect, datasets, estimate_effect, plots
    >>> X, y = datasets.load_diabetes()
    >>> effect = estimate_effect(AverageTreatmentEffect(), X, y, X.index % 2)
    >>> plots.plot_effect(effect).get_yticklabels()[0].get_text()
    'Adjusted'
    """
    if not isinstance(effect, TreatmentEffect | Comparisons):
        raise TypeError(f"effect must be what estimate_effect returns; got {type(effect).__name__}.")
    rows, hypothesis = _effect_rows(effect), effect.context.hypothesis
    ax = _axes(ax, 1.1 + 0.35 * len(rows))
    for position, (_, analysis, colour) in enumerate(rows):
        ax.hlines(position, analysis.low, analysis.high, color=colour, linewidth=2.5)
        if getattr(analysis, "familywise_low", None) is not None:
            ax.hlines(position, analysis.familywise_low, analysis.familywise_high, color=colour, linewidth=1)
        ax.plot(analysis.estimate, position, "o", color=colour, markersize=6)
    ax.axvline(hypothesis.null, color=_GREY, linewidth=1, linestyle="--")
    lines = "thin: familywise; " * isinstance(effect, Comparisons) + "dashed: no effect"
    if hypothesis.margin is not None:
        ax.axvline(hypothesis.margin, color="black", linewidth=1, linestyle=":")
        lines += "; dotted: the margin"
    if hypothesis.log_scale:
        ax.set_xscale("log")
        if ax.get_xlim()[1] < 5 * ax.get_xlim()[0]:
            ax.xaxis.set_major_locator(MaxNLocator(7))
        else:
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    ax.set_yticks(range(len(rows)), [_shortened(label) for label, _, _ in rows], parse_math=False)
    estimand = effect.context.specification.estimand
    name = estimand[0].upper() + estimand[1:]
    ax.set(
        ylim=(len(rows) - 0.4, -0.6),
        xlabel=f"{name}, {percent_level(hypothesis.confidence_level)} intervals\n({lines})",
    )
    return ax


def plot_survival(effect: TreatmentEffect, *, ax: Axes | None = None) -> Axes:
    """Each arm's Kaplan-Meier curve, with the numbers at risk.

    The curves are given at round times and joined by straight lines, so they show no patient's own time.

    Parameters
    ----------
    effect : TreatmentEffect
        The result of a trial with a censored outcome.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> import numpy as np
    >>> from relative_efficiency import HazardRatio, datasets, estimate_effect, plots
    >>> X, y = datasets.simulate_survival(400)
    >>> result = estimate_effect(HazardRatio(adjustment="working"), X, y, np.arange(400) % 2)
    >>> plots.plot_survival(result).get_ylabel()
    'Free of the event'
    """
    if not isinstance(effect, TreatmentEffect) or effect.context.survival is None:
        raise TypeError("effect must be the result of a trial with a censored outcome.")
    curves, ax = effect.context.survival, _axes(ax, 4.0)
    ticks = curves.times[:: 1 + len(curves.times) // 7]
    below = ax.get_xaxis_transform()
    for arm, (name, colour, style) in enumerate((("Control", _ORANGE, "--"), ("Treated", _BLUE, "-"))):
        followed = np.array(curves.at_risk[arm]) > 0
        times, survival = np.array(curves.times)[followed], np.array(curves.survival[arm])[followed]
        ax.plot(
            times,
            survival,
            style,
            color=colour,
            label=(
                f"{_shortened(effect.context.names.arms[arm])}: {counted(curves.events[arm], 'event')}"
            ).replace("$", r"\$"),
        )
        place: Json = {"textcoords": "offset points", "color": colour, "annotation_clip": False}
        ax.annotate(name, (0, 0), (-22, -44 - 13 * arm), ax.transAxes, ha="right", **place)
        for time in ticks:
            at_risk = curves.at_risk[arm][curves.times.index(time)]
            ax.annotate(f"{at_risk:,}", (time, 0), (0, -44 - 13 * arm), below, ha="center", **place)
    ax.set(
        xticks=ticks, xlabel="Time, and the numbers at risk", ylabel="Free of the event", ylim=(None, 1.005)
    )
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.legend(frameon=False)
    return ax


def plot_horizon(
    estimator: Any,
    X: ArrayLike,
    y: ArrayLike,
    horizons: Sequence[float] | None = None,
    *,
    population_weight: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The relative efficiency of a survival estimand against the horizon, with its pointwise interval.

    Parameters
    ----------
    estimator : RiskDifference, RelativeRisk or RestrictedMeanSurvivalTime
        It is cloned, and fitted at each horizon.
    X, y : array-like
        As for ``fit``.
    horizons : sequence of float, optional
        By default eight, from the time by which a third of the events have occurred to the estimator's own
        horizon, or to the time by which nine tenths have.
    population_weight : array-like, optional
        As for ``fit``.
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Examples
    --------
    >>> from relative_efficiency import RiskDifference, datasets, plots
    >>> plots.plot_horizon(RiskDifference(), *datasets.simulate_survival(), horizons=[1, 2, 3]).get_xlabel()
    'Horizon'
    """
    if not hasattr(estimator, "horizon"):
        raise TypeError(
            f"plot_horizon needs a survival estimand, such as RiskDifference; got {type(estimator).__name__}."
        )
    times = np.sort(_usual_horizons(estimator, X, y) if horizons is None else horizons)
    table = _table_of_fits(
        [clone(estimator).set_params(horizon=time).fit(X, y, population_weight) for time in times]
    )
    ax = _axes(ax, 3.6)
    ax.plot(times, table["alone"], "o-", color=_BLUE, markersize=4, label="Estimate")
    label = f"{percent_level(estimator.confidence_level)} interval"
    ax.fill_between(
        times, table["alone_low"], table["alone_high"], color=_BLUE, alpha=0.18, linewidth=0, label=label
    )
    ax.axhline(1, color=_GREY, linewidth=1, linestyle="--")
    ax.set(xlabel="Horizon", ylabel=_RATIO)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def _effect_rows(effect: TreatmentEffect | Comparisons) -> list[tuple[str, Any, str]]:
    if isinstance(effect, Comparisons):
        return [
            (f"{label}{suffix}", analysis, colour)
            for label, each in effect.items()
            for suffix, analysis, colour in (("", each, _BLUE), (", unadjusted", each.unadjusted, _ORANGE))
        ]
    naive = ", naive" if effect.look else ""
    rows: list[tuple[str, Any, str]] = [
        (f"Adjusted{naive}", effect, _BLUE),
        (f"Unadjusted{naive}", effect.unadjusted, _ORANGE),
    ]
    return (
        rows if effect.sequential is None else [("Allowing for the looks", effect.sequential, "black"), *rows]
    )


def _usual_horizons(estimator: Any, X: ArrayLike, y: ArrayLike) -> Any:
    follow_up = read_follow_up(aligned_outcome(as_table(X), y))
    events = follow_up.time[follow_up.cut(estimator.horizon or np.inf).event & (follow_up.time > 0)]
    if not len(events):
        raise ValueError(
            "There is no event after time 0 and before the horizon. Give horizons, or check the event codes."
        )
    last = estimator.horizon or np.quantile(events, 0.9)
    first_visit = 0 if getattr(estimator, "time_grid", None) is None else np.min(estimator.time_grid)
    return np.unique(np.linspace(min(max(np.quantile(events, 1 / 3), first_visit), last), last, 8))


def _table_of_fits(fits: Any) -> pd.DataFrame:
    labelled = isinstance(fits, Mapping)
    estimators = list(fits.values()) if labelled else list(fits) if isinstance(fits, list | tuple) else [fits]
    if not estimators:
        raise ValueError("There is nothing to plot. Give at least one fitted estimator.")
    records = [record_of(estimator, "Each result") for estimator in estimators]
    labels = (
        list(fits) if labelled else [f"{number}. {each.estimand}" for number, each in enumerate(records, 1)]
    )
    return pd.DataFrame([each.with_limits() for each in records], pd.Index(labels), ALONE_COLUMNS)


def _axes(ax: Axes | None, height: float) -> Axes:
    if ax is None:
        # Only here, so that a report never starts a window system.
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(7, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _shortened(label: str) -> str:
    label = "".join(letter if letter.isprintable() else " " for letter in label)
    return label if len(label) <= 40 else f"{label[:37]}..."
