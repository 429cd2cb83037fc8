"""Whole trials, simulated at the planned size and analysed. The target is power within 0.03 of 0.90."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq
from sklearn.base import clone

from relative_efficiency import TrialCensoring

from .analyses import EFFECTS, analyse
from .designs import ESTIMATORS, FIVE_LEVELS, Ordinal, Survival, linear
from .harness import heading, quietly, read_flags, repeat, row

# With this many external patients the forecast is the truth, so the plan's own arithmetic is on trial.
EXTERNAL = 100_000
CENSORED = TrialCensoring(dropout_rate=0.25, accrual=1.0, follow_up=0.6)


@dataclass(frozen=True)
class Case:
    name: str
    estimand: str
    design: Any
    effect: float
    allocation: float = 0.5
    censoring: TrialCensoring | None = None

    def treated_design(self) -> Any:
        """Treatment acts on each patient, as strongly as gives the marginal effect asked for."""
        null = {"mann-whitney": 0.5}.get(self.estimand, 0)
        wanted = np.log(self.effect) if self.estimand == "relative-risk" else self.effect - null
        control = self.design.marginal(self.estimand)

        def excess(shift: float) -> float:
            return (
                EFFECTS[self.estimand](replace(self.design, shift=shift).marginal(self.estimand), control)
                - wanted
            )

        return replace(self.design, shift=brentq(excess, -3, 3, xtol=1e-4))


LEVELS, TIMES = Ordinal(5, FIVE_LEVELS, 1.2), Survival(5, 0.5, 0.8, 0.8)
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
]


def rejects(case: Case, treated: Any, sizes: pd.Series, adjusted: bool, rng: np.random.Generator) -> bool:
    counts = int(sizes["treated"]), int(sizes["control"])
    designs = treated, case.design
    if isinstance(treated, Survival):
        designs = tuple(replace(design, censoring=1e-9) for design in designs)
    (X1, y1), (X0, y0) = (design.draw(rng, count) for design, count in zip(designs, counts, strict=True))
    X, a = np.vstack([X1, X0])[:, : None if adjusted else 0], np.repeat([1, 0], counts)
    y = pd.concat([y1, y0], ignore_index=True) if isinstance(treated, Survival) else np.append(y1, y0)
    if plan := case.censoring:
        leaves = rng.exponential(1 / plan.dropout_rate, len(a))
        ends = np.minimum(leaves, plan.follow_up + rng.uniform(0, plan.accrual, len(a)))
        y = pd.DataFrame({"time": np.minimum(y["time"], ends), "event": y["event"] & (y["time"] <= ends)})
    # A log odds ratio with an empty level has no estimate, and that trial fails.
    with np.errstate(all="ignore"):
        effect, error = analyse(case.estimand, X, a, y)
        return bool(abs(effect) > error * stats.t.isf(0.025, len(a) - 2 - X.shape[1]))


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    heading(
        f"Power of {flags.runs or 3000} trials planned for 0.90",
        *("Estimand", "Design", "Effect", "Unadjusted: patients", "power", "Adjusted: patients", "power"),
    )
    cases = [case for case in CASES if flags.only in f"{case.estimand}, {case.name}"]
    for case in cases[:: 6 if flags.quick else 1]:
        estimator = clone(ESTIMATORS[case.estimand])
        if case.censoring:
            estimator.set_params(trial_censoring=case.censoring)
        quietly(
            estimator.fit, *case.design.draw(np.random.default_rng(0), 1_000 if flags.quick else EXTERNAL)
        )
        sizes, treated = (
            estimator.plan(case.effect, allocation=case.allocation).to_frame(),
            case.treated_design(),
        )
        cells = []
        for analysis in ("unadjusted", "adjusted"):
            once = partial(rejects, case, treated, sizes.loc[analysis], analysis == "adjusted")
            power = repeat(once, f"{case.estimand}, {case.name}, {analysis}", 3000, flags).mean()
            cells += [sizes.loc[analysis, "total"], power]
        row(case.estimand, case.name, f"{case.effect:g}", *cells)


if __name__ == "__main__":
    main()
