"""A blinded review of a real trial, and its result."""

import hashlib
import math
from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from ..core.arrays import Array, blocks
from ..core.sequential import sequential_design
from ..exceptions import SmallSampleWarning
from ..inputs.design_factors import Strata
from ..text.figures import as_number, round_up
from ..text.messages import InputError
from ..text.notes import Note, Notes, counted
from ..text.page import Json, Page, Printable
from ..text.parameter_checks import whole_number
from .earlier import History, Review
from .own_score import order_by_data
from .planned_analysis import PlannedAnalysis, TrialCourse
from .prespecified import Prespecified
from .review import blinded_variances
from .trial_data import pooled_batch

_ASSIGNMENTS = 20
_FEWEST_PATIENTS = 20
_FEWEST_EVENTS = 10


@dataclass(frozen=True, kw_only=True, repr=False)
class ReviewResult(Printable):
    """What ``plan.review`` returns.

    Attributes
    ----------
    n : int
        The patients now to be enrolled, in all arms together.
    events : int or None
        For an event-driven trial, the events now needed, in all arms together.
    next_review : int or None
        The patients, or the events, at which the next review is due.
    power : float
        At that size, if the effect is as planned.
    at_limit : bool
        Whether ``n_max`` holds the size below what is needed.
    """

    n: int
    events: int | None
    next_review: int | None
    power: float
    at_limit: bool
    review: Review
    previous: int
    needed: float
    variance: float
    expected_variance: float
    # The unadjusted variance over the planned one, and the relative efficiency as found and as planned.
    unadjusted_ratio: float
    relative_efficiency: float
    planned_relative_efficiency: float
    title: str
    fingerprint: str
    notes: tuple[Note, ...] = ()

    @property
    def _unit(self) -> str:
        return "patients" if self.events is None else "events"

    def with_notes(self, notes: tuple[Note, ...]) -> Self:
        return replace(self, notes=notes)

    def to_dict(self) -> Json:
        """The figures and the notes, as plain Python values that a later look or review can read."""
        return {
            **{name: value for name, value in vars(self).items() if name not in ("review", "notes")},
            "review": asdict(self.review),
            "answer": self._answer(),
            "notes": [str(note) for note in self.notes],
            "warnings": sorted({note.warning.__name__ for note in self.notes if note.warning}),
        }

    def page(self) -> Page:
        planned_unadjusted = self.expected_variance / self.planned_relative_efficiency
        table = [
            ["At this size", "Planned", "Found"],
            [
                "Variance without the covariates",
                as_number(planned_unadjusted),
                as_number(planned_unadjusted * self.unadjusted_ratio),
            ],
            [
                "Relative efficiency",
                f"{self.planned_relative_efficiency:.3f}",
                f"{self.relative_efficiency:.3f}",
            ],
            [
                "Variance of the planned analysis, v",
                as_number(self.expected_variance),
                as_number(self.variance),
            ],
        ]
        facts = {
            "Reviewed": (
                f"{self.review.count:,.0f} {self._unit}, pooled over the arms, in review {self.review.number}"
            ),
            "Method": (
                f"v is that number times the squared standard error, averaged over {_ASSIGNMENTS} "
                "assignments to made-up arms"
            ),
            "Plan": self.fingerprint,
        }
        return Page(
            f"Blinded review: {self.title}",
            self._answer(),
            table,
            facts,
            lists={"Notes": [*map(str, self.notes)]},
        )

    def _answer(self) -> str:
        size, unit = self.review.size, self._unit
        change = (
            "as before"
            if size == self.previous
            else f"{'up' if size > self.previous else 'down'} from {self.previous:,}"
        )
        lines = [
            f"The trial now needs {size:,} {unit}, "
            f"{change}{'' if self.events is None else f', among {self.n:,} patients'}."
        ]
        if self.at_limit:
            lines.append(
                f"That is its limit: the planned power needs {round_up(self.needed):,}, and "
                f"{self.power:.1%} is left."
            )
        elif size > round_up(self.needed):
            lines.append(
                f"The planned power needs only {round_up(self.needed):,}, but the size cannot fall below "
                "those already reached, or the plan's least."
            )
        if self.events is not None and size > self.previous:
            lines.append("Longer follow-up of those already enrolled can give the further events too.")
        lines.append(
            f"Without the covariates the variance is {self.unadjusted_ratio:.2f} times that planned, and "
            "the relative "
            f"efficiency is {self.relative_efficiency:.2f} where {self.planned_relative_efficiency:.2f} was "
            "expected."
        )
        lines.append(
            "No further review is due."
            if self.next_review is None
            else f"The next review is at {self.next_review:,} {unit}."
        )
        return " ".join(lines)


def count_so_far(trial: Prespecified, course: TrialCourse, notes: Notes) -> float:
    """The events of an event-driven trial, or else the patients, with any who have no outcome."""
    if course.events is not None:
        return float(trial.outcome.parts[1].sum())
    parts = trial.outcome.parts[0]
    lost = not trial.observed.all() or (parts.ndim == 2 and np.isnan(parts).all(axis=0).any())
    if lost or not course.dropout:
        return float(len(trial.observed))
    notes.add(
        f"Every patient given has an outcome, and the plan expects {100 * course.dropout:g}% to have none. "
        "That many "
        "were taken to have been left out of the data. Give them as rows with no outcome, for their own "
        "number to count."
    )
    return len(trial.observed) / (1 - course.dropout)


def review_trial(
    trial: Prespecified,
    strata: Strata | None,
    analysis: PlannedAnalysis,
    history: History,
    *,
    enrolled: int | None,
    fingerprint: str,
    notes: Notes,
) -> ReviewResult:
    course, rule, rows = analysis.course, analysis.course.review, len(trial.observed)
    assert rule is not None
    count, previous = count_so_far(trial, course, notes), history.size(course.size)
    enrolled = (
        rows
        if enrolled is None
        else whole_number("enrolled (at least the patients given)", rows, 10**9)(enrolled)
    )
    variance, unadjusted = _variances(trial, strata, count, course, notes)
    needed = float(rule.needed(np.array(variance), np.array(count)))
    least = max(
        [
            round_up(count),
            enrolled * (course.events is None),
            *(int(look.count) + 1 for look in history.looks),
        ]
    )
    size = int(rule.within_limits(np.array(needed), np.array(least)))
    # With no earlier review given, the size reached tells which this is.
    number = (
        history.reviews[-1].number + 1
        if history.reviews
        else max(1, sum(share * previous <= count for share in rule.at))
    )
    later = [due for share in rule.at[number:] if count < (due := round_up(share * size)) < size]
    if count < rule.at[0] * course.size / 2:
        notes.add(
            f"The first review was planned at {round_up(rule.at[0] * course.size):,} {course.unit}. With "
            f"{count:,.0f}, the new size is rough.",
            SmallSampleWarning,
        )
    expected = float(rule.expected.at(count))
    return ReviewResult(
        n=size if course.events is None else max(round_up(course.patients * size / course.events), enrolled),
        events=None if course.events is None else size,
        next_review=later[0] if later else None,
        power=_power(analysis, size / needed),
        at_limit=round_up(needed) > max(rule.n_max, least),
        review=Review(number=number, count=count, size=size),
        previous=previous,
        needed=needed,
        variance=variance,
        expected_variance=expected,
        unadjusted_ratio=unadjusted / float(rule.unadjusted.at(count)),
        relative_efficiency=variance / unadjusted,
        planned_relative_efficiency=expected / float(rule.unadjusted.at(count)),
        title=analysis.specification.estimand,
        fingerprint=fingerprint,
    )


def _variances(
    trial: Prespecified, strata: Strata | None, count: float, course: TrialCourse, notes: Notes
) -> tuple[float, float]:
    """v with and without adjustment."""
    patients, specification = (
        int(trial.observed.sum()),
        replace(trial.specification, procedure=trial.outcome.procedure),
    )
    if patients < _FEWEST_PATIENTS or (course.events is not None and count < _FEWEST_EVENTS):
        found = f"{counted(patients, 'patient')} with an outcome" + f" and {counted(int(count), 'event')}" * (
            course.events is not None
        )
        raise InputError(
            f"There are too few patients or events for a review: {found}, where it needs {_FEWEST_PATIENTS} "
            "patients"
            f"{f' and {_FEWEST_EVENTS} events' * (course.events is not None)}. Wait for more."
        )
    batch = pooled_batch(trial, strata, notes)
    order = order_by_data(batch, trial.covariates)
    arms = np.array([_made_up_arms(order, course.allocation, number) for number in range(_ASSIGNMENTS)])
    variances = np.empty((_ASSIGNMENTS, 2))
    for part in blocks(_ASSIGNMENTS, batch.design.size + len(order)):
        copies = batch.take(np.zeros(part.stop - part.start, dtype=int))
        for place, each in enumerate((copies, copies.unadjusted())):
            variances[part, place] = blinded_variances(each, arms[part], count, specification)
    usable = variances[(variances > 0).all(axis=1)]
    if len(usable) < _ASSIGNMENTS / 2:
        raise InputError(
            "There are too few patients or events for a review: with made-up arms, the planned analysis "
            "mostly has no "
            "standard error. Wait for more, or for patients who have been followed to the end."
        )
    return float(usable[:, 0].mean()), float(usable[:, 1].mean())


def _made_up_arms(order: Array, allocation: float, number: int) -> Array:
    """By a hash and not a random generator, whose draws could change with NumPy's release."""
    keys = np.frombuffer(hashlib.shake_256(str(number).encode()).digest(8 * len(order)), dtype="<u8")
    arms = np.zeros(len(order))
    arms[order[np.argsort(keys)[: round(allocation * len(order))]]] = 1
    return arms


def _power(analysis: PlannedAnalysis, share: float) -> float:
    """With this share of the size that the planned power needs."""
    course, hypothesis = analysis.course, analysis.course.each_comparison(analysis.specification.hypothesis)
    assert course.review is not None
    if course.looks is None:
        return float(
            ndtr(
                math.sqrt(share) * (hypothesis.critical_z + ndtri(course.review.power))
                - hypothesis.critical_z
            )
        )
    looks = course.looks.looks
    design = sequential_design(looks.at, looks.spending, looks.futility, hypothesis.tail, course.review.power)
    return design.power(design.drift * math.sqrt(share))
