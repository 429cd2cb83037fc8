"""The double bootstrap's trials for the built-in estimands."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..core.arrays import Array, blocks
from ..core.contrasts import Contrast
from .control_variates import arm_imbalance, whitened
from .counted_trials import EstimatorPair, LinearPair, OrdinalPair

# A batch of this many counts stays in the processor's cache.
_CELLS_PER_BATCH = 2**16


@dataclass(frozen=True, kw_only=True)
class ResampledTrials:
    """``count`` trials of ``size`` patients, each treated with probability ``allocation``."""

    count: int
    size: int
    allocation: float
    with_controls: bool


class Trials(Protocol):
    """A pair of estimators that can be run on trials drawn from the external patients."""

    def simulate(
        self, patients: Array, weights: Array, batch: ResampledTrials, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        """Yield, some trials at a time, their unadjusted and adjusted estimates and their control variates.

        Both have a row for each trial with patients in both arms. A trial draws from the rows
        ``patients`` with replacement, in proportion to their ``weights``.
        """


class WorkingModelTrials:
    """Trials for an ordinal outcome's ``contrast``, or for a difference in means where there is none."""

    def __init__(self, design: Array, outcome: Array, contrast: Contrast | None = None) -> None:
        distinct, row_of_patient = np.unique(np.column_stack([design, outcome]), axis=0, return_inverse=True)
        # NumPy 2.0.0 gives this a second axis.
        self.row_of_patient = row_of_patient.ravel()
        self.design, self.outcome = distinct[:, :-1], distinct[:, -1]
        self.contrast = contrast

    def pair(self, rows: Array, weights: Array) -> EstimatorPair:
        if self.contrast is None:
            return LinearPair(self.design[rows], self.outcome[rows])
        codes = self.outcome.astype(int)
        return OrdinalPair(self.design[rows], codes[rows], codes.max() + 1, self.contrast, weights)

    def simulate(
        self, patients: Array, weights: Array, batch: ResampledTrials, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        rows, cell = np.unique(self.row_of_patient[patients], return_inverse=True)
        mass = np.bincount(cell, weights) / weights.sum()
        pair = self.pair(rows, mass)
        controls = whitened(pair.influence(mass), mass) if batch.with_controls else np.empty((len(rows), 0))
        # Drawing patients one by one beats a multinomial until each row is drawn many times over.
        one_by_one = weights.min() == weights.max() and batch.size < 24 * len(rows)
        width = max(len(rows), self.design.shape[1] ** 2, 32)
        for part in blocks(batch.count, width, max(_CELLS_PER_BATCH, 8 * width)):
            drawn = rng.binomial(batch.size, batch.allocation, part.stop - part.start)
            drawn = drawn[(drawn > 0) & (drawn < batch.size)]
            if not len(drawn):
                continue
            sizes = drawn, batch.size - drawn
            treated, control = (
                (_tally(cell, len(rows), each, rng) if one_by_one else rng.multinomial(each, mass)).astype(
                    float
                )
                for each in sizes
            )
            estimates = np.column_stack(pair.estimate(treated, control))
            yield estimates, arm_imbalance(treated @ controls, control @ controls, *sizes)


def _tally(cell: Array, cells: int, sizes: Array, rng: np.random.Generator) -> Array:
    """For each of ``sizes``, draw that many of ``cell`` and count them."""
    drawn = cell.take(rng.integers(len(cell), size=sizes.sum()))
    drawn += np.repeat(np.arange(len(sizes)) * cells, sizes)
    return np.bincount(drawn, minlength=len(sizes) * cells).reshape(len(sizes), cells)
