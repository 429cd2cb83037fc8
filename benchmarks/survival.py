"""Survival trials as they are run: tied times, strata, margins with unequal arms, and a target of events.

Trials are drawn here. The level is one-sided, for a nominal 0.025.
"""

from collections.abc import Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from relative_efficiency import TrialCensoring
from relative_efficiency.outcomes.censored.analysis import HorizonContrast
from relative_efficiency.outcomes.log_rank.analysis import LogRankTest
from relative_efficiency.outcomes.log_rank.estimands import HazardRatio
from relative_efficiency.trial.batch import TrialBatch
from relative_efficiency.trial.procedure import AnalysisOptions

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

BATCH = 100
TRIAL = TrialCensoring(accrual=1.5, follow_up=0.5)


def at_scans(estimand: str, scans: int, rng: np.random.Generator) -> np.ndarray:
    """800 patients, with a true ratio of 1.3 for the marginal hazard, and each event seen at the next
    scan.
    """
    x, arm = rng.normal(size=(BATCH, 800)), np.tile(np.arange(800.0) % 2, (BATCH, 1))
    hazards = np.log(2) / scans * np.array([1, 1.3])
    time = np.ceil(-np.log(ndtr(0.5 * x + 0.75**0.5 * rng.normal(size=x.shape))) / hazards[arm.astype(int)])
    end = np.minimum(np.ceil(rng.exponential(12 * scans, x.shape)), 4 * scans)
    trials = TrialBatch(x[:, None], arm, (np.minimum(time, end), time <= end), np.ones(x.shape))
    survival = np.exp(-np.outer(hazards, np.arange(2 * scans + 1)))
    procedure, truth = {
        "hazard ratio": (LogRankTest(), np.log(1.3)),
        "risk difference": (
            HorizonContrast(contrast="risk difference", horizon=2 * scans),
            -np.diff(survival[:, -1])[0],
        ),
        "restricted mean": (
            HorizonContrast(contrast="restricted mean", horizon=2 * scans),
            np.diff(survival[:, :-1].sum(axis=1))[0],
        ),
    }[estimand]
    return sides(procedure.analyse(trials, AnalysisOptions()), truth)


def sides(fit: Any, truth: float) -> np.ndarray:
    statistic, critical = fit.statistic(truth), fit.critical(0.025)
    return np.array([np.mean(statistic < -critical), np.mean(statistic > critical)])


def draw(
    shape: tuple[int, ...], strata: int, ratio: float, allocation: float, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    """Covariates, strata, arms and times. The strata's hazards differ fivefold, and the ratio acts within
    them.
    """
    X, stratum = rng.normal(size=(*shape[:-1], 3, shape[-1])), rng.integers(strata, size=shape)
    arm = rng.permuted(np.broadcast_to(np.arange(shape[-1]) < allocation * shape[-1], shape), axis=-1)
    latent = 0.5 * X[..., 0, :] + 0.4 * X[..., 1, :] + 0.59**0.5 * rng.normal(size=shape)
    return (
        X,
        stratum,
        arm.astype(float),
        -np.log(ndtr(latent)) / (0.3 * 5 ** (stratum / max(strata - 1, 1)) * ratio**arm),
    )


def stratified_fits(
    shape: tuple[int, int],
    strata: int,
    ratio: float,
    allocation: float,
    events: int | None,
    rng: np.random.Generator,
    *,
    curved: bool = False,
) -> list[Any]:
    X, stratum, arm, time = draw(shape, strata, ratio, allocation, rng)
    entry = rng.uniform(0, 1.5, shape)
    end = 2.0 if events is None else np.sort(entry + time, axis=1)[:, events - 1, None]
    design = np.concatenate([X, stratum[:, None] == np.arange(1, strata)[:, None]], axis=1)
    if curved:
        index = (0.5 * X[:, 0] + 0.4 * X[:, 1])[:, None]
        design = np.concatenate([design, index**2, index**3], axis=1)
    outcome = np.clip(end - entry, 0, time), entry + time <= end
    trials = TrialBatch(design, arm, outcome, np.ones(shape), stratum).keep(entry < end)
    return [
        LogRankTest(stratified=True).analyse(each, AnalysisOptions())
        for each in (trials, trials.unadjusted())
    ]


def level(patients: int, strata: int, allocation: float, rng: np.random.Generator) -> np.ndarray:
    return sides(stratified_fits((BATCH, patients), strata, 1.0, allocation, None, rng)[0], 0.0)


def fitted(patients: int, strata: int, rng: np.random.Generator, adjustment: str = "working") -> Any:
    X, stratum, _, time = draw((patients,), strata, 1.0, 0.0, rng)
    end = rng.uniform(1, 5, patients)
    y = pd.DataFrame({"time": np.minimum(time, end), "event": time <= end})
    return HazardRatio(adjustment=adjustment, stratified=True, trial_censoring=TRIAL).fit(
        X.T, y, strata=stratum
    )


def limits(patients: int, strata: int, adjustment: str, rng: np.random.Generator) -> tuple[float, ...]:
    return with_limits(fitted(patients, strata, rng, adjustment))


def power(plan: Any, strata: int, rng: np.random.Generator) -> list[float]:
    design, sizes, found = plan.design, plan.to_frame(), []
    for place, name in enumerate(("adjusted", "unadjusted")):
        shape, events = (BATCH, int(sizes["total"][name])), int(np.ceil(sizes["events"][name]))
        fit = stratified_fits(shape, strata, design.effect, design.allocation, events, rng)[place]
        found.append(sides(fit, np.log(design.margin or 1))[0])
    return found


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    cut, large = slice(1 if flags.quick else None), 2000 if flags.quick else 100_000
    if flags.only in "ties":
        heading(
            "Times at scans, tested against the true effect", "Estimand", "Median (scans)", "Below", "Above"
        )
        for estimand, scans in list(
            product(("hazard ratio", "risk difference", "restricted mean"), (3, 2, 1))
        )[cut]:
            row(
                estimand,
                scans,
                *repeat(partial(at_scans, estimand, scans), f"{estimand} {scans}", 100, flags).mean(axis=0),
            )
    if flags.only in "level":
        heading(
            "The stratified test with no effect", "Patients", "Strata", "Treated", "Both sides", "Worse side"
        )
        for case in [(150, 2, 0.5), (150, 20, 0.5), (150, 12, 2 / 3), (400, 8, 2 / 3), (1000, 20, 0.5)][cut]:
            errors = repeat(partial(level, *case), f"level {case}", 200, flags).mean(axis=0)
            row(*case, errors.sum(), errors.max())
    if flags.only in "coverage":
        heading("The stratified gain", "Patients", "Strata", "Adjustment", *COVERAGE_COLUMNS)
        for case in [
            (300, 3, "working"),
            (300, 20, "working"),
            (200, 10, "working"),
            (1000, 8, "working"),
            (500, 4, "full"),
        ][cut]:
            adjusted, plain = stratified_fits(
                (4, large), case[1], 1.0, 0.5, None, np.random.default_rng(0), curved=case[2] == "full"
            )
            truth = float(np.mean((adjusted.std_errors(0.0) / plain.std_errors(0.0)) ** 2))
            row(*case, *coverage_figures(repeat(partial(limits, *case), f"gain {case}", 600, flags), truth))
    if flags.only in "power":
        heading(
            "Event-driven trials, planned for 0.9",
            "Strata",
            "Ratio",
            "Margin",
            "Treated",
            "Patients",
            "Adjusted",
            "Unadjusted",
        )
        designs = [
            (3, 0.7, None, 0.5),
            (12, 0.6, None, 2 / 3),
            (20, 0.6, None, 0.5),
            *((2, 1, 1.6, each) for each in (0.25, 0.5, 0.75)),
        ]
        for strata, effect, margin, allocation in designs[cut]:
            estimator = quietly(fitted, large // 5, strata, np.random.default_rng(1))
            plan = quietly(partial(estimator.plan, effect, margin=margin, allocation=allocation))
            found = repeat(partial(power, plan, strata), f"power {strata} {allocation}", 60, flags).mean(
                axis=0
            )
            row(strata, effect, margin or "", allocation, plan.n_adjusted, *found)


if __name__ == "__main__":
    main()
