"""One column of a file, as numbers or as labels. What could be either is an error, never a guess."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Array
from ..core.notes import Notes, counted, listing
from ..inputs.columns import NUMERIC_GAPS
from .names import folded, tidy
from .numbers import decimal_evidence, parse_number
from .table import Table

# SAS and Stata have the further missing values .A to .Z.
_SPECIAL_GAP = re.compile(r"\.[a-z_]", re.IGNORECASE)
_TRUTHS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0, "y": 1.0, "n": 0.0}


@dataclass(frozen=True)
class Column:
    """``values`` are floats, or objects for labels, with NaN for gaps. ``value_labels`` name some numbers."""

    name: str
    values: pd.Series
    value_labels: dict[Any, str]
    keep_case: bool
    order: list[Any] | None = None

    @property
    def numeric(self) -> bool:
        return self.values.dtype == float

    @property
    def present(self) -> list[Any]:
        return sorted(self.values.dropna().unique(), key=None if self.numeric else str)

    def value_for(self, typed: str) -> Any:
        """The value in this column that the user means by ``typed``, whether or not a row has it."""
        form = tidy if self.keep_case else folded
        number = _typed_number(typed)
        if not self.numeric:
            spellings = {form(typed), form(typed if number is None else _number_label(number))}
            return next((label for label in self.present if form(label) in spellings), tidy(typed))
        named = [code for code, label in self.value_labels.items() if form(label) == form(typed)]
        if named and number is not None and number != named[0] and number in self.value_labels:
            raise ValueError(
                f"In column {self.name!r}, {typed!r} is both a code and the label of code {named[0]:g}. "
                f"Write {number:.1f} for the code, or {named[0]:.1f} for the label."
            )
        return float(named[0]) if named else tidy(typed) if number is None else number

    def rows_with(self, typed: Sequence[str], flag: str) -> pd.Series:
        values = [self.value_for(each) for each in typed]
        for each, value in zip(typed, values, strict=True):
            if not self.values.isin([value]).any():
                raise ValueError(
                    f"{flag}: no row has {each!r} in column {self.name!r}, whose values are "
                    f"{self.describe(self.present)}."
                )
        return self.values.isin(values)

    def as_truths(self) -> pd.Series:
        """0 and 1 where the column holds them, or true and false, or yes and no. NaN for all else."""
        if self.numeric:
            return self.values.where(self.values.isin([0, 1]))
        return self.values.map(lambda label: _TRUTHS.get(folded(label), np.nan)).astype(float)

    def label(self, value: Any) -> str:
        return _number_label(value) if self.numeric else str(value)

    def describe(self, values: Sequence[Any]) -> str:
        if not self.numeric:
            return listing(values) or "all missing"
        shown = [
            self.label(value) + (f" ({self.value_labels[value]!r})" if value in self.value_labels else "")
            for value in values[:8]
        ]
        return ", ".join(shown) + (f" and {len(values) - 8} more" if len(values) > 8 else "") or "all missing"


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
        return Column(title, values.mask(coded), labels, self.keep_case, order)

    def _parse(self, name: str, cells: pd.Series, as_labels: bool, cure: str) -> pd.Series:
        title = self.table.names[name]
        codes, distinct = pd.factorize(cells.astype(object))
        counts = np.bincount(codes[codes >= 0], minlength=len(distinct))
        # Numbers from a sheet are kept as they are; all else is text.
        texts = ["" if _is_number(cell) else tidy(cell) for cell in distinct]
        stated, named = ({*map(folded, each[name])} for each in (self.missing, self.typed))
        written = np.array(
            [
                _is_number(cell) or not _is_gap(text, named)
                for cell, text in zip(distinct, texts, strict=True)
            ],
            dtype=bool,
        )
        coded = written & np.array([text.casefold() in stated for text in texts], dtype=bool)
        if coded.any():
            self._note_coded(title, int(counts[coded].sum()))
        written &= ~coded

        def place(code: int) -> str:
            return f"{texts[code]!r} in row {cells.index[np.argmax(codes == code)]}"

        evidence = decimal_evidence(texts)
        decimal = self.decimal or ("comma" if "comma" in evidence and "point" not in evidence else "point")
        numbers = _numbers(distinct, texts, decimal, written)
        words = written & np.isnan(numbers)
        if words.any() and (as_labels or not _mostly_numbers(counts[written & ~words], counts[words])):
            labels = [
                _number_label(number)
                if not np.isnan(number) and not _has_mark(text)
                else text
                if kept
                else None
                for text, number, kept in zip(texts, numbers, written, strict=True)
            ]
            merged = self._merge_cases(title, labels, counts)
            return pd.Series(np.array([*merged, np.nan], dtype=object)[codes], cells.index, dtype=object)
        if self.decimal is None and {"point", "comma"} <= set(evidence):
            first, second = (place(texts.index(evidence[mark])) for mark in ("point", "comma"))
            raise ValueError(
                f"Column {title!r} mixes decimal marks: {first}, and {second}. Correct the cells that are "
                "wrong."
            )
        if words.any():
            code = int(np.argmax(words))
            others = int(counts[words].sum()) - 1
            raise ValueError(
                f"Column {title!r} holds numbers, but has {place(code)}"
                + (f", and text in {counted(others, 'other row')}" if others else "")
                + f". Correct it, or name it with --missing if it means missing{cure}."
            )
        if self.decimal is None and set(evidence) == {"either"} and not as_labels:
            decimal = self._decimal_elsewhere(
                title, evidence["either"], place(texts.index(evidence["either"]))
            )
            numbers = _numbers(distinct, texts, decimal, written)
        return pd.Series(np.append(numbers, np.nan)[codes], cells.index)

    def _decimal_elsewhere(self, title: str, example: str, place: str) -> str:
        """For a column in which every number, such as 1,234, can be read both ways."""
        if "." in example and self.table.delimiter == ",":
            return "point"
        marks = set(decimal_evidence(map(tidy, self.table.sample))) - {"either"}
        if len(marks) == 1:
            return marks.pop()
        if "." in example and not marks and self.table.delimiter != ";":
            return "point"
        raise ValueError(
            f"Column {title!r} has {place}, where the mark could be a decimal one or could part the "
            "thousands. Say which the file uses, with --decimal point or --decimal comma."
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
                "--keep-case if they differ."
            )
        return [np.nan if label is None else spelling[form(label)] for label in labels]

    def _note_coded(self, title: str, count: int) -> None:
        self.notes.add(f"Column {title!r}: {counted(count, 'value')} read as missing, by --missing.")


def _is_number(cell: Any) -> bool:
    return isinstance(cell, Real | Decimal | np.bool_)


def _is_gap(text: str, named: set[str]) -> bool:
    key = text.casefold()
    return not key or (key not in named and (key in NUMERIC_GAPS or bool(_SPECIAL_GAP.fullmatch(key))))


def _has_mark(text: str) -> bool:
    return "," in text or bool(re.search(r"\.0*[1-9]", text))


def _numbers(distinct: Sequence[Any], texts: list[str], decimal: str, written: Array) -> Array:
    parsed = [
        float(cell) if _is_number(cell) else parse_number(text, decimal)
        for cell, text in zip(distinct, texts, strict=True)
    ]
    return np.where(written, np.array(parsed, dtype=float), np.nan)


def _mostly_numbers(numbers: Array, words: Array) -> bool:
    """From the counts of each distinct number and word. Stages such as 1, 2a, 2b, 3a are labels."""
    return bool(
        numbers.sum() >= words.sum() or len(numbers) > max(10, len(words)) or len(numbers) > 1 == len(words)
    )


def _typed_number(typed: str) -> float | None:
    text = tidy(typed)
    truth = {"true": 1.0, "false": 0.0}.get(text.casefold())
    return truth if truth is not None else parse_number(text, "comma" if "," in text else "point")


def _number_label(number: float) -> str:
    return f"{number:.15g}"
