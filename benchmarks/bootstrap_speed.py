"""Simulated trials a second: the double bootstrap against a plain loop that fits mord in each arm."""

import warnings
from collections.abc import Sequence
from functools import partial

import mord
import numpy as np

from relative_efficiency import DoubleBootstrap, MannWhitney

from .analyses import EFFECTS
from .designs import Ordinal
from .harness import heading, read_flags, row
from .speed import seconds

PATIENTS, TRIAL = 500, 3_225


def plain_loop(X: np.ndarray, y: np.ndarray, trials: int) -> list[tuple[float, float]]:
    rng, effect, estimates = np.random.default_rng(0), EFFECTS["mann-whitney"], []
    for _ in range(trials):
        rows, treated = rng.integers(PATIENTS, size=TRIAL), rng.random(TRIAL) < 0.5
        arms = rows[treated], rows[~treated]
        models = [mord.LogisticAT(alpha=0).fit(X[arm], y[arm]) for arm in arms]
        plain = [(y[arm, None] <= [0, 1]).mean(axis=0) for arm in arms]
        fitted = [model.predict_proba(X[rows]).mean(axis=0).cumsum()[:2] for model in models]
        estimates.append((effect(*plain), effect(*fitted)))
    return estimates


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    X, y = Ordinal(5, (-1.0, 1.0), 1.0).draw(np.random.default_rng(0), PATIENTS)
    loops, outer, inner, repeats = (2, 2, 20, 1) if flags.quick else (200, 100, 1_500, flags.runs or 3)
    with warnings.catch_warnings():
        # mord passes SciPy an option that it no longer wants.
        warnings.simplefilter("ignore")
        peer = loops / seconds(partial(plain_loop, X, y, loops), repeats)
    heading(
        f"{PATIENTS} patients, 5 covariates, 3 levels, trials of {TRIAL:,}",
        *("Method", "Seconds for an interval", "Trials a second", "Times the loop"),
    )
    trials = (outer + 10) * inner
    row("plain loop with mord", f"{trials / peer:,.0f}", f"{peer:,.0f}", 1)
    for jobs in (1,) if flags.quick else (1, 2):
        strategy = DoubleBootstrap(outer, inner, TRIAL, progress=False)
        taken = seconds(
            partial(MannWhitney(adjustment="working", ci=strategy, n_jobs=jobs).fit, X, y), repeats
        )
        row(
            f"DoubleBootstrap, n_jobs={jobs}",
            f"{taken:.1f}",
            f"{trials / taken:,.0f}",
            f"{trials / taken / peer:.0f}",
        )


if __name__ == "__main__":
    main()
