"""One table from several files, matched on the patient's identifier."""

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from ..text.messages import InputError, named
from ..text.notes import counted, listing, quoted
from .distinct_cells import is_stored_number
from .formats import read_table
from .identifiers import patient_keys
from .names import NoSuchColumnError, find_column, folded, has_column, is_gap, tidy
from .numbers import parse_number
from .table import Cell, Request, Table


def read_joined(paths: list[Path], request: Request, identifier: list[str], *, keep_case: bool) -> Table:
    """The first file's rows with the others' columns, and then a row for each patient whom it lacks."""
    # The sheet and the rows that were named are the first file's.
    further = replace(request, sheet=None, header_row=None, last_row=None, delimiter=None)
    parts = [_read_part(path, further if place else request, identifier) for place, path in enumerate(paths)]
    tables = [table for table, _ in parts]
    for name in request.columns:
        if not any(name in table.names for table in tables):
            find_column(name, [*{folded(cell): cell for _, header in parts for cell in header}.values()])
    # Where one file stores the identifier as a number, the text 007 in another is the same patient.
    numeric = [name for name in identifier if any(each.cells[name].dtype.kind in "iuf" for each in tables)]
    keys = [
        _complete_keys(table, path, identifier, keep_case=keep_case, numeric=numeric)
        for table, path in zip(tables, paths, strict=True)
    ]
    for table, path, own in list(zip(tables, paths, keys, strict=True))[1:]:
        _check_matching(own, keys[0], (path.name, paths[0].name), table.cells[identifier[0]])

    others = pd.concat(keys[1:]).drop_duplicates()
    others = others[~others.isin(keys[0])]
    after_last = keys[0].index.max() + 1
    everyone = pd.concat([keys[0], others.set_axis(pd.RangeIndex(after_last, after_last + len(others)))])
    joined = Table(pd.DataFrame(index=everyone.index), {}, file=paths[0].name)
    for place, (table, path, own) in enumerate(zip(tables, paths, keys, strict=True)):
        rows = own.index.to_series() if place == 0 else everyone.map(pd.Series(own.index, own)).dropna()
        cells = table.cells.loc[rows].set_axis(rows.index).reindex(everyone.index)
        lacking = everyone.index.difference(rows.index)
        part = replace(table, cells=cells, file=path.name, lacking=lacking)
        _add_columns(joined, part, [name for name in request.columns if name not in identifier], identifier)
        joined.notes += [f"{path.name}: {note}" for note in table.notes]
        joined.warnings += [f"{path.name}: {note}" for note in table.warnings]
        if len(lacking):
            joined.notes.append(
                f"{path.name!r} has no row for {everyone[lacking].nunique():,} of the "
                f"{counted(everyone.nunique(), 'patient')} in the files."
            )
    # The files may spell one identifier differently, so each patient keeps the first spelling.
    for name in identifier:
        joined.cells[name] = joined.cells[name].groupby(everyone).transform("first")
    return joined


def _read_part(path: Path, request: Request, identifier: list[str]) -> tuple[Table, list[str]]:
    """Those of the columns that this file has, and its column names."""
    try:
        return _read_named(path, request), request.columns
    except NoSuchColumnError as error:
        header = error.header
    for name in identifier:
        if not has_column(name, header):
            raise InputError(
                f"{path.name!r} has no column {name!r}, which {named('join')} needs in every file. Its "
                f"columns are {listing(header, 20)}."
            )
    present = [name for name in request.columns if has_column(name, header)]
    return _read_named(path, replace(request, columns=present)), header


def _read_named(path: Path, request: Request) -> Table:
    try:
        return read_table(path, request)
    except NoSuchColumnError:
        raise
    except InputError as error:
        raise InputError(f"In {path.name!r}: {error.message}") from error


def _complete_keys(
    table: Table, path: Path, identifier: list[str], *, keep_case: bool, numeric: list[str]
) -> pd.Series:
    keys = patient_keys(table.cells[identifier], keep_case=keep_case, numeric=numeric)
    if len(keys) < len(table.cells):
        raise InputError(
            f"In {path.name!r}, {listing(identifier)} is missing in row "
            f"{listing(list(table.cells.index.difference(keys.index)), 3)}. Fill it, or delete those rows."
        )
    return keys.astype(object)


def _check_matching(own: pd.Series, first: pd.Series, files: tuple[str, str], shown: pd.Series) -> None:
    for row in own.index[own.duplicated()]:
        raise InputError(
            f"In {files[0]!r} the patient {quoted(shown[row])} comes again in row {row}. A file for "
            f"{named('join')} has one row for each patient. Give the file with several rows first, and "
            "join the other to it."
        )
    if not own.isin(first).any():
        raise InputError(
            f"No patient is in both {files[1]!r} and {files[0]!r}: their identifiers look like "
            f"{quoted(first.iloc[0])} and {quoted(own.iloc[0])}. Give {named('id')} a column that they share."
        )


def _add_columns(joined: Table, part: Table, used: list[str], identifier: list[str]) -> None:
    joined.identifiers += [name for name in part.identifiers if name not in joined.identifiers]
    for name, cells in part.cells.items():
        if name in joined.names and name not in (*used, *identifier):
            continue
        if name in joined.names:
            known = joined.cells[name]
            blank, own_blank = _is_blank(known), _is_blank(cells)
            if name in used:
                _refuse_differences(joined, part, name, ~blank & ~own_blank)
            if not (blank & ~own_blank).any():
                continue
            if name in identifier or (own_blank & ~blank).any():
                joined.cells[name] = known.astype(object).mask(blank, cells.astype(object))
                continue
        joined.cells[name], joined.names[name], joined.sources[name] = cells, part.names[name], part
        joined.value_labels[name] = part.value_labels.get(name, {})


def _is_blank(cells: pd.Series) -> pd.Series:
    return cells.isna() | cells.isin([cell for cell in cells.dropna().unique() if is_gap(cell)])


def _refuse_differences(joined: Table, part: Table, name: str, both: pd.Series) -> None:
    pairs = pd.DataFrame({"first": joined.cells[name], "second": part.cells[name]})[both].drop_duplicates()
    for row, first, second in pairs.itertuples():
        spellings = (
            {cell, table.value_labels.get(name, {}).get(cell, cell)}
            for cell, table in ((first, joined), (second, part))
        )
        if not any(_are_equal(*pair) for pair in product(*spellings)):
            raise InputError(
                f"Column {joined.names[name]!r} is in both {joined.source_of(name).file!r} and "
                f"{part.file!r}, with different values: {quoted(first)} and {quoted(second)} for the patient "
                f"in row {row}. Correct it, or rename or remove it in one file."
            )


def _are_equal(first: Cell, second: Cell) -> bool:
    numbers = [
        float(cell) if is_stored_number(cell) else parse_number(tidy(cell).replace(",", "."), "point")
        for cell in (first, second)
    ]
    if numbers[0] is None or numbers[1] is None:
        return folded(first) == folded(second)
    # One file may hold four-byte numbers.
    return bool(np.isclose(numbers[0], numbers[1], rtol=1e-6, atol=0))
