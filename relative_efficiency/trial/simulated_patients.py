"""The patients of a batch of simulated trials, in order of entry. They depend on the seed and the batch's
number alone.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.two_arms import ByArm
from ..inputs.trial_censoring import Recruitment
from .alternative import Sampler
from .batch import TrialBatch
from .planned_analysis import TrialCourse
from .randomisation import permuted_blocks, randomise

# An event-driven trial that has not reached its events stops after this many times its planned duration.
LONGEST_DURATION = 3
# A batch's design holds about this many numbers, so that it stays in the processor's cache.
_CELLS_PER_BATCH = 2**18
_LARGEST_BATCH = 100


@dataclass(frozen=True)
class Enrolment:
    """By trial and patient: the external patient's row, the arm (0 for control), and any time of entry.

    ``trials`` have each patient's whole follow-up, with every active arm as treated.
    """

    rows: Array
    arm: Array
    trials: TrialBatch
    entry: Array | None

    def joined(self, later: "Enrolment") -> "Enrolment":
        entry = (
            None
            if self.entry is None or later.entry is None
            else np.hstack([self.entry, self.entry[:, -1:] + later.entry])
        )
        trials = self.trials.mapped(lambda *parts: np.concatenate(parts, axis=-1), later.trials)
        return Enrolment(np.hstack([self.rows, later.rows]), np.hstack([self.arm, later.arm]), trials, entry)

    def take(self, trials: slice) -> "Enrolment":
        return Enrolment(
            self.rows[trials],
            self.arm[trials],
            self.trials.take(trials),
            None if self.entry is None else self.entry[trials],
        )

    def first(self, patients: Array) -> TrialBatch:
        """Each trial with its own number of patients."""
        width = int(patients.max())
        return self.trials.take(slice(None), width).keep(np.arange(width) < patients[:, None])

    def date_of(self, events: Array, among: Array) -> Array:
        """When each trial has had this many events among these patients, which is infinite if it never
        does.
        """
        time, event = self.trials.outcome
        dates = np.sort(np.where(event & among, self.entry + time, np.inf), axis=1)
        found = dates[np.arange(len(dates)), np.minimum(events, dates.shape[1]) - 1]
        return np.where(events <= dates.shape[1], found, np.inf)

    def seen_by(self, date: Array, patients: Array) -> TrialBatch:
        """What each trial has seen of its first patients, by its own date."""
        assert self.entry is not None
        trials = self.first(np.clip((self.entry < date[:, None]).sum(axis=1), 1, patients))
        (time, event), entry = trials.outcome, self.entry[:, : trials.treated.shape[1]]
        happened = event & (entry + time <= date[:, None])
        return replace(
            trials, outcome=(np.where(happened, time, np.clip(date[:, None] - entry, 0, time)), happened)
        )


@dataclass(frozen=True, kw_only=True)
class Population:
    """The external patients' ``design``, ``shares`` and ``strata``.

    ``samplers`` are for the effect and then the null. ``retained`` is each arm's chance that a patient's
    outcome follows their own linear predictor and not another patient's. That scales the regression, and
    keeps the arm's distribution. ``within_strata`` says that the other patient must be of the same stratum.
    Patients who drop out are left out.
    """

    design: Array
    shares: Array
    strata: Array | None
    within_strata: bool
    samplers: tuple[Sampler, Sampler]
    retained: ByArm[float]
    recruitment: Recruitment | None
    course: TrialCourse
    seed: int

    @property
    def analysed(self) -> int:
        return round(self.course.patients * (1 - self.course.dropout))

    @cached_property
    def batch_size(self) -> int:
        return int(
            np.clip(_CELLS_PER_BATCH // (self.analysed * (self.design.shape[1] + 2)), 1, _LARGEST_BATCH)
        )

    def draw(self, number: int, wave: int = 0, hypotheses: Sequence[int] = (0, 1)) -> list[Enrolment]:
        """One batch under each hypothesis. Each later wave has a third as many patients, for a size that
        is raised.
        """
        rng = np.random.default_rng([self.seed, number, *[wave] * (wave > 0)])
        enrolled = -(-self.course.patients // 3) if wave else self.course.patients
        rows, arm = self._randomised(rng, enrolled, max(round(enrolled * (1 - self.course.dropout)), 1))
        treated, followed = np.minimum(arm, 1), rows
        if min(self.retained) < 1:
            own = rng.random(rows.shape) < np.array(self.retained)[treated]
            followed = np.where(own, rows, self._others(rng, rows))
        entry = None
        if self.recruitment is not None:
            entry = (
                np.sort(rng.random(rows.shape), axis=1)
                * self.recruitment.accrual
                * enrolled
                / self.course.patients
            )
        design, strata = (
            np.ascontiguousarray(self.design.take(rows, axis=0).mT),
            None if self.strata is None else self.strata[rows],
        )
        trials = TrialBatch(design, treated.astype(float), (), np.ones(rows.shape), strata)
        return [
            Enrolment(rows, arm, replace(trials, outcome=self.samplers[each](rng, followed, treated)), entry)
            for each in hypotheses
        ]

    def _randomised(self, rng: np.random.Generator, enrolled: int, analysed: int) -> tuple[Array, Array]:
        allocation, active_arms = self.course.allocation, self.course.arms - 1
        if self.strata is None:
            rows = self._rows(rng, analysed)
            return rows, randomise(rng, (self.batch_size, analysed), allocation, active_arms)
        rows = self._rows(rng, enrolled)
        arm = permuted_blocks(rng, self.strata[rows], allocation, active_arms)
        if analysed == enrolled:
            return rows, arm
        stay = np.sort(np.argsort(rng.random(rows.shape), axis=1)[:, :analysed], axis=1)
        return np.take_along_axis(rows, stay, axis=1), np.take_along_axis(arm, stay, axis=1)

    def _rows(self, rng: np.random.Generator, patients: int) -> Array:
        shape = self.batch_size, patients
        if self.shares.min() == self.shares.max():
            return rng.integers(len(self.shares), size=shape)
        return rng.choice(len(self.shares), shape, p=self.shares)

    def _others(self, rng: np.random.Generator, rows: Array) -> Array:
        """Other patients drawn at random: from the same stratum, where the effect is one within strata."""
        if self.strata is None or not self.within_strata:
            return self._rows(rng, rows.shape[1])
        order, totals = np.argsort(self.strata, kind="stable"), np.bincount(self.strata, self.shares)
        places = np.cumsum(totals)[self.strata[rows]] - totals[self.strata[rows]] * rng.uniform(
            1e-9, 1 - 1e-9, rows.shape
        )
        return order[np.searchsorted(np.cumsum(self.shares[order]), places)]
