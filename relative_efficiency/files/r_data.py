"""R's .rds and .rda files. Several data frames in one file are chosen among as a workbook's sheets are."""

import bz2
import gc
import gzip
import lzma
import re
from pathlib import Path
from typing import Any

import pandas as pd

from ..text.messages import InputError, named
from ..text.notes import listing
from . import MOST_MEGABYTES, MOST_TEXT_CELLS_IN_R
from .libraries import check_file_size, reader_library, while_reading
from .names import choose_columns, folded, tidy
from .r_objects import RVector, as_column, named_items
from .table import Request, Table, typed_table

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_ZSTANDARD = b"\x28\xb5\x2f\xfd"
# The flags that begin a cell of ASCII, UTF-8 or Latin-1 text, and a missing one.
_TEXT_MARKS = (b"\0\x04\0\x09", b"\0\0\x80\x09", b"\0\0\x40\x09", b"\0\0\0\x09\xff\xff\xff\xff")


def read_r_data(path: Path, request: Request) -> Table:
    frames = _data_frames(path, request)
    if not frames:
        raise InputError(
            f"{path.name!r} holds no data frame. In R, save one with saveRDS(as.data.frame(x), file)."
        )
    headers = {name: [tidy(cell) for cell in frame.listed("names")] for name, frame in frames.items()}
    chosen_frame = _choose_frame(headers, request)
    header, vectors = headers[chosen_frame], frames[chosen_frame].items()
    chosen, identifiers = choose_columns(request.columns, header)
    columns = {}
    for name, place in chosen.items():
        try:
            columns[name] = as_column(vectors[place], header[place])
        except InputError:
            # The others are read only to check for repeated patients and pooled arms.
            if name in request.columns:
                raise
    table = typed_table(
        pd.DataFrame({name: column.cells for name, column in columns.items()}),
        {name: name for name in columns},
        [name for name in identifiers if name in columns],
    )
    table.names = {name: header[chosen[name]] for name in columns}
    table.value_labels = {name: column.value_labels for name, column in columns.items()}
    table.notes = [f"Read from the data frame {chosen_frame!r}."] * (len(frames) > 1) + [
        f"Column {table.names[name]!r} holds durations, and was read in days."
        for name in request.columns
        if columns[name].is_duration
    ]
    return table


def _data_frames(path: Path, request: Request) -> dict[str, RVector]:
    """Those of a workspace or a list, or the file's own."""
    parsed = _parsed(path)
    encodings = tuple(filter(None, (request.encoding, "utf-8", parsed.extra.encoding)))
    content = RVector.of(parsed.object, encodings)
    objects = {path.stem: content}
    if content.kind == "LIST":
        objects = {name: RVector.of(each, encodings) for name, each in named_items(parsed.object).items()}
    elif content.kind == "VEC" and not _is_frame(content):
        names = content.listed("names") or range(1, len(content.stored) + 1)
        objects = dict(zip(map(str, names), content.items(), strict=True))
    return {name: each for name, each in objects.items() if _is_frame(each)}


def _is_frame(vector: RVector) -> bool:
    return vector.kind == "VEC" and "data.frame" in vector.listed("class")


def _parsed(path: Path) -> Any:
    parser, data = reader_library("rdata", "R").parser, _unpacked(path)
    # The parser makes an object of each cell of text, so these take far more time and memory than numbers.
    texts = sum(map(data.count, _TEXT_MARKS))
    if len(data) / (MOST_MEGABYTES * 1e6) + texts / MOST_TEXT_CELLS_IN_R > 1:
        raise InputError(
            f"{path.name!r} unpacks to {len(data) / 1e6:,.0f} MB with {texts:,} cells of text. The limit for "
            f"an R file is {MOST_MEGABYTES} MB or {MOST_TEXT_CELLS_IN_R:,} such cells, or a part of each. "
            "Save only the columns that you need, make the text factors, or use Parquet or CSV."
        )
    # Without this, most of the time goes in searching those objects for cycles.
    collecting = gc.isenabled()
    gc.disable()
    try:
        with while_reading(path, "an R file"):
            return parser.parse_data(data, expand_altrep=False)
    except InputError as error:
        if re.search(r"RObjectType|^Type .* not implemented", str(error.__cause__)):
            raise InputError(
                f"{path.name!r} holds an R object that cannot be read, such as a fitted model, or else is "
                "damaged. In R, save the data frame alone with saveRDS(x, file)."
            ) from error
        raise
    finally:
        if collecting:
            gc.enable()


def _unpacked(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(5)
    if start.startswith(_ZSTANDARD):
        raise InputError(
            f"{path.name!r} is compressed with zstd, which cannot be read. In R, save it again with "
            'compress = "gzip".'
        )
    opener = next((each for mark, each in _COMPRESSIONS.items() if start.startswith(mark)), open)
    with while_reading(path, "an R file"), opener(path, "rb") as file:
        data = file.read(int(MOST_MEGABYTES * 1e6) + 1)
    check_file_size(len(data), "Unpacked, the file is over")
    if data.startswith(tuple(_COMPRESSIONS)):
        raise InputError(f"{path.name!r} was compressed twice. Unpack it once, or save it again from R.")
    return data


def _choose_frame(frames: dict[str, list[str]], request: Request) -> str:
    if request.sheet is not None:
        for name in frames:
            if folded(name) == folded(request.sheet):
                return name
        raise InputError(f"The file has no data frame {request.sheet!r}. It has {listing(list(frames), 20)}.")
    wanted = {*map(folded, request.columns)}
    found = {name: len(wanted & {*map(folded, header)}) for name, header in frames.items()}
    complete = [name for name in frames if found[name] == len(wanted)]
    if len(complete) > 1:
        raise InputError(
            f"The data frames {listing(complete)} all have these columns. Choose one with {named('sheet')}."
        )
    return max(frames, key=found.__getitem__)
