"""One self-contained page, fit to attach to an analysis plan."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from ..gain.cohorts import CohortForecast
from ..gain.ranking import RANKING_COLUMNS
from ..planning.simulation import Simulation
from ..planning.trial_plan import TrialPlan
from ..planning.variations import check_scenarios
from ..records.fit_record import record_of
from ..text.messages import InputError, named
from ..text.notes import quoted
from ..text.output_files import check_destination, write_whole
from ..trial.blinded_review import ReviewResult
from ..trial.prespecified import last_step
from ..trial.several_arms import Comparisons
from ..trial.treatment_effect import TreatmentEffect
from .rendering import render_fit, render_trial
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
    title: str | None = None,
) -> None:
    """Write a fit, with any plan and ranking, as one self-contained HTML page.

    It is the page of ``relative-efficiency estimate --report``. It holds no patient rows, and is written
    whole or not at all.

    Parameters
    ----------
    estimator : fitted estimator
        Or a pipeline or a search that ends in one, or what :func:`across_cohorts` or
        :func:`estimate_effect` returns, or a plan's analysis or review.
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
    title : str, optional
        The page's heading, such as the trial's name.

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
    if title is not None and not isinstance(title, str):
        raise InputError(f"{named('title')} must be text; got {quoted(title)}.")
    if isinstance(estimator, TreatmentEffect | Comparisons | ReviewResult):
        if any(part is not None for part in (plan, ranking, simulation, scenarios)):
            raise InputError(
                "A finished trial's report takes no plan or ranking. Write those with their fitted estimator."
            )
        call = "plan.review" if isinstance(estimator, ReviewResult) else estimator.context.call
        write_page(TrialResult(effect=estimator, command=call, title=title), Path(path))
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
            title=title,
            ranking=ranking,
            cohorts=cohorts,
        ),
        Path(path),
    )


def write_page(result: Result | TrialResult, path: Path) -> None:
    check_destination(path)
    page = render_fit(result) if isinstance(result, Result) else render_trial(result)
    write_whole(path, page.encode("utf-8", "replace"))
