"""Coverage beyond the paper's designs. The target is 0.93, and at most 4% wholly below the truth."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from relative_efficiency import (
    DifferenceInMeans,
    LogOddsRatio,
    MannWhitney,
    RestrictedMeanSurvivalTime,
    RiskDifference,
    compare,
)

from . import trials
from .designs import (
    BENT,
    ESTIMATORS,
    FIVE_LEVELS,
    Continuous,
    Counted,
    Ordinal,
    Survival,
    linear,
    population,
    prognosis,
)
from .harness import (
    COVERAGE_COLUMNS,
    coverage_figures,
    heading,
    quietly,
    read_flags,
    repeat,
    row,
    with_limits,
)

PATIENTS = 345
DESIGNS = [
    ("no gain, 1 column", linear(1, 1.0), ["ate"]),
    ("no gain, 15 columns", linear(15, 1.0), ["ate"]),
    ("weak gain, 5 columns", linear(5, 0.98), ["ate"]),
    ("15 columns", linear(15, 0.9), ["ate"]),
    ("30 columns", linear(30, 0.7), ["ate"]),
    ("bend and interaction", BENT, ["ate"]),
    ("skewed noise", linear(10, 0.8, "exponential"), ["ate"]),
    ("skewed, spread grows with mean", Continuous(5, lambda X: np.exp(0.3 * prognosis(X)), "gamma"), ["ate"]),
    ("ordinal, no gain", Ordinal(10, FIVE_LEVELS, 0.0), ["mann-whitney"]),
    ("ordinal, weak gain", Ordinal(5, FIVE_LEVELS, 0.3), ["mann-whitney"]),
    (
        "ordinal, 15 columns",
        Ordinal(15, FIVE_LEVELS, 0.62),
        ["difference-in-means", "mann-whitney", "log-odds-ratio"],
    ),
    ("ordinal, 30 columns", Ordinal(30, FIVE_LEVELS, 1.2), ["mann-whitney"]),
    ("non-proportional odds", Ordinal(5, (-1.5, 1.5), (1.4, 0.2)), ["difference-in-means", "log-odds-ratio"]),
    ("binary, 15 columns", Ordinal(15, (0.5,), 0.75), ["difference-in-means"]),
    ("rare events (6%), 5 columns", Ordinal(5, (3.1,), 0.9), ["difference-in-means"]),
    ("rare events (10%), 15 columns", Ordinal(15, (2.6,), 1.0), ["difference-in-means"]),
    ("survival, no gain", Survival(5, 0.6, 0.0, 0.0), ["risk-difference", "rmst"]),
    ("survival, weak gain", Survival(5, 0.6, 0.22, 0.22), ["risk-difference"]),
    ("survival, 10 columns", Survival(10, 0.6, 0.6, 0.6), ["risk-difference", "rmst"]),
    ("survival, 30 columns", Survival(30, 0.6, 0.7, 0.7), ["rmst"]),
    ("survival, rare events (10%)", Survival(5, 0.08, 0.8, 0.8), ["risk-difference", "rmst"]),
    ("non-proportional hazards", Survival(5, 0.6, 1.0, 0.1), ["risk-difference", "rmst"]),
    ("dependent censoring", Survival(10, 0.6, 0.6, 0.6, 0.4, 0.7), ["risk-difference", "rmst"]),
    ("heavy censoring (70% by the horizon)", Survival(10, 0.6, 0.6, 0.6, 1.2), ["risk-difference", "rmst"]),
    ("log-rank, 10 columns", Survival(10, 0.6, 0.6, 0.6), ["hazard-ratio"]),
    ("log-rank, non-proportional hazards", Survival(10, 0.6, 1.0, 0.1), ["hazard-ratio"]),
    ("log-rank, dependent censoring", Survival(10, 0.6, 0.6, 0.6, 0.4, 0.7), ["hazard-ratio"]),
    ("counts, 10 columns", Counted(10, 1.2, 0.4, 0.3), ["rate-ratio"]),
    ("counts, strong overdispersion", Counted(10, 1.2, 0.4, 1.5), ["rate-ratio"]),
]


def multiplying(X: np.ndarray) -> np.ndarray:
    return np.exp(0.6 * X[:, 0] + 0.3 * X[:, 1])


# A name, the design, the estimand and the patients.
HARD = [
    ("lognormal noise", Continuous(5, lambda X: 1.5 * X[:, 0], "lognormal"), "ate", 300),
    ("gamma outcome", Continuous(5, multiplying, "gamma 3"), "ate", 300),
    ("negative binomial counts", Continuous(5, lambda X: 2 * multiplying(X), "counts"), "ate", 300),
    ("normal noise, 4 columns", Continuous(4, lambda X: X[:, 0]), "ate", 50),
    ("binary, slope 2.5, 8 columns", Ordinal(8, (0.0,), 2.5), "difference-in-means", 60),
    ("six levels, slope 2, 9 columns", Ordinal(9, (-2.4, -1.2, 0.0, 1.2, 2.4), 2.0), "mann-whitney", 52),
]
# These played no part in choosing the interval.
HELD_OUT = [
    ("t noise with 5 degrees of freedom", linear(4, 0.5, "t5"), "ate", 200),
    ("exponential noise", linear(3, 0.6, "exponential"), "ate", 80),
    ("lognormal noise, weak covariates", linear(8, 0.6, "lognormal"), "ate", 600),
    ("skewed covariates, binary", Ordinal(4, (0.7,), 1.5, shape="skewed"), "difference-in-means", 120),
    ("five levels", Ordinal(5, FIVE_LEVELS, 1.0), "mann-whitney", 70),
    ("counts", Counted(4, 0.8, 0.6, 0.8), "rate-ratio", 150),
]
CROSS_FITTED = [
    ("no gain, 15 columns", linear(15, 1.0), "ate", "forest"),
    ("15 columns", linear(15, 0.9), "ate", "regularized"),
    ("ordinal, 15 columns", Ordinal(15, FIVE_LEVELS, 0.62), "mann-whitney", "regularized"),
    ("survival, 10 columns", Survival(10, 0.6, 0.6, 0.6), "risk-difference", "regularized"),
    ("survival, 10 columns", Survival(10, 0.6, 0.6, 0.6), "rmst", "forest"),
]

Cell = tuple[str, Callable[[], float], Callable[[np.random.Generator], Any]]


def fit_once(
    estimator: Any, design: Any, rng: np.random.Generator, patients: int = PATIENTS
) -> tuple[float, ...]:
    return with_limits(clone(estimator).fit(*design.draw(rng, patients)))


def simulated_cells() -> Iterator[Cell]:
    for name, design, estimands in DESIGNS:
        for estimand in estimands:
            yield (
                f"{name}: {estimand}",
                partial(design.truth, estimand),
                partial(fit_once, ESTIMATORS[estimand], design),
            )


def sized_cells(prefix: str, designs: list[tuple[str, Any, str, int]]) -> Iterator[Cell]:
    for name, design, estimand, patients in designs:
        once = partial(fit_once, ESTIMATORS[estimand], design, patients=patients)
        yield f"{prefix}, {name}, n = {patients}: {estimand}", partial(design.truth, estimand), once


def cross_fitted_cells() -> Iterator[Cell]:
    for name, design, estimand, learner in CROSS_FITTED:
        estimator = clone(ESTIMATORS[estimand]).set_params(learner=learner)
        yield (
            f"{name}: {estimand}, {learner}",
            partial(design.truth, estimand),
            partial(fit_once, estimator, design),
        )


def stroke_cells(flags: argparse.Namespace) -> Iterator[Cell]:
    """Resamples of the stroke trial, with the same analysis of the whole trial as the truth."""

    def resample(estimator: Any, trial: trials.Trial, rng: np.random.Generator) -> tuple[float, ...]:
        rows = rng.integers(len(trial.X), size=PATIENTS)
        return with_limits(clone(estimator).fit(trial.X.iloc[rows], trial.y.iloc[rows]))

    def whole(estimator: Any, trial: trials.Trial) -> float:
        return clone(estimator).fit(trial.X, trial.y).relative_efficiency_

    if not flags.data.exists():
        return
    for name, estimator, outcome in [
        ("six-month status: mann-whitney", MannWhitney(), "OCCODE"),
        ("six-month status: log-odds-ratio", LogOddsRatio(), "OCCODE"),
        ("death by 14 days: difference-in-means", DifferenceInMeans(), "ID14"),
        ("death by 150 days: risk-difference", RiskDifference(horizon=150), "TD"),
        ("death by 150 days: rmst", RestrictedMeanSurvivalTime(horizon=150), "TD"),
    ]:
        trial = trials.stroke(flags.data, trials.STROKE_SHORT, outcome)
        yield f"stroke, {name}", partial(whole, estimator, trial), partial(resample, estimator, trial)


class Shifted:
    """A design whose first column is moved by half a standard deviation, as weights exp(x / 2) move it."""

    def __init__(self, design: Any) -> None:
        self.design = design

    def truth(self, estimand: str) -> float:
        X = population(self.design.columns)
        X[:, 0] += 0.5
        return self.design.truth(estimand, X)

    def fit_once(self, estimator: Any, rng: np.random.Generator) -> tuple[float, ...]:
        X, y = self.design.draw(rng, PATIENTS)
        return with_limits(clone(estimator).fit(X, y, population_weight=np.exp(X[:, 0] / 2)))


def weighted_and_paired_cells() -> Iterator[Cell]:
    designs = {
        "ate": linear(5, 0.7),
        "mann-whitney": Ordinal(5, FIVE_LEVELS, 1.0),
        "rmst": Survival(5, 0.6, 0.6, 0.6),
    }
    for estimand, design in designs.items():
        shifted = Shifted(design)
        yield (
            f"weighted: {estimand}",
            partial(shifted.truth, estimand),
            partial(shifted.fit_once, ESTIMATORS[estimand]),
        )

    def pair(estimand: str, design: Any, kept: int, rng: np.random.Generator) -> tuple[float, ...]:
        X, y = design.draw(rng, PATIENTS)
        result = compare(
            clone(ESTIMATORS[estimand]).fit(X, y), clone(ESTIMATORS[estimand]).fit(X[:, :kept], y)
        )
        return result.ratio, result.confidence_set.low, result.confidence_set.high

    # The first of the five prognostic columns has 9/19 of the explained variance.
    yield (
        "paired, five columns over one: ate",
        lambda: 0.7 / (1 - 0.3 * 9 / 19),
        partial(pair, "ate", designs["ate"], 1),
    )
    useless = {
        "ate": linear(6, 0.7),
        "mann-whitney": Ordinal(6, FIVE_LEVELS, 1.0),
        "rmst": Survival(10, 0.6, 0.6, 0.6),
    }
    for estimand, design in useless.items():
        yield f"paired, useless columns added: {estimand}", lambda: 1.0, partial(pair, estimand, design, 5)


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    for title, cells, runs in [
        ("Defaults", [*simulated_cells(), *stroke_cells(flags)], 2000),
        ("Heavy tails and small samples", list(sized_cells("hard", HARD)), 2000),
        ("Designs not tuned on", list(sized_cells("held out", HELD_OUT)), 2000),
        ("Weighted and paired", list(weighted_and_paired_cells()), 2000),
        ("Cross-fitted learners", list(cross_fitted_cells()), 100),
    ]:
        cells = [cell for cell in cells if flags.only in cell[0]]
        heading(
            f"{title}: {PATIENTS} patients unless stated, {flags.runs or runs} runs",
            "Design",
            *COVERAGE_COLUMNS,
        )
        for name, find_truth, once in cells[:: 8 if flags.quick else 1]:
            truth = quietly(find_truth)
            row(name, *coverage_figures(repeat(once, name, runs, flags), truth))


if __name__ == "__main__":
    main()
