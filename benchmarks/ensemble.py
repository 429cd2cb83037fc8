"""The ensemble against the series, on the same patients and folds.

In the calibration designs it should come within 0.02 of the cross-fitted series, with at most 4% of its
intervals below the truth. On steps and interactions it should beat the default by 0.04.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.datasets import make_friedman1

from .calibration import DESIGNS, PATIENTS
from .designs import ESTIMATORS, STEPS
from .harness import heading, read_flags, repeat, row, with_limits


class Friedman:
    """Friedman's first problem, with noise of standard deviation 2."""

    def draw(self, rng: np.random.Generator, n: int) -> tuple[np.ndarray, np.ndarray]:
        return make_friedman1(n, noise=2, random_state=int(rng.integers(2**31)))

    def truth(self, estimand: str) -> float:
        return 4 / (4 + make_friedman1(400_000, random_state=0)[1].var())


def three_fits(estimator: Any, design: Any, patients: int, rng: np.random.Generator) -> tuple[float, ...]:
    X, y = design.draw(rng, patients)
    default, series, ensemble = (
        clone(estimator).set_params(**changes).fit(X, y)
        for changes in ({}, {"cv": 5}, {"learner": "ensemble"})
    )
    return default.relative_efficiency_, series.relative_efficiency_, *with_limits(ensemble)


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    cases = [(name, design, estimands[0], PATIENTS) for name, design, estimands in DESIGNS]
    cases += [
        ("steps and three-way interactions", STEPS, "ate", PATIENTS),
        ("steps and three-way interactions", STEPS, "ate", 2000),
        ("Friedman's first problem", Friedman(), "ate", 2000),
    ]
    heading(
        f"Means of {flags.runs or 12} runs",
        *("Design", "Patients", "Truth", "Default", "Cross-fitted series", "Ensemble"),
        *("Ensemble less series", "Its standard error", "Intervals below"),
    )
    if flags.quick:
        cases = [(*case[:3], 12) for case in (cases[0], cases[-2])]
    for name, design, estimand, patients in cases:
        if flags.only not in name:
            continue
        once = partial(three_fits, ESTIMATORS[estimand], design, patients)
        default, series, ensemble, _, high = repeat(once, f"ensemble, {name}, {patients}", 12, flags).T
        truth, gaps = design.truth(estimand), ensemble - series
        row(
            f"{name}: {estimand}",
            f"{patients:,}",
            *(truth, default.mean(), series.mean(), ensemble.mean()),
            f"{gaps.mean():+.3f}",
            gaps.std(ddof=1) / np.sqrt(len(gaps)),
            int((high < truth).sum()),
        )


if __name__ == "__main__":
    main()
