"""Both arms of a past trial, missing outcomes, unequal exposure and repeated measures.

The targets are coverage of at least 0.93 with at most 4% below, bias within 0.015, and power of 0.885 to
0.935.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.base import clone

from relative_efficiency import RateRatio, RepeatedMeasures, TrialCensoring, estimate_effect
from relative_efficiency.outcomes.repeated.analysis import RepeatedContrast
from relative_efficiency.trial.batch import TrialBatch
from relative_efficiency.trial.procedure import AnalysisOptions

from .designs import (
    ESTIMATORS,
    FIVE_LEVELS,
    Continuous,
    Counted,
    Ordinal,
    Repeated,
    Survival,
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
from .type_one_error import BATCH, as_batch

POPULATION = 200_000
# Each estimand's arm, from a multiple of the controls' slope and an effect.
ARMS: dict[str, Callable[[float, float], Any]] = {
    "ate": lambda slope, shift: Continuous(4, lambda X: slope * 0.8 * prognosis(X), shift=1.25 * shift),
    "binary-risk-difference": lambda slope, shift: Ordinal(4, (0.6,), 1.3 * slope, shift=shift),
    "binary-relative-risk": lambda slope, shift: Ordinal(4, (0.6,), 1.3 * slope, shift=-shift),
    "mann-whitney": lambda slope, shift: Ordinal(4, FIVE_LEVELS, 1.3 * slope, shift=shift),
    "rate-ratio": lambda slope, shift: Counted(4, 2.0, 0.4 * slope, 0.1, shift=-shift / 2),
    "hazard-ratio": lambda slope, shift: Survival(4, 1.2, 0.8 * slope, 0.8 * slope, shift=-shift / 2),
    # In the design above, exposures vary from half to 1.5 times their mean.
    "rate-ratio, equal follow-up": lambda slope, shift: replace(ARMS["rate-ratio"](slope, shift), spread=0.0),
}
# A relative risk has the fit of a risk difference.
FITTED = ["ate", "binary-risk-difference", "mann-whitney", "rate-ratio", "hazard-ratio"]
EFFECTS = {
    "equal slopes": (1.0, 0.3),
    "halved": (0.5, 0.3),
    "opposite": (-1.0, 0.3),
    "a large effect": (1.0, 2.0),
}
REPEATED = {
    "80 patients, 4 visits": (80, Repeated(2, 4)),
    "90, 2 visits, no gain": (90, Repeated(3, 2, slope=0.0)),
    "150, 4 visits, 45% lost": (150, Repeated(4, 4, dropout=0.45)),
    "150, missed visits": (150, Repeated(3, 5, missed=0.15)),
    "200, skewed noise": (200, Repeated(3, 4, noise="exponential")),
    "345, 10 visits": (345, Repeated(4, 10, dropout=0.35, missed=0.05)),
}


def past_trial(
    estimand: str, slope: float, shift: float, n: int, rng: np.random.Generator
) -> tuple[np.ndarray, Any, np.ndarray]:
    X, y = zip(*(ARMS[estimand](*arm).draw(rng, n // 2) for arm in ((1.0, 0.0), (slope, shift))), strict=True)
    y = pd.concat(y, ignore_index=True) if isinstance(y[0], pd.DataFrame) else np.concatenate(y)
    return np.vstack(X), y, np.repeat([0, 1], n // 2)


def fit_both(estimand: str, effect: tuple[float, float], n: int, rng: np.random.Generator) -> Any:
    X, y, treated = past_trial(estimand, *effect, n, rng)
    return clone(ESTIMATORS[estimand]).set_params(adjustment="working").fit(X, y, treated=treated)


def both_arms(flags: argparse.Namespace) -> None:
    heading("Both arms of a past trial", "Estimand", "Design", "Patients", *COVERAGE_COLUMNS)
    for estimand in FITTED[: 1 if flags.quick else None]:
        for name, effect in EFFECTS.items():
            truth = quietly(
                fit_both, estimand, effect, 2000 if flags.quick else POPULATION, np.random.default_rng(0)
            ).relative_efficiency_
            for n in (120, 400):
                once = partial(lambda *given: with_limits(fit_both(*given)), estimand, effect, n)
                row(
                    estimand,
                    name,
                    n,
                    *coverage_figures(repeat(once, f"{estimand} {name} {n}", 500, flags), truth),
                )


def fit_weighted(estimand: str, intercept: float, rng: np.random.Generator) -> tuple[float, ...]:
    X, y = ARMS[estimand](1.0, 0.0).draw(rng, 400)
    y = pd.DataFrame(y).astype(float)
    y[rng.random(400) < expit(intercept + X[:, 0])] = np.nan
    return with_limits(
        clone(ESTIMATORS[estimand]).set_params(adjustment="working", missing_outcome="weight").fit(X, y)
    )


def missing_outcomes(flags: argparse.Namespace) -> None:
    heading("Outcomes missing at random, among 400 patients", "Estimand", "Missing", *COVERAGE_COLUMNS)
    for estimand in FITTED[: 1 if flags.quick else 4]:
        complete = ARMS[estimand](1.0, 0.0).draw(
            np.random.default_rng(0), 2000 if flags.quick else POPULATION
        )
        truth = (
            clone(ESTIMATORS[estimand]).set_params(adjustment="working").fit(*complete).relative_efficiency_
        )
        for name, intercept in (("10%", -2.55), ("40%", -0.5)):
            row(
                estimand,
                name,
                *coverage_figures(
                    repeat(
                        partial(fit_weighted, estimand, intercept), f"missing {estimand} {name}", 1000, flags
                    ),
                    truth,
                ),
            )


def fit_exposed(years: tuple[float, float], n: int, rng: np.random.Generator) -> tuple[float, ...]:
    severe = rng.random(n) < 0.2
    exposure = np.where(severe, *years) * rng.uniform(0.5, 1.5, n)
    count = rng.poisson(np.where(severe, 3, 0.6) * rng.gamma(4, 1 / 4, n) * exposure)
    return with_limits(
        RateRatio(follow_up=1).fit(severe[:, None], pd.DataFrame({"count": count, "exposure": exposure}))
    )


def unequal_exposure(flags: argparse.Namespace) -> None:
    heading(
        "Counts whose exposure depends on the covariates",
        "The severe are followed",
        "Patients",
        *COVERAGE_COLUMNS,
    )
    # A fifth have a rate of 3 and the others of 0.6, with a frailty variance of 0.25.
    unexplained = 1.08 + 0.25 * (0.2 * 3**2 + 0.8 * 0.6**2)
    truth = unexplained / (unexplained + 0.2 * 0.8 * 2.4**2)
    for name, years in (("less", (0.4, 1.15)), ("more", (1.8, 0.8))):
        for n in (400, 4000):
            row(
                name,
                n,
                *coverage_figures(
                    repeat(partial(fit_exposed, years, n), f"exposure {name} {n}", 1000, flags), truth
                ),
            )


def repeated_coverage(flags: argparse.Namespace) -> None:
    heading("Repeated measures", "Design", *COVERAGE_COLUMNS)
    for name, (n, design) in REPEATED.items():
        once = partial(
            lambda design, n, rng: with_limits(
                RepeatedMeasures(completion=design.completion).fit(*design.draw(rng, n))
            ),
            design,
            n,
        )
        row(name, *coverage_figures(repeat(once, f"repeated {name}", 1000, flags), design.truth()))


def repeated_rejections(design: Repeated, n: int, rng: np.random.Generator) -> float:
    (X, y), a = design.draw(rng, n * BATCH, at_random=True), np.tile(np.arange(n) % 2, (BATCH, 1))
    outcome = (y.to_numpy().reshape(BATCH, n, -1) - design.shift * (1 - a[:, :, None])).mT
    batch = TrialBatch(X.reshape(BATCH, n, -1).mT, a.astype(float), (outcome,), np.ones(a.shape))
    fit = RepeatedContrast(tuple(y), tuple(np.eye(design.visits)[-1])).analyse(batch, AnalysisOptions())
    return np.mean(np.abs(fit.statistic(0.0)) > fit.critical(0.025))


def repeated_power(flags: argparse.Namespace) -> None:
    heading(
        "Planned trials with repeated measures", "Design", "Effect", "Adjusted size", "Power", "Type I error"
    )
    designs = [
        ("4 visits", Repeated(2, 4), 0.97),
        ("3 visits, 40% lost", Repeated(4, 3, dropout=0.4), 0.7),
        ("skewed noise", Repeated(3, 4, noise="exponential"), 0.5),
    ]
    for name, design, effect in designs[: 1 if flags.quick else None]:
        external = design.draw(np.random.default_rng(0), 2000 if flags.quick else 100_000)
        n = RepeatedMeasures(completion=design.completion).fit(*external).plan(effect).n_adjusted
        rates = [
            repeat(
                partial(repeated_rejections, replace(design, shift=shift), n),
                f"{name} {shift}",
                trials // BATCH,
                flags,
            ).mean()
            for shift, trials in ((effect, 3000), (0.0, 10_000))
        ]
        row(name, f"{effect:g}", n, *rates)


def varying_rejections(
    procedure: Any, estimand: str, effect: tuple[float, float], n: int, rng: np.random.Generator
) -> float:
    trials = [past_trial(estimand, *effect, n, rng) for _ in range(BATCH)]
    fit = procedure.analyse(as_batch(procedure, [(X, a, y) for X, y, a in trials]), AnalysisOptions())
    return np.mean(np.abs(fit.statistic(procedure.on_test_scale(procedure.null))) > fit.critical(0.025))


def varying_power(flags: argparse.Namespace) -> None:
    heading(
        "Trials planned from both arms, with half the slope on treatment",
        "Estimand",
        "Effect",
        "Adjusted size",
        "Power",
    )
    for estimand, shift in list(zip(ARMS, (0.35, 0.8, 0.8, 0.8, 0.6, 0.9, 0.6), strict=True))[
        : 1 if flags.quick else None
    ]:
        X, y, treated = past_trial(
            estimand, 0.5, shift, 4000 if flags.quick else POPULATION, np.random.default_rng(0)
        )
        # The new trial is censored as the past one was.
        design = {
            "hazard-ratio": {"trial_censoring": TrialCensoring(0.2)},
            "rate-ratio": {"follow_up": TrialCensoring(accrual=1, follow_up=0.5)},
        }.get(estimand, {})
        fitted = quietly(
            partial(
                clone(ESTIMATORS[estimand.split(",")[0]]).set_params(adjustment="working", **design).fit,
                treated=treated,
            ),
            X,
            y,
        )
        effect = quietly(estimate_effect, fitted, X, y, treated).estimate
        n = quietly(fitted.plan, effect).n_adjusted
        once = partial(varying_rejections, fitted.record_.outcome.procedure, estimand, (0.5, shift), n)
        row(estimand, effect, n, repeat(once, f"varying {estimand}", 4000 // BATCH, flags).mean())


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    for table in (
        repeated_coverage,
        varying_power,
        missing_outcomes,
        unequal_exposure,
        repeated_power,
        both_arms,
    ):
        if flags.only in table.__name__:
            table(flags)


if __name__ == "__main__":
    main()
