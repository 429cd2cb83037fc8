"""Reading a file's cells as numbers or as labels. What could be either is an error, never a guess."""

import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..inputs.columns import NUMERIC_GAPS
from ..text.messages import InputError, named
from ..text.notes import Notes, counted
from .column import Column
from .names import folded, tidy
from .numbers import decimal_evidence, number_label, parse_number
from .table import Table

# SAS and Stata have the further missing values .A to .Z.
_SPECIAL_GAP = re.compile(r"\.[a-z_]", re.IGNORECASE)


@dataclass(frozen=True)
class _Distinct:
    """A column's distinct cells, so that each is parsed once. A sheet's own numbers have no text."""

    rows: pd.Index
    codes: Array
    values: list[Any]
    texts: list[str]
    counts: Array
    present: Array

    def numbers(self, decimal: str) -> Array:
        pairs = zip(self.values, self.texts, strict=True)
        parsed = [float(value) if _is_number(value) else parse_number(text, decimal) for value, text in pairs]
        return np.where(self.present, np.array(parsed, dtype=float), np.nan)

    def labels(self, numbers: Array) -> list[str | None]:
        """Among words, 2 and 2.0 are one label, but 2.1 and 2.10 are two."""
        labels: list[str | None] = []
        for text, number, present in zip(self.texts, numbers, self.present, strict=True):
            plain = not np.isnan(number) and not re.search(r",|\.0*[1-9]", text)
            labels.append(None if not present else number_label(number) if plain else text)
        return labels

    def place(self, text: str) -> str:
        return f"{text!r} in row {self.rows[np.argmax(self.codes == self.texts.index(text))]}"

    def spread(self, values: list[Any], dtype: type) -> pd.Series:
        return pd.Series(np.array([*values, np.nan], dtype=dtype)[self.codes], self.rows, dtype=dtype)


@dataclass
class CellReader:
    """``missing`` and ``typed`` give each column's codes for missing, and the values named in flags."""

    table: Table
    missing: dict[str, list[str]]
    typed: dict[str, list[str]]
    decimal: str | None
    keep_case: bool
    notes: Notes = field(default_factory=Notes)

    def read(self, name: str, rows: pd.Index, as_labels: bool = False, cure: str = "") -> Column:
        """``cure`` adds to the advice for a word among numbers."""
        cells, title = self.table.cells.loc[rows, name], self.table.names[name]
        order = None
        if isinstance(cells.dtype, pd.CategoricalDtype) and cells.dtype.ordered:
            order = [tidy(level) for level in cells.dtype.categories]
        if cells.dtype.kind in "biuf":
            values = cells.astype("Float64").astype(float)
        else:
            values = self._parse(name, cells, as_labels, cure)
        labels = {code: tidy(text) for code, text in self.table.value_labels.get(name, {}).items()}
        column = Column(title, values, labels, self.keep_case, order)
        coded = values.isin([column.value_for(code) for code in self.missing[name]])
        if coded.any():
            self._note_coded(title, int(coded.sum()))
        return replace(column, values=values.mask(coded))

    def _parse(self, name: str, cells: pd.Series, as_labels: bool, cure: str) -> pd.Series:
        title, found = self.table.names[name], self._distinct(name, cells)
        evidence = decimal_evidence(found.texts)
        decimal = self.decimal or ("comma" if "comma" in evidence and "point" not in evidence else "point")
        numbers = found.numbers(decimal)
        words, counts = found.present & np.isnan(numbers), found.counts
        if words.any() and (as_labels or not _mostly_numbers(counts[found.present & ~words], counts[words])):
            return found.spread(self._merge_cases(title, found.labels(numbers), counts), object)
        if self.decimal is None:
            _refuse_mixed_marks(title, found, evidence, numbers)
        if words.any():
            others = int(counts[words].sum()) - 1
            raise InputError(
                f"Column {title!r} holds numbers, but has {found.place(found.texts[np.argmax(words)])}"
                + (f", and text in {counted(others, 'other row')}" if others else "")
                + f". Correct it, or name it with {named('missing')} if it means missing{cure}."
            )
        if self.decimal is None and set(evidence) == {"either"} and not as_labels:
            example = evidence["either"]
            numbers = found.numbers(self._decimal_elsewhere(title, example, found.place(example)))
        return found.spread(list(numbers), float)

    def _distinct(self, name: str, cells: pd.Series) -> _Distinct:
        codes, values = pd.factorize(cells.astype(object))
        counts = np.bincount(codes[codes >= 0], minlength=len(values))
        texts = ["" if _is_number(value) else tidy(value) for value in values]
        stated, named = ({*map(folded, each[name])} for each in (self.missing, self.typed))
        gaps = np.array([_is_gap(text, named) for text in texts], dtype=bool)
        gaps &= np.array([not _is_number(value) for value in values], dtype=bool)
        coded = ~gaps & np.array([bool(text) and text.casefold() in stated for text in texts], dtype=bool)
        if coded.any():
            self._note_coded(self.table.names[name], int(counts[coded].sum()))
        return _Distinct(cells.index, codes, list(values), texts, counts, ~gaps & ~coded)

    def _decimal_elsewhere(self, title: str, example: str, place: str) -> str:
        """For a column in which every number, such as 1,234, can be read both ways."""
        if "." in example and self.table.delimiter == ",":
            return "point"
        marks = set(decimal_evidence(map(tidy, self.table.sample))) - {"either"}
        if len(marks) == 1:
            return marks.pop()
        if "." in example and not marks and self.table.delimiter != ";":
            return "point"
        raise InputError(
            f"Column {title!r} has {place}, where the mark could be a decimal one or could part the "
            f"thousands. Say which the file uses, with {named('decimal')} point or {named('decimal')} comma."
        )

    def _merge_cases(self, title: str, labels: list[str | None], counts: Array) -> list[Any]:
        """Each label in its commonest spelling."""
        form = str if self.keep_case else str.casefold
        totals: dict[str, int] = {}
        for label, count in zip(labels, counts, strict=True):
            if label is not None:
                totals[label] = totals.get(label, 0) + count
        spelling: dict[str, str] = {}
        for label in sorted(totals, key=lambda each: (-totals[each], each)):
            spelling.setdefault(form(label), label)
        merged = [
            f"{label!r} as {spelling[form(label)]!r}" for label in totals if spelling[form(label)] != label
        ]
        if merged:
            self.notes.add(
                f"Column {title!r}: read {', '.join(merged[:4])}{' and so on' if merged[4:] else ''}. Use "
                f"{named('keep_case')} if they differ."
            )
        return [np.nan if label is None else spelling[form(label)] for label in labels]

    def _note_coded(self, title: str, count: int) -> None:
        self.notes.add(f"Column {title!r}: {counted(count, 'value')} read as missing, by {named('missing')}.")


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real | Decimal | np.bool_)


def _is_gap(text: str, named: set[str]) -> bool:
    key = text.casefold()
    return not key or (key not in named and (key in NUMERIC_GAPS or bool(_SPECIAL_GAP.fullmatch(key))))


def _refuse_mixed_marks(title: str, found: _Distinct, evidence: dict[str, str], numbers: Array) -> None:
    clash = [evidence[mark] for mark in ("point", "comma") if mark in evidence]
    # Among numbers such as 58.7, one of 61,250 is likelier a slip than a thousand times the rest.
    sizes = np.abs(numbers)
    if len(clash) == 1 and "either" in evidence and not ((sizes >= 100) & (sizes < 1000)).any():
        other = "," if "point" in evidence else "."
        if other not in clash[0] and abs(numbers[found.texts.index(clash[0])]) < 100:
            slips = decimal_evidence(text for text in found.texts if other in text)
            if "either" in slips:
                clash.append(slips["either"])
    if len(clash) > 1:
        raise InputError(
            f"Column {title!r} mixes decimal marks: {found.place(clash[0])}, and {found.place(clash[1])}. "
            f"Correct the cells that are wrong, or name the mark with {named('decimal')}."
        )


def _mostly_numbers(numbers: Array, words: Array) -> bool:
    """From the counts of each distinct number and word. Stages such as 1, 2a, 2b, 3a are labels."""
    return bool(
        numbers.sum() >= words.sum() or len(numbers) > max(10, len(words)) or len(numbers) > 1 == len(words)
    )
