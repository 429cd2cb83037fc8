"""CSV and TSV as people save them: in any encoding, with any usual delimiter."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ..text.messages import InputError, message_of, named
from .grid import Row, find_header, head_of, read_grid
from .names import NoSuchColumnError, folded
from .regular_text import read_regular, refuse_too_many_rows
from .table import Request, Table

_END_BYTES = 100_000
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 936, 949, 950)] + ["mac_roman"]
# Bytes that are not UTF-8 decode to these escapes. They are read as Windows' Western code page.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


def read_text(path: Path, request: Request) -> Table:
    refuse_too_many_rows(path)
    # A quoted remark may be as long as the file.
    csv.field_size_limit(max(csv.field_size_limit(), 2**30))
    table = _read_quickly(path, request)
    return _read_carefully(path, request) if table is None else table


def _read_quickly(path: Path, request: Request) -> Table | None:
    """A large UTF-8 file whose two ends the careful reader finds nothing to say about."""
    if path.stat().st_size < 4 * _END_BYTES or request.encoding or request.header_row or request.last_row:
        return None
    with path.open("rb") as file:
        ends = file.read(_END_BYTES) + file.readline(_END_BYTES)
        file.seek(-_END_BYTES, os.SEEK_END)
        ends += file.read().partition(b"\n")[2]
    try:
        text = ends.decode("utf-8-sig")
        delimiter = _given_delimiter(request.delimiter) or _find_delimiter(text, request)
        table = read_grid(_rows(text, delimiter), request, delimited=True)
    except ValueError:
        return None
    cells = (
        None if table.notes else read_regular(path, request, list(next(_rows(text, delimiter))[1]), delimiter)
    )
    return None if cells is None else replace(table, cells=cells, delimiter=delimiter)


def _read_carefully(path: Path, request: Request) -> Table:
    text, notes = _decode(path.read_bytes(), request)
    if re.search("[\x00-\x08]{4}", text[:10_000]) and "\n" not in text[:200].rpartition("\x00")[0]:
        raise InputError(f"{path.name!r} is not a table in a format that can be read. Save it as CSV.")
    delimiter = _given_delimiter(request.delimiter) or _find_delimiter(text[:2_000_000], request)
    try:
        table = read_grid(_rows(text, delimiter), request, delimited=True)
    except ValueError as error:
        message = " ".join([message_of(error), *notes])
        if isinstance(error, NoSuchColumnError):
            raise NoSuchColumnError(message, error.header) from error
        raise InputError(message) from error
    table.notes[:0], table.delimiter = notes, delimiter
    return table


def _decode(data: bytes, request: Request) -> tuple[str, list[str]]:
    encoding = request.encoding or _marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8").removeprefix("\ufeff"), []
    except LookupError:
        raise InputError(
            f"{named('encoding')} {encoding!r} is not known. Try utf-8, cp1252 or utf-16."
        ) from None
    except UnicodeError as error:
        if encoding:
            raise InputError(
                f"The file is not {encoding} text ({error}). Name its encoding with {named('encoding')}."
            ) from error
    text, encoding = data.decode("utf-8-sig", "surrogateescape").translate(_WESTERN), "cp1252"
    # Any code page gives the same numbers. Only the names that the user typed can tell them apart.
    typed = [folded(word) for word in request.columns + request.words if not word.isascii()]
    if not _holds(text, typed):
        for page in _CODE_PAGES:
            with suppress(UnicodeError):
                if _holds(candidate := data.decode(page), typed):
                    text, encoding = candidate, page
                    break
    return text, [
        f"The file is not UTF-8, and was read as {encoding}. If it is not, use {named('encoding')}."
    ]


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Latin text in UTF-16 with no mark has a zero in every other byte.
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _holds(text: str, words: list[str]) -> bool:
    start = folded(text[:1_000_000]) if words else ""
    return all(word in start for word in words)


def _given_delimiter(given: str | None) -> str | None:
    delimiter = "\t" if given in ("tab", "\\t") else given
    if delimiter is not None and (len(delimiter) != 1 or delimiter in '"\r\n'):
        raise InputError(
            f"{named('delimiter')} must be one character, such as ';', or the word tab; got {given!r}."
        )
    return delimiter


def _find_delimiter(start: str, request: Request) -> str:
    """The one that brings out the most of the columns named."""

    def merit(delimiter: str) -> tuple[int, int]:
        named, width, _ = find_header(head_of(_rows(start, delimiter, strict=False), request), request)
        return named, width

    return max(",;\t|", key=merit)


def _rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    number, width = 1, 0
    problem = "opens a quote that is not closed. Close or remove it."
    try:
        for cells in reader:
            # An open quote swallows the rows below it, and those patients would vanish.
            if strict and reader.line_num > number and _swallows_a_row(cells, delimiter, width):
                raise InputError(f"Row {number} {problem}")
            yield number, cells
            number, width = reader.line_num + 1, max(width, len(cells))
    except csv.Error as error:
        if strict:
            raise InputError(f"Row {number} {problem}") from error


def _swallows_a_row(cells: list[str], delimiter: str, width: int) -> bool:
    """Valid quoting keeps a row's width. An open quote does not, or holds lines as wide as the table."""
    for cell in cells if width > 1 else []:
        lines = [line.count(delimiter) for line in cell.split("\n")]
        if len(lines) > 1 and len(cells) != width and sum(lines) >= max(width - 1, 2):
            return True
        whole = lines[1:-1].count(width - 1)
        if whole > len(lines[1:-1]) / 2 and (
            whole > 2 or lines[-1] == 0 or lines[0] + lines[-1] == width - 1
        ):
            return True
    return False
