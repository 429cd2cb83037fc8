"""Whole trials, drawn and analysed in batches. A trial depends on the seed and its own number alone."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.two_arms import ByArm
from ..inputs.trial_censoring import Recruitment
from .alternative import Sampler
from .batch import TrialBatch
from .calendar import LONGEST_DURATION, Calendar
from .procedure import FEWEST_IN_ARM
from .randomisation import permuted_blocks, randomise
from .specification import Specification

# A batch's design holds about this many numbers, so that it stays in the processor's cache.
_CELLS_PER_BATCH = 2**18
_LARGEST_BATCH = 100


@dataclass
class Tally:
    """``counts`` are by hypothesis and then analysis, adjusted first: the trials that reject, and that
    fail.
    """

    counts: Array = field(default_factory=lambda: np.zeros((2, 2, 2), dtype=int))
    durations: Counter[float] = field(default_factory=Counter)

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.counts + other.counts, self.durations + other.durations)


@dataclass(frozen=True, kw_only=True)
class TrialSimulator:
    """``samplers`` draw outcomes under the effect, and then at the null or the margin.

    ``retained`` is each arm's chance, control first, that a patient's outcome follows their own index and
    not another patient's. That scales the regression, and keeps the arm's distribution.
    """

    specification: Specification
    design: Array
    shares: Array
    strata: Array | None
    samplers: tuple[Sampler, Sampler]
    retained: ByArm[float]
    enrolled: int
    analysed: int
    allocation: float
    seed: int
    # For an event-driven trial, its recruitment and the events at which it stops.
    recruitment: Recruitment | None = None
    events: int = 0

    @cached_property
    def batch_size(self) -> int:
        return int(
            np.clip(_CELLS_PER_BATCH // (self.analysed * (self.design.shape[1] + 2)), 1, _LARGEST_BATCH)
        )

    def count(self, trials: range) -> Tally:
        """``trials`` must begin at the start of a batch."""
        tally = Tally()
        for start in trials[:: self.batch_size]:
            for null, (batch, dates) in enumerate(self.finished(start // self.batch_size)[1]):
                batch = batch.take(slice(trials.stop - start))
                tally.counts[null] += [
                    self._rejected_and_failed(each) for each in (batch, batch.unadjusted())
                ]
                if dates is not None and not null:
                    tally.durations.update(float(f"{date:.3g}") for date in dates[: len(batch)])
        return tally

    def finished(self, number: int) -> tuple[Array, list[tuple[TrialBatch, Array | None]]]:
        rows, batches = self.draw(number)
        if self.recruitment is None:
            return rows, [(batch, None) for batch in batches]
        entry = (
            np.sort(np.random.default_rng([self.seed, number, 1]).random(rows.shape), axis=1)
            * self.recruitment.accrual
        )
        calendars = [
            Calendar(batch, entry, LONGEST_DURATION * self.recruitment.duration) for batch in batches
        ]
        return rows, [(each.at(each.date_of(self.events)), each.date_of(self.events)) for each in calendars]

    def draw(self, number: int) -> tuple[Array, list[TrialBatch]]:
        """The rows of one batch's patients, and its trials under each hypothesis."""
        rng = np.random.default_rng([self.seed, number])
        if self.strata is None:
            rows = self._rows(rng, self.analysed)
            treated = randomise(rng, (self.batch_size, self.analysed), self.allocation)
        else:
            rows = self._rows(rng, self.enrolled)
            treated = permuted_blocks(rng, self.strata[rows], self.allocation)
            if self.analysed < self.enrolled:
                stay = np.sort(np.argsort(rng.random(rows.shape), axis=1)[:, : self.analysed], axis=1)
                rows, treated = (np.take_along_axis(part, stay, axis=1) for part in (rows, treated))
        followed = rows
        if min(self.retained) < 1:
            own = rng.random(rows.shape) < np.array(self.retained)[treated]
            followed = np.where(own, rows, self._others(rng, rows))
        design = np.ascontiguousarray(self.design.take(rows, axis=0).mT)
        arms, weights = treated.astype(float), np.ones(rows.shape)
        return rows, [
            TrialBatch(
                design,
                arms,
                sampler(rng, followed, treated),
                weights,
                None if self.strata is None else self.strata[rows],
            )
            for sampler in self.samplers
        ]

    def _rejected_and_failed(self, batch: TrialBatch) -> tuple[int, int]:
        planned, hypothesis = self.specification, self.specification.hypothesis
        fit = planned.procedure.analyse(batch, planned.options)
        large_enough = batch.arm_sizes.min(axis=1) >= FEWEST_IN_ARM
        statistic = np.where(large_enough, fit.statistic(hypothesis.tested_value), np.nan)
        rejected = hypothesis.direction * statistic > fit.critical(hypothesis.tail)
        return int(rejected.sum()), int(np.isnan(statistic).sum())

    def _rows(self, rng: np.random.Generator, patients: int) -> Array:
        shape = self.batch_size, patients
        if self.shares.min() == self.shares.max():
            return rng.integers(len(self.shares), size=shape)
        return rng.choice(len(self.shares), shape, p=self.shares)

    def _others(self, rng: np.random.Generator, rows: Array) -> Array:
        """Other patients drawn at random: from the same stratum, where the effect is one within strata."""
        if self.strata is None or not self.specification.procedure.compares_within_strata:
            return self._rows(rng, rows.shape[1])
        order, totals = np.argsort(self.strata, kind="stable"), np.bincount(self.strata, self.shares)
        places = np.cumsum(totals)[self.strata[rows]] - totals[self.strata[rows]] * rng.uniform(
            1e-9, 1 - 1e-9, rows.shape
        )
        return order[np.searchsorted(np.cumsum(self.shares[order]), places)]
