"""An outcome at several visits, with the contrast of them and the trial's completion."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core.arrays import Array
from ...exceptions import DataWarning
from ...inputs.covariates import Covariates
from ...inputs.stray_values import note_stray_values
from ...inputs.values import Outcome, as_floats, as_series, complete_numbers, factorise
from ...text.messages import InputError, named
from ...text.notes import Notes, counted, listing
from ...text.parameter_checks import check_choice

VisitWeights: TypeAlias = Literal["last", "mean"] | ArrayLike | None
MOST_CLINIC_VISITS = 50

_BASELINE = re.compile(
    r"(.*[\W_])?(baseline|screening|base|bl|pre|(day|week|wk|month)[\W_]*0+)", re.IGNORECASE
)
_NUMBER = re.compile(r"(?:(?<!\w)-)?\d+(?:\.\d+)?")
_DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "wk": 7.0, "month": 30.4375, "year": 365.25}


@dataclass(frozen=True)
class Visits:
    """``outcome`` has a row for each patient, and NaN for a gap."""

    labels: list[str]
    outcome: Array

    @property
    def seen(self) -> Array:
        return ~np.isnan(self.outcome)

    def still_in_study(self, weights: Array) -> Array:
        """The share seen at each visit or later: a patient who misses a visit and returns has not left."""
        return weights @ np.logical_or.accumulate(self.seen[:, ::-1], axis=1)[:, ::-1] / weights.sum()


def read_repeated(y: Outcome, notes: Notes) -> Visits:
    frame = pd.DataFrame(y)
    named_columns = not frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    labels = [str(name) for name in frame.columns] if named_columns else _default_labels(frame.shape[1])
    if len(labels) > MOST_CLINIC_VISITS:
        raise InputError(
            f"There are {len(labels):,} visits, past the limit of {MOST_CLINIC_VISITS}. Group the times into "
            "the protocol's visits, or choose some."
        )
    if len(set(labels)) < len(labels) or set(labels) == {"time", "event"}:
        raise InputError(
            f"y has the columns {listing(labels)}. Give one column for each visit, with names that differ."
        )
    for label in filter(_BASELINE.fullmatch, labels):
        raise baseline_error(label, "is named as a baseline")
    outcome = np.column_stack(
        [_numbers(column, label) for label, (_, column) in zip(labels, frame.items(), strict=True)]
    )
    for label, values in zip(labels, outcome.T, strict=True):
        if np.count_nonzero(~np.isnan(values)) == 1:
            raise InputError(f"The visit {label!r} has one patient. Correct its label, or leave it out.")
        if np.isnan(values).all() or np.nanmin(values) == np.nanmax(values):
            raise baseline_error(label, "is constant or empty, as a change from baseline is at baseline")
        note_stray_values(values, f"The visit {label!r}", notes)
    if len(outcome) > 10 and pd.Series(outcome[:1000].ravel()).nunique() == 2:
        raise InputError(
            "The outcome has two values. Binary and ordinal outcomes over time are not covered: analyse one "
            f"visit, with {named('RiskDifference')} or {named('MannWhitney')}."
        )
    _refuse_copied_visit(outcome, labels)
    for label in labels:
        if max(map(float, _NUMBER.findall(label)), default=1) <= 0:
            notes.add(
                f"The visit {label!r} was taken as an outcome, though its number suggests that it is before "
                "treatment. If so, make it a covariate, and give only the later visits"
                f"{named('with --visits or --baseline-visit', '')}.",
                DataWarning,
            )
    order = visit_order(labels)
    if order is not None and order != labels:
        notes.add(
            f"The visits were taken in the order {listing(labels)}, which is not that of their numbers. Put "
            f"them in order of time: {listing(order)}.",
            DataWarning,
        )
    return Visits(labels, outcome)


def _refuse_copied_visit(outcome: Array, labels: list[str]) -> None:
    """Such as an end-of-treatment visit, which repeats each patient's last value."""
    seen = ~np.isnan(outcome[:, -1])
    last = outcome[seen, -1]
    if len(labels) < 2 or len(np.unique(last[:1000])) <= 10:
        return
    if (pd.DataFrame(outcome[seen, :-1]).ffill(axis=1).iloc[:, -1] == last).all():
        raise InputError(
            f"The visit {labels[-1]!r} copies other visits: every patient's value there repeats an earlier "
            f"one, as at an end of treatment. Give only the scheduled visits{named('with --visits', '')}."
        )


def read_planned_visits(y: Outcome, planned: Sequence[str], notes: Notes) -> Visits:
    """The planned visits by name, in any order or letter case. Columns with no names are taken in order."""
    frame = pd.DataFrame(y)
    places = {str(name).strip().casefold(): place for place, name in enumerate(frame.columns)}
    found = [places.get(visit.strip().casefold()) for visit in planned]
    if None not in found and len(places) == frame.shape[1]:
        others = [str(name) for place, name in enumerate(frame.columns) if place not in found]
        if others:
            notes.add(
                f"The plan has no visit {listing(others)}, which was left out of the analysis.", DataWarning
            )
        return read_repeated(frame.iloc[:, found].set_axis(list(planned), axis=1), notes)
    unnamed = frame.columns.equals(pd.RangeIndex(frame.shape[1]))
    if unnamed and frame.shape[1] == len(planned):
        return read_repeated(frame.set_axis(list(planned), axis=1), notes)
    visits = read_repeated(y, notes)
    if list(planned) != _default_labels(len(visits.labels)):
        notes.add(
            f"The trial has the visits {listing(visits.labels)}, but the plan had {listing(planned)}. Give "
            f"the planned visits under their planned names{named('with --rename', '')}.",
            DataWarning,
            topic="differs from the plan",
        )
    return visits


def _default_labels(count: int) -> list[str]:
    return [f"visit {j + 1}" for j in range(count)]


def refuse_baseline_covariate(visits: Visits, covariates: Covariates) -> None:
    for label, values, seen in zip(visits.labels, visits.outcome.T, visits.seen.T, strict=True):
        rows = np.flatnonzero(seen)[:200]
        for position in np.flatnonzero(
            np.isclose(covariates.matrix[rows], values[rows, None], rtol=1e-9, atol=0).mean(axis=0) > 0.95
        ):
            raise baseline_error(label, f"is the same as the covariate {covariates.names[position]!r}")


def baseline_error(label: str, reason: str) -> InputError:
    return InputError(
        f"The visit {label!r} {reason}. A baseline is a covariate, and not an outcome: give only the visits "
        f"after baseline{named('with --visits', '')}."
    )


def visit_order(labels: Sequence[str]) -> list[str] | None:
    """As people number them, so that Week 2 is before Week 12 and after Day 3. None if they do not say."""
    numbers = [[*map(float, _NUMBER.findall(label))] for label in labels]
    units = [
        next((days for unit, days in _DAYS.items() if unit in label.casefold()), None) for label in labels
    ]
    if not all(numbers):
        return None
    if len({_NUMBER.sub("", label).casefold().strip() for label in labels}) > 1:
        if None in units or max(map(len, numbers)) > 1:
            return None
        numbers = [[number[0] * (days or 1)] for number, days in zip(numbers, units, strict=True)]
    return [label for _, label in sorted(zip(numbers, labels, strict=True))]


def read_visit_weights(visit_weights: VisitWeights, labels: list[str]) -> Array:
    if visit_weights is None or isinstance(visit_weights, str):
        check_choice("visit_weights", visit_weights or "last", ("last", "mean"))
        return np.full(len(labels), 1 / len(labels)) if visit_weights == "mean" else np.eye(len(labels))[-1]
    weights = _one_for_each("visit_weights", visit_weights, labels)
    if not weights.any():
        raise InputError(f"{named('visit_weights')} are all 0. Give some visit a weight.")
    return weights


def read_completion(completion: ArrayLike, labels: list[str]) -> Array:
    shares = _one_for_each("completion", completion, labels)
    if shares.min() <= 0 or shares.max() > 1:
        raise InputError(
            f"{named('completion')} must be shares above 0 and at most 1, such as 0.85; got "
            f"{listing(list(shares))}."
        )
    if (np.diff(shares) > 0).any():
        raise InputError(
            f"{named('completion')} rises at the visit {labels[np.argmax(np.diff(shares) > 0) + 1]!r} "
            f"({listing(list(shares))}). Give the share of the randomised who are still in the trial at each "
            "visit, which cannot rise."
        )
    return shares


def check_visits_support(visits: Visits, design: Array) -> None:
    """A visit is regressed on the columns and on the visits before it, and needs patients to spare."""
    together = visits.seen.T.astype(float) @ visits.seen
    for place, label in enumerate(visits.labels):
        columns, seen = design.shape[1], visits.seen[:, place]
        if 0 < seen.sum() < columns + place + 3:
            # Columns that cannot be estimated at this visit cost nothing.
            columns = int(np.linalg.matrix_rank(design[seen] - design[seen].mean(axis=0)))
        if together[place, place] < columns + place + 3:
            raise InputError(
                f"The visit {label!r} has {counted(int(together[place, place]), 'patient')}, too few for a "
                f"model with {counted(columns, 'column')}, which needs {columns + place + 3}. Leave that "
                "visit out, or use fewer covariates."
            )
    for first, second in np.argwhere(together == 0):
        raise InputError(
            f"No patient was seen at both {visits.labels[first]!r} and {visits.labels[second]!r}, so their "
            "correlation is unknown. Merge them, or leave one out."
        )


def _one_for_each(name: str, values: ArrayLike, labels: list[str]) -> Array:
    numbers = complete_numbers(
        as_series(np.atleast_1d(np.asarray(values, dtype=object)), name),
        named(name),
        "Give a number for each visit.",
    )
    if len(numbers) != len(labels):
        raise InputError(
            f"{named(name)} has {counted(len(numbers), 'value')} for the {len(labels)} visits "
            f"{listing(labels)}. Give one for each."
        )
    return numbers.copy()


def _numbers(column: pd.Series, label: str) -> Array:
    if pd.api.types.is_numeric_dtype(column.dtype):
        return as_floats(column, f"The visit {label!r}")
    seen, numbers = factorise(column)[0] >= 0, np.full(len(column), np.nan)
    numbers[seen] = complete_numbers(
        column[seen], f"The visit {label!r}", "Binary and ordinal outcomes over time are not covered."
    )
    return numbers
