"""An outcome in levels: their order, and their scores."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...exceptions import DataWarning, SmallSampleWarning
from ...inputs.columns import match_labels
from ...inputs.covariates import MOST_CELLS
from ...inputs.sample import Sample
from ...inputs.values import (
    OUTCOME,
    Label,
    Outcome,
    as_series,
    complete_numbers,
    factorise,
    refuse_gaps,
    rows_where,
    trimmed,
)
from ...learners.adapters.scores import MOST_LEVELS
from ...learners.score_models import FEW_LEVELS
from ...text.messages import InputError, named, setting
from ...text.notes import Notes, counted, listing, quoted
from ..means.reading import note_stray_code, refuse_constant, single_column

Scores: TypeAlias = Sequence[float] | Mapping[Hashable, float] | None

# With fewer patients than this, the log odds at the threshold beside a level are unstable.
_FEW_IN_END_LEVEL = 10


@dataclass(frozen=True)
class Scale:
    """An outcome's levels from lowest to highest. With no ``declared`` levels, any number is one."""

    declared: list[Any] | None

    def positions(self, y: Outcome) -> Array:
        """Numbers in the outcome's order: its own values, or each one's place among the declared levels."""
        column = single_column(y)
        if self.declared is None:
            return complete_numbers(
                column,
                OUTCOME,
                f"Give its order with {named('order of levels', 'levels=[lowest, ..., highest]')}.",
            )
        codes, labels = factorise(column)
        refuse_gaps(column, codes < 0, OUTCOME)
        places = match_labels(labels, self.declared)
        for code, label in enumerate(labels):
            if places[code] is None:
                raise InputError(
                    f"{OUTCOME} has {quoted(label)} in {rows_where(column, codes == code)}, which is not "
                    f"among its levels ({listing(self.declared)}). Add it to {named('levels', 'levels=')}, "
                    "or correct those rows."
                )
        return np.array(places, dtype=float)[codes]

    def label(self, position: float) -> Label:
        if self.declared is not None:
            return self.declared[int(position)]
        return int(position) if position == int(position) else float(position)


@dataclass(frozen=True)
class Levels:
    """``codes`` count from 0 along the ``positions`` that occur."""

    scale: Scale
    positions: Array
    codes: Array

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def labels(self) -> list[Any]:
        return [self.scale.label(position) for position in self.positions]

    @property
    def continuous(self) -> bool:
        """Undeclared numbers that mostly differ from one patient to the next."""
        return self.scale.declared is None and len(self) > 20 and len(self) > len(self.codes) / 2


@dataclass(frozen=True, kw_only=True)
class PlannedLevels:
    """The levels as the plan has them, lowest first. They are empty for numbers too many to list.

    ``scores`` go with the levels. Where any number has a score, ``score_line`` is its intercept and slope.
    ``closed`` says that no other level can be analysed.
    """

    levels: tuple[Label, ...]
    closed: bool = False
    scores: tuple[float, ...] | None = None
    score_line: tuple[float, float] | None = None

    def read(self, y: Outcome, notes: Notes) -> Levels:
        if self.levels and not self.closed and not pd.api.types.is_numeric_dtype(single_column(y).dtype):
            # The planned numbers, written as text.
            codes, labels = factorise(single_column(y))
            places = match_labels(labels, self.levels)
            if None not in places:
                y = pd.Series(
                    np.array([*(self.levels[place or 0] for place in places), np.nan])[codes],
                    single_column(y).index,
                )
        found = levels_on(Scale(list(self.levels) if self.closed else None), y, notes)
        new = [label for label in found.labels if label not in self.levels] if self.levels else []
        if new:
            scored = "" if self.score_line is None else ", and scored on the same line as the others"
            notes.add(
                f"The outcome has {counted(len(new), 'value')} that the external patients did not have, "
                f"beside {listing(self.levels, FEW_LEVELS)}. Each was put in its numerical order{scored}. "
                "Check that none is a code for missing.",
                DataWarning,
            )
        return found

    def scores_of(self, found: Levels) -> Array | None:
        if self.score_line is not None:
            return self.score_line[0] + self.score_line[1] * found.positions
        return None if self.scores is None else np.array(self.scores)[found.positions.astype(int)]


def plan_levels(levels: Levels, scores: Array | None = None) -> PlannedLevels:
    """``scores`` are those of the levels that occur, and no other level then has one."""
    declared = levels.scale.declared
    if scores is not None:
        return PlannedLevels(levels=tuple(levels.labels), closed=True, scores=tuple(scores.tolist()))
    if declared is not None:
        return PlannedLevels(levels=tuple(declared), closed=True)
    return PlannedLevels(levels=tuple(levels.labels) if len(levels) <= FEW_LEVELS else ())


def plan_utilities(levels: Levels, scores: Scores) -> PlannedLevels:
    """A score for every level that was declared or, where numbers score themselves, for any number."""
    if levels.scale.declared is not None:
        table = level_utilities(levels, scores, np.arange(len(levels.scale.declared)))
        return replace(plan_levels(levels), scores=tuple(table.tolist()))
    if scores is not None:
        return plan_levels(levels, level_utilities(levels, scores, levels.positions))
    at_zero, at_one = level_utilities(levels, None, np.array([0.0, 1.0])).tolist()
    return replace(plan_levels(levels), score_line=(at_zero, at_one - at_zero))


def read_levels(y: Outcome, levels: Sequence[Hashable] | None, notes: Notes) -> Levels:
    return levels_on(Scale(_declared_levels(single_column(y), levels, notes)), y, notes)


def levels_on(scale: Scale, y: Outcome, notes: Notes) -> Levels:
    values = scale.positions(y)
    refuse_constant(values, scale.label(values[0]))
    positions, codes = np.unique(values, return_inverse=True)
    if scale.declared is None:
        note_stray_code(values, notes)
    if scale.declared is not None and len(positions) < len(scale.declared):
        absent = [level for place, level in enumerate(scale.declared) if place not in positions]
        notes.add(
            f"No patient has outcome level {listing(absent)}. Thresholds lie between the levels that occur."
        )
    return Levels(scale, positions, codes)


def level_utilities(levels: Levels, scores: Scores, positions: Array) -> Array:
    """The score of each position: the user's, else 0 and 1, the level's own number, or its rank."""
    scale = levels.scale
    names = scale.declared if scale.declared is not None else levels.labels
    if scores is not None:
        table = _read_scores(scores, names)
    elif len(names) == 2:
        table = np.array([0.0, 1.0])
    elif all(isinstance(name, int | float) for name in names) and _monotone(np.array(names, dtype=float)):
        table = np.array(names, dtype=float)
    else:
        table = np.arange(1.0, len(names) + 1)
    if scale.declared is not None:
        return table[positions.astype(int)]
    # New patients may have a number that the fit did not see.
    unseen = np.setdiff1d(positions, levels.positions)
    if len(unseen) and scores is not None:
        raise InputError(
            f"{OUTCOME} has {listing(list(unseen))}, which has no score. Declare all levels with "
            f"{named('levels', 'levels=')}."
        )
    if scores is not None:
        return table[np.searchsorted(levels.positions, positions)]
    low, high = levels.positions[[0, -1]]
    return (positions - low) / (high - low) if len(names) == 2 else positions


def _read_scores(scores: Scores, names: list[Hashable]) -> Array:
    if isinstance(scores, Mapping):
        lacking = [name for name in names if name not in scores]
        if lacking:
            raise InputError(
                f"scores has no entry for level {listing(lacking)}. Give a score for every level."
            )
        scores = [scores[name] for name in names]
    table = complete_numbers(as_series(scores, "scores"), "scores", "Give one number for each level.")
    if len(table) != len(names):
        raise InputError(
            f"scores has {len(table)} values for the {len(names)} levels {listing(names)}. Give one for "
            f"each, and declare with {named('levels', 'levels=')} any level that nobody has."
        )
    if not _monotone(table):
        raise InputError(
            f"scores must rise, or fall, along the levels {listing(names)}; got {listing(list(table))}."
        )
    return table


def _monotone(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())


def _declared_levels(column: pd.Series, levels: Sequence[Hashable] | None, notes: Notes) -> list[Any] | None:
    if levels is not None:
        ordered = isinstance(levels, Iterable) and not isinstance(levels, str | set | frozenset)
        declared = [trimmed(level) for level in levels] if ordered else []
        if len(declared) < 2 or len(set(declared)) < len(declared):
            raise InputError(f"levels must list two or more different levels, lowest first; got {levels!r}.")
        return declared
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        return [trimmed(level) for level in column.dtype.categories]
    if pd.api.types.is_numeric_dtype(column.dtype):
        return None
    codes, labels = factorise(column)
    refuse_gaps(column, codes < 0, OUTCOME)
    if all(isinstance(label, int | float) for label in labels):
        return None
    labels.sort(key=lambda label: (str(label).casefold(), str(label)))
    if len(labels) > 2:
        raise InputError(
            f"{OUTCOME} has {len(labels)} labels with no order: {listing(labels)}. Give the order with "
            f"{named('order of levels', 'levels=[lowest, ..., highest]')}"
            f"{named('Python only', ', or make y an ordered Categorical')}."
        )
    notes.add(
        f"The outcome's labels were put in alphabetical order, so {quoted(labels[-1])} is the higher. The "
        "relative efficiency is the same either way, but an effect and a trial's size are not. State the "
        f"order with {named('order of levels', 'levels=[lowest, ..., highest]')}.",
        topic="changes the plan",
    )
    return labels


def check_levels(levels: Levels, working: bool) -> None:
    if working:
        refuse_continuous(levels, "The proportional-odds working model", setting("adjustment", "full"))
    patients = len(levels.codes)
    if (working or len(levels) <= FEW_LEVELS) and len(levels) * patients > MOST_CELLS / 2:
        raise InputError(
            f"{patients:,} patients in {len(levels)} levels is past the limit of {MOST_CELLS // 2:,} "
            "for their product. Use a random sample of the patients."
        )


def refuse_continuous(levels: Levels, subject: str, remedy: str) -> None:
    if levels.continuous or len(levels) > MOST_LEVELS:
        raise InputError(
            f"{subject} needs an outcome in levels (at most {MOST_LEVELS}), but {named('y')} has "
            f"{len(levels):,} different values for {len(levels.codes):,} patients and looks continuous. Use "
            f"{remedy}, or group {named('y')} into levels."
        )


def note_thin_end_levels(levels: Levels, sample: Sample, notes: Notes) -> None:
    for code in (0, len(levels) - 1):
        count = round(sample.effective_size(levels.codes == code))
        if count < _FEW_IN_END_LEVEL:
            notes.add(
                f"The log-odds threshold beside level {quoted(levels.labels[code])} rests on "
                f"{counted(count, 'patient')}, and can dominate the estimate. Merge that level with its "
                f"neighbour{named('by recoding', '')}, or use {named('MannWhitney')}.",
                SmallSampleWarning,
            )


def note_scores(levels: Levels, scores: Array, notes: Notes) -> None:
    if not np.array_equal(scores, levels.positions) or levels.scale.declared:
        pairs = [f"{quoted(label)} = {score:g}" for label, score in zip(levels.labels, scores, strict=True)]
        notes.add(
            "Scores of the levels: "
            f"{', '.join(pairs[:FEW_LEVELS])}{', ...' if len(pairs) > FEW_LEVELS else ''}."
        )
