"""Reading a file's cells as numbers or as labels. What could be either is an error, never a guess."""

import datetime
import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..inputs.columns import NUMERIC_GAPS
from ..text.messages import InputError, named
from ..text.notes import Notes, counted
from .column import Column
from .distinct_cells import DistinctCells, is_stored_number
from .names import folded, is_gap, tidy
from .numbers import parse_number
from .sheet_layout import UNCALCULATED
from .table import Cell, Percentage, Table
from .text_cells import TextParser

# SAS and Stata have the further missing values .A to .Z.
_SPECIAL_GAP = re.compile(r"\.[a-z_]", re.IGNORECASE)
_SHEET_ERROR = re.compile(r"#(ref!|div/0!|value!|name\?|num!|null!|spill!|calc!)", re.IGNORECASE)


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

    def read(self, name: str, rows: pd.Index, as_labels: bool = False, remedy: str = "") -> Column:
        """``remedy`` adds to the advice for a word among numbers."""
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
            parser = TextParser(
                table=self.table.source_of(name),
                title=title,
                decimal=self.decimal,
                keep_case=self.keep_case,
                notes=self.notes,
            )
            values = parser.parse(self._distinct(name, cells), as_labels, remedy)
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
        coded = values.isin([value for code in absent for value in column.values_for(code)])
        if coded.any():
            self._note_coded(title, int(coded.sum()))
        if order is not None:
            order = [level for level in order if column.value_for(level) not in absent.values()]
        return replace(column, values=values.mask(coded), order=order)

    def has_leading_zeros(self, name: str, rows: pd.Index) -> bool:
        """Whether a column holds only digits, and some cells are padded as in 006."""
        cells = self.table.cells.loc[rows, name]
        if cells.dtype.kind in "biufmM" or self.recodes.get(name):
            return False
        texts = [tidy(cell) for cell in cells.dropna().unique() if not is_gap(cell)]
        return all(map(str.isdigit, texts)) and any(text[0] == "0" and text[1:] for text in texts)

    def stored_as_codes(self, name: str, rows: pd.Index) -> bool:
        """Whether the file stores a column as a factor, or as text that Python would take for codes."""
        cells = self.table.cells.loc[rows, name]
        if not self.table.source_of(name).typed or cells.dtype.kind in "biufmM" or self.recodes.get(name):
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

    def _text_labels(self, name: str) -> dict[Cell, str]:
        return {tidy(code): tidy(text) for code, text in self.table.value_labels.get(name, {}).items()}

    def _value_labels(self, name: str) -> dict[Cell, str]:
        """Labels by number, also where the file keys them by digits in text."""
        numbered = {parse_number(code, "point"): text for code, text in self._text_labels(name).items()}
        return {code: text for code, text in numbered.items() if code is not None}

    def _plain(self, title: str, cells: pd.Series) -> pd.Series:
        """Four-byte numbers as they were typed, durations in days, and percentages as they are shown."""
        if str(cells.dtype).lower() == "float32":
            return pd.Series(
                cells.to_numpy("float32", na_value=np.nan).astype(str).astype(float), cells.index
            )
        if cells.dtype.kind in "biuf":
            return cells
        kinds = set(map(type, cells.to_numpy(dtype=object)))
        if kinds & {list, dict, np.ndarray}:
            raise InputError(
                f"Column {title!r} holds several values in each row. Make it one value for each patient."
            )
        if any(issubclass(kind, datetime.timedelta) for kind in kinds):
            self.notes.add(f"Column {title!r} holds durations, and was read in days.")
            return pd.Series([*map(_in_days, cells)], cells.index, dtype=object)
        if Percentage in kinds:
            self._note_percentages(title, cells)
        return cells

    def _note_percentages(self, title: str, cells: pd.Series) -> None:
        for row, cell in cells.items():
            if (
                is_stored_number(cell)
                and not isinstance(cell, Percentage)
                and cell != 0
                and not self._is_code(cell)
            ):
                raise InputError(
                    f"Column {title!r} mixes percentages with plain numbers such as {cell:g} in row {row}. "
                    "Give all its cells one format."
                )
        self.notes.add(f"Column {title!r} holds percentages, and was read as numbers: 50% as 50.")

    def _is_code(self, number: float) -> bool:
        return any(parse_number(code, "point") == number for codes in self.missing.values() for code in codes)

    def _recoded(self, name: str, cells: pd.Series, labels: dict[Cell, str]) -> pd.Series:
        codes, distinct = pd.factorize(cells.astype(object))
        changed = [self._new_value(name, cell, labels) for cell in distinct]
        blank = self._new_value(name, None, labels) if (codes < 0).any() else None
        return pd.Series(np.array([*changed, blank], dtype=object)[codes], cells.index, dtype=object)

    def _new_value(self, name: str, cell: Cell, labels: dict[Cell, str]) -> Cell:
        number = float(cell) if is_stored_number(cell) else parse_number(tidy(cell), "point")
        form = tidy if self.keep_case else folded
        spellings = {form(cell), form(labels.get(number, cell))}
        for old, new in self.recodes[name].items():
            if form(old) in spellings or (number is not None and parse_number(tidy(old), "point") == number):
                self.codes_matched.add(f"{name}:{old}")
                return next((code for code, label in labels.items() if form(label) == form(new)), new)
        return cell

    def _distinct(self, name: str, cells: pd.Series) -> DistinctCells:
        codes, values = pd.factorize(cells.astype(object))
        counts = np.bincount(codes[codes >= 0], minlength=len(values))
        texts = ["" if is_stored_number(value) else tidy(value) for value in values]
        stated, named = ({*map(folded, each[name])} for each in (self.missing, self.typed))
        gaps = np.array([_is_gap(text, named) for text in texts], dtype=bool)
        gaps &= np.array([not is_stored_number(value) for value in values], dtype=bool)
        coded = ~gaps & np.array([bool(text) and text.casefold() in stated for text in texts], dtype=bool)
        if coded.any():
            self._note_coded(self.table.names[name], int(counts[coded].sum()))
        self.codes_matched |= stated & {text.casefold() for text in texts}
        found = DistinctCells(cells.index, codes, list(values), texts, counts, ~gaps & ~coded)
        _refuse_sheet_errors(self.table.names[name], found)
        return found

    def _note_coded(self, title: str, count: int) -> None:
        self.notes.add(f"Column {title!r}: {counted(count, 'value')} read as missing, by {named('missing')}.")


def _refuse_sheet_errors(title: str, found: DistinctCells) -> None:
    for text in found.shown:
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


def _is_gap(text: str, named: set[str]) -> bool:
    key = text.casefold()
    return not key or (key not in named and (key in NUMERIC_GAPS or bool(_SPECIAL_GAP.fullmatch(key))))


def _in_days(cell: Cell) -> Cell:
    """A sheet counts in days, so a plain number among its durations is one already."""
    if isinstance(cell, datetime.time):
        cell = datetime.timedelta(hours=cell.hour, minutes=cell.minute, seconds=cell.second)
    return (
        None
        if cell is pd.NaT
        else cell / datetime.timedelta(days=1)
        if isinstance(cell, datetime.timedelta)
        else cell
    )
