"""The default double bootstrap's coverage (target 0.93), and its width over Wald's (target 1.08)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from relative_efficiency import CustomEstimand, DoubleBootstrap

from .calibration import Shifted
from .designs import ESTIMATORS, FIVE_LEVELS, Ordinal, linear
from .harness import COVERAGE_COLUMNS, coverage_figures, heading, read_flags, repeat, row, with_limits

PATIENTS = 200


def difference(X: np.ndarray, a: np.ndarray, y: np.ndarray) -> float:
    return y[a == 1].mean() - y[a == 0].mean()


def ancova(X: np.ndarray, a: np.ndarray, y: np.ndarray) -> float:
    design = np.column_stack([a, np.ones(len(a)), X])
    return np.linalg.solve(design.T @ design, design.T @ y)[0]


def medians(X: np.ndarray, a: np.ndarray, y: np.ndarray) -> float:
    return np.median(y[a == 1]) - np.median(y[a == 0])


def adjusted_medians(X: np.ndarray, a: np.ndarray, y: np.ndarray) -> float:
    centred = X - X.mean(axis=0)
    return medians(X, a, y - centred @ np.linalg.solve(centred.T @ centred, centred.T @ y))


@dataclass(frozen=True)
class Case:
    name: str
    design: Any
    estimand: str
    runs: int
    allocation: float = 0.5
    weighted: bool = False
    functions: tuple[Any, Any] | None = None

    def once(self, n_outer: int, rng: np.random.Generator) -> tuple[float, ...]:
        """The bootstrap's estimate and limits, and the width of Wald's interval on the same patients."""
        X, y = self.design.draw(rng, PATIENTS)
        weights = np.exp(X[:, 0] / 2) if self.weighted else None
        wald = clone(ESTIMATORS[self.estimand]).set_params(adjustment="working")
        ours = clone(wald)
        if self.functions:
            ours = CustomEstimand(unadjusted=self.functions[0], adjusted=self.functions[1])
        strategy = DoubleBootstrap(n_outer, allocation=self.allocation)
        ours.set_params(ci=strategy, random_state=int(rng.integers(2**31))).fit(X, y, weights)
        _, low, high = with_limits(wald.fit(X, y, weights))
        return *with_limits(ours), high - low


CASES = [
    Case("linear, 5 columns", linear(5, 0.7), "ate", 500),
    Case("linear, exponential noise", linear(3, 0.6, "exponential"), "ate", 500),
    Case("linear, weighted, 2:1", linear(5, 0.7), "ate", 500, 2 / 3, weighted=True),
    Case("five levels, 5 columns", Ordinal(5, FIVE_LEVELS, 1.0), "mann-whitney", 300),
    Case("custom: ANCOVA", linear(5, 0.7), "ate", 200, functions=(difference, ancova)),
    # With normal outcomes a median's variance is a fixed multiple of a mean's, so the truth is the same.
    Case("custom: medians", linear(2, 0.6), "ate", 60, functions=(medians, adjusted_medians)),
]


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    heading(f"{PATIENTS} patients", "Design", "Runs", *COVERAGE_COLUMNS, "Width over Wald's")
    for case in CASES[:: 4 if flags.quick else 1]:
        if flags.only not in case.name:
            continue
        results = repeat(
            partial(case.once, 4 if flags.quick else 100), f"bootstrap, {case.name}", case.runs, flags
        )
        truth = (Shifted(case.design) if case.weighted else case.design).truth(case.estimand)
        _, low, high, wald = results.T
        row(case.name, len(results), *coverage_figures(results, truth), np.mean(high - low) / wald.mean())


if __name__ == "__main__":
    main()
