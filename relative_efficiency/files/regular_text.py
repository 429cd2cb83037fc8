"""A large, regular text file through pandas' parser. Anything irregular is left to the careful reader."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ..inputs.covariates import MOST_PATIENTS
from ..text.messages import InputError
from .names import choose_columns
from .table import Request

_CHUNK = 2**22


def refuse_too_many_rows(path: Path) -> None:
    # Each row takes a byte for a value and one for its end.
    if path.stat().st_size < 2 * MOST_PATIENTS:
        return
    rows = sum(chunk.count(b"\n") for chunk in _whole_lines(path)) - 1
    if rows > MOST_PATIENTS:
        raise InputError(f"The file has {rows:,} rows, past the limit of {MOST_PATIENTS:,}. Export a sample.")


def read_regular(path: Path, request: Request, header: list[str], delimiter: str) -> pd.DataFrame | None:
    """The cells below a header in the first row, or None unless each line is one whole row."""
    if not delimiter.isascii() or not all(
        _is_regular(chunk, delimiter, len(header)) for chunk in _whole_lines(path)
    ):
        return None
    chosen, identifiers = choose_columns(request.columns, header)
    # Only where commas part the fields is a point sure to be the decimal mark.
    plain_numbers = delimiter == "," and request.decimal != "comma"
    text = {
        at: object
        for name, at in chosen.items()
        if name in request.verbatim or not (plain_numbers or name in identifiers)
    }
    gaps = [""] if "na" in map(str.casefold, request.words) else ["", "NA"]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            frame = pd.read_csv(
                path,
                sep=delimiter,
                header=None,
                skiprows=1,
                usecols=sorted(set(chosen.values())),
                dtype=text,
                keep_default_na=False,
                na_values=gaps,
                skipinitialspace=True,
            )
    except ValueError:
        return None
    if frame.isna().all(axis=1).any():
        return None
    cells = {
        name: frame[at].astype(str) if frame[at].dtype == bool else frame[at] for name, at in chosen.items()
    }
    return pd.DataFrame(cells, copy=False).set_axis(pd.RangeIndex(2, len(frame) + 2))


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
