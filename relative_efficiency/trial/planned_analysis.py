"""All that decides a trial's course and its result: the analysis, the size, and any reviews, looks or
further arms.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..core.dunnett import Multiplicity, level_of_each
from ..text.figures import shares_in_words
from ..text.page import Json
from .hypothesis import Hypothesis
from .looks import LookRule, spending_in_words
from .review import ReviewRule
from .specification import Specification


@dataclass(frozen=True, kw_only=True)
class TrialCourse:
    """``patients`` are to be enrolled in all arms together. ``events``, in all arms, end an event-driven
    trial.
    """

    patients: int
    events: int | None = None
    allocation: float = 0.5
    dropout: float = 0.0
    arms: int = 2
    multiplicity: Multiplicity = "dunnett"
    review: ReviewRule | None = None
    looks: LookRule | None = None

    @property
    def size(self) -> int:
        """What the reviews and the looks count."""
        return self.patients if self.events is None else self.events

    @property
    def unit(self) -> str:
        return "patients" if self.events is None else "events"

    def each_comparison(self, hypothesis: Hypothesis) -> Hypothesis:
        """At the level that keeps the familywise error, with the arms as planned."""
        return each_comparison(hypothesis, np.full(self.arms - 1, self.allocation), self.multiplicity)


def each_comparison(hypothesis: Hypothesis, shares: Array, multiplicity: Multiplicity) -> Hypothesis:
    return replace(hypothesis, alpha=level_of_each(hypothesis.alpha, shares, hypothesis.sides, multiplicity))


@dataclass(frozen=True, kw_only=True)
class PlannedAnalysis:
    """What the fingerprint covers."""

    specification: Specification
    course: TrialCourse


def expected_count(boundaries: list[Json], column: str) -> float:
    """The mean of a column of the boundaries' table, over where the trial ends under the planned effect."""
    early = [row["stop_for_efficacy"] + row["stop_for_futility"] for row in boundaries[:-1]]
    return float(np.dot([*early, 1 - sum(early)], [row[column] for row in boundaries]))


def course_in_words(course: TrialCourse) -> dict[str, str]:
    facts = {}
    if course.review is not None:
        facts["Reviews"] = (
            f"blinded, at {shares_in_words(course.review.at)} of the {course.unit}; at most "
            f"{course.review.n_max:,}"
        )
    if course.looks is not None:
        facts["Looks"] = (
            f"at {shares_in_words(course.looks.looks.at)} of the {course.unit}, by "
            f"{spending_in_words(course.looks.looks.spending)}"
        )
    if course.arms > 2:
        facts["Arms"] = f"{course.arms}, with the multiplicity rule {course.multiplicity!r}"
    return facts
