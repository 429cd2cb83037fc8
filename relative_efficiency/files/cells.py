"""Reading a file's cells as numbers or as labels. What could be either is an error, never a guess."""

import datetime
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
from .sheet_layout import UNCALCULATED
from .table import Table

# SAS and Stata have the further missing values .A to .Z.
_SPECIAL_GAP = re.compile(r"\.[a-z_]", re.IGNORECASE)
_PLAIN_WHOLE = re.compile(r"(0|-?[1-9]\d*)(\.0*)?")
_SHEET_ERROR = re.compile(r"#(ref!|div/0!|value!|name\?|num!|null!|spill!|calc!)", re.IGNORECASE)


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
            plain = not np.isnan(number) and not re.search(r",|\.0*[1-9]|^0\d", text)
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
    # For each column, the new value of each old one.
    recodes: dict[str, dict[str, str]] = field(default_factory=dict)
    codes_matched: set[str] = field(default_factory=set)

    def read(self, name: str, rows: pd.Index, as_labels: bool = False, cure: str = "") -> Column:
        """``cure`` adds to the advice for a word among numbers."""
        cells, title = self.table.cells.loc[rows, name], self.table.names[name]
        labels = self._value_labels(name)
        order = None
        if isinstance(cells.dtype, pd.CategoricalDtype) and cells.dtype.ordered:
            order = [tidy(level) for level in cells.dtype.categories]
        cells = self._plain(title, cells)
        if self.recodes.get(name):
            cells = self._recoded(name, cells, labels)
            order = (
                None
                if order is None
                else [*dict.fromkeys(self._new_value(name, level, labels) for level in order)]
            )
        if cells.dtype.kind in "biuf":
            values = cells.astype("Float64").astype(float) if cells.dtype != float else cells
        else:
            values = self._parse(name, cells, as_labels, cure)
        column = Column(
            title, values, labels if values.dtype == float else self._text_labels(name), self.keep_case, order
        )
        absent = {code: column.value_for(code) for code in self.missing[name]}
        self.codes_matched |= {
            folded(code)
            for code, value in absent.items()
            if value in column.value_labels or values.isin([value]).any()
        }
        self.codes_matched |= {
            folded(code) for code in absent if folded(code) in map(folded, self._text_labels(name).values())
        }
        coded = values.isin(list(absent.values()))
        if coded.any():
            self._note_coded(title, int(coded.sum()))
        if order is not None:
            order = [level for level in order if column.value_for(level) not in absent.values()]
        return replace(column, values=values.mask(coded), order=order)

    def stored_as_codes(self, name: str, rows: pd.Index) -> bool:
        """Whether the file stores a column as a factor, or as text that Python would take for codes."""
        cells = self.table.cells.loc[rows, name]
        if not self.table.typed or cells.dtype.kind in "biufmM" or self.recodes.get(name):
            return False
        if isinstance(cells.dtype, pd.CategoricalDtype):
            return True
        texts = {tidy(cell) for cell in cells.dropna() if isinstance(cell, str)} - {""}
        digits = bool(texts) and all(map(str.isdigit, texts))
        if digits and len(texts) > 10:
            self.notes.add(
                f"Column {self.table.names[name]!r} holds numbers stored as text, and was read as numbers. "
                f"If they are codes, use {named('categorical')}."
            )
        return digits and len(texts) <= 10

    def _text_labels(self, name: str) -> dict[Any, str]:
        return {tidy(code): tidy(text) for code, text in self.table.value_labels.get(name, {}).items()}

    def _value_labels(self, name: str) -> dict[Any, str]:
        """Labels by number, also where the file keys them by digits in text."""
        numbered = {parse_number(code, "point"): text for code, text in self._text_labels(name).items()}
        return {code: text for code, text in numbered.items() if code is not None}

    def _plain(self, title: str, cells: pd.Series) -> pd.Series:
        """Four-byte numbers as they were typed, and durations in days."""
        first = next(iter(cells.dropna().iloc[:1]), None)
        if isinstance(first, list | dict | np.ndarray):
            raise InputError(
                f"Column {title!r} holds several values in each row. Make it one value for each patient."
            )
        if isinstance(first, datetime.timedelta):
            self.notes.add(f"Column {title!r} holds durations, and was read in days.")
            return pd.to_timedelta(cells) / pd.Timedelta(days=1)
        if str(cells.dtype).lower() == "float32":
            return pd.Series(
                cells.to_numpy("float32", na_value=np.nan).astype(str).astype(float), cells.index
            )
        return cells

    def _recoded(self, name: str, cells: pd.Series, labels: dict[Any, str]) -> pd.Series:
        codes, distinct = pd.factorize(cells.astype(object))
        changed = [self._new_value(name, cell, labels) for cell in distinct]
        return pd.Series(np.array([*changed, None], dtype=object)[codes], cells.index, dtype=object)

    def _new_value(self, name: str, cell: Any, labels: dict[Any, str]) -> Any:
        number = float(cell) if _is_number(cell) else parse_number(tidy(cell), "point")
        form = tidy if self.keep_case else folded
        spellings = {form(cell), form(labels.get(number, cell))}
        for old, new in self.recodes[name].items():
            if form(old) in spellings or (number is not None and parse_number(tidy(old), "point") == number):
                self.codes_matched.add(f"{name}:{old}")
                return next((code for code, label in labels.items() if form(label) == form(new)), new)
        return cell

    def _parse(self, name: str, cells: pd.Series, as_labels: bool, cure: str) -> pd.Series:
        title, found = self.table.names[name], self._distinct(name, cells)
        shown = [text for text, present in zip(found.texts, found.present, strict=True) if present and text]
        percent = [text[:-1].strip() for text in shown if text.endswith("%")]
        if (
            not as_labels
            and shown
            and len(percent) == len(shown)
            and all(parse_number(text.replace(",", "."), "point") is not None for text in percent)
        ):
            if any(map(_is_number, found.values)):
                raise InputError(
                    f"Column {title!r} mixes plain numbers with percentages such as "
                    f"{found.place(shown[0])}. Write them all one way."
                )
            self.notes.add(f"Column {title!r} holds percentages, and was read as numbers: 50% as 50.")
            found = replace(found, texts=[text.removesuffix("%").strip() for text in found.texts])
        evidence = decimal_evidence(found.texts)
        decimal = self.decimal or ("comma" if "comma" in evidence and "point" not in evidence else "point")
        numbers = found.numbers(decimal)
        words, counts = found.present & np.isnan(numbers), found.counts
        spellings = {
            text for text, present in zip(found.texts, found.present, strict=True) if present and text
        }
        spelled = numbers[found.present & np.array([bool(text) for text in found.texts], dtype=bool)]
        if (
            as_labels
            and not words.any()
            and len(np.unique(spelled)) < len(spellings)
            and not all(map(_PLAIN_WHOLE.fullmatch, spellings))
        ):
            # 1.1 and 1.10, or 01 and 001, are one number and two codes.
            typed = [
                (text or number_label(number)) if present else np.nan
                for text, number, present in zip(found.texts, numbers, found.present, strict=True)
            ]
            return found.spread(typed, object)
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
        self.codes_matched |= stated & {text.casefold() for text in texts}
        found = _Distinct(cells.index, codes, list(values), texts, counts, ~gaps & ~coded)
        _refuse_sheet_errors(self.table.names[name], found)
        return found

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


def _refuse_sheet_errors(title: str, found: _Distinct) -> None:
    for text in (text for text, present in zip(found.texts, found.present, strict=True) if present):
        if text == UNCALCULATED:
            raise InputError(
                f"Column {title!r} has a formula that was never calculated, in row "
                f"{found.place(text).rpartition(' ')[2]}. Open the workbook in a spreadsheet program and "
                "save it."
            )
        if _SHEET_ERROR.fullmatch(text):
            raise InputError(
                f"Column {title!r} has the spreadsheet error {found.place(text)}. Correct the formula, or "
                f"name it with {named('missing')}."
            )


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
