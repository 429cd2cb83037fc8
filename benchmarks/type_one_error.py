"""The trial's own analysis: its type I error with no effect, and its interval's coverage with one.

The targets are a two-sided error from 0.035 to 0.056, at most 0.030 on either side (0.035 at 2:1), and
coverage of at least 0.94. Trials are drawn here, and analysed in batches by the code behind estimate_effect.
"""

import argparse
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr
from sklearn.base import clone

from relative_efficiency.outcomes.censored.time_to_event import TimeToEvent
from relative_efficiency.outcomes.levels.analysis import LevelContrast
from relative_efficiency.outcomes.repeated.analysis import RepeatedContrast
from relative_efficiency.outcomes.repeated.estimands import RepeatedMeasures
from relative_efficiency.text.notes import Notes
from relative_efficiency.trial.batch import TrialBatch
from relative_efficiency.trial.procedure import AnalysisOptions, Procedure

from .analyses import EFFECTS
from .designs import ESTIMATORS, draw_covariates, prognosis
from .harness import heading, quietly, read_flags, repeat, row

BATCH = 50
CUTS = np.array([-1.3, -0.4, 0.4, 1.3])
LEVELS = ("difference-in-means", "mann-whitney", "log-odds-ratio", "odds-ratio")
CENSORED = ("risk-difference", "relative-risk", "rmst", "hazard-ratio")


@dataclass(frozen=True)
class Layout:
    """Every outcome is a monotone function of one latent variable, which the covariates predict."""

    name: str
    patients: int
    columns: int
    allocation: float = 0.5
    bent: bool = False
    # The treated patients' slope is the opposite of the controls', which leaves their distribution alone.
    varying: bool = False
    blocks: bool = False
    real: bool = False
    # The treated patients' latent standard deviation. The test is then against the true effect.
    spread: float = 1.0
    sites: int = 0
    # Outcomes are missing at random, mostly on treatment, and the analysis drops them with separate slopes.
    missing: bool = False

    def latent(self, X: np.ndarray, a: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        signal = (X[:, 0] * X[:, 1] + X[:, 3] ** 2 - 1 + X[:, 0]) / 2 if self.bent else prognosis(X)
        if self.varying:
            signal = np.where(a == 1, 0.3 * X[:, 0] - np.sqrt(0.91) * X[:, 1], X[:, 0])
        return (0.7 * signal + np.sqrt(0.51) * rng.normal(size=len(X))) * np.where(a == 1, self.spread, 1)


LAYOUTS = [
    Layout("60 patients, 3 columns", 60, 3),
    Layout("200, 12 columns", 200, 12),
    Layout("150, 5 columns, a wrong model", 150, 5, bent=True),
    Layout("300, 6 columns, an effect that varies, 2:1", 300, 6, 2 / 3, varying=True),
    Layout("120, blocks of 4 in 4 strata", 120, 5, blocks=True),
    Layout("1,000, 12 columns", 1000, 12),
    Layout("200 real patients, randomised again", 200, 6, real=True),
    Layout("300, 2:1, unequal variances", 300, 3, 2 / 3, spread=2 / 3),
    Layout("200 in 20 small sites", 200, 2, sites=20),
    Layout("400, a quarter missing at random", 400, 2, missing=True),
]
ANALYSES = ESTIMATORS | {"repeated-measures": RepeatedMeasures(standard_error="sandwich")}


def outcome(estimand: str, latent: np.ndarray, shift: np.ndarray | float, rng: np.random.Generator) -> Any:
    if estimand == "ate":
        return np.exp(0.5 * latent) + shift
    if estimand == "repeated-measures":
        visits = latent[:, None] * (1 + 0.4 * rng.normal(size=(len(latent), 3))) + np.reshape(shift, (-1, 1))
        return np.where(rng.random((len(latent), 1)) < [1, 0.9, 0.8], visits, np.nan)
    if estimand == "rate-ratio":
        exposure = rng.uniform(0.5, 1.5, len(latent))
        return pd.DataFrame(
            {"count": rng.poisson(1.5 * exposure * np.exp(0.7 * latent + shift)), "exposure": exposure}
        )
    if estimand in CENSORED:
        event = -np.log(ndtr(latent)) / (0.7 * np.exp(shift))
        end = np.minimum(rng.exponential(4, len(latent)), 1.0)
        return pd.DataFrame({"time": np.minimum(event, end), "event": event <= end})
    logistic = logit(ndtr(np.clip(latent, -7, 7))) + shift
    return np.digitize(logistic, CUTS if estimand in LEVELS else [0.4])


def true_effect(estimand: str, layout: Layout, shift: float) -> float:
    """On the test scale, from two million patients."""
    rng = np.random.default_rng(0)
    latent = layout.latent(draw_covariates(rng, 2_000_000, min(layout.columns, 5)), np.zeros(2_000_000), rng)
    if estimand in ("repeated-measures", "hazard-ratio"):
        return shift
    latents = (layout.spread * latent, shift), (latent, 0)
    if estimand == "ate":
        return shift + np.exp(0.5 * layout.spread * latent).mean() - np.exp(0.5 * latent).mean()
    if estimand == "rate-ratio":
        return shift + np.log(np.exp(0.7 * layout.spread * latent).mean() / np.exp(0.7 * latent).mean())
    if estimand in CENSORED:
        times = [np.minimum(-np.log(ndtr(own)) / (0.7 * np.exp(arm)), 1.0) for own, arm in latents]
        arms = [(time if estimand == "rmst" else time < 1).mean(keepdims=True) for time in times]
    else:
        arms = [
            np.cumsum(np.bincount(outcome(estimand, own, arm, rng)))[:-1] / len(own) for own, arm in latents
        ]
    return EFFECTS[estimand](*arms) + 0.5 * (estimand == "mann-whitney")


def randomise(layout: Layout, X: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The arms, and the columns to adjust for."""
    if not layout.blocks:
        a = rng.permutation(np.arange(len(X)) < layout.allocation * len(X)).astype(float)
        sizes = rng.lognormal(size=layout.sites) if layout.sites else None
        if sizes is not None:
            X = np.column_stack(
                [
                    X,
                    rng.choice(layout.sites, len(X), p=sizes / sizes.sum())[:, None]
                    == np.arange(1, layout.sites),
                ]
            )
        return a, X
    stratum, a = 2 * (X[:, 0] > 0) + (X[:, 1] > 0), np.zeros(len(X))
    for each in range(4):
        sequence = rng.permuted(np.tile([0, 0, 1, 1], (len(X) // 4 + 1, 1)), axis=1).ravel()
        a[stratum == each] = sequence[: np.count_nonzero(stratum == each)]
    return a, np.column_stack([X[:, 2:], stratum[:, None] == [1, 2, 3]])


def simulated(
    estimand: str, layout: Layout, shift: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, Any]:
    X = draw_covariates(rng, layout.patients, layout.columns)
    a, columns = randomise(layout, X, rng)
    latent = layout.latent(X, a, rng)
    if not layout.missing:
        return columns, a, outcome(estimand, latent, shift * a, rng)
    # Dropping patients assumes that the model is right, so a mean is linear here.
    y = latent + shift * a if estimand == "ate" else outcome(estimand, latent, shift * a, rng)
    y = pd.DataFrame(y).astype(float)
    y.loc[rng.random(len(a)) > np.where(a == 1, expit(0.5 - 1.5 * X[:, 0]), 0.95)] = np.nan
    return columns, a, y


def real_patients(estimand: str, flags: argparse.Namespace) -> tuple[np.ndarray, Any]:
    if estimand == "rate-ratio":
        table = pd.read_csv(flags.data / "rhdnase.csv")
        return table[["fev"]].to_numpy(), pd.DataFrame(
            {"count": table["exacerbations"], "exposure": table["days"]}
        )
    if estimand in CENSORED:
        table = pd.read_csv(flags.data / "colon_death.csv")
        X = table[["age", "sex", "obstruct", "adhere", "extent", "node4"]].to_numpy()
        return X, pd.DataFrame({"time": table["time"] / 1825, "event": table["status"] == 1})
    table = pd.read_csv(flags.data / "actg175.csv")
    y = table["cd420"].to_numpy()
    y = y if estimand == "ate" else np.digitize(y, [250, 350, 450] if estimand in LEVELS else [400])
    return table[["cd40", "cd80", "age", "karnof", "hemo", "symptom"]].to_numpy(), y


def randomised_again(
    X: np.ndarray, y: Any, layout: Layout, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, Any]:
    rows = rng.choice(len(X), layout.patients, replace=False)
    a, columns = randomise(layout, X[rows], rng)
    return columns, a, y.iloc[rows] if isinstance(y, pd.DataFrame) else y[rows]


def as_batch(procedure: Procedure, trials: list[tuple[np.ndarray, np.ndarray, Any]]) -> TrialBatch:
    X, a = (np.array([trial[part] for trial in trials], dtype=float) for part in (0, 1))
    design = (X - X.mean(axis=1, keepdims=True)) / np.maximum(X.std(axis=1, keepdims=True), 1e-9)
    y = np.array([pd.DataFrame(trial[2]).to_numpy(float).T for trial in trials])
    observed, parts = ~np.isnan(y).all(axis=1), np.nan_to_num(y).transpose(1, 0, 2)
    if isinstance(procedure, RepeatedContrast):
        parts = [y]
    elif isinstance(procedure, TimeToEvent):
        parts = [parts[0], parts[1] == 1]
    elif isinstance(procedure, LevelContrast):
        parts = parts.astype(int)
    return TrialBatch(np.ascontiguousarray(design.mT), a, tuple(parts), observed.astype(float))


def procedure_for(estimator: Any, draw: Callable[..., Any]) -> Procedure:
    rng = np.random.default_rng(0)
    X, _, y = zip(*(draw(rng) for _ in range(5)), strict=True)
    y = pd.concat(y, ignore_index=True).squeeze() if isinstance(y[0], pd.DataFrame) else np.concatenate(y)
    return (
        clone(estimator)
        .prespecify(
            np.vstack(X),
            y,
            Notes(),
            missing_outcome="drop" if np.ndim(y) == 1 or np.shape(y)[1] < 3 else None,
        )
        .outcome.procedure
    )


def rejections(
    procedure: Procedure,
    draw: Callable[..., Any],
    boundary: float,
    variances: Sequence[bool],
    rng: np.random.Generator,
) -> np.ndarray:
    """For each variance, the trials that reject below and above, and those that have an estimate."""
    batch, counts = as_batch(procedure, [draw(rng) for _ in range(BATCH)]), []
    for small_sample in variances:
        fit = procedure.analyse(
            batch, AnalysisOptions(small_sample=small_sample, separate_slopes=batch.drops_patients)
        )
        statistic, critical = fit.statistic(boundary), fit.critical(0.025)
        counts.append(
            [(statistic < -critical).sum(), (statistic > critical).sum(), np.isfinite(statistic).sum()]
        )
    return np.array(counts)


def run(estimand: str, layout: Layout, flags: argparse.Namespace) -> None:
    name, shift = f"{estimand}, {layout.name}", 0.0
    if layout.spread != 1 and estimand == "hazard-ratio":
        # Under proportional hazards, the arms' variances differ through their events.
        layout, shift = replace(layout, spread=1.0), -0.7
    draw = (
        partial(randomised_again, *real_patients(estimand, flags), layout)
        if layout.real
        else partial(simulated, estimand, layout, shift)
    )
    procedure = quietly(procedure_for, ANALYSES[estimand], draw)
    boundary = (
        true_effect(estimand, layout, shift)
        if layout.spread != 1 or shift
        else procedure.on_test_scale(procedure.null)
    )
    null = partial(rejections, procedure, draw, boundary, (True, False))
    (below, above, total), large = repeat(null, name, 10_000 // BATCH, flags).sum(axis=0)
    coverage: Any = ""
    # Real patients have no known effect, and under the wrong model hazards and odds are not proportional.
    with_effect = not (layout.real or layout.missing or layout.sites or layout.spread != 1 or shift)
    if with_effect and not (layout.bent and estimand in ("hazard-ratio", "odds-ratio")):
        effect = partial(
            rejections,
            procedure,
            partial(simulated, estimand, layout, 0.4),
            true_effect(estimand, layout, 0.4),
            (True,),
        )
        missed = repeat(effect, f"{name}, effect", 10_000 // BATCH, flags).sum(axis=0)[0]
        coverage = 1 - missed[:2].sum() / missed[2]
    row(
        estimand,
        layout.name,
        (below + above) / total,
        max(below, above) / total,
        large[:2].sum() / large[2],
        coverage,
    )


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    heading(
        f"{BATCH * (flags.runs or 10_000 // BATCH):,} trials for each figure",
        "Estimand",
        "Design",
        "Type I error",
        "Worse side",
        "Large-sample",
        "Coverage",
    )
    for estimand in ANALYSES:
        for layout in LAYOUTS[:1] if flags.quick else LAYOUTS:
            if (layout.missing and estimand in CENSORED) or (layout.real and estimand not in ESTIMATORS):
                continue
            if re.search(flags.only, f"{estimand}, {layout.name}") and (
                flags.data.is_dir() or not layout.real
            ):
                run(estimand, layout, flags)


if __name__ == "__main__":
    main()
