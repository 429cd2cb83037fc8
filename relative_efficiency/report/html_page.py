"""One self-contained page, fit to attach to an analysis plan."""

import base64
import io
import os
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.style
import pandas as pd
from matplotlib.figure import Figure

from ..gain.cohorts import CohortForecast
from ..gain.ranking import ALONE_COLUMNS, RANKING_COLUMNS
from ..planning.simulation import Simulation
from ..planning.text.advice import GENERAL_ASSUMPTIONS, STEPS_HEADING
from ..planning.trial_plan import TrialPlan
from ..planning.variations import check_scenarios, scenarios_page
from ..plots import plot_effect, plot_forest, plot_power, plot_scenarios, plot_sensitivity, plot_survival
from ..records.fit_record import record_of
from ..text.messages import InputError
from ..text.output_files import check_destination, versions, write_whole
from ..text.page import percent_level
from ..trial.prespecified import last_step
from ..trial.treatment_effect import TreatmentEffect
from .result import Result, TrialResult


def write_report(
    estimator: Any,
    path: str | os.PathLike[str],
    *,
    plan: TrialPlan | None = None,
    ranking: pd.DataFrame | None = None,
    simulation: Simulation | None = None,
    scenarios: pd.DataFrame | None = None,
    unit: str | None = None,
) -> None:
    """Write a fit, with any plan and ranking, as one self-contained HTML page.

    It is the page of ``relative-efficiency estimate --report``. It holds no patient rows, and is written
    whole or not at all.

    Parameters
    ----------
    estimator : fitted estimator
        Or a pipeline or a search that ends in one, or what :func:`across_cohorts` or
        :func:`estimate_effect` returns.
    path : str or path
        The file to write.
    plan : TrialPlan, optional
        What the estimator's ``plan`` returns.
    ranking : DataFrame, optional
        What :func:`rank_covariates` returns.
    simulation : Simulation, optional
        What the plan's ``simulate`` returns.
    scenarios : DataFrame, optional
        What the plan's ``vary`` returns.
    unit : str, optional
        That of the time or the outcome, for the protocol's text.

    Raises
    ------
    InputError
        If the folder does not exist, or the plan is another fit's.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from relative_efficiency import AverageTreatmentEffect, datasets, write_report
    >>> estimator = AverageTreatmentEffect().fit(*datasets.load_diabetes())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = pathlib.Path(folder, "report.html")
    ...     write_report(estimator, page, plan=estimator.plan(effect=20))
    ...     "fewer patients" in page.read_text(encoding="utf-8")
    True
    """
    if isinstance(estimator, TreatmentEffect):
        if any(part is not None for part in (plan, ranking, simulation, scenarios)):
            raise InputError(
                "A finished trial's report takes no plan or ranking. Write those with their fitted estimator."
            )
        write_page(TrialResult(effect=estimator, command=estimator.context.call), Path(path))
        return
    cohorts = estimator if isinstance(estimator, CohortForecast) else None
    if cohorts is not None:
        estimator = cohorts.pooled
    record_of(estimator, "estimator")
    if not isinstance(plan, TrialPlan | None):
        raise TypeError(f"plan must be what estimator.plan(...) returns; got {type(plan).__name__}.")
    records = [record_of(estimator, "estimator"), *([cohorts.record] if cohorts else [])]
    if plan is not None and not any(map(plan.belongs_to, records)):
        raise InputError("plan was made from another fit. Give what this estimator's own plan(...) returns.")
    if not isinstance(simulation, Simulation | None):
        raise TypeError(f"simulation must be what plan.simulate() returns; got {type(simulation).__name__}.")
    if simulation is not None and not (
        any(map(simulation.belongs_to, records))
        and (plan is None or str(plan.design) == str(simulation.design))
    ):
        raise InputError(
            "simulation was made from another plan. Give what this plan's own simulate() returns."
        )
    if ranking is not None and not (isinstance(ranking, pd.DataFrame) and {*RANKING_COLUMNS} <= {*ranking}):
        raise TypeError(f"ranking must be what rank_covariates returns; got {type(ranking).__name__}.")
    if scenarios is not None:
        check_scenarios(scenarios)
    fitted = last_step(estimator)
    call = estimator.__repr__(N_CHAR_MAX=5_000)
    write_page(
        Result(
            summary=fitted.summary(),
            command=call,
            seed=fitted.random_state,
            plan=plan,
            simulation=simulation,
            scenarios=scenarios,
            unit=unit,
            ranking=ranking,
            cohorts=cohorts,
        ),
        Path(path),
    )


def write_page(result: Result | TrialResult, path: Path) -> None:
    check_destination(path)
    page = _render_fit(result) if isinstance(result, Result) else _render_trial(result)
    write_whole(path, page.encode("utf-8", "replace"))


def _render_fit(result: Result) -> str:
    summary, plan, ranking = result.summary.to_dict(), result.plan, result.ranking
    record, fit = result.summary.record, result.summary.page()
    data_and_model = {"Rows": result.source.describe_rows()} if result.source else {}
    data_and_model |= {name: fact for name, fact in fit.facts.items() if name != "Ratio"}
    data_and_model["Covariates"] = ", ".join(record.patients.covariates)
    hull = record.confidence_set.hull()
    whole = [[summary["relative_efficiency"], hull.low, hull.high]]
    pictures = {"fit": _picture(plot_forest, pd.DataFrame(whole, ["All covariates"], ALONE_COLUMNS), 1.1)}
    if ranking is not None:
        pictures["ranking"] = _picture(plot_forest, ranking, 1.2 + 0.32 * len(ranking))
    if result.cohorts is not None:
        pictures["cohorts"] = _picture(plot_forest, result.cohorts, 1.4 + 0.28 * len(result.cohorts.cohorts))
    if plan is not None:
        pictures["power"] = _picture(partial(plot_power, simulation=result.simulation), plan, 3.2)
        pictures["sensitivity"] = _picture(plot_sensitivity, plan, 2.4)
    if result.scenarios is not None:
        pictures["scenarios"] = _picture(plot_scenarios, result.scenarios, 3.4)
    return _template("report.html.jinja").render(
        title=fit.title,
        result=result,
        summary=summary,
        level=percent_level(summary["confidence_set"]["confidence_level"]),
        record=record,
        fit=fit,
        data_and_model=data_and_model,
        ranking=result.ranking_page(),
        plan=None if plan is None else plan.page(),
        simulation=None if result.simulation is None else result.simulation.page(),
        scenarios=None if result.scenarios is None else scenarios_page(result.scenarios),
        protocol=[] if plan is None else plan.protocol(result.unit).split("\n"),
        steps_heading=STEPS_HEADING,
        cohorts=None if result.cohorts is None else result.cohorts.page(),
        pictures=pictures,
        assumptions=plan.to_dict()["assumptions"] if plan else GENERAL_ASSUMPTIONS,
        warnings=[note for note in record.notes if note.warning],
        notes=[note for note in record.notes if not note.warning],
        versions=versions(),
    )


def _render_trial(result: TrialResult) -> str:
    page = result.effect.page()
    rows = {"Rows": result.source.describe_rows()} if result.source else {}
    return _template("trial.html.jinja").render(
        title=page.title,
        result=result,
        page=page,
        context=result.effect.context,
        data_and_method=rows | page.facts,
        picture=_picture(plot_effect, result.effect, 1.6),
        survival=result.effect.context.survival and _picture(plot_survival, result.effect, 3.6),
        versions=versions(),
    )


def _template(name: str) -> jinja2.Template:
    loader = jinja2.PackageLoader("relative_efficiency", "report")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return environment.get_template(name)


def _picture(plot: Callable[..., Any], subject: Any, height: float) -> str:
    """An SVG image as a data address. Inside an ``img`` element, nothing in it can run."""
    style = {"svg.fonttype": "none", "svg.hashsalt": "report", "font.size": 9.5}
    drawing = io.BytesIO()
    # The user's own settings, such as LaTeX for the labels, are not those of a report.
    with matplotlib.style.context(["default", style]), warnings.catch_warnings():
        # The browser draws the letters, with fonts of its own.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure = Figure(figsize=(7, height), layout="constrained")
        plot(subject, ax=figure.subplots())
        figure.savefig(drawing, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.getvalue()).decode()
