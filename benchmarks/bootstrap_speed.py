"""The bootstrap against a plain loop with mord that gives the same width, and its calls of a function."""

import argparse
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from functools import partial

import mord
import numpy as np
from sklearn.preprocessing import scale

from relative_efficiency import CustomEstimand, DoubleBootstrap, MannWhitney
from relative_efficiency.core.contrasts import MannWhitneyContrast
from relative_efficiency.inference.resampling import Resampler, Source
from relative_efficiency.inference.working_model_trials import ResampledTrials, WorkingModelTrials

from .analyses import EFFECTS
from .bootstrap import ancova, difference
from .designs import Ordinal, linear
from .harness import heading, quietly, read_flags, row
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


def against_the_loop(flags: argparse.Namespace) -> None:
    """The loop's ratio has Monte Carlo variance ``4 phi^2 (1 - phi) / trials``, which gives its trials."""
    X, y = Ordinal(5, (-1.0, 1.0), 1.0).draw(np.random.default_rng(0), PATIENTS)
    loops, outer, repeats = (2, 3, 1) if flags.quick else (200, 100, flags.runs or 3)
    with warnings.catch_warnings():
        # mord passes SciPy an option that it no longer wants.
        warnings.simplefilter("ignore")
        per_trial = seconds(partial(plain_loop, X, y, loops), repeats) / loops
    ours = MannWhitney(adjustment="working", ci=DoubleBootstrap(outer, trial_size=TRIAL), n_jobs=1)
    taken = seconds(partial(quietly, ours.fit, X, y), repeats)
    wald = MannWhitney(adjustment="working").fit(X, y)
    ratio, over_wald = wald.relative_efficiency_, ours.std_error_ / wald.std_error_
    # The noise of our resamples, measured by running one of them again and again.
    design = WorkingModelTrials(scale(X), y, MannWhitneyContrast())
    count = int(re.search(r"each with ([\d,]+)", ours.record_.method["interval"])[1].replace(",", ""))
    batch = ResampledTrials(count=count, size=TRIAL, allocation=0.5, with_controls=True)
    simulation = Resampler(design, np.ones(PATIENTS), batch, 0)
    noise = np.var([simulation.run((Source.PATIENTS, number)).ratio for number in range(2 * outer)], ddof=1)
    heading(
        f"{PATIENTS} patients, 5 covariates, 3 levels, trials of {TRIAL:,}, one core",
        *("Method", "Trials for each resample", "Width over Wald's", "Seconds for an interval", "Over ours"),
    )
    row("DoubleBootstrap", count, over_wald, f"{taken:.1f}", 1)
    for name, allowed in [
        ("with our Monte Carlo noise", noise),
        ("at 1.08 times Wald's width", (1.08**2 - 1) * wald.std_error_**2),
    ]:
        trials = 4 * ratio**2 * (1 - ratio) / allowed
        time = per_trial * trials * (outer + 1)
        row(
            f"loop with mord, {name}",
            f"{trials:,.0f}",
            np.sqrt(1 + allowed / wald.std_error_**2),
            f"{time:,.0f}",
            f"{time / taken:,.0f}",
        )


def calls_of_a_function(flags: argparse.Namespace) -> None:
    heading("CustomEstimand with ANCOVA, 200 patients", "Columns", "Truth", "Calls of each function")
    for columns, truth in [(3, 0.6)] if flags.quick else [(3, 0.6), (5, 0.7), (10, 0.85), (20, 0.7)]:
        counter = itertools.count()

        def counted(X: np.ndarray, a: np.ndarray, y: np.ndarray, counter: Iterator[int] = counter) -> float:
            next(counter)
            return ancova(X, a, y)

        strategy = DoubleBootstrap(3 if flags.quick else 100)
        estimator = CustomEstimand(unadjusted=difference, adjusted=counted, ci=strategy)
        quietly(estimator.fit, *linear(columns, truth).draw(np.random.default_rng(0), 200))
        row(columns, truth, f"{next(counter):,}")


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    against_the_loop(flags)
    calls_of_a_function(flags)


if __name__ == "__main__":
    main()
