"""Our whole fit, interval included, against a peer's bare model fit in the same run."""

import time
import tracemalloc
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import mord
import numpy as np
from sklearn.linear_model import LinearRegression
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from relative_efficiency import AverageTreatmentEffect, HazardRatio, MannWhitney, RestrictedMeanSurvivalTime

from .designs import BENT, FIVE_LEVELS, Continuous, Ordinal, Survival, linear
from .harness import heading, quietly, read_flags, row

CASES = [
    (
        "ordinal working model",
        100000,
        Ordinal(10, FIVE_LEVELS, 1.0),
        MannWhitney(adjustment="working"),
        mord.LogisticAT(alpha=0),
    ),
    (
        "linear working model",
        1000000,
        linear(20, 0.7),
        AverageTreatmentEffect(adjustment="working"),
        LinearRegression(),
    ),
    ("default series, linear truth", 1000000, linear(20, 0.7), AverageTreatmentEffect(), LinearRegression()),
    (
        "default series, bent truth",
        1000000,
        Continuous(20, BENT.mean),
        AverageTreatmentEffect(),
        LinearRegression(),
    ),
    (
        "default restricted mean",
        100000,
        Survival(10, 0.6, 0.6, 0.6),
        RestrictedMeanSurvivalTime(horizon=1),
        CoxPHSurvivalAnalysis(),
    ),
    (
        "same, non-proportional hazards",
        100000,
        Survival(10, 0.6, 1.0, 0.1, 0.4, 0.7),
        RestrictedMeanSurvivalTime(horizon=1),
        CoxPHSurvivalAnalysis(),
    ),
    ("hazard ratio", 100000, Survival(10, 0.6, 0.6, 0.6), HazardRatio(horizon=1), CoxPHSurvivalAnalysis()),
]


def seconds(run: Callable[[], Any], repeats: int) -> float:
    """The best of several runs, which is the one least disturbed."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(run: Callable[[], Any]) -> float:
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def main(argv: Sequence[str] | None = None) -> None:
    flags = read_flags(__doc__, argv)
    repeats = 1 if flags.quick else flags.runs or 3
    heading(
        "Speed",
        "Case",
        "Size",
        "Peer",
        "Ours (s)",
        "Peer (s)",
        "Times as fast",
        "Peak MB",
        "Peak over X",
        "10x rows: time",
        "10x rows: memory",
    )
    for name, rows, design, ours, peer in CASES:
        if flags.only not in name:
            continue
        rows = 2_000 if flags.quick else rows
        X, y = design.draw(np.random.default_rng(0), rows)
        y = Surv.from_arrays(y["event"], y["time"]) if isinstance(design, Survival) else y
        whole, tenth = (partial(quietly, ours.fit, X[:count], y[:count]) for count in (rows, rows // 10))
        with warnings.catch_warnings():
            # mord passes SciPy an option that it no longer wants.
            warnings.simplefilter("ignore")
            theirs = seconds(partial(peer.fit, X, y), repeats)
        taken, peak = seconds(whole, repeats), peak_megabytes(whole)
        row(
            name,
            f"{rows:,} x {X.shape[1]}",
            type(peer).__name__,
            f"{taken:.2f}",
            f"{theirs:.2f}",
            f"{theirs / taken:.2f}",
            f"{peak:.0f}",
            f"{peak * 1e6 / X.nbytes:.1f}",
            f"{taken / seconds(tenth, repeats):.1f}",
            f"{peak / peak_megabytes(tenth):.1f}",
        )


if __name__ == "__main__":
    main()
