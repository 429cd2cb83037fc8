"""Whole trials, simulated at the planned size and analysed. The target is power of 0.885 to 0.935."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq
from sklearn.base import clone

from relative_efficiency import TrialCensoring
from relative_efficiency.text.notes import Notes
from relative_efficiency.trial.procedure import AnalysisOptions

from .analyses import EFFECTS, analyse
from .designs import ESTIMATORS, FIVE_LEVELS, Counted, Ordinal, Survival, linear
from .harness import heading, quietly, read_flags, repeat, row
from .type_one_error import BATCH, as_batch

# With this many external patients the forecast is the truth, so the plan's own arithmetic is on trial.
EXTERNAL = 100_000
RATIOS = ("relative-risk", "binary-relative-risk", "odds-ratio", "hazard-ratio", "rate-ratio")
CENSORED = TrialCensoring(dropout_rate=0.25, accrual=1.0, follow_up=0.6)


@dataclass(frozen=True)
class Case:
    name: str
    estimand: str
    design: Any
    effect: float
    allocation: float = 0.5
    censoring: TrialCensoring | None = None
    margin: float | None = None
    # Where the external patients differ from the trial's, and what the plan is told of that.
    external: Any = None
    stated: dict[str, Any] = field(default_factory=dict)
    sites: int = 0

    def on_test_scale(self, effect: float) -> float:
        if self.estimand in RATIOS:
            return np.log(effect)
        return effect - 0.5 * (self.estimand == "mann-whitney")

    def with_sites(self, X: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Sites of unequal size, which predict nothing."""
        site = np.floor(self.sites * rng.random((len(X), 1)) ** 1.5)
        return np.column_stack([X, site == np.arange(1, self.sites)])

    def plan(self, patients: int, rng: np.random.Generator) -> Any:
        return self.plan_from(self.fit(patients, rng))

    def plan_from(self, fitted: Any) -> Any:
        return fitted.plan(self.effect, allocation=self.allocation, margin=self.margin, **self.stated)

    def fit(self, patients: int, rng: np.random.Generator) -> Any:
        estimator = clone(ESTIMATORS[self.estimand])
        if self.censoring:
            estimator.set_params(trial_censoring=self.censoring)
        X, y = (self.external or self.design).draw(rng, patients)
        return estimator.fit(self.with_sites(X, rng) if self.sites else X, y)

    def treated_design(self) -> Any:
        """Treatment acts on each patient, as strongly as gives the marginal effect asked for."""
        wanted = self.on_test_scale(self.effect)
        control = self.design.marginal(self.estimand)

        def excess(shift: float) -> float:
            return (
                EFFECTS[self.estimand](replace(self.design, shift=shift).marginal(self.estimand), control)
                - wanted
            )

        return replace(self.design, shift=brentq(excess, -3, 3, xtol=1e-4))


LEVELS, TIMES = Ordinal(5, FIVE_LEVELS, 1.2), Survival(5, 0.5, 0.8, 0.8)
RARER = Ordinal(5, (1.8,), 1.5)
CASES = [
    Case("10 covariates, small", "ate", linear(10, 0.5), 0.68),
    Case("2:1", "ate", linear(5, 0.7), 0.4, 2 / 3),
    Case("five levels", "difference-in-means", LEVELS, 0.4),
    Case("binary", "difference-in-means", Ordinal(5, (0.8,), 1.2), -0.12),
    Case("five levels", "mann-whitney", LEVELS, 0.58),
    Case("10 covariates, small", "mann-whitney", Ordinal(10, FIVE_LEVELS, 1.8), 0.635),
    Case("2:1", "mann-whitney", LEVELS, 0.6, 2 / 3),
    Case("five levels", "log-odds-ratio", LEVELS, 0.5),
    Case("no censoring", "risk-difference", TIMES, -0.14),
    Case("censored", "risk-difference", TIMES, -0.16, censoring=CENSORED),
    Case("no censoring", "relative-risk", TIMES, 0.55),
    Case("censored, 2:1", "relative-risk", TIMES, 0.55, 2 / 3, CENSORED),
    Case("censored", "rmst", TIMES, 0.1, censoring=CENSORED),
    Case(
        "one strong binary covariate, risk falls",
        "binary-risk-difference",
        Ordinal(1, (1.0,), 1.6, shape="binary"),
        -0.16,
    ),
    Case(
        "strong skewed covariates, risk rises",
        "binary-risk-difference",
        Ordinal(2, (1.8,), 2.0, shape="skewed"),
        0.15,
    ),
    Case("margin", "binary-risk-difference", Ordinal(5, (1.0,), 1.5), -0.03, margin=0.08),
    Case(
        "control risk stated",
        "binary-risk-difference",
        RARER,
        -0.1,
        external=Ordinal(5, (0.3,), 1.5),
        stated={"control": 1 - RARER.marginal("")[0]},
    ),
    Case("strong covariates", "binary-relative-risk", Ordinal(5, (1.0,), 2.0), 0.6),
    Case("strong covariates, large effect", "mann-whitney", Ordinal(3, FIVE_LEVELS, 2.5), 0.36),
    Case(
        "retained 0.6",
        "ate",
        linear(5, 1 - 0.36 * 0.5),
        0.4,
        external=linear(5, 0.5),
        stated={"retained": 0.6, "sd": 0.82**-0.5},
    ),
    Case("five levels", "odds-ratio", LEVELS, 1.8),
    Case("binary, 2:1", "odds-ratio", Ordinal(5, (0.5,), 1.5), 0.5, 2 / 3),
    Case("censored", "hazard-ratio", TIMES, 0.6, censoring=CENSORED),
    Case("censored, 2:1", "hazard-ratio", TIMES, 0.6, 2 / 3, CENSORED),
    Case("overdispersed", "rate-ratio", Counted(5, 1.4, 0.5, 0.3, spread=0.0), 0.7),
    Case("60 patients, 1:2", "ate", linear(3, 0.5, "exponential"), 0.95, 1 / 3),
    Case("20 sites", "ate", linear(3, 0.6), 0.6, sites=20),
    Case("20 sites", "binary-risk-difference", Ordinal(3, (0.0,), 1.5), -0.16, sites=20),
    Case("small, 1:2", "binary-risk-difference", Ordinal(3, (0.0,), 1.5), 0.26, 1 / 3),
    Case("rare events", "binary-relative-risk", Ordinal(3, (3.5,), 1.0), 0.5),
    Case("small, 1:2", "rate-ratio", Counted(3, 3.0, 0.5, 0.2, spread=0.0), 0.6, 1 / 3),
    Case("a quarter treated", "hazard-ratio", TIMES, 0.5, 0.25, CENSORED),
    Case("three quarters treated", "hazard-ratio", TIMES, 0.5, 0.75, CENSORED),
    Case("margin", "hazard-ratio", TIMES, 0.9, censoring=CENSORED, margin=1.5),
    Case("rare events", "hazard-ratio", Survival(3, 0.1, 0.8, 0.8), 0.4),
    Case("small", "hazard-ratio", Survival(3, 2.0, 0.8, 0.8), 0.5),
    Case("small", "rmst", Survival(3, 1.2, 0.8, 0.8), 0.2),
]


def draw_trial(
    case: Case, treated: Any, counts: tuple[int, int], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, Any]:
    designs = treated, case.design
    if isinstance(treated, Survival):
        designs = tuple(replace(design, censoring=1e-9) for design in designs)
    (X1, y1), (X0, y0) = (design.draw(rng, count) for design, count in zip(designs, counts, strict=True))
    X, a = np.vstack([X1, X0]), np.repeat([1, 0], counts)
    y = pd.concat([y1, y0], ignore_index=True) if isinstance(y1, pd.DataFrame) else np.append(y1, y0)
    if plan := case.censoring:
        leaves = rng.exponential(1 / plan.dropout_rate, len(a))
        ends = np.minimum(leaves, plan.follow_up + rng.uniform(0, plan.accrual, len(a)))
        y = pd.DataFrame({"time": np.minimum(y["time"], ends), "event": y["event"] & (y["time"] <= ends)})
    return case.with_sites(X, rng) if case.sites else X, a, y


def significant(case: Case, X: np.ndarray, a: np.ndarray, y: Any) -> bool:
    # A log odds ratio with an empty level has no estimate, and that trial fails.
    with np.errstate(all="ignore"):
        boundary = 0 if case.margin is None else case.on_test_scale(case.margin)
        effect, error = analyse(case.estimand, X, a, y, boundary=boundary)
        return bool(abs(effect - boundary) > error * stats.t.isf(0.025, len(a) - 2 - X.shape[1]))


def rejections(
    case: Case, fitted: Any, treated: Any, counts: tuple[int, int], rng: np.random.Generator
) -> list[float]:
    """The shares of a batch that are significant: by this folder's own analysis, and by the shipped one."""
    trials = [draw_trial(case, treated, counts, rng) for _ in range(BATCH)]
    X, a, y = zip(*trials, strict=True)
    everyone = pd.concat(y, ignore_index=True) if isinstance(y[0], pd.DataFrame) else np.concatenate(y)
    prespecified = fitted.prespecify(np.vstack(X), everyone, Notes())
    procedure, columns = prespecified.outcome.procedure, np.split(prespecified.columns(), BATCH)
    fit = procedure.analyse(as_batch(procedure, list(zip(columns, a, y, strict=True))), AnalysisOptions())
    boundary = procedure.on_test_scale(procedure.null if case.margin is None else case.margin)
    return [
        np.mean([significant(case, *trial) for trial in trials]),
        np.mean(np.abs(fit.statistic(boundary)) > fit.critical(0.025)),
    ]


def planned_power(flags: argparse.Namespace) -> None:
    trials = BATCH * (flags.runs or 3000 // BATCH)
    heading(
        f"Power of {trials:,} adjusted trials planned for 0.90",
        "Estimand",
        "Design",
        "Effect",
        "Unadjusted size",
        "Adjusted size",
        "Power",
        "Independent",
        "Simulate",
    )
    cases = [case for case in CASES if flags.only in f"planned: {case.estimand}, {case.name}"]
    for case in cases[:: 13 if flags.quick else 1]:
        fitted = quietly(case.fit, 1_000 if flags.quick else EXTERNAL, np.random.default_rng(0))
        plan = quietly(case.plan_from, fitted)
        counts = tuple(int(count) for count in plan.to_frame().loc["adjusted", ["treated", "control"]])
        once = partial(rejections, case, fitted, case.treated_design(), counts)
        independent, shipped = repeat(
            once, f"{case.estimand}, {case.name}, adjusted", trials // BATCH, flags
        ).mean(axis=0)
        simulated = plan.simulate(plan.n_adjusted, trials=trials, n_jobs=flags.jobs, progress=False).power
        row(
            case.estimand,
            case.name,
            f"{case.effect:g}",
            plan.n_unadjusted,
            plan.n_adjusted,
            shipped,
            independent,
            simulated,
        )


def recommended_sizes(flags: argparse.Namespace) -> None:
    """The size that is enough comes from 100,000 patients, as in the table of planned power."""

    def recommended(case: Case, patients: int, rng: np.random.Generator) -> int:
        try:
            return case.plan(patients, rng).n_recommended
        except ValueError:
            # So few patients can put the effect out of reach. No plan counts as no adequate size.
            return 0

    sizes = (60, 300, 1000)
    heading(
        f"Share of {flags.runs or 1000:,} recommended sizes that reach 0.90",
        "Estimand",
        "Design",
        *(f"From {size:,} patients" for size in sizes),
    )
    for case in [CASES[1]] if flags.quick else [CASES[1], CASES[3], CASES[4]]:
        enough = quietly(case.plan, EXTERNAL, np.random.default_rng(0)).n_adjusted
        found = [
            repeat(partial(recommended, case, size), f"recommended {case.name} {size}", 1000, flags)
            for size in sizes
        ]
        row(case.estimand, case.name, *(float(np.mean(each >= enough)) for each in found))


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    if flags.only != "recommended":
        planned_power(flags)
    if flags.only in "recommended":
        recommended_sizes(flags)


if __name__ == "__main__":
    main()
