"""Whole trials in batches, with their reviews and looks, each analysed as a real trial is."""

from collections import Counter
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..inputs.design_factors import FEWEST_IN_ARM
from .batch import TrialBatch
from .hypothesis import Hypothesis
from .looks import LooksSoFar
from .planned_analysis import TrialCourse
from .procedure import EffectFit
from .randomisation import permuted_blocks
from .review import blinded_variances
from .simulated_patients import LONGEST_DURATION, Enrolment, Population
from .specification import Specification


@dataclass
class Tally:
    """The first axis is the hypothesis, the effect first, and the second the analysis, adjusted first.

    ``rejected`` and ``failed`` count comparisons, and ``any`` and ``every`` trials. ``stops`` go on by look,
    and then efficacy and futility. The counters are of the adjusted analysis under the effect.
    """

    rejected: Array
    failed: Array
    any: Array
    every: Array
    stops: Array
    patients: Counter[int] = field(default_factory=Counter)
    events: Counter[int] = field(default_factory=Counter)
    durations: Counter[float] = field(default_factory=Counter)

    @classmethod
    def empty(cls, analyses: int) -> "Tally":
        rejected, failed, any_arm, every_arm = np.zeros((4, 2, 2), dtype=int)
        return cls(rejected, failed, any_arm, every_arm, np.zeros((2, 2, analyses, 2), dtype=int))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{name: part + getattr(other, name) for name, part in vars(self).items()})


@dataclass(frozen=True)
class TrialSimulator:
    """``control_share`` is the planned share of the events that are the controls'.

    An event-driven trial of several arms ends at that many control events. The total would come too early
    for an effective arm if the other arms had no effect.
    """

    specification: Specification
    population: Population
    control_share: float = 1.0

    @property
    def course(self) -> TrialCourse:
        return self.population.course

    @cached_property
    def hypothesis(self) -> Hypothesis:
        return self.course.each_comparison(self.specification.hypothesis)

    def count(self, trials: range) -> Tally:
        """``trials`` must begin at the start of a batch."""
        tally = Tally.empty(1 if self.course.looks is None else len(self.course.looks.looks.at) + 1)
        for start in trials[:: self.population.batch_size]:
            number = start // self.population.batch_size
            for null, drawn in enumerate(self.population.draw(number)):
                RunningTrials(self, number, null, drawn.take(slice(trials.stop - start))).run(tally)
        return tally

    def final_data(self, number: int, null: int) -> tuple[Enrolment, TrialBatch]:
        """One batch at its final sizes, as if no look had stopped it."""
        trials = RunningTrials(self, number, null, self.population.draw(number)[null])
        for share in () if self.course.review is None else self.course.review.at:
            trials.review(share)
        # This may enrol further patients, so it comes before the enrolment is read.
        batch = trials.at(trials.size, final=True)[0]
        return trials.enrolment, batch

    def normal_scores(self, trials: TrialBatch) -> tuple[Array, EffectFit]:
        """z is positive on the side hoped for, and NaN for a trial with no estimate."""
        fit = self.specification.procedure.analyse(trials, self.specification.options)
        z = self.hypothesis.normal_score(fit.statistic(self.hypothesis.tested_value), fit.freedom)
        return np.where(trials.arm_sizes.min(axis=1) >= FEWEST_IN_ARM, z, np.nan), fit


class RunningTrials:
    """One batch under one hypothesis. ``size`` is each trial's patients or events as they now stand."""

    def __init__(self, simulator: TrialSimulator, number: int, null: int, enrolment: Enrolment) -> None:
        self.simulator, self.course, self.number, self.null, self.enrolment = (
            simulator,
            simulator.course,
            number,
            null,
            enrolment,
        )
        trials = len(enrolment.rows)
        self.size, self.patients = np.full(trials, self.course.size), np.full(trials, self.course.patients)
        self._waves, self._reviewed, self._looked = (
            0,
            np.zeros(trials, dtype=int),
            np.zeros(trials, dtype=int),
        )

    def run(self, tally: Tally, *, with_unadjusted: bool = True) -> Array:
        """Add the trials to the tally, and return the adjusted analysis's rejections, by comparison and
        trial.
        """
        review, looks = self.course.review, self.course.looks
        steps = [(share, False) for share in (review.at if review else ())] + [
            (share, True) for share in (*(looks.looks.at if looks else ()), 1.0)
        ]
        analyses = [
            _Analyses(self.simulator, len(self.size), obeys_futility=not self.null)
            for _ in range(1 + with_unadjusted)
        ]
        for share, is_look in sorted(steps):
            if not is_look:
                self.review(share)
                continue
            self._looked = np.maximum(np.ceil(share * self.size - 1e-7).astype(int), self._looked + 1)
            trials, dates = self.at(self._looked, final=share == 1)
            going_on = analyses[0].going_on.copy()
            for place, each in enumerate(analyses):
                pairs = self._comparisons(trials.unadjusted() if place else trials)
                each.look(pairs, self._looked, self._looked / self.size, final=share == 1)
            if not self.null:
                self._record_sizes(tally, going_on & ~analyses[0].going_on, trials, dates)
        for place, each in enumerate(analyses):
            each.add_to(tally, self.null, place)
        return analyses[0].rejected

    def at(self, count: Array, *, final: bool = False) -> tuple[TrialBatch, Array | None]:
        """The trials when they have this many patients or events, with their dates if they are
        event-driven.
        """
        recruitment = self.simulator.population.recruitment
        patients = self._recruit(count if recruitment is None else self.patients)
        enrolment = self.enrolment
        if recruitment is None or enrolment.entry is None:
            return enrolment.first(patients), None
        enrolled = np.arange(enrolment.rows.shape[1]) < patients[:, None]
        if final and self.course.arms > 2:
            in_controls = np.ceil(count * self.simulator.control_share - 1e-7).astype(int)
            dates = enrolment.date_of(in_controls, enrolled & (enrolment.arm == 0))
        else:
            dates = enrolment.date_of(count, enrolled)
        last_entry = enrolment.entry[np.arange(len(patients)), patients - 1]
        dates = np.minimum(dates, last_entry + LONGEST_DURATION * recruitment.duration - recruitment.accrual)
        return enrolment.seen_by(dates, patients), dates

    def review(self, share: float) -> None:
        rule, count = self.course.review, np.ceil(share * self.size - 1e-7).astype(int)
        assert rule is not None
        due = count > self._reviewed
        self._reviewed = count = np.maximum(count, self._reviewed)
        trials, dates = self.at(count)
        variance = self.blinded(trials, count, round(1e6 * share))
        usable = due & (variance > 0)
        size = rule.within_limits(
            rule.needed(np.where(usable, variance, 0.0), count), np.maximum(count, self._looked + 1)
        )
        self.size = np.where(usable, size, self.size)
        if dates is not None:
            enrolled = np.ceil(trials.sizes / (1 - self.course.dropout) - 0.5)
            wanted = np.ceil(self.course.patients * self.size / self.course.size - 1e-7)
            self._resume_recruitment(np.maximum(wanted, enrolled).astype(int), dates)

    def blinded(self, trials: TrialBatch, count: Array, occasion: int) -> Array:
        """v, from one assignment to made-up arms."""
        rng = np.random.default_rng([self.simulator.population.seed, self.number, 0, occasion])
        # Each block of made-up arms has the planned allocation, so any first patients nearly have it too.
        arms = permuted_blocks(rng, np.zeros(trials.treated.shape, dtype=int), self.course.allocation)
        return blinded_variances(trials, arms, count, self.simulator.specification)

    def _recruit(self, enrolled: Array) -> Array:
        """Draw patients until every trial has this many, and return those who do not drop out."""
        patients = np.maximum(np.round(enrolled * (1 - self.course.dropout)), 1).astype(int)
        while self.enrolment.rows.shape[1] < patients.max():
            self._waves += 1
            later = self.simulator.population.draw(self.number, self._waves, [self.null])[0]
            self.enrolment = self.enrolment.joined(later.take(slice(len(patients))))
        return patients

    def _resume_recruitment(self, patients: Array, dates: Array) -> None:
        """Further patients enter at the planned rate, from the review if recruitment had closed."""
        before, _ = self._recruit(self.patients), self._recruit(patients)
        entry = self.enrolment.entry
        assert entry is not None
        delay = np.maximum(dates - entry[np.arange(len(before)), before - 1], 0)
        later = np.arange(entry.shape[1]) >= before[:, None]
        self.enrolment, self.patients = (
            replace(self.enrolment, entry=entry + later * delay[:, None]),
            patients,
        )

    def _comparisons(self, trials: TrialBatch) -> list[TrialBatch]:
        if self.course.arms == 2:
            return [trials]
        arm = self.enrolment.arm[:, : trials.treated.shape[1]]
        return [trials.keep((arm == 0) | (arm == each)).packed() for each in range(1, self.course.arms)]

    def _record_sizes(self, tally: Tally, ended: Array, trials: TrialBatch, dates: Array | None) -> None:
        if dates is None:
            tally.patients.update(self._looked[ended].tolist())
        else:
            everyone = trials.sizes >= np.round(self.patients * (1 - self.course.dropout))
            tally.patients.update(
                np.where(everyone, self.patients, trials.sizes / (1 - self.course.dropout))
                .astype(int)[ended]
                .tolist()
            )
            tally.durations.update(float(f"{date:.3g}") for date in dates[ended])
        if (events := self.simulator.specification.procedure.count_events(trials)) is not None:
            tally.events.update(events[ended].tolist())


class _Analyses:
    """The adjusted or the unadjusted analysis of a batch, from look to look."""

    def __init__(self, simulator: TrialSimulator, trials: int, *, obeys_futility: bool) -> None:
        self.simulator, self.obeys_futility = simulator, obeys_futility
        self.going_on = np.ones(trials, dtype=bool)
        self.rejected, self.failed = np.zeros((2, simulator.course.arms - 1, trials), dtype=bool)
        self.stops: list[tuple[int, int]] = []
        self._history: dict[str, Array] = {part.name: np.empty((trials, 0)) for part in fields(LooksSoFar)}

    def look(self, comparisons: list[TrialBatch], count: Array, share: Array, *, final: bool) -> None:
        rows, futile = np.flatnonzero(self.going_on), np.zeros(0, dtype=bool)
        for place, trials in enumerate(comparisons if len(rows) else ()):
            z, fit = self.simulator.normal_scores(trials if self.going_on.all() else trials.take(rows))
            efficacy, futility = self._boundaries(fit, rows, count, share, final)
            self.rejected[place, rows], self.failed[place, rows] = z >= efficacy, np.isnan(z)
            futile = (z <= futility) & (z < efficacy) & self.obeys_futility
        self.stops.append((int(self.rejected[0, rows].sum()), int(futile.sum())))
        self.going_on[rows] = ~(self.rejected[0, rows] | futile | final)

    def add_to(self, tally: Tally, null: int, place: int) -> None:
        tally.rejected[null, place] += self.rejected.sum()
        tally.failed[null, place] += self.failed.sum()
        tally.any[null, place] += self.rejected.any(axis=0).sum()
        tally.every[null, place] += self.rejected.all(axis=0).sum()
        tally.stops[null, place] += self.stops

    def _boundaries(
        self, fit: EffectFit, rows: Array, count: Array, share: Array, final: bool
    ) -> tuple[Array | float, Array | float]:
        rule, hypothesis = self.simulator.course.looks, self.simulator.hypothesis
        if rule is None:
            return hypothesis.critical_z, -np.inf
        information = count[rows].astype(float)
        if self.simulator.specification.procedure.gain_grows_with_follow_up:
            information = np.nan_to_num(fit.std_errors(hypothesis.tested_value) ** -2, nan=1e-3)
        self._append(rows, counts=count[rows], shares=share[rows], information=information)
        so_far = LooksSoFar(**{name: part[rows] for name, part in self._history.items()})
        efficacy, futility = rule.boundaries(so_far, hypothesis.tail, final=final)
        self._append(rows, efficacy=efficacy, futility=futility)
        return efficacy, futility

    def _append(self, rows: Array, **values: Array) -> None:
        for name, new in values.items():
            self._history[name] = np.pad(self._history[name], ((0, 0), (0, 1)))
            self._history[name][rows, -1] = new
