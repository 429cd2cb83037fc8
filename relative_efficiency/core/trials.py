"""Simulated trials for the built-in estimands, each held as counts over the distinct external rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .arrays import Array, blocks
from .contrasts import Contrast
from .control_variates import arm_imbalance, whitened
from .least_squares import fit_least_squares
from .proportional_odds import RIDGE, ProportionalOdds, cumulative_probabilities

# A batch of this many counts stays in the processor's cache.
_CELLS_PER_BATCH = 2**16


@dataclass(frozen=True, kw_only=True)
class TrialBatch:
    """``count`` trials of ``size`` patients, each treated with probability ``allocation``."""

    count: int
    size: int
    allocation: float
    with_controls: bool


class Trials(Protocol):
    """A pair of estimators that can be run on trials drawn from the external patients."""

    def simulate(
        self, patients: Array, weights: Array, batch: TrialBatch, rng: np.random.Generator
    ) -> Iterator[tuple[Array, Array]]:
        """Yield, some trials at a time, their unadjusted and adjusted estimates and their control variates.

        Both have a row for each trial with patients in both arms. A trial draws from the rows
        ``patients`` with replacement, in proportion to their ``weights``.
        """


class EstimatorPair(ABC):
    """Both estimators on fixed rows."""

    @abstractmethod
    def estimate(self, treated: Array, control: Array) -> tuple[Array, Array]:
        """Unadjusted and adjusted estimates from counts, with a row for each trial."""

    @abstractmethod
    def influence(self, weights: Array) -> Array:
        """Each row's influence on the two estimates, up to a constant: its score, and its residual."""


class LinearPair(EstimatorPair):
    """The difference in means, and in the mean predictions of least squares in each arm."""

    def __init__(self, design: Array, outcome: Array) -> None:
        self.design = design
        self.outcome = outcome - outcome.mean()
        self._pairs = np.triu_indices(design.shape[1])
        small = design.size * design.shape[1] <= 2**24
        self._products = design[:, self._pairs[0]] * design[:, self._pairs[1]] if small else None

    def estimate(self, treated: Array, control: Array) -> tuple[Array, Array]:
        both = treated + control
        centre = both @ self.design / both.sum(axis=1, keepdims=True)
        (plain_1, fitted_1), (plain_0, fitted_0) = self._arm(treated, centre), self._arm(control, centre)
        return plain_1 - plain_0, fitted_1 - fitted_0

    def influence(self, weights: Array) -> Array:
        fitted = fit_least_squares(self.design, self.outcome, weights).predict(self.design)
        return np.column_stack([self.outcome, self.outcome - fitted])

    def _arm(self, counts: Array, centre: Array) -> tuple[Array, Array]:
        shares = counts / counts.sum(axis=1, keepdims=True)
        level, means = shares @ self.outcome, shares @ self.design
        if self._products is None:
            gram = np.stack([(self.design.T * row) @ self.design for row in shares])
        else:
            gram = np.empty((*means.shape, means.shape[1]))
            first, second = self._pairs
            gram[:, first, second] = gram[:, second, first] = shares @ self._products
        # The ridge gives a category that is absent from the arm a slope of zero.
        gram += RIDGE * np.eye(means.shape[1]) - means[:, :, None] * means[:, None, :]
        moments = (shares * self.outcome) @ self.design - level[:, None] * means
        slopes = np.linalg.solve(gram, moments[:, :, None])[:, :, 0]
        return level, level + ((centre - means) * slopes).sum(axis=1)


class OrdinalPair(EstimatorPair):
    """A contrast of the arms' empirical CDFs, and of their proportional-odds CDFs."""

    def __init__(self, design: Array, codes: Array, levels: int, contrast: Contrast, weights: Array) -> None:
        self.problem = ProportionalOdds(design, codes, levels)
        self.contrast = contrast
        self.start = self.problem.solve(weights[None]).parameters[0]

    def estimate(self, treated: Array, control: Array) -> tuple[Array, Array]:
        both = treated + control
        plain, fitted = [], []
        for counts in (treated, control):
            plain.append(counts @ self.problem.below / counts.sum(axis=1, keepdims=True))
            solution = self.problem.solve(counts, self.start, tolerance=1e-8)
            cdf = self.problem.marginal_cdf(solution.parameters, both)
            fitted.append(np.where(solution.converged[:, None], cdf, np.nan))
        return self.contrast.on_test_scale(*plain), self.contrast.on_test_scale(*fitted)

    def influence(self, weights: Array) -> Array:
        below = self.problem.below
        errors = below - cumulative_probabilities(self.start, self.problem.design)
        # With a level absent the log odds ratio has no scores, as its trials have no estimates.
        with np.errstate(divide="ignore", invalid="ignore"):
            steps = np.diff(self.contrast.level_scores(weights @ below / weights.sum()))
            return np.column_stack([below @ steps, errors @ steps])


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
        self, patients: Array, weights: Array, batch: TrialBatch, rng: np.random.Generator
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
