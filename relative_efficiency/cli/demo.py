"""The ``demo`` command: three kinds of outcome, and a trial plan."""

import math
import shlex
import textwrap
from dataclasses import replace
from pathlib import Path

from .. import datasets
from ..estimands.continuous import AverageTreatmentEffect
from ..estimands.ordinal import MannWhitney
from ..estimands.survival import RelativeRisk
from ..inputs.trial_censoring import TrialCensoring
from ..planning.ranking import rank_covariates
from ..report.html_page import check_destination, write_page
from ..report.result import Result
from .arguments import PROGRAM


def run_demo(report: str | None) -> None:
    if report is not None:
        check_destination(Path(report))

    _introduce(
        "1. A continuous outcome. 442 real patients with diabetes (Efron and others, 2004): how far the "
        "disease had progressed after a year, and ten measurements at baseline."
    )
    print(AverageTreatmentEffect().fit(*datasets.load_diabetes()).summary(), end="\n\n\n")

    _introduce(
        "2. An ordinal outcome. 1,000 patients in hospital with Covid-19, simulated from the design of Li, "
        "Li and Luedtke, with their age group as the covariate. The true relative efficiency is 0.842."
    )
    print(MannWhitney().fit(*datasets.simulate_hospital(1000)).summary(), end="\n\n\n")

    _introduce(
        "3. A time to an event, and a plan. The real control arm of the HIV trial ACTG 320 (Hammer and "
        "others, 1997): days to AIDS or death. The new trial will lose 10% of its patients a year, and "
        "hopes to halve the risk by day 270."
    )
    X, y = datasets.load_actg320()
    estimator = RelativeRisk(horizon=270, trial_censoring=TrialCensoring(dropout_rate=-math.log(0.9) / 365))
    estimator.fit(X, y)
    result = Result(
        summary=estimator.summary(),
        command="",
        seed=0,
        plan=estimator.plan(effect=0.5),
        ranking=rank_covariates(estimator, X, y),
    )
    print(result.text())
    if report is not None:
        write_page(replace(result, command=shlex.join([PROGRAM, "demo", "--report", report])), Path(report))
        print(f"\nThe report of the last example is in {report}.")


def _introduce(text: str) -> None:
    print(textwrap.fill(text, 96), end="\n\n")
