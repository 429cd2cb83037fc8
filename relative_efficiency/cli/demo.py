"""The ``demo`` command: one trial, from the past patients to its result."""

import shlex
import tempfile
import textwrap
from pathlib import Path

import pandas as pd

from .. import datasets
from ..gain.ranking import rank_covariates
from ..outcomes.means.estimands import AverageTreatmentEffect
from ..report.html_page import write_page
from ..report.result import Result
from ..text.output_files import check_destination
from ..trial.analysis_plan import AnalysisPlan, load_plan
from .arguments import PROGRAM


def run_demo(report: str | None) -> None:
    if report is not None:
        check_destination(Path(report))
    X, y = datasets.load_diabetes()
    X = X[["age", "bmi", "bp", "s5"]]
    _introduce(
        "1. The gain. The data are 442 real patients with diabetes (Efron and others, 2004), and the outcome "
        "is the disease's progression after one year. The first 200 serve as the past patients."
    )
    estimator = AverageTreatmentEffect(adjustment="working").fit(X[:200], y[:200])
    print(estimator.summary(), end="\n\n\n")

    _introduce("2. The plan, for a fall of 28 points, with two blinded reviews and one interim look.")
    plan = estimator.plan(effect=-28, review=True, looks=[0.6])
    print(plan, end="\n\n\n")

    _introduce("3. Simulated trials, in which the covariates predict less well than they did in the past.")
    simulation = plan.simulate(truth={"retained": 0.6})
    print(simulation, end="\n\n\n")

    _introduce("4. The plan is saved and loaded again. From here on the past patients are not needed.")
    with tempfile.TemporaryDirectory() as folder:
        plan.save(Path(folder, "plan.json"))
        saved = load_plan(Path(folder, "plan.json"))
    print(saved, end="\n\n\n")
    _conduct(saved, X[200:], y[200:])

    if report is not None:
        result = Result(
            summary=estimator.summary(),
            command=shlex.join([PROGRAM, "demo", "--report", report]),
            seed=0,
            plan=plan,
            simulation=simulation,
            unit="points",
            title="A trial in diabetes",
            with_protocol=True,
            ranking=rank_covariates(estimator, X[:200], y[:200]),
        )
        write_page(result, Path(report))
        print(f"\nThe report of the plan is in {report}.")


def _conduct(plan: AnalysisPlan, X: pd.DataFrame, y: pd.Series) -> None:
    treated = X.index % 4 < 2
    y = y - 20 * treated
    _introduce(
        "5. The first blinded review. The other patients stand in for the trial. Their arms are made up, and "
        "the treated patients' outcomes are lowered by 20."
    )
    first = plan.review(X[:90], y[:90])
    print(first, end="\n\n\n")

    _introduce("6. The interim look.")
    look = plan.analyse(X[:120], y[:120], treated[:120], interim=True, earlier=[first])
    print(look, end="\n\n\n")

    second = plan.review(X[: first.next_review], y[: first.next_review], earlier=[first, look])
    n = second.n
    _introduce(f"7. The second review sets the size at {n}, and this is the trial's result.")
    print(plan.analyse(X[:n], y[:n], treated[:n], earlier=[first, look, second]))


def _introduce(text: str) -> None:
    print(textwrap.fill(text, 96), end="\n\n")
