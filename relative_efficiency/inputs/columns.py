"""How one covariate becomes numbers: its kind, its categories and its gaps. Nothing here sees y."""

import datetime
import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import cast

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..exceptions import DataWarning
from ..text.messages import InputError
from ..text.notes import Notes, counted, listing, quoted
from .values import as_floats, factorise, rows_where

MOST_CATEGORIES = 1_000
_GAP, _UNSEEN = -1, -2
# What statistical packages write for a missing number.
NUMERIC_GAPS = frozenset({".", "na", "n/a", "#n/a", "nan", "null", "<na>"})

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    rf"(\d{{4}}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d){{1,2}}|\d\d?[- ]?{_MONTH}[- ]?(\d\d){{1,2}}"
    rf"|{_MONTH} \d\d?, \d{{4}})([ T:].*)?",
    re.IGNORECASE,
)
_IDENTIFIER = re.compile(
    r"(^|[^a-z])(id|no|nr|row|index|key|mrn)($|[^a-z])|id$|^p?id|subj|patient|participant|record|^case|unnamed",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class NumericColumn:
    name: str
    fill: float
    indicator: bool = False
    has_gaps: bool = False

    @property
    def names(self) -> list[str]:
        return [self.name, f"{self.name} missing"] if self.indicator else [self.name]

    def encode(self, column: pd.Series) -> list[Array]:
        numbers = _numbers(column, self.name)
        gaps = np.isnan(numbers)
        filled = np.where(gaps, self.fill, numbers)
        return [filled, gaps] if self.indicator else [filled]


@dataclass(frozen=True)
class CategoricalColumn:
    """``categories`` leaves out the commonest, which also stands for any that the fit never saw."""

    name: str
    categories: list[Hashable]
    indicator: bool = False
    reference: Hashable = None

    @property
    def names(self) -> list[str]:
        return [f"{self.name}={label}" for label in self.categories] + [
            f"{self.name} missing"
        ] * self.indicator

    def encode(self, column: pd.Series) -> list[Array]:
        places = self._places(column)
        return [places == place for place in range(len(self.categories))] + [places == _GAP] * self.indicator

    def is_new(self, column: pd.Series) -> Array:
        return self._places(column) == _UNSEEN

    def note_unseen(self, column: pd.Series, notes: Notes) -> None:
        unseen = self.is_new(column)
        if unseen.any() and self.categories:
            notes.add(
                f"Column {self.name!r} has {listing(factorise(column[unseen])[1])}, which the fit never saw, "
                f"in {unseen.sum():,} of {counted(len(column), 'row')}. They were taken as the commonest "
                f"category, {quoted(self.reference)}. Recode them to the fit's labels, "
                f"{listing([self.reference, *self.categories])}.",
                DataWarning,
            )

    def _places(self, column: pd.Series) -> Array:
        """Each row's place among the categories."""
        codes, labels = factorise(column)
        places = match_labels(labels, [*self.categories, self.reference])
        return np.array([*(_UNSEEN if place is None else place for place in places), _GAP])[codes]


def learn_column(column: pd.Series, name: str, notes: Notes) -> NumericColumn | CategoricalColumn:
    if pd.api.types.is_numeric_dtype(column.dtype):
        return _learn_numeric(column, name, notes)
    codes, labels = factorise(column)
    _refuse_dates(labels, name)
    counts = np.bincount(codes[codes >= 0], minlength=len(labels))
    if not isinstance(column.dtype, pd.CategoricalDtype) and _holds_numbers(labels, counts):
        if any(isinstance(label, str) and _is_number(label) for label in labels):
            notes.add(f"Column {name!r} holds numbers stored as text, and was read as numbers.")
        return _learn_numeric(column, name, notes)
    if len(labels) > MOST_CATEGORIES or (len(labels) > 10 and len(labels) > counts.sum() / 2):
        raise InputError(
            f"Column {name!r} has {len(labels):,} different labels (such as {quoted(labels[0])}) for "
            f"{counted(len(column), 'patient')}, so it looks like an identifier or free text. Drop it, or "
            f"merge its labels into a few categories (the limit is {MOST_CATEGORIES:,})."
        )
    # Ties go by label, so that the order of the rows does not matter.
    ranked = sorted(range(len(labels)), key=lambda code: (-counts[code], str(labels[code])))
    indicator = _note_gaps(codes < 0, name, "commonest category", notes)
    if len(labels) == 1 and not indicator:
        notes.add(f"Column {name!r} is constant, and was left out.")
    return CategoricalColumn(
        name,
        sorted((labels[code] for code in ranked[1:]), key=str),
        indicator,
        labels[ranked[0]] if labels else None,
    )


def refuse_identifier(numbers: Array, name: str) -> None:
    """Whole numbers that never repeat, under a name such as ``patient_id``."""
    if len(numbers) < 10 or not _IDENTIFIER.search(name):
        return
    if (numbers == np.round(numbers)).all() and len(np.unique(numbers)) == len(numbers):
        raise InputError(
            f"Column {name!r} has a different whole number for every patient (such as {numbers[0]:.0f}), so "
            "it looks like an identifier. Drop it, or rename it if it is a baseline measurement."
        )


def _learn_numeric(column: pd.Series, name: str, notes: Notes) -> NumericColumn:
    numbers = _numbers(column, name)
    gaps = np.isnan(numbers)
    present = numbers[~gaps]
    refuse_identifier(present, name)
    indicator = _note_gaps(gaps, name, "mean", notes)
    # Clipping keeps a constant column constant, which rounding in its mean would not.
    fill = float(np.clip(present.mean(), present.min(), present.max())) if len(present) else 0.0
    return NumericColumn(name, fill, indicator, has_gaps=bool(gaps.any()))


def _note_gaps(gaps: Array, name: str, filler: str, notes: Notes) -> bool:
    """Say how gaps are filled, and return whether they are worth a column of their own."""
    missing = int(gaps.sum())
    indicator = min(missing, len(gaps) - missing) >= max(5, 0.01 * len(gaps))
    if missing == len(gaps):
        notes.add(f"Column {name!r} is missing for every patient, and adds nothing.")
    elif missing:
        extra = " and marked by an indicator column" if indicator else ""
        notes.add(f"Column {name!r}: {counted(missing, 'missing value')} filled with the {filler}{extra}.")
    return indicator


def _is_number(label: object) -> bool:
    return isinstance(label, Real | Decimal) or (isinstance(label, str) and bool(_NUMBER.fullmatch(label)))


def match_labels(labels: Sequence[Hashable], known: Sequence[Hashable]) -> list[int | None]:
    """Each label's place among the known: itself, or else the one that is the same number or the same
    word.
    """
    exact, values = {label: place for place, label in enumerate(known)}, [*map(_value_of, known)]
    counts = Counter(values)
    alike = {value: place for place, value in enumerate(values) if counts[value] == 1}
    return [exact.get(label, alike.get(_value_of(label))) for label in labels]


def _value_of(label: Hashable) -> Hashable:
    if _is_number(label):
        return float(cast(float, label))
    word = str(label).strip().casefold()
    return {"true": 1.0, "false": 0.0}.get(word, word)


def _is_gap(label: object) -> bool:
    return isinstance(label, str) and label.lower() in NUMERIC_GAPS


def _holds_numbers(labels: list[Hashable], counts: Array) -> bool:
    """Whether text is a measurement, perhaps with a stray word, and not a set of codes such as "1" to "4"."""
    numbers = np.array([_is_number(label) for label in labels], dtype=bool)
    words = ~numbers & ~np.array([_is_gap(label) for label in labels], dtype=bool)
    if words.any():
        return bool(numbers.sum() > 10 and counts[words].sum() < 0.2 * counts[numbers].sum())
    codes = all(isinstance(label, str) and label.isdigit() for label in labels)
    return bool(numbers.any()) and (not codes or len(labels) > 10)


def _numbers(column: pd.Series, name: str) -> Array:
    if not pd.api.types.is_numeric_dtype(column.dtype):
        codes, labels = factorise(column)
        for code, label in enumerate(labels):
            if not (_is_number(label) or _is_gap(label)):
                raise InputError(
                    f"Column {name!r} holds numbers, but has {quoted(label)} in "
                    f"{rows_where(column, codes == code)}. Correct it, set it to NaN, or make the column a "
                    "pandas Categorical."
                )
        values = np.array(
            [np.nan if _is_gap(label) else float(cast(float, label)) for label in labels] + [np.nan]
        )
        column = pd.Series(values[codes], index=column.index)
    return as_floats(column, f"Column {name!r}")


def _refuse_dates(labels: list[Hashable], name: str) -> None:
    kinds = (datetime.date, datetime.time, datetime.timedelta, pd.Period)
    dates = [label for label in labels[:100] if isinstance(label, kinds) or _DATE.fullmatch(str(label))]
    if len(dates) > len(labels[:100]) / 2:
        raise InputError(
            f"Column {name!r} holds dates or times (such as {quoted(dates[0])}). Drop it, or turn it into a "
            "number known at baseline, such as age or days since diagnosis."
        )
