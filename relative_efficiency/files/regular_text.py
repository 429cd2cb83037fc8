"""A large, regular text file through pandas' parser. Anything irregular is left to the careful reader."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ..inputs.covariates import MOST_PATIENTS
from ..text.messages import InputError
from .names import choose_columns, folded
from .table import Request

_CHUNK = 2**22
_CELLS_PER_CHUNK = 2**20


def refuse_too_many_rows(path: Path) -> None:
    # Each row takes a byte for a value and one for its end.
    if path.stat().st_size < 2 * MOST_PATIENTS:
        return
    rows = sum(chunk.count(b"\n") for chunk in _whole_lines(path)) - 1
    if rows > MOST_PATIENTS:
        raise InputError(f"The file has {rows:,} rows, past the limit of {MOST_PATIENTS:,}. Export a sample.")


def read_regular(path: Path, request: Request, header: list[str], delimiter: str) -> pd.DataFrame | None:
    """The cells below a header in the first row, or None unless each line is one whole row.

    Cells stay as text, for the one stage that decides types, missing values and recoding. The exception is
    a column of plain numbers and gaps, which that stage could read in no other way.
    """
    if not delimiter.isascii() or not any(map(str.strip, header)):
        return None
    padded = False
    for chunk in _whole_lines(path):
        if not _is_regular(chunk, delimiter, len(header)):
            return None
        padded = padded or _has_leading_zero(chunk, delimiter)
    chosen, identifiers = choose_columns(request.columns, header)
    # Only where commas part the fields is a point sure to be the decimal mark.
    plain_numbers = delimiter == "," and request.decimal != "comma" and "na" not in map(folded, request.words)
    text = {
        at
        for name, at in chosen.items()
        if name in request.verbatim or not (plain_numbers or name in identifiers)
    }
    try:
        columns = _read_columns(path, delimiter, len(header), set(chosen.values()), text)
        # As numbers, the identifiers 1.1 and 1.10, or 7 and 007, would be one patient.
        doubtful = {
            chosen[name]
            for name in identifiers
            if chosen[name] in columns and not _are_serial(columns[chosen[name]])
        }
        # As numbers, codes such as 006 would lose the zeros that mark them as codes.
        doubtful |= {at for at, cells in columns.items() if padded and _are_whole(cells)}
        again = (set(chosen.values()) - set(columns)) | (doubtful - text)
        columns |= _read_columns(path, delimiter, len(header), again, again) if again else {}
    except ValueError:
        return None
    frame = pd.DataFrame({name: columns[at] for name, at in chosen.items()}, copy=False)
    if frame.isna().all(axis=1).any():
        return None
    return frame.set_axis(pd.RangeIndex(2, len(frame) + 2))


def _read_columns(
    path: Path, delimiter: str, width: int, wanted: set[int], text: set[int]
) -> dict[int, pd.Series]:
    """The ``text`` columns, and those of the others that hold numbers alone in every chunk."""
    with pd.read_csv(
        path,
        sep=delimiter,
        header=None,
        skiprows=1,
        usecols=sorted(wanted),
        dtype=dict.fromkeys(text, object),
        keep_default_na=False,
        na_values={at: [""] if at in text else ["", "NA"] for at in wanted},
        skipinitialspace=True,
        low_memory=False,
        chunksize=max(_CELLS_PER_CHUNK // width, 1),
    ) as reader:
        chunks = list(reader)
    return {
        at: pd.concat([chunk[at] for chunk in chunks])
        for at in wanted
        if at in text or all(chunk[at].dtype.kind in "iuf" or _is_words(chunk[at]) for chunk in chunks)
        if at in text or len({chunk[at].dtype.kind in "iuf" for chunk in chunks}) == 1
    }


def _is_words(cells: pd.Series) -> bool:
    """Text that the parser left as it was typed, with no cell taken for a gap."""
    return pd.api.types.infer_dtype(cells, skipna=False) == "string" and not cells.isna().any()


def _are_serial(identifiers: pd.Series) -> bool:
    return identifiers.dtype.kind == "O" or (identifiers.dtype.kind in "iu" and identifiers.is_unique)


def _are_whole(cells: pd.Series) -> bool:
    return cells.dtype.kind in "iuf" and bool((cells.dropna() % 1 == 0).all())


def _has_leading_zero(chunk: bytes, delimiter: str) -> bool:
    """Whether a field starts with 0 and another digit."""
    text = np.frombuffer(b"\n" + chunk, np.uint8)
    zeros = np.flatnonzero((text[1:-1] == ord("0")) & (text[2:] - np.uint8(ord("0")) < 10))
    return bool(np.isin(text[zeros], list(f'{delimiter}\n" '.encode())).any())


def _whole_lines(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK):
            chunk += file.readline(_CHUNK)
            yield chunk if chunk.endswith(b"\n") else chunk + b"\n"


def _is_regular(chunk: bytes, delimiter: str, width: int) -> bool:
    """Whether every line has ``width`` fields, and closes its quotes."""
    kept = (delimiter + '\n"').encode()
    marks = np.frombuffer(chunk.translate(None, bytes(set(range(256)) - set(kept))), np.uint8)
    quotes = marks == ord('"')
    if quotes.any():
        quoted = np.logical_xor.accumulate(quotes)
        if (quoted & (marks == ord("\n"))).any():
            return False
        marks = marks[~quoted & ~quotes]
    line_ends = np.flatnonzero(marks == ord("\n"))
    return bool((np.diff(line_ends, prepend=-1) == width).all())
