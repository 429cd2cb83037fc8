"""What every reader is asked for, and what it returns."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import pandas as pd

from ..text.messages import InputError
from .names import tidy

# Whatever a format stores in one cell: text, a number, a date, or nothing.
Cell: TypeAlias = Any


@dataclass(frozen=True)
class Request:
    """``words`` are the labels that the user typed, which help to tell a file's code page."""

    columns: list[str]
    words: list[str] = field(default_factory=list)
    sheet: str | None = None
    header_row: int | None = None
    last_row: int | None = None
    delimiter: str | None = None
    encoding: str | None = None
    # Columns whose cells must stay as they were typed, such as codes.
    verbatim: list[str] = field(default_factory=list)
    decimal: str | None = None


@dataclass
class Table:
    """The columns asked for, under the names typed, as the file has them and indexed by its row numbers.

    ``names`` are the file's own spellings, and ``sample`` is text from all its columns, in which to look
    for the decimal mark.
    """

    cells: pd.DataFrame
    names: dict[str, str]
    notes: list[str] = field(default_factory=list)
    value_labels: dict[str, dict[Hashable, str]] = field(default_factory=dict)
    sample: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # The columns of ``cells`` that look like patient identifiers, whether or not they were asked for.
    identifiers: list[str] = field(default_factory=list)
    # Whether the format tells text from numbers.
    typed: bool = False
    delimiter: str | None = None
    # Where files were joined: the table that each column came from, its file, and the rows that it lacks.
    sources: dict[str, "Table"] = field(default_factory=dict)
    file: str = ""
    lacking: pd.Index = field(default_factory=lambda: pd.Index([], dtype=int))

    def source_of(self, name: str) -> "Table":
        return self.sources.get(name, self)


class Percentage(float):
    """A sheet's number in a percentage format, as it is shown: 35 for 35%."""


def typed_table(frame: pd.DataFrame, names: dict[str, str], identifiers: list[str]) -> Table:
    if not len(frame):
        raise InputError("The file has column names, but no patients.")
    cells = frame[[*names.values()]].set_axis([*names], axis=1).set_axis(pd.RangeIndex(1, len(frame) + 1))
    return Table(
        cells, {name: tidy(column) for name, column in names.items()}, identifiers=identifiers, typed=True
    )
