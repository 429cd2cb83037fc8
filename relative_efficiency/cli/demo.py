"""The ``demo`` command: four kinds of outcome, and one trial from its plan to its analysis."""

import shlex
import textwrap
from dataclasses import replace
from pathlib import Path

from .. import datasets
from ..gain.ranking import rank_covariates
from ..inputs.trial_censoring import TrialCensoring
from ..outcomes.censored.estimands import RiskDifference
from ..outcomes.levels.estimands import MannWhitney
from ..outcomes.log_rank.estimands import HazardRatio
from ..outcomes.means.estimands import AverageTreatmentEffect
from ..report.html_page import write_page
from ..report.result import Result
from ..text.output_files import check_destination
from ..trial.effect import estimate_effect
from .arguments import PROGRAM


def run_demo(report: str | None) -> None:
    if report is not None:
        check_destination(Path(report))

    _introduce(
        "1. In short. A continuous outcome in 442 real patients with diabetes (Efron and others, 2004), "
        "and an ordinal one in 1,000 patients in hospital, simulated from the design of Li, Li and Luedtke."
    )
    X, status = datasets.simulate_hospital(1000)
    for fitted in (AverageTreatmentEffect().fit(*datasets.load_diabetes()), MannWhitney().fit(X, status)):
        page = fitted.summary().page()
        _introduce(f"{page.title}, {fitted.relative_efficiency_:.3f}. {page.lead}")

    _introduce(
        "2. A binary outcome, and a plan. Death among those patients in hospital, with their age group as "
        "the covariate. The new trial expects a risk of 15% on control, and hopes to bring it down to 10%."
    )
    binary = RiskDifference().fit(X, status == "death")
    print(binary.summary(), binary.plan(effect=-0.05, control=0.15), sep="\n\n", end="\n\n\n")

    _introduce(
        "3. A hazard ratio: a plan, its simulation, and text for the protocol. "
        "The real control arm of the HIV trial ACTG 320 (Hammer and others, "
        "1997): days to AIDS or death. The new trial recruits for 180 days and follows for 120 more, loses "
        "10% of its patients a year, and hopes for a hazard ratio of 0.6."
    )
    X, y = datasets.load_actg320()
    trial = TrialCensoring(dropout_rate=0.0003, accrual=180, follow_up=120)
    estimator = HazardRatio(trial_censoring=trial).fit(X, y)
    plan = estimator.plan(effect=0.6)
    simulation = plan.simulate(trials=1000)
    result = Result(
        summary=estimator.summary(),
        command="",
        seed=0,
        plan=plan,
        simulation=simulation,
        unit="days",
        with_protocol=True,
        ranking=rank_covariates(estimator, X, y),
    )
    print(result.text(), end="\n\n\n")

    _introduce("4. That trial's analysis. The first of the simulated trials stands in for the finished one.")
    print(estimate_effect(estimator, *simulation.trial(0)))
    if report is not None:
        write_page(replace(result, command=shlex.join([PROGRAM, "demo", "--report", report])), Path(report))
        print(f"\nThe report of the hazard ratio's plan is in {report}.")


def _introduce(text: str) -> None:
    print(textwrap.fill(text, 96), end="\n\n")
