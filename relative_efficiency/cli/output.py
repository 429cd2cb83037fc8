"""What the commands share: their flags as text, the record of their origin, and where the result goes."""

import argparse
import json
import os
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..files.formats import checksum
from ..report.result import DataFile, Result, TrialResult
from ..text.notes import Note
from ..text.output_files import check_destination
from ..text.page import Json
from .arguments import PROGRAM
from .wording import in_flags

_PATHS = ("file", "report")


def readable_flags(flags: argparse.Namespace) -> argparse.Namespace:
    return argparse.Namespace(
        **{name: value if name in _PATHS else as_unicode(value) for name, value in vars(flags).items()}
    )


def check_report(flags: argparse.Namespace) -> None:
    if flags.report is None:
        return
    check_destination(Path(flags.report))
    if (
        os.path.exists(flags.report)
        and os.path.exists(flags.file)
        and os.path.samefile(flags.file, flags.report)
    ):
        raise ValueError(f"--report {flags.report!r} would overwrite the data. Give another name.")


def stated_settings(flags: argparse.Namespace) -> Json:
    settings = {
        name: value for name, value in vars(flags).items() if name not in ("command", "json", *_PATHS)
    }
    return settings | {"id": flags.id[0] if flags.id and len(flags.id) == 1 else flags.id}


def data_file(flags: argparse.Namespace, rows: dict[str, int]) -> DataFile:
    path = Path(flags.file)
    return DataFile(file=as_unicode(path.name), sha256=checksum(path), rows=rows, chooser="--where")


def command_line(words: list[str]) -> str:
    return as_unicode(shlex.join([PROGRAM, *words]))


def worded_in_flags(notes: Iterable[Note]) -> tuple[Note, ...]:
    return tuple(Note(in_flags(note.message), note.warning) for note in notes)


def deliver(result: Result | TrialResult, flags: argparse.Namespace) -> None:
    if flags.report is not None:
        from ..report.html_page import write_page

        write_page(result, Path(flags.report))
    if flags.json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        print(result.text() + ("" if flags.report is None else f"\n\nThe report is in {flags.report}."))


def as_unicode(value: object) -> Any:
    """Under an ASCII locale, Python passes a UTF-8 argument's bytes on undecoded."""
    if isinstance(value, list):
        return [*map(as_unicode, value)]
    return (
        value.encode(errors="surrogateescape").decode(errors="replace") if isinstance(value, str) else value
    )
