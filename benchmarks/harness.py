"""What the benchmarks share: their flags, seeded repeats, and Markdown tables."""

import argparse
import warnings
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from relative_efficiency import RelativeEfficiencyWarning
from relative_efficiency.learners.tasks import no_progress

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
COVERAGE_COLUMNS = ("Truth", "Bias", "Coverage", "Below", "Width")


def read_flags(description: str | None, argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="a few runs, to check that the command works")
    parser.add_argument("--only", default="", help="run the rows whose name holds this text")
    parser.add_argument("--runs", type=int, help="repeats for each row, in place of the usual number")
    parser.add_argument("--jobs", type=int, default=-1, help="processes (default: all cores)")
    parser.add_argument("--data", type=Path, default=DATA, help="the folder of public trials")
    flags = parser.parse_args(argv)
    if flags.quick:
        flags.runs, flags.jobs = flags.runs or 2, 1
    return flags


def repeat(
    once: Callable[[np.random.Generator], Any], name: str, runs: int, flags: argparse.Namespace
) -> np.ndarray:
    """Results of independent runs. The seeds follow from the row's name, so none is chosen."""
    seeds = np.random.SeedSequence(zlib.crc32(name.encode())).spawn(flags.runs or runs)
    return np.array(
        Parallel(n_jobs=flags.jobs)(delayed(quietly)(once, np.random.default_rng(seed)) for seed in seeds)
    )


def quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    with warnings.catch_warnings(), no_progress():
        warnings.simplefilter("ignore", RelativeEfficiencyWarning)
        return function(*arguments)


def with_limits(fitted: Any) -> tuple[float, float, float]:
    return fitted.relative_efficiency_, fitted.confidence_set_.low, fitted.confidence_set_.high


def coverage_figures(results: np.ndarray, truth: float) -> tuple[Any, ...]:
    """From a row of ``with_limits`` for each run."""
    estimate, low, high = results[:, :3].T
    covered, below = np.mean((low <= truth) & (truth <= high)), np.mean(high < truth)
    return truth, f"{np.mean(estimate) - truth:+.3f}", covered, f"{below:.1%}", np.mean(high - low)


def heading(title: str, *columns: str) -> None:
    print(f"\n{title}\n")
    row(*columns)
    print("|" + "---|" * len(columns))


def row(*cells: Any) -> None:
    print(
        "| " + " | ".join(f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |",
        flush=True,
    )
