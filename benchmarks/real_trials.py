"""The paper's application on public trials, and forecasts beside what the whole trials achieved."""

import argparse
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from relative_efficiency import (
    RepeatedMeasures,
    RiskDifference,
    across_cohorts,
    estimate_effect,
    rank_covariates,
)

from . import trials
from .analyses import analyse
from .designs import ESTIMATORS
from .harness import heading, quietly, read_flags, row, with_limits

# A name, the trial, the estimand, and any horizon.
TWO_ARMS = [
    ("ACTG 175, CD4 on its baseline", partial(trials.actg175, covariates="cd40"), "ate", None),
    ("ACTG 175, CD4 on all", trials.actg175, "ate", None),
    ("ACTG 175, progression", partial(trials.actg175, outcome="days"), "rmst", 900),
    ("Stroke, six-month status", trials.stroke, "mann-whitney", None),
    ("Streptomycin", trials.streptomycin, "mann-whitney", None),
    ("Arthritis", trials.arthritis, "mann-whitney", None),
    ("Indomethacin", trials.indomethacin, "difference-in-means", None),
    ("Periodontal, pocket depth", trials.periodontal, "ate", None),
    ("Periodontal, birth weight", partial(trials.periodontal, outcome="Birthweight"), "ate", None),
    ("Colon cancer", trials.colon, "rmst", 1825),
    ("Biliary cirrhosis", trials.pbc, "rmst", 2555),
    ("CDISC pilot", trials.cdisc, "rmst", 150),
    ("ACTG 175, progression", partial(trials.actg175, outcome="days"), "hazard-ratio", 900),
    ("Colon cancer", trials.colon, "hazard-ratio", 1825),
    ("Biliary cirrhosis", trials.pbc, "hazard-ratio", 2555),
    ("Stroke, six-month status", trials.stroke, "odds-ratio", None),
    ("Stroke, death by 14 days", partial(trials.stroke, outcome="ID14"), "binary-relative-risk", None),
    ("Indomethacin", trials.indomethacin, "binary-relative-risk", None),
    ("rhDNase, exacerbations", trials.rhdnase, "rate-ratio", None),
    ("Interferon, infections", trials.cgd, "rate-ratio", None),
    ("Antidepressant, the raw score", trials.antidepressant, "repeated-measures", None),
    ("Beat the Blues", trials.beat_the_blues, "repeated-measures", None),
    ("Macular degeneration", trials.macular_degeneration, "repeated-measures", None),
]


def estimator_for(estimand: str, horizon: float | None) -> Any:
    if estimand == "repeated-measures":
        return RepeatedMeasures()
    return clone(ESTIMATORS[estimand]).set_params(**({"horizon": horizon} if horizon else {}))


def fitted(estimator: Any, X: pd.DataFrame, y: Any) -> tuple[float, float, float]:
    return with_limits(quietly(estimator.fit, X, y))


def application(title: str, X: pd.DataFrame, y: Any, estimands: list[str], horizon: float | None) -> None:
    def show(name: str, results: list[Any]) -> None:
        row(
            name,
            *(cell for estimate, low, high in results for cell in (estimate, f"{low:.2f} to {high:.2f}")),
        )

    columns = [column for estimand in estimands for column in (estimand, "95% interval")]
    heading(f"{title}: {len(X):,} control patients", "Adjusted for", *columns)
    estimators = [estimator_for(estimand, horizon) for estimand in estimands]
    show("all", [fitted(estimator, X, y) for estimator in estimators])
    other = {"learner": "regularized"} if horizon else {"adjustment": "working"}
    others = [clone(estimator).set_params(**other) for estimator in estimators]
    show(
        "elastic-net selection" if horizon else "all, working model", [fitted(each, X, y) for each in others]
    )
    rankings = [quietly(rank_covariates, each, X, y) for each in estimators]
    for name in rankings[0].index:
        show(name, [ranking.loc[name].iloc[:3] for ranking in rankings])
    if horizon:
        chosen = Counter(name for model in others[0].learners_ for name in model.selected)
        print(f"\nSelected in all five folds: {', '.join(name for name in chosen if chosen[name] == 5)}.")


def plain_numbers(X: pd.DataFrame) -> np.ndarray:
    """Independent columns of variance 1, with gaps filled by the mean."""
    numbers = pd.get_dummies(X.map(lambda cell: cell.strip() if isinstance(cell, str) else cell)).astype(
        float
    )
    centred = (numbers - numbers.mean()).fillna(0).loc[:, numbers.std() > 0]
    vectors, values, _ = np.linalg.svd((centred / centred.std()).to_numpy(), full_matrices=False)
    return vectors[:, values > 1e-8 * values[0]] * np.sqrt(len(X))


def achieved_gain(estimand: str, trial: trials.Trial, horizon: float | None) -> float:
    """The squared ratio of the whole trial's standard errors, less the degrees of freedom of its slopes."""
    X, a = plain_numbers(trial.X), (~trial.control).to_numpy(dtype=int)
    if estimand == "repeated-measures":
        ratio = quietly(estimate_effect, RepeatedMeasures(), trial.X, trial.y, a).relative_efficiency
        size = trial.y.iloc[:, -1].count()
    else:
        y = trial.y.cat.codes if isinstance(trial.y, pd.Series) and trial.y.dtype == "category" else trial.y
        adjusted, plain = (analyse(estimand, columns, a, y, horizon)[1] for columns in (X, X[:, :0]))
        ratio, size = (adjusted / plain) ** 2, len(a)
    return ratio * (size - 3 - X.shape[1]) / (size - 3)


def forecasts(flags: argparse.Namespace) -> None:
    heading(
        "Forecast from the control arm and from both arms, and the variance ratio of the trial's two "
        "analyses",
        *("Trial", "Estimand", "Controls", "All", "Forecast", "Lower limit", "Upper limit"),
        *("Achieved", "Inside", "Both arms", "Its interval"),
    )
    for name, read, estimand, horizon in TWO_ARMS[:: 11 if flags.quick else 1]:
        trial, estimator = read(flags.data), estimator_for(estimand, horizon)
        both, low, high = with_limits(
            quietly(partial(estimator.fit, treated=~trial.control), trial.X, trial.y)
        )
        forecast, achieved = fitted(estimator, *trial.control_arm()), achieved_gain(estimand, trial, horizon)
        inside = "yes" if achieved in estimator.confidence_set_ else "no"
        sizes = f"{trial.control.sum():,}", f"{len(trial.X):,}"
        row(name, estimand, *sizes, *forecast, achieved, inside, both, f"{low:.3f} to {high:.3f}")


def head_injury(flags: argparse.Namespace) -> None:
    table, estimator = trials.head_injury(flags.data), RiskDifference(adjustment="working")
    columns, in_trial = ["age", "motor_score", "pupil"], table["type"] == "RCT"
    heading(
        "Head injury, death by six months",
        "Source",
        "Patients",
        "Relative efficiency",
        "Lower limit",
        "Upper limit",
    )
    pooled = {}
    for kind, part in (("registries", table[~in_trial]), ("trials", table[in_trial])):
        forecast = quietly(across_cohorts, estimator, part[columns], part["mort"], part["name"])
        pooled[kind], interval = forecast.pooled, forecast.confidence_set
        row(f"{part['name'].nunique()} {kind}, pooled", f"{len(part):,}", *with_limits(forecast.pooled))
        row(
            f"forecast for a new one of the {kind}",
            "",
            forecast.relative_efficiency,
            interval.low,
            interval.high,
        )

    # Both plans are told the trials' own risk, so that only the gain differs.
    design = {"effect": -0.05, "control": table.loc[in_trial, "mort"].mean()}
    truth = pooled["trials"].plan(**design)
    heading(
        "A plan from the registries, for a fall in risk of 0.05",
        "retained",
        "Recommended size",
        "Power at the trials' gain",
    )
    for retained in (1.0, 0.8, 0.6):
        size = pooled["registries"].plan(**design, retained=retained).n_recommended
        row(f"{retained:g}", f"{size:,}", truth.power(size))


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    if not flags.data.is_dir():
        raise SystemExit(f"There is no folder {flags.data}. Name the folder of public trials with --data.")
    ordinal, survival = ["difference-in-means", "mann-whitney", "log-odds-ratio"], ["risk-difference", "rmst"]
    for title, trial, estimands, horizon in [
        ("Stroke, six-month status", trials.stroke(flags.data, trials.STROKE_SHORT), ordinal, None),
        ("Stroke, death by day 150", trials.stroke(flags.data, trials.STROKE_SHORT, "TD"), survival, 150),
        ("Colon cancer, death by five years", trials.colon(flags.data), survival, 1825),
    ]:
        X, y = trial.control_arm()
        if flags.only in title:
            application(
                title, *((X.iloc[:300, :2], y.iloc[:300]) if flags.quick else (X, y)), estimands, horizon
            )
    if flags.only in "forecasts":
        forecasts(flags)
    if flags.only in "head injury":
        head_injury(flags)


if __name__ == "__main__":
    main()
