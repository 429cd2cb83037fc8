"""R's .rds and .rda files. Several data frames in one file are chosen among as a workbook's sheets are."""

import bz2
import gzip
import lzma
from pathlib import Path
from typing import Any

import pandas as pd

from ..text.messages import InputError, named
from ..text.notes import listing
from . import MOST_MEGABYTES
from .libraries import check_file_size, reader_library, while_reading
from .names import folded
from .table import Request

_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def read_r_data(path: Path, request: Request) -> tuple[pd.DataFrame, list[str]]:
    """The data frame with the columns named, and any note on which it was."""
    rdata, data = reader_library("rdata", "R"), _unpacked(path)
    constructors = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(days, unit="D"),
        "POSIXct": lambda seconds, _: pd.to_datetime(seconds, unit="s"),
    }
    with while_reading(path, "an R file"):
        parsed = rdata.parser.parse_data(data, extension=".rda" if data.startswith(b"RD") else ".rds")
        content = rdata.conversion.convert(parsed, constructors, default_encoding=request.encoding or "utf-8")
    objects = (
        content
        if isinstance(content, dict)
        else dict(enumerate(content, 1))
        if isinstance(content, list)
        else {path.stem: content}
    )
    frames = {
        str(name): each.rename(columns=str)
        for name, each in objects.items()
        if isinstance(each, pd.DataFrame)
    }
    if not frames:
        raise InputError(
            f"{path.name!r} holds no data frame. In R, save one with saveRDS(as.data.frame(x), file)."
        )
    name = _choose_frame(frames, request)
    return frames[name], [f"Read from the data frame {name!r}."] * (len(frames) > 1)


def _unpacked(path: Path) -> bytes:
    with path.open("rb") as file:
        start = file.read(5)
    opener = next((each for mark, each in _COMPRESSIONS.items() if start.startswith(mark)), open)
    with while_reading(path, "an R file"), opener(path, "rb") as file:
        data = file.read(int(MOST_MEGABYTES * 1e6) + 1)
    check_file_size(len(data), "Unpacked, the file is over")
    if data.startswith(tuple(_COMPRESSIONS)):
        raise InputError(f"{path.name!r} was compressed twice. Unpack it once, or save it again from R.")
    return data


def _choose_frame(frames: dict[str, pd.DataFrame], request: Request) -> str:
    if request.sheet is not None:
        for name in frames:
            if folded(name) == folded(request.sheet):
                return name
        raise InputError(f"The file has no data frame {request.sheet!r}. It has {listing(list(frames), 20)}.")
    wanted = {*map(folded, request.columns)}
    found = {name: len(wanted & {*map(folded, frame.columns)}) for name, frame in frames.items()}
    complete = [name for name in frames if found[name] == len(wanted)]
    if len(complete) > 1:
        raise InputError(
            f"The data frames {listing(complete)} all have these columns. Choose one with {named('sheet')}."
        )
    return max(frames, key=found.__getitem__)
